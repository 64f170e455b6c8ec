"""F, V and R0 as formulas in the parameters. Callers limit the time with `_budget.within`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from ._algebra import Field, Ratio, characteristic_factors, determinant, solve
from ._case import Case, NoAnswer
from ._reduced import Reduced
from ._symbolic import Dfe, disease_free_formula


@dataclass(frozen=True)
class NextGeneration:
    """R0 is the largest base^(1/degree) of `roots`, where all of `meaningful` (V's leading minors) are positive."""

    dfe: Dfe
    infected: tuple[Symbol, ...]
    F: sympy.Matrix
    V: sympy.Matrix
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


def next_generation(case: Case) -> NextGeneration:
    return with_roots(matrices(case))


def matrices(case: Case) -> NextGeneration:
    dfe, flat = disease_free_formula(case), case.flat
    aside = {flat.states[at] for at in Reduced.of(case, case.compiled.parameters).set_aside}
    infected = [state for state in flat.infected if state not in aside]
    if not infected or not dfe.infections:
        raise NoAnswer("The model has no new infections.")
    rates = dict(zip(flat.states, dfe.rhs, strict=True))
    gains = [dfe.infections[state] for state in infected]
    losses = [gain - rates[state] for gain, state in zip(gains, infected, strict=True)]
    F, V = (slopes_at(terms, infected, dfe) for terms in (gains, losses))
    field = Field([*F, *V], values=dfe.values)
    return NextGeneration(dfe, tuple(infected), *(M.applyfunc(lambda x: field.tidy(field.ratio(x))) for M in (F, V)))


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
    minors = tuple(field.tidy(determinant([row[: k + 1] for row in V[: k + 1]], field.one)) for k in size)
    entered = [i for i in size if any(F[i])]
    try:
        stays = solve(V, [[field.one if i == j else field.zero for j in entered] for i in size])
    except ZeroDivisionError:
        return replace(generation, meaningful=minors)
    routes = [[[F[i][k] * stays[k][j] for k in size] for j in range(len(entered))] for i in entered]
    K = [[sum(parts, field.zero) for parts in row] for row in routes]
    roots = []
    for factor in characteristic_factors(K, field):
        if not any(factor[1:-1]):
            if factor[0]:
                diagonal = (route for at, row in enumerate(routes) for route in row[at])
                roots.append((_shorter(-factor[0], diagonal, field), len(factor) - 1))
        elif len(factor) == 3 or (len(factor) == 5 and not factor[1] and not factor[3]):
            roots.append((_larger_root(factor[len(factor) // 2], factor[0], K, field), len(factor) // 2))
        else:
            return replace(generation, meaningful=minors)
    roots.sort(key=lambda root: str(root[0]))
    return replace(generation, roots=tuple(roots) or ((sympy.S.Zero, 1),), meaningful=minors)


def _shorter(whole: Ratio, routes: Iterator[Ratio], field: Field) -> Expr:
    """One fraction, or a sum with a term for each route of transmission."""
    parts = [route for route in routes if route]
    forms = [field.tidy(whole)]
    if len(parts) > 1 and not sum(parts, -whole):
        forms.insert(0, sympy.factor_terms(sympy.Add(*map(field.tidy, parts))))
    return min(forms, key=_length)


def _larger_root(linear: Ratio, constant: Ratio, K: list[list[Ratio]], field: Field) -> Expr:
    """Of x^2 + linear*x + constant; for two groups in the usual form, from the entries of K."""
    two = field.one + field.one
    discriminant = linear * linear - two * two * constant
    trace, forms = field.tidy(-linear), [field.tidy(discriminant)]
    if len(K) == 2:
        (a, b), (c, d) = ([field.tidy(entry) for entry in row] for row in K)
        trace = min(a + d, trace, key=_length)
        forms.append((a - d) ** 2 + 4 * b * c)
    return (trace + sympy.sqrt(min(forms, key=_length))) / 2


def _length(expression: Expr) -> int:
    return sum(node.is_Symbol for node in sympy.preorder_traversal(expression))
