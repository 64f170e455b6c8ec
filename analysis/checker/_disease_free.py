"""The disease-free state attracts every run, or the infection persists."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio, blocks, submatrix
from ._limit_set import LimitSet, Matrix, is_metzler, is_stable_metzler, threshold_minors
from ._records import Comparison, DiseaseFree, Formula, Step, require
from ._region import Region


class Boundary:
    """The states without infection. They are invariant, and there the given state attracts every run."""

    def __init__(self, limit: LimitSet, dfe: Mapping[Symbol, Expr] | None) -> None:
        self.limit, system = limit, limit.system
        require(limit.infected and dfe is not None, "infected")
        assert dfe is not None
        self.region = system.emptied(limit.region, limit.infected)
        require(not self.region.is_empty, "dfe")
        self.piece, rates = system.only_piece(self.region), limit.rates(self.region)
        require(not any(rates[at] for at in limit.infected), "no_imports")
        others = {at: rate for at, rate in rates.items() if at not in limit.infected}
        require(all(name in dfe for name in system.named(others)), "dfe")
        self.values = {at: system.ratio(dfe[system.names[at]]) for at in others}
        for at, value in self.values.items():
            require(system.is_constant(value) and self.region.is_nonnegative(value), "dfe", system.names[at])
            require(not others[at].at(self.values), "dfe", system.names[at])
        self.logistic: list[int] = []
        slopes = limit.jacobian(others, self.region)
        for rows in blocks(slopes) if others else ():
            first = list(others)[rows[0]]
            if not limit.contracts(submatrix(slopes, rows), self.region):
                self._check_logistic(first, others[first])
        self.state = {
            system.names[at]: system.expression(self.region.reduced(system.ring.variable(at)).at(self.values))
            for at in sorted([*limit.live, *limit.pivots])
        }
        formulas = (
            Formula(name, "→", value) for name, value in self.state.items() if name not in system.problem.infected
        )
        limit.steps.append(Step("infection_free", tuple(formulas), system.named(self.logistic)))

    def _check_logistic(self, state: int, rate: Ratio) -> None:
        """It tends to its value from above 0, and grows in proportion while it and the infection are small."""
        system, x = self.limit.system, self.limit.system.ring.variable(state)
        require(system.states_in(rate) == [state], "dfe_attracts", system.names[state])
        require(
            system.occupied(self.region, [state]).is_positive(rate / (self.values[state] - x)),
            "dfe_attracts",
            system.names[state],
        )
        per_head = self.limit.region.reduced(self.piece.rates[state]) / x
        is_smooth = len(system.pieces) == 1 and self.limit.region.is_defined(per_head)
        require(
            is_smooth and system.emptied(self.region, [state]).is_positive(per_head),
            "dfe_attracts",
            system.names[state],
        )
        self.logistic.append(state)

    def _slopes(self, formulas: Mapping[Symbol, Expr]) -> list[list[Ratio]]:
        system = self.limit.system
        names = system.named(self.limit.infected)
        return [
            [
                system.ratio(formulas[row].diff(column).xreplace(self.state))
                if formulas[row].has(column)
                else system.ring.zero
                for column in names
            ]
            for row in names
        ]

    @cached_property
    def growth(self) -> list[list[Ratio]]:
        """F - V: the Jacobian of the infected compartments at the disease-free state."""
        matrix = self._slopes(self.piece.formulas)
        require(is_metzler(matrix, self.region), "cooperative")
        return matrix

    @cached_property
    def entered(self) -> list[int]:
        """The rows of F that are not 0. With F >= 0, R0 - 1 has the sign of the growth rate."""
        require(self.piece.new_infections, "infected")
        F = self._slopes(self.piece.new_infections)
        require(all(self.region.is_nonnegative(entry) for row in F for entry in row if entry), "cooperative")
        return [at for at, row in enumerate(F) if any(row)]

    def cores(self) -> list[list[int]]:
        """The irreducible blocks of F - V that new infections enter. The rest of it is stable."""
        sure = [[x if x and self.region.is_positive(x) else x * 0 for x in row] for row in self.growth]
        cores = [rows for rows in blocks(sure) if set(rows) & set(self.entered)]
        rest = [at for at in range(len(sure)) if not any(at in rows for rows in cores)]
        require(is_stable_metzler(submatrix(self.growth, rest), self.region), "irreducible")
        return cores

    def times(self, matrix: Matrix, states: Sequence[int]) -> list[Ratio]:
        ring = self.limit.system.ring
        return [
            sum((x * ring.variable(at) for x, at in zip(row, states, strict=True) if x), ring.zero) for row in matrix
        ]


def check_comparison(limit: LimitSet, comparison: Comparison) -> list[tuple[Ratio, list[tuple[Ratio, Region]]]]:
    """Each limit minus its form, which is not negative on the limit set, and the slack of its inequality."""
    system = limit.system
    forms = [system.linear(form)[0] for form in comparison.forms]
    tops, matrix = (
        list(map(system.ratio, comparison.limits)),
        [list(map(system.ratio, row)) for row in comparison.matrix],
    )
    gaps = [top - form for top, form in zip(tops, forms, strict=True)]
    require(
        all(system.is_constant(top) and limit.region.is_defined(top) for top in tops), "comparison", comparison.forms
    )
    require(
        {len(matrix), *map(len, matrix)} == {len(forms)} and is_metzler(matrix, limit.region),
        "comparison",
        comparison.forms,
    )
    beyond = limit.region.given(-gaps[0], strict=True) if len(forms) == 1 else limit.region
    require(limit.contracts(matrix, beyond), "comparison", comparison.forms)
    found = []
    for form, gap, row in zip(forms, gaps, matrix, strict=True):
        bound = -sum((entry * other for entry, other in zip(row, gaps, strict=True)), system.ring.zero)
        slacks = [(bound - system.rate(form, piece), part) for piece, part in system.pieces_in(limit.region)]
        require(all(part.is_nonnegative(slack) for slack, part in slacks), "comparison", system.expression(form))
        found.append((gap, slacks))
    return found


def check_attracts(limit: LimitSet, certificate: DiseaseFree) -> Expr | None:
    """By comparison with a linear system (Shuai and van den Driessche, 2013), and LaSalle's principle at R0 = 1."""
    system, boundary = limit.system, Boundary(limit, certificate.dfe)
    bounds = [bound for comparison in certificate.comparisons for bound in check_comparison(limit, comparison)]
    region = limit.region
    for gap, _ in bounds:
        region = region.given(gap)
    if bounds:
        pairs = (pair for comparison in certificate.comparisons for pair in zip(*comparison[:2], strict=True))
        limit.steps.append(Step("comparison", tuple(Formula(form, "≤", top) for form, top in pairs)))
    matrix = (
        boundary.growth
        if certificate.majorant is None
        else [list(map(system.ratio, row)) for row in certificate.majorant]
    )
    require(all(system.is_constant(x) and region.is_defined(x) for row in matrix for x in row), "majorant")
    require(len(matrix) == len(limit.infected) and is_metzler(matrix, region), "cooperative")
    linear, formulas = dict(zip(limit.infected, boundary.times(matrix, limit.infected), strict=True)), []
    for piece, part in system.pieces_in(region):
        for at, bound in linear.items():
            slack = part.reduced(bound - piece.rates[at])
            require(part.is_nonnegative(slack), "majorant", system.names[at])
            right = sympy.Add(
                system.expanded(bound, limit.infected), -system.expression(slack), evaluate=bool(not slack)
            )
            formulas.append(Formula(system.names[at], "=", right, True, piece.guards))
    limit.steps.append(Step("majorant", tuple(formulas)))
    threshold = system.problem.threshold if certificate.majorant is None else None
    if threshold in ("below", "at_most"):
        limit.steps.append(Step("below_one", names=system.named(limit.infected[at] for at in boundary.entered)))
    else:
        minors = threshold_minors(matrix)
        require(all(map(region.is_positive, minors)), "subcritical")
        limit.steps.append(
            Step("stable_majorant", tuple(Formula(system.expression(x), ">", sympy.S.Zero) for x in minors))
        )
    if threshold == "at_most":
        for rows in boundary.cores():
            _check_strict(limit, region, bounds, {limit.infected[at]: linear[limit.infected[at]] for at in rows})
        limit.steps.append(Step("at_one"))
    return system.names[limit.infected[0]] if len(matrix) == 1 else None


def _check_strict(
    limit: LimitSet, region: Region, bounds: list[tuple[Ratio, list[tuple[Ratio, Region]]]], linear: Mapping[int, Ratio]
) -> None:
    """While all of a core are occupied, it grows strictly less than its linear bound."""
    system = limit.system
    region = system.occupied(region, limit.reached(linear))
    for gap, slacks in bounds:  # on an invariant set, a form that is at its limit cannot be falling
        at_limit = ((slack, system.occupied(part, region.positive & set(system.states))) for slack, part in slacks)
        if all(part.where_zero(gap, system.states).is_positive(slack) for slack, part in at_limit):
            region = region.given(gap, strict=True)
    for piece, part in system.pieces_in(region):
        slack = sum((bound - piece.rates[at] for at, bound in linear.items()), system.ring.zero)
        require(part.is_positive(slack), "strict", system.named(linear))


def check_persistent(limit: LimitSet, dfe: Mapping[Symbol, Expr] | None, targets: Sequence[Ratio]) -> Boundary:
    """The boundary's invariant sets repel and form no cycle (Hale and Waltman, 1989; Freedman, Ruan and Tang, 1994)."""
    system, boundary = limit.system, Boundary(limit, dfe)
    growth, cores = boundary.growth, boundary.cores()
    is_unstable = system.problem.threshold == "above" or any(
        boundary.region.is_positive(-x) for x in threshold_minors(growth)
    )
    require(is_unstable, "supercritical")
    require(len(cores) == 1, "irreducible")
    core = [limit.infected[at] for at in cores[0]]
    reach = {at: limit.reached([at]) for at in limit.infected}
    active = [at for at in limit.infected if reach[at].issuperset(core)]
    require(set(core) <= set(active), "irreducible")
    quiet = system.emptied(limit.region, active)
    for at, bound in zip(limit.infected, boundary.times(growth, limit.infected), strict=True):
        for piece, part in system.pieces_in(quiet) if at not in active else ():
            require(part.is_nonnegative(bound - piece.rates[at]), "irreducible", system.names[at])
    require(len(boundary.logistic) <= 1, "dfe_attracts")
    for state in boundary.logistic:  # without it, the infection dies out
        total = sum((boundary.piece.rates[at] for at in limit.infected), system.ring.zero)
        without = system.emptied(limit.region, [state])
        require(all(system.occupied(without, [at]).is_positive(-total) for at in limit.infected), "dfe_attracts")
    occupied = system.occupied(limit.region, {*limit.reached(core), *boundary.logistic})
    for target in targets:
        require(not set(system.states_in(target)) & set(limit.idle), "present", system.expression(target))
        require(occupied.is_positive(target), "present", system.expression(target))
    limit.steps.append(Step("persistent", names=system.named(core)))
    return boundary
