"""A claim about all parameter values: first a counterexample at hand, then a proof, then a search."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...dsl.ir import symbol
from ..core import Case
from ..prover import ALWAYS, OF_RUNS, Proof, Prover, Reason, Statement
from ._allowance import Allowance
from ._cost import Cost, cost_of
from ._facts import Facts, Rigour
from ._search import Checker, Points, Search
from ._structural import Settled, Structural
from ._truth import Truth, start_in, values_in
from ._values import SEED, Values, at_ends, flags, own_values, settings, switched_on

_ENDEMIC = symbol("count(endemic)")
_FEW_STATES = 3  # up to here, real algebra is quicker than a look at the structure
# Seconds of CPU time, at least and at most. The limits that count steps come first; these only end what they cannot.
_ALGEBRA, _REFUTATION, _SEARCH = (3.0, 8.0), (1.0, 2.0), (1.0, 2.5)


class Ruling(NamedTuple):
    verdict: str
    reasons: tuple[Reason, ...]
    counterexample: dict[str, float] | None = None
    flags: str | None = None
    values: Values | None = None
    """The counterexample's parameters, exactly."""


def _ruling(verdict: str, kind: str, **values: object) -> Ruling:
    return Ruling(verdict, (Reason(kind, **values),))


class Universal:
    def __init__(self, case: Case) -> None:
        self.case, self._points, self._prover = case, Points(case), Prover(case)
        self._allowance = Allowance()
        self._structural = Structural(case, self._prover, self._allowance)

    def ruling(self, statement: Statement) -> Ruling:
        case = self.case
        at_rest = statement.named or any(
            Cost.PARAMETERS < cost_of(x) < Cost.CYCLES for x in statement.tests if x.name not in OF_RUNS
        )
        if at_rest and cost_of(statement) < Cost.CYCLES and case.reads_time:
            return _ruling("undecided", "depends_on_time")
        if not case.model.infected and (statement.named or statement.thresholds or _ENDEMIC in statement.symbols):
            return _ruling("undecided", "no_infected")
        checker, applies = Checker(self._points, statement), False
        if checker.admits(checker.own):
            is_slow = cost_of(statement) >= Cost.RUNS
            if checker.first_refuting([{}]) is not None if is_slow else checker.refutes({}):
                return _refuted(checker, {})
            applies = (
                Checker(self._points, replace(statement, condition=ALWAYS)).outcome({}).applies.truth == Truth.TRUE
            )
        is_small = len(case.y0) <= _FEW_STATES
        settled = self._structural.settle(statement, checker.origin_is_dfe, local=not is_small)
        proof = self._by_algebra(settled, applies)
        if is_small and proof.status == "open" and proof.counterexample is None:
            again = self._structural.settle(statement, checker.origin_is_dfe, local=True)
            if again.rest != settled.rest:
                settled, proof = again, self._by_algebra(again, applies)
        ruling = self._judged(Checker(self._points, settled.rest), proof, applies)
        return ruling._replace(reasons=(*ruling.reasons, *settled.reasons)) if ruling.verdict == "proved" else ruling

    def _by_algebra(self, settled: Settled, applies: bool) -> Proof:
        """`applies`: at the case's own values."""
        checker, tests = Checker(self._points, settled.rest), settled.rest.condition.tests
        if not tests and (applies or checker.search(self._scenarios, self._allowance.seconds(*_SEARCH), True).applied):
            return Proof("true", applies=True)
        if settled.failure and all(test.name in OF_RUNS for test in tests):
            return Proof("open", reason=settled.failure)
        proof = self._prover.prove(checker, self._allowance.seconds(*_REFUTATION if settled.failure else _ALGEBRA))
        return replace(proof, reason=settled.failure or proof.reason)

    def _judged(self, checker: Checker, proof: Proof, applies: bool) -> Ruling:
        statement = checker.statement
        if proof.counterexample is not None:
            named = next((values for values in self._scenarios if checker.refutes(values)), None)
            return _refuted(checker, named) if named else _refuted(checker, proof.counterexample, proof.irrational)
        # A proof takes the structure that the model has in general, and at the end of a range it may have another.
        is_proved = proof.status != "open" and statement.needs_model and statement.condition.tests
        if is_proved and (values := checker.first_refuting(self._ends)):
            return _refuted(checker, values)
        if proof.status == "absent" and not applies:
            return _ruling("vacuous", "never_exists")
        if proof.status == "vacuous" and not applies:
            return _ruling("vacuous", "never_met")
        proved = _ruling("proved", "wherever_R0" if proof.partial_R0 else "everywhere")
        if proof.status == "true" and (applies or proof.applies):
            return proved
        doubts = proof.doubts if cost_of(statement) < Cost.RUNS else ()
        first = [checker.own, *self._scenarios, *doubts, *proof.hints]
        search = checker.search(first, self._allowance.seconds(*_SEARCH), proof.status == "true")
        if search.counterexample is not None:
            return _refuted(checker, search.counterexample)
        if proof.status != "true":
            return _unproved(checker, proof, doubts, search)
        if search.applied:
            return proved
        return _ruling("undecided", "maybe_vacuous")

    def typical(self, ruling: Ruling) -> list[Facts]:
        """At the counterexample; otherwise at the case's own values, and with its parameters of 0 switched on."""
        chosen = [ruling.values] if ruling.values is not None else [{}, switched_on(self.case)]
        return [self._points.facts(values, Rigour.FULL) for values in chosen]

    @cached_property
    def _ends(self) -> list[Values]:
        return list(at_ends(self.case))

    @cached_property
    def _scenarios(self) -> list[Values]:
        return [own_values(Case.of(self.case.compiled, scenario=each.name)) for each in self.case.model.scenarios]


def _unproved(checker: Checker, proof: Proof, doubts: Sequence[Values], search: Search) -> Ruling:
    if proof.unconfirmed is not None:
        where = flags(_settings(checker, proof.unconfirmed))
        return _ruling("undecided", "unconfirmed", flags=where)
    checked = ((values, checker.outcome(values)) for values in doubts if checker.admits(values))
    doubt = next((pair for pair in checked if pair[1].holds.truth <= Truth.UNKNOWN < pair[1].applies.truth), None)
    if doubt := doubt or search.serious_doubt:
        where = flags(_settings(checker, doubt[0] | start_in(doubt[1].holds.reasons)))
        kind = "doubt" if doubt[1].holds.truth >= Truth.UNKNOWN else "unverified"
        why = doubt[1].holds.reasons
        is_news = proof.reason and proof.reason.kind == "hypothesis" and not any(values_in(why, "failure"))
        unproved = [Reason("unproved", why=(proof.reason,))] if is_news else []
        return Ruling("undecided", (Reason(kind, flags=where, why=why), *unproved))
    if not search.passed:
        return _ruling("undecided", "applies_nowhere", unproved=proof.reason, why=search.obstacle)
    return _ruling(
        "supported", "searched", passed=search.passed, failed=search.failed, seed=SEED, unproved=proof.reason
    )


def _settings(checker: Checker, values: Values) -> Values:
    named = {symbol.name for symbol in checker.statement.symbols} & checker.own.keys()
    return settings(checker.case, checker.own | values, named)


def _refuted(checker: Checker, values: Values, irrational: bool = False) -> Ruling:
    values = values if irrational else checker.fewest_changes(values)
    chosen, reasons = (
        _settings(checker, values),
        checker.outcome(values, Rigour.ROUNDED if irrational else Rigour.FULL).holds.reasons,
    )
    if irrational:
        reasons += (Reason("irrational"),)
    defaults = checker.case.flat.defaults
    changed = (name for name in chosen if name in values and values != checker.own)
    if tied := next((name for name in changed if defaults[symbol(name)].free_symbols), None):
        reasons += (Reason("free_default", name=tied),)
    if start := start_in(reasons):
        chosen = settings(checker.case, checker.own | values | start, set(start))
    counterexample = {name: float(value) for name, value in (checker.own | values | chosen | start).items()}
    return Ruling("refuted", reasons, counterexample, flags(chosen), values)
