"""Prove a claim for all admitted values, or find readable values at which it may fail."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations, islice
from typing import Literal, Protocol

from ._encoding import Encoding, Problem
from ._logic import FALSE, Formula, variables
from ._reason import Reason
from ._solver import IMPOSSIBLE, UNKNOWN, Answer, solve
from ._statement import Statement
from ._states import States

Values = dict[str, Fraction]

# How many of each are tried, or handed on. Each costs a question for z3, or a numerical check.
_MOST_SLICES, _MOST_HINTS, _MOST_DOUBTS = 40, 25, 3
_MOST_CANDIDATES, _MOST_IRRATIONAL = 8, 4
_MOST_DIGITS = 13
_LARGEST = 1e300  # near the end of the floats


class Check(Protocol):
    """The numerical check of one statement. No counterexample is reported unless it agrees."""

    statement: Statement
    own: Values
    origin_is_dfe: bool

    def refutes(self, values: Values, irrational: bool = False) -> bool: ...

    def samples(self) -> Iterator[Values]: ...


@dataclass(frozen=True)
class Proof:
    status: Literal["true", "vacuous", "absent", "open"]
    """`absent`: the states that it names never exist."""
    applies: bool = False
    """Whether some values are shown to meet the `when`."""
    partial_R0: bool = False
    """Whether there are admitted values at which R0 has no meaning."""
    reason: Reason | None = None
    """Why it is open."""
    counterexample: Values | None = None
    """One that passed the check."""
    irrational: bool = False
    unconfirmed: Values | None = None
    """A counterexample by exact reasoning that did not pass the check."""
    doubts: tuple[Values, ...] = ()
    """Values at which algebra cannot tell."""
    hints: tuple[Values, ...] = ()
    """Values that meet a `when` that random ones would miss."""


class Attempt:
    def __init__(self, states: States, check: Check, by_threshold: bool = False) -> None:
        statement = check.statement
        self.states, self.ring, self.statement, self.check = states, states.ring, statement, check
        # A counterexample reads best if it changes what the claim speaks of.
        ordered = sorted(states.parameters, key=lambda parameter: parameter not in statement.symbols)
        self.names = {states.parameters[parameter]: parameter.name for parameter in ordered}
        self.own = self._numbered(check.own)
        self.problems = Encoding(states, statement, by_threshold).problems()

    def _numbered(self, values: Values) -> dict[int, Fraction]:
        return {variable: values[name] for variable, name in self.names.items()}

    def _solve(self, formula: Formula, fixed: Mapping[int, Fraction] | None = None, thorough: bool = False) -> Answer:
        numbers = {variable: self.ring.number(value) for variable, value in (fixed or {}).items()}
        if any(number.has(self.ring.signs[variable]) is FALSE for variable, number in numbers.items()):
            return IMPOSSIBLE
        answer = solve(self.ring, self.ring.substitute(formula, numbers), thorough)
        return Answer("found", {**answer.values, **(fixed or {})}, answer.rational) if answer.values else answer

    def quickly(self) -> Proof | None:
        """A proof or nothing."""
        proved = self.problems and all(self._solve(p.may_fail, thorough=True) is IMPOSSIBLE for p in self.problems)
        return self._without_counterexample() if proved else None

    def run(self) -> Proof:
        if not self.problems:
            return Proof("absent")
        open_ = [problem for problem in self.problems if self._solve(problem.may_fail) is not IMPOSSIBLE]
        if refuted := self._refute((p.fails, found) for p in open_ for found in self._slices(p.fails, self.own, 1)):
            return refuted
        answers = [(problem, self._solve(problem.may_fail, thorough=True)) for problem in open_]
        answers = [(problem, answer) for problem, answer in answers if answer is not IMPOSSIBLE]
        if not answers:
            return self._without_counterexample()
        sure = [
            (problem.fails, self._solve(problem.fails, thorough=answer is not UNKNOWN)) for problem, answer in answers
        ]
        hard = [formula for formula, answer in sure if answer is not IMPOSSIBLE]
        found = [(formula, answer) for formula, answer in sure if answer.values]
        if refuted := self._refute(found) or self._refute(
            (formula, answer) for formula in hard for answer in self._slices(formula, self.own, 2)
        ):
            return refuted
        stuck = any(answer is UNKNOWN for _, answer in answers)
        doubts = (self._readable(problem.may_fail, answer, self.names) for problem, answer in answers if answer.values)
        exact = found and self._is_exact
        return Proof(
            "open",
            reason=Reason("z3_limit") if stuck else Reason("beyond_algebra"),
            unconfirmed=self._named(self._readable(*found[0], self.names)) if exact else None,
            doubts=tuple(self._named(doubt) for doubt in islice(doubts, _MOST_DOUBTS)),
            hints=tuple(self._hints([problem for problem, _ in answers])),
        )

    @property
    def _is_exact(self) -> bool:
        """Whether a solution of the formulas is one of the model. Of several disease-free states, only one is the dfe,
        and an empty one is not where the population grows."""
        names_dfe = "dfe" in self.statement.named or self.statement.thresholds
        return not self.states.terms.loose and not (names_dfe and (self.states.dfe[1:] or self.check.origin_is_dfe))

    def _without_counterexample(self) -> Proof:
        partial = "R0" in self.statement.named and any(self._solve(p.without_R0).values for p in self.problems)
        possible = [problem for problem in self.problems if self._solve(problem.may_apply) is not IMPOSSIBLE]
        met = (self._solve(problem.applies) for problem in possible)
        if not any(answer.values for answer in met) and not any(
            found for problem in possible for found in self._slices(problem.applies, self.own, 1)
        ):
            answers = [self._solve(problem.may_apply, thorough=True) for problem in possible]
            if all(answer is IMPOSSIBLE for answer in answers):
                return Proof("vacuous")
            if not any(self._solve(problem.applies, thorough=True).values for problem in possible):
                return Proof("true", partial_R0=partial)
        if self._is_exact:
            return Proof("true", applies=True, partial_R0=partial)
        slices = (found for problem in possible for found in self._slices(problem.applies, self.own, 1))
        examples = chain(slices, (found for problem in possible if (found := self._solve(problem.applies)).values))
        return Proof("true", partial_R0=partial, hints=tuple(map(self._named, islice(examples, _MOST_HINTS))))

    def _slices(self, formula: Formula, start: Mapping[int, Fraction], free: int) -> Iterator[Answer]:
        """Solutions that leave all but a few parameters as they are. z3 finds these at once, however thin they lie."""
        used = variables(formula)
        moving = [variable for variable in self.names if variable in used]
        for chosen in islice(combinations(moving, min(free, len(moving))), _MOST_SLICES):
            answer = self._solve(formula, {at: value for at, value in start.items() if at not in chosen})
            if answer.values:
                yield answer

    def _hints(self, problems: Sequence[Problem]) -> Iterator[Values]:
        if self.statement.when.tests:
            for at, sample in enumerate(islice(self.check.samples(), _MOST_HINTS)):
                formula = problems[at % len(problems)].applies
                for answer in islice(self._slices(formula, self._numbered(sample), 1), 1):
                    yield self._named(answer)

    def _refute(self, found: Iterable[tuple[Formula, Answer]]) -> Proof | None:
        rounded = []
        for formula, answer in islice(found, _MOST_CANDIDATES):
            for order in (list(self.names), list(self.names)[::-1]):
                readable = self._readable(formula, answer, order)
                values = self._named(readable)
                if self.check.refutes(values):
                    return Proof("open", counterexample=values)
                if readable.rational:
                    break
                rounded.append(values)
        if self.states.terms.loose:  # the check cannot confirm irrational values exactly, so the algebra must be exact
            return None
        confirmed = (values for values in rounded[:_MOST_IRRATIONAL] if self.check.refutes(values, irrational=True))
        return next((Proof("open", counterexample=values, irrational=True) for values in confirmed), None)

    def _readable(self, formula: Formula, answer: Answer, order: Iterable[int]) -> Answer:
        """Put back every parameter that need not change, and round the others, the last in the order first."""
        fixed: dict[int, Fraction] = {}
        backwards = list(order)[::-1]
        for variable in backwards:
            if answer.values[variable] == self.own[variable]:
                fixed[variable] = self.own[variable]
        for rounding in (False, True):
            for variable in (variable for variable in backwards if variable not in fixed):
                own = self.own[variable]
                for value in _roundings(answer.values[variable], own) if rounding else [own]:
                    if (attempt := self._solve(formula, {**fixed, variable: value})).values:
                        fixed[variable], answer = value, attempt
                        break
        return answer

    def _named(self, answer: Answer) -> Values:
        return {name: answer.values[variable] for variable, name in self.names.items()}


def _roundings(value: Fraction, own: Fraction) -> list[Fraction]:
    """Replacements for a value, the most readable first: short ones not far from `own`, then its own roundings."""
    ratios = (2, 5, 10) if abs(value) > abs(own) else (0.5, 0.2, 0.1)
    near = [Fraction(f"{float(own * Fraction(ratio)):.1g}") for ratio in ratios if own * value > 0]
    if value and abs(value) < _LARGEST:
        lead = Fraction(10) ** math.floor(math.log10(abs(value.numerator)) - math.log10(value.denominator))
        for unit in (lead / 10**digits for digits in range(_MOST_DIGITS)):
            near += sorted({value // unit * unit, math.ceil(value / unit) * unit}, key=lambda x: abs(x - value))
    return list(dict.fromkeys([*near, value]))
