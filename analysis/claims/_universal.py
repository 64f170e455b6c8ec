"""A claim about all parameter values: first a counterexample at hand, then a proof, then a search."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ...dsl.ir import symbol
from ..core import Case
from ..prover import OF_RUNS, Proof, Prover, Reason, Statement
from ._certificates import GlobalProver
from ._cost import Cost, cost_of
from ._facts import Facts, Rigour
from ._search import Checker, Points, Search
from ._truth import Truth, start_in
from ._values import SEED, Values, at_ends, flags, own_values, settings, switched_on

_ENDEMIC = symbol("count(endemic)")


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
        self._global = GlobalProver(case, self._prover)

    def ruling(self, statement: Statement) -> Ruling:
        case = self.case
        at_rest = statement.named or any(
            Cost.PARAMETERS < cost_of(x) < Cost.CYCLES for x in statement.tests if x.name not in OF_RUNS
        )
        if at_rest and cost_of(statement) < Cost.CYCLES and case.reads_time:
            return _ruling("undecided", "depends_on_time")
        if not case.model.infected and (statement.named or statement.thresholds or _ENDEMIC in statement.symbols):
            return _ruling("undecided", "no_infected")
        checker = Checker(self._points, statement)
        own = checker.outcome({}) if checker.admits(checker.own) else None
        if own and own.holds.truth == Truth.FALSE:
            return _refuted(checker, {})
        applies = own is not None and own.applies.truth == Truth.TRUE
        rest, certificates, failure = self._global.settle(statement, checker.origin_is_dfe)
        ruling = self._by_algebra(Checker(self._points, rest), applies, failure)
        return ruling._replace(reasons=(*ruling.reasons, *certificates)) if ruling.verdict == "proved" else ruling

    def _by_algebra(self, checker: Checker, applies: bool, failure: Reason | None) -> Ruling:
        """`applies`: at the case's own values. `failure`: why a certificate is missing."""
        statement = checker.statement
        if not statement.condition.tests and (applies or checker.search(self._scenarios, True).applied):
            return _ruling("proved", "everywhere")
        if failure and all(test.name in OF_RUNS for test in statement.condition.tests):
            proof = Proof("open")
        else:
            proof = self._prover.prove(checker)
        proof = replace(proof, reason=failure or proof.reason)
        if proof.counterexample is not None:
            named = next((values for values in self._scenarios if checker.refutes(values)), None)
            return _refuted(checker, named) if named else _refuted(checker, proof.counterexample, proof.irrational)
        # A proof takes the structure that the model has in general, and at the end of a range it may have another.
        if proof.status != "open" and statement.needs_model and (values := checker.first_refuting(self._ends)):
            return _refuted(checker, values)
        if proof.status == "absent" and not applies:
            return _ruling("vacuous", "never_exists")
        if proof.status == "vacuous" and not applies:
            return _ruling("vacuous", "never_met")
        proved = _ruling("proved", "wherever_R0" if proof.partial_R0 else "everywhere")
        if proof.status == "true" and (applies or proof.applies):
            return proved
        doubts = proof.doubts if cost_of(statement) < Cost.RUNS else ()
        search = checker.search([checker.own, *self._scenarios, *doubts, *proof.hints], proof.status == "true")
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
        return _ruling("undecided", kind, flags=where, why=doubt[1].holds.reasons)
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
