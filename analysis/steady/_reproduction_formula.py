"""F, V and R0 as formulas in the parameters. Callers limit the time with `_budget.within`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ...dsl.ir import print_expression
from ..algebra import Field, Ratio, blocks, characteristic_factors, factorised, leading_minors, solve, submatrix
from ..core import Case, NoAnswer, Reduced
from ._symbolic import Dfe, at_dfe, disease_free_formula, start_formula


@dataclass(frozen=True)
class NextGeneration:
    """R0 is the largest base^(1/degree) of `roots`, where all of `meaningful` (V's leading minors) are positive.

    `named` gives the states of the dfe that hold a root, and that F and V therefore call by name.
    """

    dfe: Dfe
    infected: tuple[Symbol, ...]
    F: sympy.Matrix
    V: sympy.Matrix
    named: dict[Symbol, Expr]
    roots: tuple[tuple[Expr, int], ...] = ()
    meaningful: tuple[Expr, ...] = ()

    @property
    def expression(self) -> Expr | None:
        """Unevaluated, since SymPy would take sqrt(a^2*b) apart."""
        terms = [
            base if degree == 1 else sympy.Pow(base, sympy.Rational(1, degree), evaluate=False)
            for base, degree in self.roots
        ]
        return sympy.Max(*terms, evaluate=False) if len(terms) > 1 else next(iter(terms), None)

    def text(self, named: dict[Symbol, Expr]) -> str:
        forms = {1: "{}", 2: "sqrt({})"}
        bases = [(print_expression(base.xreplace(named)), n) for base, n in self.roots]
        terms = [forms.get(n, f"({{}})^(1/{n})").format(base) for base, n in bases]
        return f"max({', '.join(terms)})" if len(terms) > 1 else "".join(terms)


def matrices(case: Case, at_start: bool = False) -> NextGeneration:
    dfe, flat = (start_formula if at_start else disease_free_formula)(case), case.flat
    aside = {flat.states[at] for at in Reduced.of(case, case.compiled.parameters).set_aside}
    infected = [state for state in flat.infected if state not in aside]
    if not infected or not dfe.infections:
        raise NoAnswer("The model has no new infections.")
    rooted = [x for x, form in dfe.state.items() if any(not power.exp.is_Integer for power in form.atoms(sympy.Pow))]
    names = {state: at_dfe(case, state) for state in rooted if dfe.values[state]}
    named = {name: dfe.state[state] for state, name in names.items()}
    values = dfe.values | {name: dfe.values[state] for state, name in names.items()}
    dfe = replace(dfe, state=dfe.state | names, values=values)
    rates = dict(zip(flat.states, dfe.rhs, strict=True))
    gains = [dfe.infections[state] for state in infected]
    losses = [gain - rates[state] for gain, state in zip(gains, infected, strict=True)]
    F, V = (slopes_at(terms, infected, dfe) for terms in (gains, losses))
    field = Field([*F, *V], values=dfe.values)
    F, V = (matrix.applyfunc(lambda x: field.tidy(field.ratio(x))) for matrix in (F, V))
    return NextGeneration(dfe, tuple(infected), F, V, {x: form for x, form in named.items() if F.has(x) or V.has(x)})


def slopes_at(terms: list[Expr], states: list[Symbol], dfe: Dfe) -> sympy.Matrix:
    matrix = sympy.Matrix([[term.diff(state).xreplace(dfe.state) for state in states] for term in terms])
    if matrix.has(sympy.nan, sympy.zoo, sympy.Derivative, sympy.Subs):
        raise NoAnswer("The rates have no formula for their slope at the disease-free state.")
    return matrix


def with_roots(generation: NextGeneration) -> NextGeneration:
    """The roots stay empty where a factor of the characteristic polynomial has no short solution."""
    field = Field([*generation.F, *generation.V], [sympy.Dummy()], generation.dfe.values)
    F, V = field.matrix(generation.F), field.matrix(generation.V)
    size = range(len(F))
    minors = tuple(map(field.tidy, leading_minors(V)))
    entered = [i for i in size if any(F[i])]
    try:
        stays = solve(V, [[field.one if i == j else field.zero for j in entered] for i in size])
    except ZeroDivisionError:
        return replace(generation, meaningful=minors)
    routes = [[[F[i][k] * stays[k][j] for k in size] for j in range(len(entered))] for i in entered]
    K = [[sum(parts, field.zero) for parts in row] for row in routes]
    roots = []
    for block in blocks(K):
        diagonal = [route for at in block for route in routes[at][at]]
        if (root := _perron_root(submatrix(K, block), diagonal, field)) is None:
            return replace(generation, meaningful=minors)
        roots.append(root)
    distinct = sorted({root for root in roots if root[0]}, key=lambda root: (print_expression(root[0]), root[1]))
    return replace(generation, roots=tuple(distinct) or ((sympy.S.Zero, 1),), meaningful=minors)


def _perron_root(K: list[list[Ratio]], routes: list[Ratio], field: Field) -> tuple[Expr, int] | None:
    """An irreducible matrix has a simple largest eigenvalue, so that stays a root of one and the same factor."""

    def largest(factor: list[Ratio]) -> float:
        numbers = [field.value(part) for part in reversed(factor)]
        return np.roots(numbers).real.max() if np.isfinite(numbers).all() else 0

    factor = max((monic for monic, _ in characteristic_factors(K, field.ratio(field.atoms[0]))), key=largest)
    if not any(factor[1:-1]):
        return _shorter(-factor[0], routes, field), len(factor) - 1
    if len(factor) == 3 or (len(factor) == 5 and not factor[1] and not factor[3]):
        return _larger_root(-factor[len(factor) // 2], factor[0], K, field), len(factor) // 2
    return None


def _shorter(whole: Ratio, routes: list[Ratio], field: Field) -> Expr:
    """One fraction, or a sum with a term for each route of transmission."""
    parts = [route for route in routes if route]
    forms = [field.tidy(whole)]
    if len(parts) > 1 and not sum(parts, -whole):
        forms.insert(0, sympy.factor_terms(sympy.Add(*map(field.tidy, parts))))
    return min(forms, key=_length)


def _larger_root(trace: Ratio, product: Ratio, K: list[list[Ratio]], field: Field) -> Expr:
    """Of x^2 - trace*x + product, with what both roots are proportional to taken out in front."""
    common = field.one
    for mine, theirs, power in ((trace.top, product.top, 1), (trace.bottom, product.bottom, -1)):
        for factor, times in factorised(mine)[1]:
            if min(factor.coeffs()) > 0 and (theirs % factor ** (2 * times)).is_zero():
                common *= Ratio(factor) ** (power * int(times))
    total, discriminant = trace / common, (trace * trace - product * 4) / common**2
    if len(K) == 2:
        (a, b), (c, d) = ([entry / common for entry in row] for row in K)
        radicand = (field.tidy(a) - field.tidy(d)) ** 2 + 4 * field.tidy(b * c)
        return field.tidy(common) * (field.tidy(a) + field.tidy(d) + sympy.sqrt(radicand)) / 2
    return field.tidy(common) * (field.tidy(total) + sympy.sqrt(field.tidy(discriminant))) / 2


def _length(expression: Expr) -> int:
    return sum(node.is_Symbol for node in sympy.preorder_traversal(expression))
