"""The queries of a claim at one set of values, each with the numbers that answer it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import arb
from sympy import Symbol

from ..balls import COMPARE, FLOAT_ERROR, ZERO, Evaluator, Number, number, shown, sign
from ..checker import Proof
from ..prover import Reason
from ..steady import Equilibrium
from ._cycles import scan_sees_all
from ._facts import Facts
from ._truth import Finding, Truth, every, reason_of

INFINITELY_MANY = 10**9


@dataclass(frozen=True)
class Count:
    found: int
    least: int
    most: int
    reason: Reason


def count(facts: Facts, subject: str) -> Count:
    if subject == "cycles":
        return _cycle_count(facts)
    points = facts.endemic if subject == "endemic" else facts.points
    is_endless = any(point.continuum for point in points)
    is_complete = facts.has_all_endemic if subject == "endemic" else facts.equilibria.complete
    if is_complete or (is_endless and facts.lenient):
        return (
            _endless(subject)
            if is_endless
            else _exactly(len(points), Reason("count", subject=subject, number=len(points)))
        )
    least = sum(map(facts.is_certain, points))
    if is_endless:
        return Count(INFINITELY_MANY, least, INFINITELY_MANY, Reason("continuum_found", subject=subject))
    return Count(len(points), least, INFINITELY_MANY, Reason("count_found", subject=subject, number=len(points)))


def _exactly(number: int, reason: Reason) -> Count:
    return Count(number, number, number, reason)


def _cycle_count(facts: Facts) -> Count:
    if isinstance(proof := facts.certificate("no_cycles"), Proof):
        return _exactly(0, Reason("certificate", proof=proof))
    cycles, number = facts.cycles, len(facts.cycles.found)
    if cycles.endless:
        return _endless("cycles")
    if cycles.impossible:
        return _exactly(0, Reason("no_room_for_cycles"))
    if cycles.finished and not facts.case.reads_time and scan_sees_all(facts.equilibria):
        return _exactly(number, Reason("count_scanned", number=number, cycles=cycles.found))
    return Count(
        number, number, INFINITELY_MANY, Reason("count_found", subject="cycles", number=number, cycles=cycles.found)
    )


def _endless(subject: str) -> Count:
    return _exactly(INFINITELY_MANY, Reason("count_infinite", subject=subject))


def backward(facts: Facts, name: str) -> Finding:
    threshold = facts.threshold(name)
    if threshold.direction is None:
        return Finding.unknown(reason_of(threshold.reason))
    return Finding.of(threshold.direction == "backward", Reason("direction", threshold=threshold)).unless(
        facts.lenient, Reason("floats")
    )


def supercritical(facts: Facts, name: str) -> Finding:
    """Of the Hopf point that is nearest when this parameter alone moves."""
    points, (low, high) = facts.hopf(name)
    if not points:
        return Finding.unknown(Reason("no_hopf", name=name, low=low, high=high))
    point = points[0]
    place = Reason("nearest_hopf" if points[1:] else "hopf", name=name, value=point.value)
    if point.direction is None:
        return Finding.unknown(Reason("degenerate_hopf", place=place))
    return Finding.of(point.direction == "supercritical", Reason("hopf_direction", place=place, point=point))


def compared(facts: Facts, difference: Number, relation: str, slack: Number = ZERO, rough: bool = False) -> Finding:
    """A difference against 0. With a `slack`, the two sides are matched to the digits that the claim prints, and for
    that floats will do, which are `rough`."""
    if slack:
        difference, relation = abs(difference) - slack, "<=" if relation == "==" else ">"
    side = sign(difference)
    finding = Finding.of(COMPARE[relation](side or 0, 0))
    if facts.lenient:
        return finding
    if side is None or (rough and not side):
        return replace(finding.doubted(Reason("tie")), tie=True)
    return finding.unless(not rough or bool(slack), Reason("floats"))


@dataclass(frozen=True)
class Stated:
    """A number in a claim, and how far a value may be from it."""

    value: Number
    slack: Number
    rough: bool

    def matches(self, facts: Facts, computed: Number | float, rough: bool = False) -> Finding:
        rough = rough or self.rough or isinstance(computed, float)
        return compared(facts, number(computed) - self.value, "==", self.slack, rough)


def _all_match(findings: Sequence[Finding], *reasons: Reason) -> Finding:
    whole = every(findings)
    return replace(
        whole, reasons=(*reasons, *whole.reasons), tie=whole.truth == Truth.LIKELY and any(x.tie for x in findings)
    )


def has_eigenvalues(facts: Facts, point: Equilibrium, parts: Sequence[Stated]) -> Finding:
    """In any order, and with or without the zeros for conserved totals and for compartments that only accumulate."""
    from scipy.optimize import linear_sum_assignment

    stated, computed = list(zip(parts[::2], parts[1::2], strict=True)), facts.eigenvalues(point)
    reason, rough = Reason("all_eigenvalues", point=point), not computed
    if not computed:
        if point.on_boundary or not point.eigenvalues:
            return Finding.unknown(Reason("no_jacobian"))
        error = FLOAT_ERROR * max(map(abs, point.eigenvalues))
        computed = [(arb(x.real, error), arb(x.imag, error) if x.imag else ZERO) for x in point.eigenvalues]
    if len(computed) < len(stated) <= len(point.y):
        computed = computed + [(ZERO, ZERO)] * (len(stated) - len(computed))
    if len(stated) != len(computed):
        return Finding.of(False, reason)

    def matches(real: Stated, imaginary: Stated, x: Number, y: Number) -> Finding:
        return _all_match([real.matches(facts, x, rough), imaginary.matches(facts, y, rough and sign(y) != 0)])

    findings = [[matches(*pair, *value) for value in computed] for pair in stated]
    truths = np.array([[finding.truth for finding in row] for row in findings])
    # The pairing whose worst match is best: one match of a rank costs more than all those of the next.
    rows, columns = linear_sum_assignment((len(stated) + 1.0) ** -truths)
    return _all_match([findings[row][column] for row, column in zip(rows, columns, strict=True)], reason)


def is_equilibrium(facts: Facts, stated: Mapping[Symbol, Stated]) -> Finding:
    """That one of the equilibria has these values."""
    points = facts.points

    def matches(point: Equilibrium) -> Finding:
        state = facts.state(point)
        if not stated.keys() <= state.keys():
            return Finding.unknown(Reason("keeps_growing"))
        finding = _all_match([value.matches(facts, state[name]) for name, value in stated.items()])
        reasons = (Reason("equilibrium_at", point=point), *finding.reasons) if finding.truth > 0 else ()
        return replace(finding, reasons=reasons)

    def distance(point: Equilibrium) -> tuple[int, float]:
        """A state with the same empty compartments is nearer than any other."""
        pairs = [(point.state.get(name.name, 0.0), shown(given.value)) for name, given in stated.items()]
        return sum((a == 0) != (b == 0) for a, b in pairs), sum(abs(a - b) for a, b in pairs)

    findings = [matches(point) for point in points]
    found = max(findings, key=lambda finding: finding.truth, default=Finding(Truth.FALSE))
    if found.truth == Truth.TRUE:
        return found
    if _rests_as_written(facts, stated):
        return Finding.of(True, Reason("at_rest"))
    if found.truth >= Truth.UNKNOWN:
        return found
    moving = _moving(facts, stated)
    nearest = Reason("nearest", point=min(points, key=distance)) if points else Reason("no_equilibrium")
    if moving or (facts.equilibria.complete and not any(point.continuum for point in points)):
        return Finding.of(False, *moving, nearest).unless(bool(moving) or found.truth == Truth.FALSE, Reason("floats"))
    return Finding.of(False, Reason("equilibrium_not_found"), sure=False)


def _rests_as_written(facts: Facts, stated: Mapping[Symbol, Stated]) -> bool:
    case, reduced = facts.case, facts.equilibria.reduced
    if not case.small or stated.keys() != {case.flat.states[at] for at in reduced.active}:
        return False
    state = {name: given.value for name, given in stated.items()}
    return bool(facts.exact.is_equilibrium(state, reduced, case.exact_initial))


def _moving(facts: Facts, stated: Mapping[Symbol, Stated]) -> list[Reason]:
    """A rate that is not 0 for any values that round to the stated ones. On a jump, a run may rest all the same."""
    case, flat = facts.case, facts.case.flat
    if not case.small or any(given.rough for given in stated.values()):
        return []
    middle = facts.exact.parameters | {name: given.value for name, given in stated.items()}
    around = middle | {name: given.value + arb(0, given.slack) for name, given in stated.items()}
    for at in facts.equilibria.reduced.active[::-1]:
        if (rate := flat.rhs[at]).free_symbols <= middle.keys():
            with suppress(ArithmeticError):
                if sign(Evaluator(around)(rate)) and (facts.equilibria.complete or not case.layout.switches):
                    return [Reason("moving", name=flat.states[at].name, rate=shown(Evaluator(middle)(rate)))]
    return []
