"""The search for linear functions: those that bound a model, those that it conserves, and those that have a limit."""

from collections.abc import Iterator, Mapping, Sequence

import sympy
from sympy import Expr

from ..algebra import Ratio
from ..checker import System, accumulators, derivative, records
from ._terms import by_shape, groups, positive_part, total_of

_PIVOTS_TRIED = 3

Row = dict[Expr, Ratio]


def reductions(system: System) -> Iterator[records.Reduction]:
    """First by conserved totals alone, then by the limits of divisors, then by all; each with several pivots."""
    bounds, seen = find_bounds(system), []
    conserved: list[tuple[list[int], Expr]] = []
    limits: list[tuple[list[int], Expr]] = []
    for group in groups(system):
        form = system.ratio(total_of(system, group))
        rate, *others = (system.rate(form, piece) for piece in system.pieces)
        if set(group) <= set(system.infected) or any(rate - other for other in others):
            continue
        if not rate:
            conserved.append((group, sympy.Add(*(system.problem.start[name] for name in system.named(group)))))
        elif (
            len(group) > 1
            and (slope := derivative(rate, group[0]))
            and system.is_constant(value := form - rate / slope)
        ):
            limits.append((group, system.expression(value)))

    def solved(totals: list[tuple[list[int], Expr]], turn: int) -> tuple[records.Total, ...]:
        choices = [[at for at in reversed(group) if at not in system.infected] for group, _ in totals]
        pivots = system.named(options[min(turn, len(options) - 1)] for options in choices)
        return tuple(
            records.Total(total_of(system, group), value, pivot)
            for (group, value), pivot in zip(totals, pivots, strict=True)
        )

    divisors = [set(system.states_in(Ratio(denominator))) for denominator in system.denominators]
    for used in ([], [total for total in limits if set(total[0]) in divisors], limits):
        for turn in range(_PIVOTS_TRIED):
            if (reduction := records.Reduction(bounds, solved(conserved, turn), solved(used, turn))) not in seen:
                seen.append(reduction)
                yield reduction


def find_bounds(system: System) -> tuple[records.Bound, ...]:
    """Whole groups where that works. Otherwise one compartment after another, with those that feed it."""
    tables = [
        [
            {shape: system.ratio(c) for shape, c in by_shape(formula, piece.formulas).items()}
            for formula in piece.formulas.values()
        ]
        for piece in system.pieces
    ]
    done = {at for at, name in enumerate(system.names) if len(system.range_of(name)) == 2}
    wanted = set(system.states) - set(accumulators(system))
    seeds, bounds = [*groups(system), *([at] for at in sorted(wanted))], []
    while wanted - done:
        attempts = ((seed, weighted) for weighted in (False, True) for seed in seeds if not done.issuperset(seed))
        found = next(filter(None, (_Search(system, tables, done).bound(*attempt) for attempt in attempts)), None)
        if found is None:
            break
        bounds.append(found)
        done.update(system.states_in(system.ratio(found.form)))
    return tuple(bounds)


class _Search:
    def __init__(self, system: System, tables: list[list[Row]], done: set[int]) -> None:
        self.system, self.region, self.tables, self.zero = system, system.region, tables, system.ring.zero
        self.done, self.unbounded = done, set(system.names) - set(system.named(done))

    def bound(self, seed: Sequence[int], weighted: bool) -> records.Bound | None:
        weights = dict.fromkeys(seed, self.system.ring.one)
        while source := self._source(weights, weighted):
            weights |= source
        form = sum((weight * self.system.ring.variable(at) for at, weight in weights.items()), self.zero)
        for limit, decay in self._guesses(weights, form):
            if self.region.is_nonnegative(decay) and all(
                part.is_nonnegative(decay * (limit - form) - self.system.rate(form, piece))
                for piece, part in self.system.pieces_in(self.region)
            ):
                return records.Bound(self.system.expanded(form, weights), *map(self.system.expression, (limit, decay)))
        return None

    def _rows(self, weights: Mapping[int, Ratio]) -> list[Row]:
        """The terms of the form's derivative, in each piece."""
        rows: list[Row] = []
        for table in self.tables:
            rows.append(row := Row())
            for at, weight in weights.items():
                for shape, coefficient in table[at].items():
                    row[shape] = row.get(shape, self.zero) + weight * coefficient
        return rows

    def _source(self, weights: Mapping[int, Ratio], weighted: bool) -> dict[int, Ratio]:
        """A further compartment whose loss offsets a gain that is not known to be bounded."""
        for row, table in zip(self._rows(weights), self.tables, strict=True):
            for shape, gain in row.items():
                if shape.free_symbols & self.unbounded and not self.region.is_nonnegative(-gain):
                    for at, other in enumerate(table):
                        if at not in weights and shape in other and self.region.is_nonnegative(-other[shape]):
                            share = -gain / other[shape]
                            is_usable = weighted and self.system.is_constant(share) and self.region.is_positive(share)
                            return {at: share if is_usable and not shape.is_Symbol else self.system.ring.one}
        return {}

    def _guesses(self, weights: Mapping[int, Ratio], form: Ratio) -> Iterator[tuple[Ratio, Ratio]]:
        """A limit and a rate of decay: for linear losses, for no gains at all, and for logistic growth."""
        system, rows = self.system, self._rows(weights)
        gains = {
            (shape, str(part)): (shape, part)
            for row in rows
            for shape, c in row.items()
            if (part := positive_part(system, c))
        }
        supply = sum(
            (part * system.ratio(shape) for shape, part in gains.values() if not shape.free_symbols & self.unbounded),
            self.zero,
        )
        losses = {
            at: [-row.get(system.names[at], self.zero) / weight for row in rows] for at, weight in weights.items()
        }
        decaying = [
            at
            for at, rates in losses.items()
            if all(system.is_constant(x) and self.region.is_positive(x) for x in rates)
        ]
        if decaying and self.done.issuperset(weights.keys() - decaying):
            decay = self._at_most([rate for at in decaying for rate in losses[at]])
            rest = sum((weights[at] * system.ring.variable(at) for at in weights.keys() - decaying), self.zero)
            yield supply / decay + rest, decay
        yield self.zero, self.zero
        crowding = -rows[0].get(system.names[next(iter(weights))] ** 2, self.zero)
        rates = {str(part): part for shape, part in gains.values() if shape in self.unbounded}
        if (growth := sum(rates.values(), self.zero)) and self.region.is_positive(crowding):
            yield (
                (growth * 2 / crowding + supply / growth, crowding * form + growth)
                if supply
                else (growth / crowding, crowding * form)
            )

    def _at_most(self, rates: list[Ratio]) -> Ratio:
        """Something positive that none of them is below: the least, what they have in common, or a harmonic sum."""
        rates = list({str(rate): rate for rate in rates}.values())
        first = rates[0]
        terms = [
            Ratio(self.system.ring.context.from_dict({powers: c}), first.bottom) for powers, c in first.top.terms()
        ]
        for guess in [*rates, *terms]:
            if self.region.is_positive(guess) and all(self.region.is_nonnegative(rate - guess) for rate in rates):
                return guess
        return sum((rate**-1 for rate in rates), self.zero) ** -1
