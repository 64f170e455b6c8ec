"""Each theorem as a claim for the verifier, and a weaker one where it is not proved."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S
from sympy.core.relational import Relational

from ...common import doing
from ...dsl import ir
from ...dsl.ir import nodes
from ...runtime import Presented, view
from ..certificates import condition_for_dfe, invariant_region, prove_globally, simplifications
from ..checker import Goal, Proof, records
from ..claims import Verdict, Verifier
from ..core import Case, attempt
from ..steady import R0, reproduction_number

_SECONDS = 4.0  # of CPU time, for a search that only adds to a verdict
_UNPROVED = ("supported", "refuted", "undecided")
_RELATIONS: dict[records.Threshold, str] = {"below": "<", "at_most": "<=", "above": ">"}


class Theorem(NamedTuple):
    claim: ir.Claim
    verdict: Verdict


@dataclass(frozen=True)
class Theorems(Presented):
    """`claims` are the verdicts on the standard theorems, as `verify` would give them."""

    _view = "theorems"

    model: str
    R0: R0
    _theorems: tuple[Theorem, ...] = field(repr=False)
    _region: Theorem | None = field(repr=False)
    _weaker: dict[str, Theorem] = field(repr=False)
    _model: ir.Model = field(repr=False, compare=False)

    @property
    def claims(self) -> tuple[Verdict, ...]:
        return tuple(theorem.verdict for theorem in self._theorems)

    @property
    def region(self) -> Verdict | None:
        """That a region with bounds on the totals is invariant, if one was found."""
        return self._region and self._region.verdict

    @property
    def instead(self) -> dict[str, Verdict]:
        """By the label of a theorem that is not proved: the same under a stronger condition, which is."""
        return {label: theorem.verdict for label, theorem in self._weaker.items()}

    @property
    def ok(self) -> bool:
        return all(claim.ok for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        instead = {label: verdict.to_dict() for label, verdict in self.instead.items()}
        claims = [{"model": self.model, **x.to_dict(), "instead": instead.get(x.label)} for x in self.claims]
        region = self.region and self.region.to_dict()
        return {"ok": self.ok, "claims": claims, "region": region, "R0": self.R0.to_dict()}

    def to_latex(self) -> str:
        """A document with the equations, R0, and each theorem with its proof."""
        return view(self._view).latex(self)


def prove(case: Case, seconds: float = math.inf) -> Theorems:
    verifier = Verifier(case, seconds)

    def judged(claim: ir.Claim) -> Theorem:
        doing(claim.label)
        return Theorem(claim, verifier.verdict(claim))

    def first_proved(claims: Iterator[ir.Claim]) -> Theorem | None:
        return next((theorem for theorem in map(judged, claims) if theorem.verdict.verdict == "proved"), None)

    infected = sympy.Add(*(ir.symbol(case.compiled.states[at]) for at in case.infected))
    theorems = {claim.label: judged(claim) for claim in _claims(infected)}
    weaker = {}
    for label, (claim, verdict) in theorems.items():
        if verdict.verdict == "proved" and label == "dfe-global":
            theorems[label] = first_proved(_at_one(case, claim)) or theorems[label]
        elif verdict.verdict in _UNPROVED and (found := first_proved(_weakened(case, claim, infected))):
            weaker[label] = found
    region = first_proved(_regions(case)) if theorems["positivity"].verdict.verdict == "proved" else None
    doing("R0")
    number = R0(reason="The rates depend on time.") if case.reads_time else reproduction_number(case)
    return Theorems(case.compiled.name, number, tuple(theorems.values()), region, weaker, case.model)


def _threshold(threshold: records.Threshold) -> Expr:
    return nodes.Compare(_RELATIONS[threshold], nodes.Query("R0"), S.One)


def _claims(infected: Expr) -> list[ir.Claim]:
    def of(name: str, subject: str) -> Expr:
        return nodes.Query(name, nodes.Subject(subject))

    below, above = _threshold("below"), _threshold("above")
    return [
        ir.Claim("positivity", nodes.Query("positive")),
        ir.Claim("boundedness", nodes.Query("bounded")),
        ir.Claim("dfe-local", of("stable", "dfe"), when=below),
        ir.Claim("dfe-global", of("globally_stable", "dfe"), when=below),
        ir.Claim("persistence", nodes.Query("persistent", ir.as_written(infected)), when=above),
        ir.Claim("endemic-unique", nodes.Compare("==", of("count", "endemic"), S.One), when=above),
        ir.Claim("endemic-local", of("stable", "endemic"), when=above),
        ir.Claim("endemic-global", of("globally_stable", "endemic"), when=above),
    ]


def _at_one(case: Case, claim: ir.Claim) -> Iterator[ir.Claim]:
    if isinstance(attempt(_SECONDS, prove_globally, case, "dfe", None, (), "at_most"), Proof):
        yield replace(claim, when=_threshold("at_most"))


def _regions(case: Case) -> Iterator[ir.Claim]:
    if bounds := attempt(_SECONDS, invariant_region, case):
        yield ir.Claim("invariant-region", nodes.Query("invariant", _all_of(bounds)))


def _weakened(case: Case, claim: ir.Claim, infected: Expr) -> Iterator[ir.Claim]:
    """With a threshold below R0's, or with parameters at an end of their ranges, such as no deaths by the disease."""
    goals: dict[str, tuple[Goal, Expr | None, records.Threshold]] = {
        "dfe-global": ("dfe", None, "below"),
        "persistence": ("persistent", infected, "above"),
        "endemic-global": ("endemic", None, "above"),
    }
    if claim.label == "dfe-global" and (given := attempt(_SECONDS, condition_for_dfe, case)):
        yield replace(claim, when=_all_of(given))
    if claim.label in goals and (given := attempt(_SECONDS, simplifications, case, *goals[claim.label])):
        yield replace(claim, when=nodes.AllOf(claim.when, *map(ir.as_written, given)))


def _all_of(comparisons: Sequence[Relational]) -> Expr:
    written = list(map(ir.as_written, comparisons))
    return written[0] if len(written) == 1 else nodes.AllOf(*written)
