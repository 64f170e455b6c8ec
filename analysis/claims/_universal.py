"""A claim about all parameter values: first a counterexample at hand, then a proof, then a search."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ...common import EpiError
from ...dsl.ir import symbol
from ..core import Case, OutOfTime, within
from ..prover import OutOfReachError, Structure, structure_of
from ._point import Cost, cost
from ..prover._attempt import Proof, prove
from ._search import Checker, Points, Search
from ..prover._statement import Statement
from ._truth import Truth, clause
from ._values import SEED, Values, flags, own_values, settings

# Of CPU time. The prover's own limits count steps and come first; this one only ends what they cannot.
_SECONDS = 30.0
_ENDEMIC = symbol("count(endemic)")
EVERYWHERE = "for all admitted values"


class Ruling(NamedTuple):
    verdict: str
    evidence: str
    counterexample: dict[str, float] | None = None
    flags: str | None = None


class General:
    def __init__(self, case: Case) -> None:
        self.case, self._points = case, Points(case)

    def ruling(self, statement: Statement) -> Ruling:
        case = self.case
        if Cost.PARAMETERS < cost(statement) < Cost.CYCLES and case.reads_time:
            return Ruling("undecided", "the model depends on time, so it has no equilibria and no R0")
        if not case.model.infected and (statement.named or statement.thresholds or _ENDEMIC in statement.symbols):
            return Ruling("undecided", "the spec names no infected compartments; add a line such as `infected I`")
        checker = Checker(self._points, statement)
        own = checker.outcome({}) if checker.admits(checker.own) else None
        if own and own.holds.truth == Truth.FALSE:
            return _refuted(checker, {})
        applies = own is not None and own.applies.truth == Truth.TRUE
        proof = self._proof(checker)
        if proof.counterexample is not None:
            named = next((values for values in self._scenarios if checker.refutes(values)), None)
            return _refuted(checker, named) if named else _refuted(checker, proof.counterexample, proof.irrational)
        if proof.status == "absent" and not applies:
            return Ruling("vacuous", "the state that it names never exists")
        if proof.status == "vacuous" and not applies:
            return Ruling("vacuous", "no values meet its `when`")
        proved = Ruling("proved", "wherever R0 has a meaning" if proof.partial_R0 else EVERYWHERE)
        if proof.status == "true" and (applies or proof.applies):
            return proved
        doubts = proof.doubts if cost(statement) < Cost.RUNS else ()
        search = checker.search([checker.own, *self._scenarios, *doubts, *proof.hints], proof.status == "true")
        if search.counterexample is not None:
            return _refuted(checker, search.counterexample)
        if proof.status != "true":
            return _unproved(checker, proof, doubts, search)
        if search.passed + search.failed:
            return proved
        return Ruling("undecided", "it is true wherever its `when` is met, but no values were found that meet it")

    @cached_property
    def _scenarios(self) -> list[Values]:
        return [own_values(Case.of(self.case.compiled, scenario=each.name)) for each in self.case.model.scenarios]

    @cached_property
    def _structure(self) -> Structure | str:
        """Or why there is none."""
        try:
            return within(_SECONDS, structure_of, self.case)
        except (OutOfReachError, EpiError) as obstacle:
            return clause(obstacle)
        except OutOfTime:
            return "the model is too large"

    def _proof(self, checker: Checker) -> Proof:
        structure = self._structure if cost(checker.statement) else None
        if isinstance(structure, str):
            return Proof("open", reason=structure)
        try:
            return within(_SECONDS, prove, checker, structure)
        except OutOfTime:
            return Proof("open", reason="the prover passed its limit of time or memory")


def _unproved(checker: Checker, proof: Proof, doubts: Sequence[Values], search: Search) -> Ruling:
    if proof.unconfirmed is not None:
        where = flags(_settings(checker, proof.unconfirmed))
        return Ruling("undecided", f"z3 finds it false with {where}, which the numerical check did not confirm")
    checked = ((values, checker.outcome(values)) for values in doubts if checker.admits(values))
    doubt = next((pair for pair in checked if pair[1].holds.truth <= Truth.UNKNOWN < pair[1].applies.truth), None)
    if doubt := doubt or search.serious_doubt:
        where = flags(_settings(checker, doubt[0]))
        return Ruling("undecided", f"no counterexample, but with {where}: {doubt[1].holds.text}")
    if not search.passed:
        nowhere = f"a seeded search found no values to which it applies; at the first, {search.obstacle}"
        return Ruling("undecided", f"not proved ({proof.reason}), and {nowhere}")
    tried = f"{search.passed} set{'s' * (search.passed > 1)} of values (seed {SEED})"
    skipped = f", and {search.failed} more were inconclusive" if search.failed else ""
    return Ruling("supported", f"no counterexample in {tried}{skipped}; not proved: {proof.reason}")


def _settings(checker: Checker, values: Values) -> Values:
    named = {symbol.name for symbol in checker.statement.symbols} & checker.own.keys()
    return settings(checker.case, checker.own | values, named)


def _refuted(checker: Checker, values: Values, irrational: bool = False) -> Ruling:
    values = values if irrational else checker.fewest_changes(values)
    chosen, evidence = _settings(checker, values), checker.outcome(values, irrational=irrational).holds.text
    if irrational:
        evidence += "; the exact values are irrational"
    defaults = checker.case.flat.defaults
    changed = (name for name in chosen if name in values and values != checker.own)
    if tied := next((name for name in changed if defaults[symbol(name)].free_symbols), None):
        evidence += f"; {tied} is a parameter, so it may differ from its default (a `let` cannot)"
    counterexample = {name: float(value) for name, value in (checker.own | values | chosen).items()}
    return Ruling("refuted", evidence, counterexample, flags(chosen))
