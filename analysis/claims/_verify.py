"""A verdict on each claim of a spec."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ...common import EpiError
from ...dsl import ir
from ...dsl.ir import print_expression
from ...runtime import Presented, view
from ..core import Case
from ..prover import Reason, Statement
from ._facts import Facts
from ._point import judge
from ._truth import Truth, reason_of
from ._universal import Ruling, Universal

_GOOD = ("holds", "proved", "supported")
_AT_ONE_POINT = {Truth.TRUE: "holds", Truth.LIKELY: "supported", Truth.FALSE: "refuted"}


@dataclass(frozen=True)
class Verdict:
    label: str
    statement: str
    scenario: str | None
    expect: str | None
    verdict: str
    evidence: str
    counterexample: dict[str, float] | None
    """Every parameter's value, and any initial value that was overridden."""
    flags: str | None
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
        verdicts.append(verifier.verdict(claim))
    return Verdicts(case.compiled.name, tuple(verdicts), case.model.claims)


class _Verifier:
    def __init__(self, case: Case) -> None:
        self.case, self._universal = case, Universal(case)
        self._facts = cache(self._facts_at)

    @np.errstate(all="ignore")  # a search goes where the rates have no value
    def verdict(self, claim: ir.Claim) -> Verdict:
        try:
            statement = Statement.of(claim, self.case.flat)
            ruling = self._at(statement, claim.scenario) if claim.scenario else self._universal.ruling(statement)
        except EpiError as obstacle:
            ruling = Ruling("undecided", (reason_of(obstacle),))
        if self.case.model.events and ruling.verdict != "undecided" and statement.needs_model:
            ruling = ruling._replace(reasons=(*ruling.reasons, Reason("before_events")))
        parts = (print_expression(part, self.case.model) for part in (claim.condition, claim.when) if part is not None)
        verdict, reasons, counterexample, flags = ruling
        evidence = view("verdicts").evidence(reasons)
        return Verdict(
            claim.label, " when ".join(parts), claim.scenario, claim.expect, verdict, evidence, counterexample, flags
        )

    def _at(self, statement: Statement, scenario: str) -> Ruling:
        outcome = judge(statement, self._facts(scenario))
        if outcome.applies.truth <= Truth.UNKNOWN:
            return Ruling("vacuous" if outcome.applies.truth == Truth.FALSE else "undecided", outcome.applies.reasons)
        return Ruling(_AT_ONE_POINT.get(outcome.holds.truth, "undecided"), outcome.holds.reasons)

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
        formulas = {key.name: formula for key, formula in flat.assigned(assignments) if key.name not in overrides}
        defaults = Case.of(compiled).exact if formulas else {}
        exact = {key: formula.xreplace(defaults) for key, formula in formulas.items()}
        rational = {
            key: value
            for key, value in exact.items()
            if value.is_Rational and np.isclose(float(value), at.values[key], rtol=1e-12, atol=0)
        }
        return Facts(at.with_values(rational), blur=1e-14 * (len(rational) < len(exact)))
