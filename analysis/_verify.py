"""A verdict on each claim of a spec."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..dsl import _ir as ir
from ..dsl._errors import EpiError
from ..dsl._nodes import symbol
from ..dsl._printer import print_expression
from ..runtime._presented import Presented
from ._budget import OutOfTime, within
from ._case import Case
from ._claim_facts import Facts
from ._claim_point import cost, judge
from ._claim_search import Checker, Search
from ._claim_statement import Statement, statement_of
from ._claim_truth import Truth, clause
from ._claim_values import SEED, Values, flags, own_values, settings
from ._prove import Proof, prove
from ._prove_algebra import OutOfReachError
from ._prove_states import Structure, structure_of

# Of CPU time. The prover's own limits count steps and come first; this one only ends what they cannot.
_SECONDS = 60.0
_ENDEMIC = symbol("count(endemic)")
_TRUE_IF_EVER = "it is true wherever its `when` is met, but no values were found that meet it"
_GOOD = ("holds", "proved", "supported")


@dataclass(frozen=True)
class Verdict:
    label: str
    statement: str
    verdict: str
    evidence: str
    expect: str | None = None
    scenario: str | None = None
    counterexample: dict[str, float] | None = None
    """Every parameter's value, and any initial value that was overridden."""
    flags: str | None = None
    """The `--set` flags that give the counterexample."""

    @property
    def ok(self) -> bool:
        return self.verdict == self.expect if self.expect else self.verdict in _GOOD

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "ok": self.ok}


@dataclass(frozen=True)
class Verdicts(Presented):
    _view = "verdicts"

    model: str
    claims: tuple[Verdict, ...]
    _written: tuple[ir.Claim, ...] = field(default=(), repr=False, compare=False)

    @property
    def ok(self) -> bool:
        """Whether each verdict is the expected one, or a good one where none is expected."""
        return all(claim.ok for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, "claims": [{"model": self.model, **claim.to_dict()} for claim in self.claims]}


def verify(case: Case, progress: Callable[[str], None] | None = None) -> Verdicts:
    """The case's overrides apply to every claim with `at`, and its scenario takes the place of `default`."""
    verifier, verdicts = _Verifier(case), []
    for claim in case.model.claims:
        if progress:
            progress(claim.label)
        with np.errstate(all="ignore"):
            verdicts.append(verifier.verdict(claim))
    return Verdicts(case.compiled.name, tuple(verdicts), case.model.claims)


class _Verifier:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._facts = cache(self._facts_at)

    def verdict(self, claim: ir.Claim) -> Verdict:
        when = "" if claim.when is None else f" when {print_expression(claim.when)}"
        blank = Verdict(
            claim.label, print_expression(claim.condition) + when, "undecided", "", claim.expect, claim.scenario
        )
        try:
            statement = statement_of(claim, self.case.flat)
            found = self._at(statement, claim.scenario) if claim.scenario else self._for_all(statement)
        except EpiError as obstacle:
            found = {"evidence": clause(obstacle)}
        if self.case.model.events and found.get("verdict", "undecided") != "undecided" and cost(statement):
            found["evidence"] += "; the model is taken as it is before any event"
        return replace(blank, **found)

    def _facts_at(self, scenario: str) -> Facts:
        case, compiled, flat = self.case, self.case.compiled, self.case.flat
        name = case.scenario if scenario == "default" else scenario
        before = Case.of(compiled, scenario=case.scenario).given
        overrides = {
            key: value
            for key, value, old in zip(case.values, case.given, before, strict=True)
            if value != old and not np.isnan(value)
        }
        at = Case.of(compiled, scenario=name).with_values(overrides)
        # A scenario such as `beta = gamma + mu` means that number exactly, and not the float next to it.
        assignments = next((each.assignments for each in case.model.scenarios if each.name == name), ())
        formulas = [
            (key, x) for key, x in flat.assigned(assignments) if not x.is_Rational and key.name not in overrides
        ]
        defaults = Case.of(compiled).exact if formulas else {}
        exact = {key.name: formula.xreplace(defaults) for key, formula in formulas}
        rational = {
            key: x for key, x in exact.items() if x.is_Rational and np.isclose(float(x), at.values[key], 1e-12, 0)
        }
        return Facts(at.with_values(rational), blur=1e-14 * (len(rational) < len(exact)))

    def _at(self, statement: Statement, scenario: str) -> dict[str, Any]:
        outcome = judge(statement, self._facts(scenario))
        if outcome.applies.truth <= Truth.UNKNOWN:
            never = outcome.applies.truth == Truth.FALSE
            return {"verdict": "vacuous" if never else "undecided", "evidence": outcome.applies.text}
        verdicts = {Truth.TRUE: "holds", Truth.LIKELY: "supported", Truth.FALSE: "refuted"}
        return {"verdict": verdicts.get(outcome.holds.truth, "undecided"), "evidence": outcome.holds.text}

    @cached_property
    def _origin_is_dfe(self) -> bool:
        """Otherwise a population that dies out has no disease-free state, and claims about that state do not apply."""
        facts = Facts(Case.of(self.case.compiled))
        try:
            return facts.linearised.dfe is not None and not facts.is_inhabited(facts.linearised.dfe)
        except EpiError:
            return False

    @cached_property
    def _structure(self) -> Structure | str:
        try:
            return within(_SECONDS, structure_of, self.case)
        except (OutOfReachError, EpiError) as obstacle:
            return clause(obstacle)
        except OutOfTime:
            return "the model is too large"

    def _proof(self, checker: Checker) -> Proof:
        statement = checker.statement
        structure = self._structure if cost(statement) else None
        if isinstance(structure, str):
            return Proof("open", reason=structure)
        try:
            return within(_SECONDS, prove, checker, structure)
        except OutOfTime:
            return Proof("open", reason="the prover passed its limit of time or memory")

    def _for_all(self, statement: Statement) -> dict[str, Any]:
        case = self.case
        if 0 < cost(statement) < 3 and case.reads_time:
            return {"evidence": "the model depends on time, so it has no equilibria and no R0"}
        if not case.model.infected and (statement.named or statement.thresholds or _ENDEMIC in statement.symbols):
            return {"evidence": "the spec names no infected compartments; add a line such as `infected I`"}
        checker = Checker(case, statement, cost(statement) > 0 and self._origin_is_dfe)
        own = checker.outcome({}) if checker.admits(checker.own) else None
        if own and own.holds.truth == Truth.FALSE:
            return self._refuted(checker, {})
        applies = own is not None and own.applies.truth == Truth.TRUE
        proof = self._proof(checker)
        if proof.counterexample is not None:
            return self._refuted(checker, proof.counterexample, proof.irrational)
        if proof.status in ("vacuous", "absent") and not applies:
            never = "the state that it names never exists" if proof.status == "absent" else "no values meet its `when`"
            return {"verdict": "vacuous", "evidence": never}
        proved = {
            "verdict": "proved",
            "evidence": "wherever R0 has a meaning" if proof.partial_R0 else "for all admitted values",
        }
        if proof.status == "true" and (applies or proof.applies):
            return proved
        scenarios = [own_values(self._facts(each.name).case) for each in case.model.scenarios]
        doubts = proof.doubts if cost(statement) < 3 else ()
        search = checker.search([checker.own, *scenarios, *doubts, *proof.hints], proof.status == "true")
        if search.counterexample is not None:
            return self._refuted(checker, search.counterexample)
        if proof.status == "true":
            return proved if search.passed + search.failed else {"evidence": _TRUE_IF_EVER}
        return self._unproved(checker, proof, doubts, search)

    def _unproved(self, checker: Checker, proof: Proof, doubts: tuple[Values, ...], search: Search) -> dict[str, Any]:
        if proof.unconfirmed is not None:
            where = flags(self._settings(checker, proof.unconfirmed))
            return {"evidence": f"z3 finds it false at {where}, which the numerical check did not confirm"}
        unsettled = [(values, checker.outcome(values)) for values in doubts if checker.admits(values)]
        unsettled = [pair for pair in unsettled if pair[1].applies.truth > 0 and pair[1].holds.truth <= 0]
        if search.doubt and (
            search.doubt[1].holds.truth or search.doubt[1].holds.undefined or search.failed > search.passed
        ):
            unsettled.append(search.doubt)
        for values, outcome in unsettled:
            return {
                "evidence": f"no counterexample, but with {flags(self._settings(checker, values))}: {outcome.holds.text}"
            }
        if not search.passed:
            return {
                "evidence": f"not proved ({proof.reason}), and a seeded search found no values to which it applies; at the first, {search.obstacle}"
            }
        skipped = f", and {search.failed} more were inconclusive" if search.failed else ""
        return {
            "verdict": "supported",
            "evidence": f"no counterexample among {search.passed} sets of values (seed {SEED}){skipped}; not proved: {proof.reason}",
        }

    def _settings(self, checker: Checker, values: Values) -> Values:
        named = {symbol.name for symbol in checker.statement.symbols} & checker.own.keys()
        return settings(self.case, checker.own | values, named)

    def _refuted(self, checker: Checker, values: Values, irrational: bool = False) -> dict[str, Any]:
        chosen = self._settings(checker, values)
        evidence = checker.outcome(values, irrational=irrational).holds.text
        if irrational:
            evidence += "; the exact values are irrational"
        defaults = self.case.flat.defaults
        if tied := [name for name in chosen if name in checker.own and defaults[symbol(name)].free_symbols]:
            evidence += f"; {tied[0]} is a parameter, so it may differ from its default (a `let` cannot)"
        counterexample = {name: float(value) for name, value in (checker.own | values | chosen).items()}
        return {"verdict": "refuted", "evidence": evidence, "counterexample": counterexample, "flags": flags(chosen)}
