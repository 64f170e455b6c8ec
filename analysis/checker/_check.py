"""The checker's one way in."""

from typing import Literal

import sympy

from ._compound import check_compound
from ._disease_free import check_attracts, check_persistent
from ._endemic import check_monotone, check_quadratic
from ._invariance import check_bounded, check_invariant
from ._limit_set import LimitSet
from ._plane import check_dulac, check_poincare_bendixson
from ._records import (
    Certificate,
    Compound,
    DiseaseFree,
    Dulac,
    Monotone,
    Proof,
    Quadratic,
    Reduction,
    Rejected,
    Volterra,
)
from ._system import System
from ._volterra import check_volterra

Goal = Literal["positive", "invariant", "bounded", "persistent", "dfe", "endemic", "no_cycles"]


def check(system: System, goal: Goal, certificate: Certificate) -> Proof:
    """The proof of `goal` from the system's own equations. Raises Rejected unless every hypothesis is confirmed."""
    try:
        return _proof(system, goal, certificate)
    except ZeroDivisionError:
        raise Rejected("defined") from None


def _proof(system: System, goal: Goal, certificate: Certificate) -> Proof:
    subject = system.problem.subject
    if goal in ("positive", "invariant"):
        return Proof(
            "nagumo", None, tuple(check_invariant(system, subject if goal == "invariant" else sympy.true)), None
        )
    if goal == "bounded" and isinstance(certificate, Reduction):
        steps = check_invariant(system) + check_bounded(system, certificate.bounds)
        return Proof(
            "linear", certificate.bounds[0].form if len(certificate.bounds) == 1 else None, tuple(steps), certificate
        )
    if certificate is None or isinstance(certificate, Reduction):
        raise Rejected("certificate")
    limit = LimitSet(system, certificate.reduction, of_all_runs=goal != "no_cycles")
    match goal, certificate:
        case "dfe", DiseaseFree():
            method, function = "comparison", check_attracts(limit, certificate)
        case "persistent", DiseaseFree():
            check_persistent(limit, certificate.dfe, [system.ratio(subject)])
            method, function = "persistence", None
        case "endemic", Volterra():
            method, function = "volterra", check_volterra(limit, certificate)
        case "endemic", Quadratic():
            method, function = "quadratic", check_quadratic(limit, certificate)
        case "endemic", Monotone():
            method, function = "monotone", check_monotone(limit, certificate)
        case "endemic", Dulac():
            method, function = "dulac", check_poincare_bendixson(limit, certificate)
        case "endemic", Compound():
            check_compound(limit, certificate)
            method, function = "compound", None
        case "no_cycles", Dulac():
            method, function = "dulac", check_dulac(limit, certificate)
        case _:
            raise Rejected("certificate")
    return Proof(method, function, tuple(limit.steps), certificate)
