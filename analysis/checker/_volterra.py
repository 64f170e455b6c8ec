"""An endemic state attracts every run, by a Volterra function (Goh, 1977; Shuai and van den Driessche, 2013).

With u = x/x* and phi(u) = u - 1 - log(u), a term g*m(u) of the rate of x adds g*(phi(m) - phi(m/u)) to the derivative
of x* phi(u), because the terms sum to 0 at the equilibrium. So V' is a sum of multiples of phi, which is positive but
at 1, and it is enough that no multiple is positive.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import flint
import sympy
from sympy import Expr, Symbol

from ..algebra import Ratio, blocks
from ._endemic import check_interior
from ._limit_set import LimitSet
from ._records import Formula, Part, Powers, Step, Volterra, at_endemic, phi, require
from ._region import Region

Monomial = frozenset[tuple[Expr, int]]


def _monomial(powers: Iterable[tuple[Expr, int]]) -> Monomial:
    total: dict[Expr, int] = defaultdict(int)
    for base, power in powers:
        total[base] += power
    return frozenset((base, power) for base, power in total.items() if power)


class Fluxes:
    """The terms of each rate, at the endemic state."""

    def __init__(self, limit: LimitSet, terms: Mapping[Symbol, Mapping[Powers, Expr]]) -> None:
        self.limit, system = limit, limit.system
        self.terms = {
            name: [(_monomial(powers), system.starred(self._value(powers, factor))) for powers, factor in row.items()]
            for name, row in terms.items()
        }
        self.bases = sorted(
            {*terms, *(base for row in terms.values() for powers in row for base, _ in powers)}, key=str
        )
        self.rates = {
            name: sum((self._value(*term) for term in row.items()), system.ring.zero) for name, row in terms.items()
        }

    def _value(self, powers: Powers, factor: Expr) -> Ratio:
        system = self.limit.system
        require(system.is_constant(system.ratio(factor)), "terms", factor)
        return math.prod((system.ratio(base) ** power for base, power in powers), start=system.ratio(factor))

    def multiples(self, weights: Mapping[Symbol, Ratio]) -> dict[Monomial, tuple[Ratio, Ratio]]:
        """The multiple of each phi in V', in two forms that are equal at the equilibrium.

        In the second, a compartment's own linear term is replaced by the other terms of its rate. A saturating
        function lies between 1 and u, so its phi is at most that of u, and a positive multiple is moved there.
        """
        system = self.limit.system
        found: dict[Monomial, Ratio] = defaultdict(lambda: system.ring.zero)
        for name, weight in weights.items():
            for monomial, flux in self.terms[name]:
                found[monomial] += weight * flux
                found[_monomial([*monomial, (name, -1)])] -= weight * flux
        for base in (base for base in self.bases if base not in self.terms):
            if self.limit.region.is_nonnegative(found[key := _monomial([(base, 1)])]):
                (state,) = system.named(system.states_in(system.ratio(base)))
                found[_monomial([(state, 1)])] += found.pop(key)
        balance = {
            _monomial([(name, 1)]): weight * system.starred(self.rates[name]) for name, weight in weights.items()
        }
        return {key: (found[key], found[key] - balance.get(key, 0)) for key in [*found, *balance] if key}


def check_volterra(limit: LimitSet, certificate: Volterra) -> Expr | None:
    system, region = limit.system, limit.region
    kept = system.places(certificate.terms)
    rates, fluxes = (
        check_interior(limit, kept, certificate.reduction, certificate.dfe),
        Fluxes(limit, certificate.terms),
    )
    for at, name in zip(kept, certificate.terms, strict=True):
        require(not fluxes.rates[name] - rates[at], "terms", name)
    for base in fluxes.bases:
        if base not in certificate.terms:
            _check_saturating(limit, base, kept)
    heads = [_monomial([(part.head, 1)]) for part in certificate.parts if part.head]
    require(len(certificate.parts) == (len(set(heads)) or 1), "lyapunov")
    coupling, falling, weighted, formulas = [], [], set(), []
    for number, part in enumerate(certificate.parts):
        weights = {name: system.ratio(weight) for name, weight in part.weights.items()}
        require(all(system.is_constant(c) and region.is_nonnegative(c) for c in weights.values()), "lyapunov")
        weighted |= {name for name, weight in weights.items() if region.is_positive(weight)}
        multiples = fluxes.multiples(weights)
        row = [multiples.pop(head, (system.ring.zero,) * 2)[1] for head in heads]
        require(region.is_nonnegative(-sum(row, system.ring.zero)), "decreasing", part.head)
        coupling.append(row)
        shown = dict(zip(heads, row, strict=True))
        for monomial, forms in multiples.items():
            signed = [form for form in forms if region.is_nonnegative(-form)]
            require(signed, "decreasing", _quotient(limit, monomial))
            shown[monomial] = min(signed, key=lambda form: len(form.top))
            falling.append((monomial, signed))
        V = Symbol(system.letter("VLWU") + (f"_{number + 1}" if heads else ""), positive=True)
        change = sympy.Add(
            *(system.expression(k) * phi(_quotient(limit, monomial)) for monomial, k in shown.items() if k)
        )
        formulas += [
            Formula(V, "=", _function(part, phi)),
            Formula(V, "≤" if len(fluxes.bases) > len(kept) else "=", change, True),
        ]
    # A weight may be 0 at an end of a parameter's range (Iggidr, Kalitine and Outbib, 1996).
    require(weighted and limit.reached(system.places(weighted)).issuperset(kept), "lyapunov")
    limit.steps.append(Step("volterra_parts" if heads else "volterra", tuple(formulas)))
    if heads:
        _check_coupling(limit, coupling)
    _check_lasalle(limit, fluxes, falling)
    return None if heads else _function(certificate.parts[0], lambda u: u - 1 - sympy.log(u))


def _check_saturating(limit: LimitSet, base: Expr, kept: list[int]) -> None:
    """h(x)/h(x*) lies between 1 and x/x*."""
    system, h = limit.system, limit.system.ratio(base)
    states = system.states_in(h)
    require(
        len(states) == 1 and states[0] in kept and not h.variables & system.with_state - set(kept), "saturating", base
    )
    x, region = system.ring.variable(states[0]), system.occupied(limit.region, states)
    require(region.is_positive(h) and region.is_positive(system.starred(h)), "saturating", base)
    share = h / system.starred(h)
    require(region.is_nonnegative((share - 1) * (x / system.starred(x) - share)), "saturating", base)
    limit.steps.append(Step("saturating", (Formula(base, "", None),)))


def _check_coupling(limit: LimitSet, matrix: list[list[Ratio]]) -> None:
    """An irreducible Metzler matrix whose rows sum to at most 0 has positive weights c with c'A <= 0 (Kirchhoff)."""
    region = limit.region
    for i, row in enumerate(matrix):
        require(all(region.is_nonnegative(x) for j, x in enumerate(row) if x and i != j), "decreasing")
    require(
        len(blocks([[x if x and region.is_positive(x) else x * 0 for x in row] for row in matrix])) == 1, "irreducible"
    )


def _check_lasalle(limit: LimitSet, fluxes: Fluxes, multiples: list[tuple[Monomial, list[Ratio]]]) -> None:
    """Where V' = 0, a monomial with a negative multiple is 1. What is so fixed has the rate 0, and may fix more."""
    system, region, bases = limit.system, limit.region, fluxes.bases

    def falling(part: Region) -> list[Monomial]:
        return [monomial for monomial, forms in multiples if any(part.is_positive(-form) for form in forms)]

    def is_one(monomial: Monomial, known: list[Monomial]) -> bool:
        rows = [[dict(each).get(base, 0) for base in bases] for each in (frozenset(), *known, monomial)]
        return bool(flint.fmpz_mat(rows).rank() == flint.fmpz_mat(rows[:-1]).rank())

    def moves_with(lead: Monomial, monomial: Monomial, flux: Ratio) -> bool:
        """Or else its flux is 0, as a parameter's range may allow."""
        quotient = _monomial([*monomial, *((base, -power) for base, power in lead)])
        sizes = (size for size in (flux, -flux) if region.is_nonnegative(size))
        return is_one(quotient, ones) or any(is_one(quotient, ones + falling(region.given(x, True))) for x in sizes)

    ones = falling(region)
    while loose := [name for name in fluxes.terms if not is_one(_monomial([(name, 1)]), ones)]:
        new = [_monomial([(base, 1)]) for base in bases if not base.has(*loose)]
        for name, terms in fluxes.terms.items():
            free = [(monomial, flux) for monomial, flux in terms if not is_one(monomial, ones)]
            total = sum((flux for _, flux in free), system.ring.zero)
            if name not in loose and free and region.is_nonzero(total):
                new += [lead for lead, _ in free if all(moves_with(lead, *term) for term in free)]
            elif [monomial for monomial, _ in free] == [_monomial([(name, 1)])] and region.is_positive(-total):
                new.append(free[0][0])  # x' = a - c*x has one bounded solution
        new = [monomial for monomial in new if not is_one(monomial, ones)]
        require(new, "lasalle")
        ones += new
    limit.steps.append(Step("lasalle"))


def _quotient(limit: LimitSet, monomial: Monomial) -> Expr:
    stars = {name: at_endemic(name) for name in limit.system.names}
    return sympy.Mul(*((base / base.xreplace(stars)) ** power for base, power in monomial))


def _function(part: Part, phi: Callable[[Expr], Expr]) -> Expr:
    return sympy.Add(*(c * at_endemic(x) * phi(x / at_endemic(x)) for x, c in part.weights.items()))
