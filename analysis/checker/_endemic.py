"""An endemic state attracts every run: by a quadratic Lyapunov function, or because the system is monotone."""

from collections.abc import Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio, determinant, leading_minors
from ._disease_free import check_persistent
from ._limit_set import LimitSet, is_metzler
from ._records import Formula, Monotone, Quadratic, Reduction, Step, at_endemic, require
from ._ring import derivative


def check_interior(
    limit: LimitSet, kept: Sequence[int], reduction: Reduction, dfe: Mapping[Symbol, Expr] | None
) -> dict[int, Ratio]:
    """The rates of `kept`, which decide the rest and are all occupied at every endemic state.

    A run that only approaches the region has no Lyapunov function there, so its limit set must be shown to lie inside.
    """
    system = limit.system
    limit.check_followers(kept)
    rates, seeds = limit.rates(), [at for at in limit.infected if at in kept]
    require(seeds, "closed")
    healthy = system.emptied(limit.region, limit.infected)
    require(not any(healthy.reduced(rates[at]) for at in limit.infected if at not in kept), "no_imports")
    for seed in seeds:
        occupied = limit.reached([seed])
        while missing := sorted(set(kept) - occupied):  # at rest, so is one without which an occupied one would move
            region, moving = system.occupied(limit.region, occupied), [rates[at] for at in kept if at in occupied]
            needed = [at for at in missing if any(map(system.emptied(region, [at]).is_nonzero, moving))]
            require(needed, "present", system.names[missing[0]])
            occupied = limit.reached([*occupied, *needed])
    limit.steps.append(Step("present", names=system.named(kept)))
    if reduction.limits:
        check_persistent(limit, dfe, [system.ring.variable(at) for at in kept])
    return {at: rates[at] for at in kept}


def check_quadratic(limit: LimitSet, certificate: Quadratic) -> Expr:
    """V' is a negative definite quadratic form in z - z* (Mena-Lorca and Hethcote, 1992; Vargas-De-León, 2011)."""
    system, ring, coordinates = limit.system, limit.system.ring, certificate.coordinates
    forms = [system.linear(z.form, limit.region)[0] for z in coordinates]
    kept = sorted({at for form in forms for at in system.states_in(form)})
    rates = check_interior(limit, kept, certificate.reduction, certificate.dfe)
    require(len(kept) == len(forms), "closed")
    require(limit.region.is_nonzero(determinant([[derivative(form, at) for at in kept] for form in forms])), "closed")
    region = limit.region
    for z, form in zip(coordinates, forms, strict=True):
        require(z.power in (0, 1), "lyapunov")
        region = region.given(form, strict=True) if z.power else region
    gaps, matrix = (
        [form - system.starred(form) for form in forms],
        [list(map(system.ratio, row)) for row in certificate.matrix],
    )
    weights = [system.ratio(z.weight) for z in coordinates]
    for z, form, row, weight in zip(coordinates, forms, matrix, weights, strict=True):
        parts = list(map(system.ratio, z.divisor))
        divisor = sum((part * form**power for power, part in enumerate(parts)), ring.zero)
        require(all(map(system.is_constant, [weight, *parts])) and limit.region.is_positive(weight), "lyapunov", z.form)
        require(all(map(limit.region.is_nonnegative, parts)) and limit.region.is_positive(parts[0]), "lyapunov", z.form)
        rate = sum((derivative(form, at) * rates[at] for at in kept), ring.zero)
        left = rate * divisor / form**z.power - system.ratio(z.multiplier) * system.starred(rate)
        require(region.is_defined(system.ratio(z.multiplier)) and all(map(region.is_defined, row)), "lyapunov", z.form)
        require(not sum((entry * gap for entry, gap in zip(row, gaps, strict=True)), -left), "lyapunov", z.form)
    size = range(len(forms))
    quadratic = [[-(weights[i] * matrix[i][j] + weights[j] * matrix[j][i]) / 2 for j in size] for i in size]
    require(all(map(region.is_positive, leading_minors(quadratic))), "decreasing")
    stars = {name: at_endemic(name) for name in system.names}
    shown = [sympy.Add(z.form, -z.form.xreplace(stars)) for z in coordinates]
    terms = [
        system.expression(quadratic[i][j] * (1 if i == j else 2)) * shown[i] * shown[j]
        for i in size
        for j in size
        if j >= i
    ]
    function = sympy.Add(
        *(z.weight * _integral(z.form, z.form.xreplace(stars), z.power, z.divisor) for z in coordinates)
    )
    V = Symbol(system.letter("VLWU"), positive=True)
    limit.steps.append(
        Step("quadratic", (Formula(V, "=", function), Formula(V, "=", sympy.Add(*(-term for term in terms)), True)))
    )
    return function


def _integral(z: Expr, star: Expr, power: int, divisor: Sequence[Expr]) -> Expr:
    """Of (s - star)*divisor(s)/s^power, from star to z."""

    def term(n: int) -> Expr:
        if n < 1:
            return (z - star) ** 2 / 2 if n == 0 else z - star - star * sympy.log(z / star)
        return (z ** (n + 2) - star ** (n + 2)) / (n + 2) - star * (z ** (n + 1) - star ** (n + 1)) / (n + 1)

    return sympy.Add(*(part * term(n - power) for n, part in enumerate(divisor)))


def check_monotone(limit: LimitSet, certificate: Monotone) -> Expr:
    """Cooperative and strictly sublinear on a box (Lajmanovich and Yorke, 1976): max |log(x/x*)| falls."""
    system, region = limit.system, limit.region
    kept = system.places(certificate.kept)
    rates = check_interior(limit, kept, certificate.reduction, certificate.dfe)
    for fact in region.facts:
        require(len(system.states_in(Ratio(fact.poly))) <= 1, "box")
    slopes, inside = limit.jacobian(rates), system.occupied(region, kept)
    require(is_metzler(slopes, region), "cooperative")
    formulas = []
    for (at, rate), row in zip(rates.items(), slopes, strict=True):
        excess = rate - sum(
            (x * system.ring.variable(other) for x, other in zip(row, kept, strict=True)), system.ring.zero
        )
        require(inside.is_positive(excess), "sublinear", system.names[at])
        formulas.append(Formula(system.names[at], "=", system.expression(rate), True))
    limit.steps.append(Step("monotone", tuple(formulas)))
    return sympy.Max(
        *(sympy.Abs(sympy.log(x / at_endemic(x)), evaluate=False) for x in certificate.kept), evaluate=False
    )
