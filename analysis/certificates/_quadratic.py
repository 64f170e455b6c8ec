"""The search for a Lyapunov function whose derivative is a quadratic form, by divided differences.

A susceptible compartment may give way to its group's total, since that total's rate holds no incidence.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..algebra import Ratio, coefficients
from ..checker import LimitSet, records
from ._terms import groups, total_of

_MOST_COORDINATES = 4  # the choices multiply


class _Row(NamedTuple):
    power: int
    divisor: Ratio
    multiplier: Ratio
    slopes: list[Ratio]


def quadratic_functions(
    limit: LimitSet, kept: Sequence[int]
) -> Iterator[tuple[tuple[records.Coordinate, ...], records.Matrix]]:
    if len(kept) > _MOST_COORDINATES:
        return
    members = [[at for at in group if at in kept] for group in groups(limit.system)]
    totals = [(at, group) for group in members for at in group if at not in limit.infected and len(group) > 1]
    for replaced, group in [(kept[0], [kept[0]]), *totals]:
        yield from _Search(limit, kept, replaced, group).functions()


class _Search:
    """While it works, the variable of the `replaced` compartment stands for the total of `group`."""

    def __init__(self, limit: LimitSet, kept: Sequence[int], replaced: int, group: Sequence[int]) -> None:
        self.system, self.region, self.kept = limit.system, limit.region, list(kept)
        system, rates = limit.system, limit.rates()
        self.forms = [total_of(system, group if at == replaced else [at]) for at in kept]
        self.first = next(self.kept.index(at) for at in limit.infected if at in kept)
        x, others = system.ring.variable(replaced), system.ratio(total_of(system, set(group) - {replaced}))
        self.back = {replaced: x + others, replaced + len(system.states): system.starred(x + others)}
        rates[replaced] = sum((rates[at] for at in group), system.ring.zero)
        self.rates = {at: rates[at].at({replaced: x - others}) for at in kept}

    def functions(self) -> Iterator[tuple[tuple[records.Coordinate, ...], records.Matrix]]:
        write = self.system.expression
        for rows in itertools.product(*(self._rows(at) for at in self.kept)):
            weights = [self._weight(rows, at) for at in range(len(rows))]
            if all(weights):
                yield (
                    tuple(
                        records.Coordinate(
                            form,
                            row.power,
                            tuple(write(Ratio(part)) for part in coefficients(row.divisor.top, at)),
                            write(weight),
                            write(row.multiplier),
                        )
                        for at, form, row, weight in zip(self.kept, self.forms, rows, weights, strict=True)
                    ),
                    tuple(tuple(map(write, row.slopes)) for row in rows),
                )

    def _rows(self, state: int) -> list[_Row]:
        """The choices for one coordinate in which its own slope is negative."""
        system, rate, z = self.system, self.rates[state], self.system.ring.variable(state)
        one, bottom = system.ring.one, Ratio(rate.bottom)
        is_per_head = not rate.top.subs({state: 0})
        choices = [(1, one, False)] if is_per_head else [(0, one, False), (1, one, True)]
        choices += [(int(is_per_head), bottom, False)] * (system.states_in(bottom) == [state])
        others, found = [at for at in self.kept if at != state], {}
        for (power, divisor, is_outer), order in itertools.product(choices, ([*others, state], [state, *others])):
            scale = divisor / z**power
            slopes = self._differences(rate if is_outer else rate * scale, order)
            slopes = [(slope * scale if is_outer else slope).at(self.back) for slope in slopes]
            if system.occupied(self.region, self.kept).is_positive(-slopes[self.kept.index(state)]):
                found[str(slopes)] = _Row(
                    power, divisor, (scale if is_outer else system.starred(scale)).at(self.back), slopes
                )
        return list(found.values())

    def _differences(self, function: Ratio, order: Sequence[int]) -> list[Ratio]:
        """Slopes a with function(z) - function(z*) = sum of a*(z - z*), as the coordinates move in this order."""
        slopes = {}
        for at in reversed(order):
            z = self.system.ring.variable(at)
            before = function.at({at: self.system.starred(z)})
            slopes[at], function = (function - before) / (z - self.system.starred(z)), before
        return [slopes[at] for at in self.kept]

    def _weight(self, rows: Sequence[_Row], at: int) -> Ratio:
        """It cancels the cross term with the first infected coordinate. Where a rate may be 0, it outweighs it."""
        if at == self.first:
            return self.system.ring.one
        theirs, mine, own = rows[self.first].slopes[at], rows[at].slopes[self.first], rows[at].slopes[at]
        guesses = (-theirs / slope for slope in (mine, mine + own, mine - own) if slope)
        return next(
            (x for x in guesses if self.system.is_constant(x) and self.region.is_positive(x)), self.system.ring.zero
        )
