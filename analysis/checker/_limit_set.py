"""Where runs end: the region that holds every omega-limit set, and what can be said of the motion on it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy

from ..algebra import Ratio, blocks, characteristic_factors, leading_minors, lienard_chipart, submatrix
from ._invariance import accumulators, check_bounded, check_invariant
from ._records import Formula, Reduction, Step, Total, require
from ._region import Region
from ._ring import derivative
from ._system import System

Matrix = Sequence[Sequence[Ratio]]


class LimitSet:
    """`region` holds the omega-limit set of every run with the initial totals. `live` are its free compartments."""

    def __init__(self, system: System, reduction: Reduction, of_all_runs: bool = True) -> None:
        """Without `of_all_runs`, it holds the compact invariant sets in the ranges where the rates are smooth."""
        problem, self.system, self.region = system.problem, system, system.region
        require(not problem.events, "no_events")
        for piece in system.pieces:
            formulas = [*piece.guards, *piece.formulas.values()]
            require(not any(map(system.is_timed, formulas)), "autonomous")
        for name in system.names:
            require(problem.ranges[name].low == 0 and not problem.ranges[name].low_open, "from_zero", name)
        self.steps = check_invariant(system) if of_all_runs else []
        self.idle = accumulators(system)
        self.live = [at for at in system.states if at not in self.idle]
        self.infected = [at for at in system.infected if at in self.live]
        self.pivots: list[int] = []
        self._grows: dict[tuple[int, frozenset[int]], bool] = {}
        held = [at for total in reduction.conserved for at in self._conserve(total)]
        if of_all_runs:
            self.steps += check_bounded(system, reduction.bounds, held)
            self._check_denominators()
        for total in reduction.limits:
            self._approach(total)
        require(not self.region.is_empty, "totals")

    def _conserve(self, total: Total) -> Iterable[int]:
        system = self.system
        form, weights = system.linear(total.form, self.region)
        start = form.at({at: system.ratio(system.problem.start[system.names[at]]) for at in weights})
        require(not start - system.ratio(total.value), "totals", total.form)
        require(all(weight.constant for weight in weights.values()), "totals", total.form)
        require(not any(system.rate(form, piece) for piece in system.pieces), "totals", total.form)
        self._solve(total, weights)
        self.steps.append(Step("conserved", (Formula(total.form, "=", total.value),)))
        return weights

    def _approach(self, total: Total) -> None:
        system = self.system
        (form, weights), value = system.linear(total.form, self.region), system.ratio(total.value)
        gap = self.region.reduced(value - form)
        require(system.is_constant(value) and self.region.is_defined(value) and gap, "totals", total.form)
        for piece, part in system.pieces_in(self.everywhere):
            speed = part.reduced(system.rate(form, piece)) / gap
            require(part.is_positive(speed), "totals", total.form)
            right = sympy.Mul(system.expression(speed), sympy.Add(total.value, -total.form))
            self.steps.append(Step("limit", (Formula(total.form, "=", right, True, piece.guards),)))
        self._solve(total, weights)

    def _solve(self, total: Total, weights: Mapping[int, Ratio]) -> None:
        (pivot,) = self.system.places([total.pivot])
        require(
            pivot in self.live and pivot not in self.infected and not weights.keys() & self.idle, "totals", total.form
        )
        self.region = self.region.where_zero(self.system.ratio(total.form - total.value), [pivot])
        require(self.region.solved and self.region.solved[-1][0] == pivot, "totals", total.form)
        self.live.remove(pivot)
        self.pivots.append(pivot)

    def _check_denominators(self) -> None:
        """No run comes near a zero of one: it has none, or it is a sum of compartments that grows where it is 0."""
        system, everywhere = self.system, self.everywhere
        for denominator in map(Ratio, system.denominators):
            if system.is_constant(denominator) or everywhere.is_nonzero(denominator):
                continue
            subject, members = system.expression(denominator), system.states_in(denominator)
            _, weights = system.linear(subject)
            rest = denominator.at(dict.fromkeys(members, system.ring.zero))
            require(
                all(map(everywhere.is_positive, weights.values())) and everywhere.is_nonnegative(rest),
                "defined",
                subject,
            )
            total = sum(map(system.ring.variable, members), system.ring.zero)
            for piece, part in system.pieces_in(everywhere):
                rate = system.rate(total, piece)
                require(part.is_defined(rate) and system.emptied(part, members).is_positive(rate), "defined", subject)
            self.steps.append(Step("defined", (Formula(subject, ">", sympy.S.Zero),)))

    @property
    def everywhere(self) -> Region:
        """The region, with the states at which the model has no value."""
        return replace(
            self.region, nonzero=tuple(p for p in self.system.denominators if self.system.is_constant(Ratio(p)))
        )

    def rates(self, region: Region | None = None) -> dict[int, Ratio]:
        """Of the live compartments, where the model is smooth."""
        region = region or self.region
        piece = self.system.only_piece(region)
        return {at: region.reduced(piece.rates[at]) for at in self.live}

    def walls(self, kept: Sequence[int]) -> list[int]:
        """These compartments, and those that they fix by a total. The region ends where one is 0."""
        system = self.system
        read = {at: system.states_in(self.region.reduced(system.ring.variable(at))) for at in [*kept, *self.pivots]}
        return [at for at, states in read.items() if states and set(states) <= set(kept)]

    def reached(self, seeds: Iterable[int]) -> set[int]:
        """The compartments that are occupied on an invariant set wherever the seeds are: they grow where empty."""
        found, reads = set(seeds), self._reads
        while waiting := sorted(reads.keys() - found):
            entered = [at for at in waiting if self._grows_from_zero(at, reads[at] & found)]
            pairs = (pair for pair in itertools.combinations(waiting, 2) if self._grow_together(*pair, found))
            if not (entered := entered or [*next(pairs, ())]):
                break
            found.update(entered)
        return found

    def _grow_together(self, one: int, other: int, occupied: set[int]) -> bool:
        """Each feeds the other, and their sum grows where both are empty: as when births are shared between them."""
        system, reads = self.system, self._reads
        if not all(
            b in reads[a] and self._grows_from_zero(a, reads[a] & {*occupied, b})
            for a, b in ((one, other), (other, one))
        ):
            return False
        pieces = system.pieces_in(system.emptied(system.occupied(self.region, occupied), [one, other]))
        return all(part.is_positive(piece.rates[one] + piece.rates[other]) for piece, part in pieces)

    @cached_property
    def _reads(self) -> dict[int, frozenset[int]]:
        system = self.system
        guards = [system.ratio(guard.lhs - guard.rhs) for piece in system.pieces for guard in piece.guards]

        def read_by(state: int) -> frozenset[int]:
            ratios = [*guards, *(piece.rates[state] for piece in system.pieces)]
            return frozenset(at for x in [*ratios, *map(self.region.reduced, ratios)] for at in system.states_in(x))

        return {state: read_by(state) for state in [*self.live, *self.pivots]}

    def _grows_from_zero(self, state: int, occupied: frozenset[int]) -> bool:
        if (state, occupied) not in self._grows:
            system = self.system
            pieces = system.pieces_in(system.emptied(system.occupied(self.region, occupied), [state]))
            self._grows[state, occupied] = all(part.is_positive(piece.rates[state]) for piece, part in pieces)
        return self._grows[state, occupied]

    def check_followers(self, kept: Sequence[int]) -> None:
        """The rates of `kept` read nothing else, and the other compartments settle wherever those do."""
        system, followers = self.system, [at for at in self.live if at not in kept]
        require(kept and len(set(kept)) == len(kept) and set(kept) <= set(self.live), "closed")
        for piece, part in system.pieces_in(self.region):
            guards = [system.ratio(guard.lhs - guard.rhs) for guard in piece.guards]
            for ratio in map(part.reduced, [*guards, *(piece.rates[at] for at in kept)]):
                require(set(system.states_in(ratio)) <= set(kept), "closed", system.named(kept))
                require(ratio.variables & system.with_state <= set(kept), "rational")
        if followers:
            slopes = [self.jacobian({at: piece.rates[at] for at in followers}) for piece in system.pieces]
            require(
                not any(
                    a - b
                    for other in slopes[1:]
                    for pair in zip(slopes[0], other, strict=True)
                    for a, b in zip(*pair, strict=True)
                ),
                "followers",
            )
            for rows in blocks(slopes[0]):
                require(
                    self.contracts(submatrix(slopes[0], rows), self.region),
                    "followers",
                    system.names[followers[rows[0]]],
                )
            self.steps.append(Step("followers", names=system.named(followers)))

    def jacobian(self, rates: Mapping[int, Ratio], region: Region | None = None) -> list[list[Ratio]]:
        reduced = [(region or self.region).reduced(rate) for rate in rates.values()]
        for rate in reduced:
            require(rate.variables & self.system.with_state <= set(self.system.states), "rational")
        return [[derivative(rate, at) for at in rates] for rate in reduced]

    def contracts(self, matrix: Matrix, region: Region) -> bool:
        """Whether all solutions of a system with this Jacobian approach one another."""
        if len(matrix) == 1:
            return region.is_positive(-matrix[0][0])
        if not all(self.system.is_constant(entry) for row in matrix for entry in row):
            return False
        if is_metzler(matrix, region):
            return is_stable_metzler(matrix, region)
        factors = characteristic_factors(matrix, self.system.ring.variable(0))
        return all(region.is_positive(number) for monic, _ in factors for number in lienard_chipart(monic))


def is_metzler(matrix: Matrix, region: Region) -> bool:
    return all(region.is_nonnegative(x) for i, row in enumerate(matrix) for j, x in enumerate(row) if x and i != j)


def threshold_minors(matrix: Matrix) -> list[Ratio]:
    """A Metzler matrix is stable exactly when these are positive (Berman and Plemmons, 1994, chapter 6)."""
    negated = [[-entry for entry in row] for row in matrix]
    return [
        minor for rows in (blocks(negated) if negated else ()) for minor in leading_minors(submatrix(negated, rows))
    ]


def is_stable_metzler(matrix: Matrix, region: Region) -> bool:
    return all(map(region.is_positive, threshold_minors(matrix)))
