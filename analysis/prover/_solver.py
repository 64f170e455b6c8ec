"""Whether a formula has a real solution: z3's nonlinear arithmetic, helped by exact changes of variables."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import flint
import z3

from ._cases import Solved, eliminate, propagate, slacken
from ._logic import ANY, FALSE, POSITIVE, SIGNS, ZERO, Formula, Junction, Sign, variables
from ._reason import OutOfReachError
from ._ring import Ring

# z3's own count of its steps, which is the same on a slow machine.
_QUICK, _THOROUGH = 20_000, 100_000
_ORDERS = 8  # of the variables, tried in turn
_MOST_CHARACTERS = 60_000  # reading a longer question takes z3 time that its steps do not count
_DECIMALS = 80  # of an irrational solution: in any unit, more than a float holds
_RELATIONS = {signs: {"==": "=", "!=": "distinct"}.get(name, name) for name, signs in SIGNS.items()}


@dataclass(frozen=True)
class Answer:
    status: Literal["impossible", "found", "unknown"]
    values: Mapping[int, Fraction] = field(default_factory=dict)
    """A solution, for every variable of the ring."""
    rational: bool = True
    """False if irrational values were rounded."""


IMPOSSIBLE, UNKNOWN = Answer("impossible"), Answer("unknown")


def solve(ring: Ring, formula: Formula, thorough: bool = False) -> Answer:
    whole = Solved(propagate(ring, formula))
    answer = _ask(ring, whole, _QUICK)
    if answer is not UNKNOWN or not thorough:
        return answer
    with suppress(OutOfReachError):
        cases = eliminate(ring, whole.formula, range(len(ring.signs))[::-1])
        if (answer := _either(_solve_hard(ring, case) for case in cases)) is not UNKNOWN:
            return answer
    return _restarted(ring, whole, _THOROUGH)


def _solve_hard(ring: Ring, case: Solved) -> Answer:
    answer = _ask(ring, case, _QUICK)
    if answer is UNKNOWN:
        answer = _either(_restarted(ring, part, _QUICK) for part in slacken(ring, case))
    return _restarted(ring, case, _THOROUGH) if answer is UNKNOWN else answer


def _restarted(ring: Ring, case: Solved, steps: int) -> Answer:
    """With the variables shuffled: their order matters more to a cylindrical decomposition than further steps."""
    answers = (_ask(ring, case, steps, seed) for seed in range(_ORDERS))
    return next((answer for answer in answers if answer is not UNKNOWN), UNKNOWN)


def _either(answers: Iterable[Answer]) -> Answer:
    return next((answer for answer in answers if answer is not IMPOSSIBLE), IMPOSSIBLE)


def _ask(ring: Ring, case: Solved, steps: int, seed: int = 0) -> Answer:
    if case.formula is FALSE:
        return IMPOSSIBLE
    if len(script := _script(ring, case.formula)) > _MOST_CHARACTERS:
        return UNKNOWN
    context = z3.Context()  # a used one would make the answer depend on earlier questions
    method = z3.With(z3.Tactic("qfnra-nlsat", context), seed=seed, shuffle_vars=bool(seed))
    solver = method.solver()
    solver.set(rlimit=steps)
    solver.from_string(script)
    outcome = solver.check()
    if outcome != z3.sat:
        return IMPOSSIBLE if outcome == z3.unsat else UNKNOWN
    point = {at: Fraction(1 if signs & POSITIVE else 0 if signs & ZERO else -1) for at, signs in enumerate(ring.signs)}
    model, rational = solver.model(), True
    for name in model.decls():
        if name.name().startswith("x"):
            exact = z3.is_rational_value(model[name])
            value = flint.fmpq((model[name] if exact else model[name].approx(_DECIMALS)).as_string())
            point[int(name.name()[1:])] = Fraction(int(value.p), int(value.q))  # Python reads no long numbers
            rational &= exact
    numbers = {at: ring.number(value) for at, value in point.items()}
    try:
        point |= {at: value.at(numbers).constant or Fraction(0) for at, value in case.values.items()}
    except ZeroDivisionError:
        return UNKNOWN
    return Answer("found", point, rational)


def _script(ring: Ring, formula: Formula) -> str:
    """The question in SMT-LIB, which z3 reads far faster than its Python objects are made."""
    lines = []
    for variable in sorted(variables(formula)):
        lines.append(f"(declare-const x{variable} Real)")
        if ring.signs[variable] != ANY:
            lines.append(f"(assert ({_RELATIONS[ring.signs[variable]]} x{variable} 0))")
    names: dict[Formula, str] = {}

    def name(node: Formula) -> str:
        if node not in names:
            if isinstance(node, Sign):
                text = f"({_RELATIONS[node.signs]} {_polynomial(node.factor.text)} 0)"
            elif isinstance(node, Junction):
                text = f"({'and true' if node.is_and else 'or false'} {' '.join(map(name, node.parts))})"
            names[node] = f"f{len(names)}"
            lines.append(f"(define-fun {names[node]} () Bool {text})")
        return names[node]

    whole = name(formula)
    return "\n".join([*lines, f"(assert {whole})"])


def _polynomial(text: str) -> str:
    """From FLINT's `3*x0^2*x1 - x2`."""
    terms = []
    for sign, term in re.findall(r"(-?) ?([\w*^]+)", text):
        powers = (part.partition("^") for part in term.split("*"))
        terms.append(f"(* {'(- 1)' if sign else 1} {' '.join(b for b, _, n in powers for _ in range(int(n or 1)))})")
    return f"(+ 0 {' '.join(terms)})"
