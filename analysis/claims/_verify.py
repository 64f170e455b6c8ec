"""A verdict on each claim of a spec."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ...common import EpiError, doing
from ...dsl import ir
from ...dsl.ir import print_expression
from ...runtime import Presented, view
from ..checker import Proof
from ..core import Case, NoAnswer
from ..prover import ALWAYS, OF_RUNS, Group, Reason, Statement
from ._facts import Facts
from ._point import judge
from ._truth import Truth, reason_of, start_in, values_in
from ._universal import Ruling, Universal
from ._values import flags, own_values, settings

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
    proofs: tuple[Proof, ...] = field(default=(), repr=False, compare=False)
    """The checked certificates that it rests on: one for each global theorem in it, and for each case of its `when`."""

    @property
    def proof(self) -> Proof | None:
        return next(iter(self.proofs), None)

    @property
    def ok(self) -> bool:
        return self.verdict in _GOOD if self.expect in (None, "supported") else self.verdict == self.expect

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "proofs"}
        return {**plain, "proof": self.proof and self.proof.to_dict(), "ok": self.ok}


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


def verify(case: Case) -> Verdicts:
    """The case's overrides apply to every claim with `at`, and its scenario takes the place of `default`."""
    verifier, verdicts = Verifier(case), []
    for claim in case.model.claims:
        doing(claim.label)
        verdicts.append(verifier.verdict(claim))
    return Verdicts(case.compiled.name, tuple(verdicts), case.model.claims)


class Verifier:
    """It begins no more claims once it has taken `seconds` of CPU time."""

    def __init__(self, case: Case, seconds: float = math.inf) -> None:
        self.case, self._universal, self._deadline = case, Universal(case), _cpu_time() + seconds
        self._facts = cache(self._facts_at)

    @np.errstate(all="ignore")  # a search goes where the rates have no value
    def verdict(self, claim: ir.Claim) -> Verdict:
        try:
            if _cpu_time() > self._deadline:
                raise NoAnswer("It was not tried within the time allowed here.")
            ruling = self._ruling(Statement.of(claim, self.case.flat), claim.scenario)
        except EpiError as obstacle:
            ruling = Ruling("undecided", (reason_of(obstacle),))
        parts = (print_expression(part, self.case.model) for part in (claim.condition, claim.when) if part is not None)
        evidence = view("verdicts").evidence(ruling.reasons)
        head = (claim.label, " when ".join(parts), claim.scenario, claim.expect)
        proofs = tuple(values_in(ruling.reasons, "proof")) if ruling.verdict in ("proved", "holds") else ()
        return Verdict(*head, ruling.verdict, evidence, ruling.counterexample, ruling.flags, proofs)

    def _ruling(self, statement: Statement, scenario: str | None) -> Ruling:
        """With the caveats of R0, and of events."""
        ruling = _at(statement, self._facts(scenario)) if scenario else self._universal.ruling(statement)
        reasons = list(ruling.reasons)
        if "R0" in statement.named or statement.thresholds:
            for facts in [self._facts(scenario)] if scenario else self._universal.typical(ruling):
                with suppress(EpiError):
                    reasons += [Reason("obstacle", cause=caveat) for caveat in facts.linearised.caveats]
        at_rest = replace(
            statement, condition=Group(True, tuple(x for x in statement.tests if x.name not in OF_RUNS)), when=ALWAYS
        )
        if self.case.model.events and ruling.verdict != "undecided" and at_rest.needs_model:
            reasons.append(Reason("before_events"))
        return ruling._replace(reasons=tuple(reasons))

    def _facts_at(self, scenario: str) -> Facts:
        case, compiled = self.case, self.case.compiled
        name = case.scenario if scenario == "default" else scenario
        before = Case.of(compiled, scenario=case.scenario).given
        overrides = {
            key: value
            for key, value, old in zip(case.values, case.given, before, strict=True)
            if value != old and not np.isnan(value)
        }
        return Facts(Case.of(compiled, scenario=name).with_values(overrides))


def _cpu_time() -> float:
    """With that of the children, in which the exact work is done."""
    return sum(os.times()[:4])


def _at(statement: Statement, facts: Facts) -> Ruling:
    outcome = judge(statement, facts, ties_count=False)
    if outcome.applies.truth <= Truth.UNKNOWN:
        return Ruling("vacuous" if outcome.applies.truth == Truth.FALSE else "undecided", outcome.applies.reasons)
    ruling = Ruling(_AT_ONE_POINT.get(outcome.holds.truth, "undecided"), outcome.holds.reasons)
    if not (start := start_in(ruling.reasons)):
        return ruling
    values = {name: float(value) for name, value in (own_values(facts.case) | start).items()}
    chosen = flags(settings(facts.case, start, set(start)))
    return ruling._replace(counterexample=values if ruling.verdict == "refuted" else None, flags=chosen)
