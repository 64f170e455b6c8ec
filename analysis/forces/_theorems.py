"""How many endemic states there are, on which side of R0 = 1 they begin, and whether they are stable."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce
from typing import Literal

from sympy import Expr, Symbol
from sympy.core.relational import Relational

from ..algebra import Ratio, blocks, characteristic_factors, coefficients, lienard_chipart, submatrix
from ..checker import Rejected, derivative
from ..core import Case, NoAnswer
from ._balance import Balance, Model
from ._signs import Signs
from ._substitution import part_with, substituted

Lemma = Literal["at_most_one", "none_up_to_1", "at_most_one_above_1", "one_above_1", "forward", "backward"]
"""`one_above_1`: at least one endemic state exists where R0 > 1."""

_MOST_SOLVED = 2  # parameters that an equation is solved for in turn
_MOST_COUPLED = 5  # compartments of one block of the Jacobian: Hurwitz's determinants grow too long beyond


def disease_free_state(case: Case) -> dict[Symbol, Expr]:
    """For all values, if there is only one."""
    with suppress(Rejected, NoAnswer, ZeroDivisionError):
        for balance in Model(case, (), None).balances():
            return {balance.system.names[at]: balance.system.expression(x) for at, x in balance.dfe.items()}
    return {}


def endemic_lemmas(
    case: Case, given: Sequence[Relational] = (), values: Mapping[Symbol, Expr] | None = None, thorough: bool = True
) -> frozenset[Lemma]:
    """What holds for all parameters that meet `given`, or at `values`. Callers limit the time.

    Unless `thorough`, no sign is sought on one side of R0 = 1, which may take long.
    """
    found = set[Lemma]()
    with suppress(Rejected, NoAnswer, ZeroDivisionError):
        for balance in Model(case, given, values).balances():
            with suppress(Rejected, ZeroDivisionError):
                found.update(_of_one_force(balance, thorough) if len(balance.forces) == 1 else _of_several(balance))
            if found:
                break
    return frozenset(found)


def _of_one_force(balance: Balance, thorough: bool) -> Iterator[Lemma]:
    """The endemic states are the positive roots of ratio = 1."""
    (force,), ratio, signs, system = balance.forces, balance.ratio, balance.signs, balance.system
    if not (side := signs.of(Ratio(ratio.bottom))):
        return
    if falls := _falls(balance, part_with(ratio, {force, *system.with_state}), force):
        yield "at_most_one"
    if not balance.follows_R0:
        return
    if falls:
        yield from ("none_up_to_1", "forward")
    if not system.is_constant(ratio):
        return
    parts = [Ratio(part) for part in coefficients((ratio.bottom - ratio.top) * side, force)]
    if _ends_positive(parts, signs) and balance.is_feasible:
        yield "one_above_1"
    if falls:
        return
    if _changes_once(parts, signs) or (thorough and _changes_once(parts, signs.given(-parts[0], strict=True))):
        yield "at_most_one_above_1"
    if not thorough:
        return
    below = signs.given(parts[0])
    if all(map(below.is_nonnegative, parts[1:])) and any(map(below.is_positive, parts[1:])):
        yield from ("none_up_to_1", "forward")
    elif len(parts) > 1:
        yield from _direction(balance, parts)


def _falls(balance: Balance, ratio: Ratio, force: int) -> bool:
    """Whether its logarithm falls strictly. A constant factor does not matter then, though it may be 0."""
    signs, top, bottom = balance.signs, Ratio(ratio.top), Ratio(ratio.bottom)
    side = signs.of(top) * signs.of(bottom)
    return bool(side) and signs.of(top * balance.slope(bottom, force) - bottom * balance.slope(top, force)) == side


def _ends_positive(parts: Sequence[Ratio], signs: Signs) -> bool:
    """Whether a polynomial is positive far out. Its first coefficients may vanish at the end of a range."""
    for part in reversed(parts):
        if signs.is_positive(part):
            return True
        if not signs.is_nonnegative(part):
            return False
    return False


def _changes_once(parts: Sequence[Ratio], signs: Signs) -> bool:
    """Descartes' rule, where the constant is negative: one coefficient may have either sign."""
    turn = next((at for at in reversed(range(2, len(parts))) if not signs.is_nonnegative(parts[at])), 0)
    return all(signs.is_nonnegative(-part) for part in parts[1:turn])


def _on_roots(balance: Balance, signs: Signs, equation: Ratio) -> Iterator[Signs]:
    """Where the equation holds, solved for a parameter whose value is then plainly positive."""
    poly, found = equation.top, 0
    for at in balance.model.parameters:
        if poly.degrees()[at] == 1 and at not in signs.shares and found < _MOST_SOLVED:
            rest, slope = map(Ratio, coefficients(poly, at))
            if signs.of(slope) * signs.of(rest) < 0:
                found += 1
                with suppress(Rejected):
                    yield replace(signs, region=signs.region.where_zero(equation, [at]))


def _direction(balance: Balance, parts: Sequence[Ratio]) -> Iterator[Lemma]:
    """Where R0 = 1, the root that passes through 0 moves against the sign of the linear coefficient."""
    sides = (signs.of(parts[1]) for signs in _on_roots(balance, balance.signs, parts[0]))
    if side := next(filter(None, sides), 0):
        yield "forward" if side > 0 else "backward"


def _of_several(balance: Balance) -> Iterator[Lemma]:
    """A monotone and strictly sublinear map has at most one positive fixed point (Krasnoselskii, 1964).

    It lies below its derivative at 0, so there is none unless that has a spectral radius above 1.
    """
    signs, ring, forces = balance.signs, balance.system.ring, list(balance.forces)
    inside = reduce(lambda part, at: part.given(ring.variable(at), strict=True), forces, signs)

    @cache
    def image(shape: str) -> Ratio | None:
        """Of one part of a force, if it is monotone and strictly sublinear."""
        value = substituted(shapes[shape], balance.state)
        moving = part_with(value, {*forces, *balance.system.with_state}) if value else value
        moving *= signs.of(moving, strict=False)
        slopes = [balance.slope(moving, at) for at in forces]
        excess = moving - sum((x * ring.variable(at) for x, at in zip(slopes, forces, strict=True)), ring.zero)
        is_concave = moving and all(map(signs.is_nonnegative, slopes)) and inside.is_positive(excess)
        return value if is_concave and signs.is_nonnegative(value) else None

    parts = [force.parts for force in balance.forces.values()]
    shapes = {repr(shape): shape for row in parts for _, shape in row}
    if not all(signs.is_nonnegative(constant) and image(repr(shape)) for row in parts for constant, shape in row):
        return

    def feeds(at: int, row: list[tuple[Ratio, Ratio]]) -> bool:
        where = signs.given(ring.variable(at), strict=True)
        return any(signs.is_positive(x) and where.is_positive(image(repr(shape)) or ring.zero) for x, shape in row)

    # Where one force is positive, all must be.
    links = [[ring.one * int(feeds(at, row)) for at in forces] for row in parts]
    if len(blocks(links)) == 1:
        yield "at_most_one"
        if balance.follows_R0:
            yield from ("none_up_to_1", "forward")


def is_endemic_stable(case: Case, given: Sequence[Relational] = ()) -> bool:
    """By Liénard and Chipart's conditions, with the force as a coordinate in the place of the rate that scales it."""
    with suppress(Rejected, NoAnswer, ZeroDivisionError):
        model = Model(case, given, None)
        if not (slopes := _jacobian_blocks(model)):
            return False
        for balance in model.balances():
            if len(balance.forces) == 1 and model.system.is_constant(balance.ratio):
                return any(_is_hurwitz(slopes, *chart) for chart in _charts(balance))
    return False


def _jacobian_blocks(model: Model) -> list[list[list[Ratio]]]:
    """Within the conserved totals. None of them if one is too large."""
    ring = model.system.ring
    fixed = {at: ring.variable(at) - x / derivative(x, at) for at, x in zip(model.pivots, model.totals, strict=True)}
    free = [at for at in model.states if at not in fixed]
    slopes = [[derivative(rate, at) for at in free] for rate in (model.rates[row].at(fixed) for row in free)]
    found = [submatrix(slopes, rows) for rows in blocks(slopes)]
    return found if max(map(len, found)) <= _MOST_COUPLED else []


def _charts(balance: Balance) -> Iterator[tuple[dict[int, Ratio], Signs]]:
    """All endemic states and the parameters that have them, as functions of a positive force."""
    (force,), ring = balance.forces, balance.system.ring
    signs = balance.signs.given(ring.variable(force), strict=True)
    for at in sorted(set(balance.model.parameters) & balance.ratio.variables & signs.region.positive):
        scaled = {force: ring.variable(force) / ring.variable(at)}
        ratio = balance.ratio.at(scaled)
        if at not in (ratio / ring.variable(at)).variables:
            state = {name: value.at(scaled) for name, value in balance.state.items()}
            yield state, replace(signs, region=signs.region.where_zero(ratio - 1, [at]))
            return
    yield from ((balance.state, part) for part in _on_roots(balance, signs, balance.ratio - 1))


def _is_hurwitz(slopes: list[list[list[Ratio]]], state: Mapping[int, Ratio], signs: Signs) -> bool:
    for block in slopes:
        matrix = [[signs.region.reduced(substituted(x, state)) for x in row] for row in block]
        spare = Ratio(matrix[0][0].top.context().gen(min(state)))  # no compartment is left in the matrix
        if not all(
            signs.is_positive(x) for monic, _ in characteristic_factors(matrix, spare) for x in lienard_chipart(monic)
        ):
            return False
    return True
