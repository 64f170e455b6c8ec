"""Whether runs stay bounded, and whether a quantity persists, at one set of values.

Runs only raise a suspicion. It is confirmed by an equilibrium, or by a linear function that moves one way.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from ..algebra import Ratio
from ..balls import Evaluator, sign
from ..checker import Proof, Rejected, System, accumulators, check
from ..core import Case, Reduced, attempt, rational
from ..prover import Reason
from ._facts import Facts, Rigour
from ._stability import draws_runs, start_near
from ._starts import duration, interior_starts, named, run, shortened
from ._truth import Finding, Truth

_RUNS, _FEWER_RUNS = 6, 2
_SPANS = np.geomspace(1e-3, 1e6, 91)  # in units of the spec's duration
_LAST = 10  # of these: the last decade of a run
_HUGE, _TINY = 1e3, 1e-9  # against a compartment's size
_GROWTH = 2.0  # over the last decade, of what has not settled
_SECONDS = 3.0  # of CPU time, for the exact confirmation


def bounded(facts: Facts) -> Finding:
    case, proof = facts.case, facts.certificate("bounded")
    if isinstance(proof, Proof):
        return Finding.of(True, Reason("certificate", proof=proof))
    reduced, sizes = Reduced.of(case), case.sizes
    healthy = np.where(np.isin(np.arange(len(sizes)), case.infected), 0.0, case.y0)
    starts, doubts = [case.y0, healthy, *interior_starts(reduced, _runs(facts))], []
    for start in starts:
        rows = run(case, start, _SPANS * duration(case))
        last = np.abs(rows[-_LAST:])
        if len(last) < 2:
            continue
        growing = last[-1] > np.maximum(_HUGE * sizes, _GROWTH * last[: len(last) // 2].max(axis=0))
        growing[reduced.set_aside] &= rows[-1, reduced.set_aside] < 0
        if not growing.any():
            continue
        form = None if facts.lenient else attempt(_SECONDS, _rising, case, start, rows[-1], growing)
        if form is not None:
            return Finding.of(False, Reason("keeps_rising", form=form, start=named(case, start)))
        doubts.append(Reason("seems_unbounded", name=case.compiled.states[growing.argmax()], start=named(case, start)))
    reason = doubts[0] if doubts else Reason("runs_bounded", starts=len(starts))
    return Finding.of(not doubts, reason, *filter(None, [proof]), sure=False)


def persistent(facts: Facts, quantity: Expr) -> Finding:
    case, doubts = facts.case, []
    for finding in _resting_without(facts, quantity) if not (case.reads_time or case.model.events) else ():
        if finding.truth == Truth.FALSE:
            return finding
        doubts.append(finding)
    if isinstance(proof := facts.certificate("persistent", quantity), Proof):
        return Finding.of(True, Reason("certificate", proof=proof))
    value, starts = _function(case.flat, quantity), list(interior_starts(Reduced.of(case), _runs(facts)))
    for start in starts:
        rows = run(case, start, _SPANS * duration(case))
        values = np.atleast_1d(value(rows.T, case.p))
        if values.size and values[-_LAST:].max() <= _TINY * np.abs(values).max():
            form = None if facts.lenient else attempt(_SECONDS, _draining, case, quantity)
            if form is not None:
                return Finding.of(False, Reason("drains", form=form, quantity=quantity, start=named(case, start)))
            if (cone := None if facts.lenient else attempt(_SECONDS, _collapsing, case, quantity, rows)) is not None:
                return Finding.of(False, Reason("collapses", cone=cone, quantity=quantity, start=named(case, start)))
            return Finding.of(False, Reason("seems_to_vanish", quantity=quantity, start=named(case, start)), sure=False)
    if doubts or not starts:
        return doubts[0] if doubts else Finding.unknown(Reason("no_start_inside"))
    return Finding.of(True, Reason("runs_persist", starts=len(starts)), *filter(None, [proof]), sure=False)


def _runs(facts: Facts) -> int:
    return _FEWER_RUNS if facts.rigour is Rigour.SCREENING else _RUNS


@lru_cache(8)
def _function(flat: Any, quantity: Expr) -> Any:
    return sympy.lambdify([flat.states, flat.parameters], quantity, ["scipy", "numpy"], dummify=True)


def _resting_without(facts: Facts, quantity: Expr) -> Iterator[Finding]:
    """The equilibria at which the quantity is not positive, and which some start with no compartment empty reaches."""
    active = {facts.case.flat.states[at] for at in facts.equilibria.reduced.active}
    for point in facts.points if quantity.free_symbols & set(facts.case.flat.states) <= active else ():
        with suppress(ArithmeticError):
            state = facts.state(point)
            side = sign(Evaluator(facts.parameters(quantity.free_symbols) | state, facts.lenient)(quantity))
            if side in (0, -1) and (found := draws_runs(facts, point)):
                reason = Reason("ends_without", quantity=quantity, point=point, **start_near(facts, point))
                yield Finding.of(False, reason).unless(found.truth == Truth.TRUE, Reason("floats"))


def _system(case: Case, subject: Expr | None = None) -> System:
    """At the case's values, if its runs stay at or above 0 and nothing else moves them."""
    from ..certificates import problem_of

    system = System(problem_of(case, subject, values=case.exact))
    if case.reads_time or case.model.events or (case.bounds[0] != 0).any():
        raise Rejected("autonomous")
    check(system, "positive", None)
    return system


def _form(system: System, weights: dict[int, Any]) -> Ratio:
    return system.ratio(sympy.Add(*(weight * system.names[at] for at, weight in weights.items())))


def _rising(case: Case, start: np.ndarray, end: np.ndarray, growing: np.ndarray) -> Expr | None:
    """A linear function that rises wherever it is positive, on an invariant face. No bounded run allows that."""
    with suppress(Rejected, ZeroDivisionError):
        system = _system(case)
        empty = np.flatnonzero((start == 0) & (end == 0)).tolist()
        face, idle = system.emptied(system.open_region, empty), accumulators(system)
        pieces = system.pieces_in(face)
        if any(part.reduced(piece.rates[at]) for piece, part in pieces for at in empty):
            return None
        live = [at for at in system.states if at not in {*empty, *idle}]
        for weights in _weights(case, end, live, [at for at in live if growing[at]]):
            rates = [(system.rate(_form(system, weights), piece), part) for piece, part in pieces]
            is_rising = all(system.occupied(part, [at]).is_positive(rate) for rate, part in rates for at in weights)
            if is_rising and start[list(weights)].any():
                return system.expression(_form(system, weights))
        for store, user in product(live, repeat=2):  # a store that is filled faster than another can empty it
            form = system.ring.variable(store) - system.ring.variable(user)
            if growing[store] and all(part.is_positive(system.rate(form, piece)) for piece, part in pieces):
                return system.expression(form)
    return None


def _weights(case: Case, end: np.ndarray, live: list[int], growing: list[int]) -> Iterator[dict[int, Any]]:
    yield from (dict.fromkeys(states, 1) for states in (live, growing, *([at] for at in growing[:4])) if states)
    slopes = case.kernel.jacobian(case.start, end, case.p)[np.ix_(growing, growing)]
    if len(growing) > 1 and np.isfinite(slopes).all():  # the reproductive values of a population with stages
        values, vectors = np.linalg.eig(slopes.T)
        perron = np.abs(vectors[:, values.real.argmax()])
        for digits in (2, 6):
            yield {
                at: rational(x) for at, x in zip(growing, shortened(perron / perron.max(), digits), strict=True) if x
            }


def _draining(case: Case, quantity: Expr) -> Expr | None:
    """A sum of compartments that falls at a multiple of the quantity or faster, whose integral is then finite."""
    with suppress(Rejected, ZeroDivisionError):
        system = _system(case, quantity)
        value, pieces = system.ratio(system.problem.subject), system.pieces_in(system.region)
        idle = accumulators(system)
        for states in islice(_upstream(case, quantity, [at for at in system.states if at not in idle]), 20):
            form = _form(system, dict.fromkeys(states, 1))
            rates = [(-system.rate(form, piece), part) for piece, part in pieces]
            for share in (system.ratio(sympy.Rational(1, 10**power)) for power in (3, 30)):
                if all(part.is_nonnegative(rate - value * share) for rate, part in rates):
                    return system.expression(form)
    return None


def _collapsing(case: Case, quantity: Expr, rows: np.ndarray) -> Any:
    """An invariant cone that the run enters, in which the infected so outnumber the others that they decay."""
    states, ill = case.flat.states, np.isin(np.arange(len(case.y0)), case.infected)
    infected = sympy.Add(*(states[at] for at in case.infected))
    inside = rows[(rows > 0).all(axis=1)]
    for share in (sympy.Rational(1, 10**power) for power in range(4)):
        if not (2 * inside[:, ~ill].sum(axis=1) < float(share) * inside[:, ill].sum(axis=1)).any():
            break
        cone = sympy.Le(sympy.Add(*states) - infected, share * infected, evaluate=False)
        with suppress(Rejected, ZeroDivisionError):
            system = _system(case, cone)
            check(system, "invariant", None)
            total, region = system.ratio(infected), system.where(system.region, [cone])
            is_bound = quantity.free_symbols <= set(states) and region.is_nonnegative(
                total * 2 - system.ratio(quantity)
            )
            rates = ((-system.rate(total, piece) * 10**30 - total, part) for piece, part in system.pieces_in(region))
            if is_bound and all(part.is_nonnegative(rate) for rate, part in rates):
                return cone
    return None


def _upstream(case: Case, quantity: Expr, live: Sequence[int]) -> Iterator[list[int]]:
    """The compartments from which flows lead to those of the quantity; then all, and each one alone."""
    flat = case.flat
    found, count = quantity.free_symbols & set(flat.states), 0
    while len(found) > count:
        count = len(found)
        found |= {name for flow in flat.flows if found & flow.targets.keys() for name in flow.sources}
    yield [at for at in live if flat.states[at] in found]
    yield list(live)
    yield from ([at] for at in live)
