"""Regions that no run leaves, and bounds on every run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio
from ._records import Bound, Formula, Step, require
from ._region import Region
from ._system import Piece, System


def check_invariant(system: System, condition: Expr = sympy.true) -> list[Step]:
    """Nagumo's theorem for a polyhedron, the ranges cut by `condition`: on each face the field does not point out."""
    stated = [] if condition is sympy.true else sympy.And.make_args(condition)
    faces = [face for name in system.names for face in system.range_of(name)]
    for comparison in stated:
        system.margin(comparison)
        faces.append((system.linear(comparison.gts - comparison.lts)[0], comparison.rel_op in "<>"))
    region = system.where(system.region, stated)
    formulas = [formula for face in faces for formula in _check_face(system, region, *face)]
    for event in system.problem.events:
        _check_event(system, region, event, faces)
    return [
        Step("invariant" if stated else "positive", tuple(formulas)),
        *[Step("events")] * bool(system.problem.events),
    ]


def _check_face(system: System, region: Region, margin: Ratio, is_open: bool) -> list[Formula]:
    """An open end is not reached in finite time, since near it the field is Lipschitz."""
    subject, formulas = system.expression(margin), []
    require(system.states_in(margin), "linear", subject)
    face = _closed(system, region).where_zero(margin, system.states)
    for piece, part in system.pieces_in(face):
        if not is_open and _lies_inside(system, piece, margin):
            continue
        if not system.is_continuous():  # the piece may act just beyond the face, where its guards say nothing of it
            part = system.where(face, [guard for guard in piece.guards if not guard.has(*system.names)])
        try:
            rate = part.reduced(system.rate(margin, piece))
        except ZeroDivisionError:
            require(False, "defined", subject)
        require(part.is_nonnegative(rate), "inward", subject)
        formulas.append(
            Formula(subject, "=", system.expression(rate), True, (sympy.Eq(subject, 0, evaluate=False), *piece.guards))
        )
    return formulas


def _closed(system: System, region: Region) -> Region:
    """With the ends of the compartments' ranges."""
    facts = (replace(fact, strict=fact.strict and system.is_constant(Ratio(fact.poly))) for fact in region.facts)
    return replace(region, facts=tuple(facts), positive=region.positive - set(system.states))


def _lies_inside(system: System, piece: Piece, margin: Ratio) -> bool:
    """Whether a guard is this very face, as in `stock > 0`, so that the piece never acts beyond it."""
    shares = (system.margin(guard) / margin for guard in piece.guards if guard.rel_op not in ("==", "!="))
    return any(system.is_constant(share) and system.region.is_positive(share) for share in shares)


def _check_event(system: System, region: Region, event: Mapping[Symbol, Expr], faces: list[tuple[Ratio, bool]]) -> None:
    require(not any(comparison.has(*event) for comparison in system.problem.given), "events")
    faces = faces + [face for name in event if name not in system.names for face in system.range_of(name)]
    for margin, is_open in faces:
        after = system.ratio(system.expression(margin).xreplace(event))
        require(
            region.is_positive(after) if is_open else region.is_nonnegative(after), "events", system.expression(margin)
        )


def accumulators(system: System) -> list[int]:
    """The compartments that never fall, and that nothing reads."""
    problem = system.problem
    read = problem.triggers.union(*(rate.free_symbols for rate in problem.rates.values()))
    read = read.union(*(value.free_symbols - {name} for event in problem.events for name, value in event.items()))
    unread = [at for at, name in enumerate(system.names) if name not in read]
    pieces = system.pieces_in(system.region)
    return [at for at in unread if all(part.is_nonnegative(piece.rates[at]) for piece, part in pieces)]


def check_bounded(system: System, bounds: Sequence[Bound], held: Sequence[int] | None = None) -> list[Step]:
    """By the comparison theorem. It presumes that runs stay within the ranges.

    With `held`, the compartments that conserved totals hold, all runs must also end within one bound.
    """
    region, idle, formulas = system.region, accumulators(system), []
    done = {at for at, name in enumerate(system.names) if len(system.range_of(name)) == 2} | set(held or ())
    for bound in bounds:
        form, weights = system.linear(bound.form, region)
        limit, decay = system.ratio(bound.limit), system.ratio(bound.decay)
        require(all(region.is_nonnegative(system.ring.variable(at)) for at in weights), "bounded", bound.form)
        if held is not None and done.issuperset(weights):
            continue
        beyond = region.given(form - limit, strict=True)
        is_bounded = limit.variables & (system.with_state | system.with_time) <= done and system.open_region.is_defined(
            limit
        )
        require(is_bounded and region.is_nonnegative(decay), "bounded", bound.form)
        if held is not None:
            require(beyond.is_positive(decay) or region.given(form, True).is_positive(decay), "dissipative", bound.form)
        for piece, part in system.pieces_in(region):
            require(part.is_nonnegative(decay * (limit - form) - system.rate(form, piece)), "bounded", bound.form)
        for event in system.problem.events:
            is_fixed = not any(formula.has(*set(event) - set(system.names)) for formula in bound)
            require(
                is_fixed and region.is_nonnegative(form - system.ratio(bound.form.xreplace(event))),
                "events",
                bound.form,
            )
        done |= weights.keys()
        right = sympy.Mul(bound.decay, sympy.Add(bound.limit, -bound.form)) if decay else sympy.S.Zero
        formulas.append(Formula(bound.form, "≤", right, True))
    for state in system.states:
        require(state in done or state in idle, "bounded", system.names[state])
    return [Step("bounded", tuple(formulas), system.named(at for at in idle if at not in done))]
