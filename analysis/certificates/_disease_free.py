"""The search for the disease-free state, for bounds on the uninfected, and for a linear bound on the infected."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio, blocks, coefficients, factorised, solve, submatrix
from ..checker import Boundary, LimitSet, Rejected, check_comparison, records
from ._terms import by_shape, groups


def _healthy_rates(limit: LimitSet) -> dict[int, Ratio]:
    rates = limit.rates(limit.system.emptied(limit.region, limit.infected))
    return {at: rate for at, rate in rates.items() if at not in limit.infected}


def find_dfe(limit: LimitSet) -> dict[Symbol, Expr]:
    """Block by block: a linear system, or the positive root of one rate."""
    system, rates = limit.system, _healthy_rates(limit)
    states, values, slopes = list(rates), dict[int, Ratio](), limit.jacobian(rates)
    for rows in blocks(slopes) if rates else ():
        block = [states[row] for row in rows]
        matrix = [[entry.at(values) for entry in row] for row in submatrix(slopes, rows)]
        if all(system.is_constant(entry) for row in matrix for entry in row):
            empty = values | dict.fromkeys(block, system.ring.zero)
            try:
                solution = solve(matrix, [[-rates[at].at(empty)] for at in block])
            except ZeroDivisionError:
                raise Rejected("dfe_attracts", system.names[block[0]]) from None
            values |= {at: value for at, (value,) in zip(block, solution, strict=True)}
            continue
        factors = (coefficients(factor, block[0]) for factor, _ in factorised(rates[block[0]].at(values).top)[1])
        roots = [
            root
            for parts in factors
            if len(parts) == 2 and limit.region.is_positive(root := Ratio(-parts[0], parts[1]))
        ]
        if len(block) > 1 or not roots:
            raise Rejected("dfe", system.names[block[0]])
        values[block[0]] = roots[0]
    return {system.names[at]: system.expression(value) for at, value in values.items()}


def find_comparisons(
    limit: LimitSet, reduction: records.Reduction, dfe: Mapping[Symbol, Expr]
) -> list[tuple[records.Comparison, ...]]:
    """The uninfected stay below their disease-free values; and, as a second choice, the totals below their limits."""
    system, rates = limit.system, _healthy_rates(limit)
    read = {
        at
        for piece in system.pieces
        for row in limit.infected
        for at in system.states_in(limit.region.reduced(piece.rates[row]))
    }
    feeders = [_feeders(limit, rates, at) for at in sorted(read & rates.keys())]
    found: list[records.Comparison] = []

    def keep(comparison: records.Comparison) -> None:
        if not set(comparison.forms) <= {form for earlier in found for form in earlier.forms}:
            with suppress(Rejected):
                check_comparison(limit, comparison)
                found.append(comparison)

    for states in sorted(feeders, key=len, reverse=True):
        names, matrix = system.named(states), limit.jacobian({at: rates[at] for at in states})
        if len(states) == 1:
            matrix = [[rates[states[0]] / system.ratio(names[0] - dfe[names[0]])]]
        keep(
            records.Comparison(
                names, tuple(dfe[name] for name in names), tuple(tuple(map(system.expression, row)) for row in matrix)
            )
        )
    of_compartments = tuple(found)
    for bound in reduction.bounds:
        if bound.decay != 0 and not bound.form.free_symbols <= {
            form for comparison in found for form in comparison.forms
        } | set(system.named([*limit.infected, *limit.pivots])):
            keep(records.Comparison((bound.form,), (bound.limit,), ((-bound.decay,),)))
    return list(dict.fromkeys([of_compartments, tuple(found)]))


def _feeders(limit: LimitSet, rates: Mapping[int, Ratio], state: int) -> list[int]:
    found = [state]
    for at in found:
        found += [other for other in limit.system.states_in(rates[at]) if other not in found]
    return sorted(found)


def majorants(limit: LimitSet, dfe: Mapping[Symbol, Expr]) -> Iterator[records.Matrix]:
    """F - V without the losses that saturate; then also with all of a group in one of its compartments."""
    system, state = limit.system, Boundary(limit, dfe).state
    infected, rates = system.named(limit.infected), {}
    for name in infected:
        terms = by_shape(system.problem.rates[name], system.problem.rates).items()
        rates[name] = sympy.Add(
            *(c * shape for shape, c in terms if shape.is_Symbol or not c.could_extract_minus_sign())
        )
    points = [state]
    for group in map(system.named, groups(system)):
        total = sympy.Add(*(state[name] for name in group))
        points += [state | dict.fromkeys(group, sympy.S.Zero) | {name: total} for name in group if name not in infected]
    seen = []
    for point in points:
        with suppress(Rejected):
            slopes = (
                (system.ratio(rates[row].diff(column).xreplace(point)) for column in infected) for row in infected
            )
            if (matrix := tuple(tuple(map(system.expression, row)) for row in slopes)) not in seen:
                seen.append(matrix)
                yield matrix
