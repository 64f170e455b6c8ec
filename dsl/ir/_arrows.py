"""Who moves where, as arrows between compartments. Groups are not told apart, and equations are read as flows."""

import itertools
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from . import _nodes as nodes
from ._records import Flow, Model

_MOST_TERMS = 64  # that multiplying out one term of an equation may give
_MOST_SHARES = 8  # gains among which to look for those that add up to one loss


@dataclass(frozen=True)
class Arrow:
    """Its ends are names of compartments. `name` finds it in the spec where the rate is too long to show."""

    sources: tuple[str, ...]
    targets: tuple[str, ...]
    rate: Expr
    name: str


@dataclass(frozen=True, eq=False)
class _Term:
    target: Expr
    gain: bool
    size: Expr
    value: Expr
    """The size, evaluated, so that equal terms compare equal however they are written."""
    origin: Expr


def arrows(model: Model) -> list[Arrow]:
    result = []
    for number, flow in enumerate(model.flows, 1):
        changes = net_changes(flow).items()
        sources, targets = (tuple(dict.fromkeys(end.name for end, n in changes if sign * n > 0)) for sign in (-1, 1))
        counts = {abs(count) for _, count in changes}
        if counts:
            rate = scaled(counts.pop(), flow.rate) if len(counts) == 1 else flow.rate
            result.append(Arrow(sources, targets, rate, flow.name or f"flow {number}"))
    return result + _inferred(model)


def net_changes(flow: Flow) -> dict[Expr, sympy.Rational]:
    """What each end gains: `S + I -> 2 I` takes one S and gives one I."""
    changes: dict[Expr, sympy.Rational] = {}
    for sign, terms in ((-1, flow.sources), (1, flow.targets)):
        for term in terms:
            changes[term.compartment] = changes.get(term.compartment, 0) + sign * term.count
    return {end: count for end, count in changes.items() if count}


def scaled(count: sympy.Rational, rate: Expr) -> Expr:
    term = rate if abs(count) == 1 else nodes.multiply(abs(count), rate)
    return nodes.negative(term) if count < 0 else term


def split_product(term: Expr) -> tuple[bool, list[Expr], list[Expr]]:
    """Whether a product starts with a minus, its other factors, and its divisors."""
    if term.is_Pow and term.exp == -1:
        return False, [], [term.base]
    if not term.is_Mul:
        return term == -1, [] if term == -1 else [term], []
    minus, above, below = split_product(term.args[0])
    for factor in term.args[1:]:
        signed, more_above, more_below = split_product(factor)
        if signed and (minus or above or below):
            above.append(factor)
        else:
            minus, above, below = minus or signed, above + more_above, below + more_below
    return minus, above, below


def _inferred(model: Model) -> list[Arrow]:
    """What one equation loses and others gain flows between them. Any other term comes from or goes to the outside."""
    states = {compartment.name for compartment in model.compartments} | {let.name for let in model.lets}
    terms = [
        _Term(equation.target, gain, nodes.multiply(*factors), _evaluated(nodes.multiply(*factors)), origin)
        for equation in model.equations
        for origin in sympy.Add.make_args(equation.value)
        for gain, factors in _multiplied_out(origin, states)
    ]
    gains: dict[frozenset[str], list[_Term]] = {}
    for term in terms:
        if term.gain:
            gains.setdefault(_names(term.value) & states, []).append(term)
    result, matched = [], set()
    for count, loss in itertools.product((1, 2, 3), (term for term in terms if not term.gain)):
        others = [g for g in gains.get(_names(loss.value) & states, ()) if g not in matched and g.target != loss.target]
        if loss in matched or (count > 1 and len(others) > _MOST_SHARES):
            continue
        for shares in itertools.combinations(others, count):
            difference = sympy.Add(*(share.value for share in shares)) - loss.value
            if difference == 0 or (count > 1 and difference.count_ops() < 60 and sympy.expand_mul(difference) == 0):
                matched |= {loss, *shares}
                result += [_arrow((loss.target.name,), (share.target.name,), share.size) for share in shares]
                break
    for (target, origin), group in itertools.groupby(terms, lambda term: (term.target, term.origin)):
        whole = list(group)
        rest = [term for term in whole if term not in matched]
        if len(rest) == len(whole) > 1:  # nothing was gained by multiplying it out
            minus, above, below = split_product(origin)
            rest = [replace(rest[0], gain=not minus, size=nodes.multiply(*above, *map(nodes.reciprocal, below)))]
        for term in (term for term in rest if term.value != 0):
            own = (target.name,)
            result.append(_arrow((), own, term.size) if term.gain else _arrow(own, (), term.size))
    return result


def _arrow(sources: tuple[str, ...], targets: tuple[str, ...], rate: Expr) -> Arrow:
    return Arrow(sources, targets, rate, f"see d{(sources or targets)[0]}/dt")


def _multiplied_out(term: Expr, states: set[str]) -> list[tuple[bool, list[Expr]]]:
    """Signs and factors. A difference of parameters, such as the share `1 - p`, stays whole."""
    minus, above, below = split_product(term)
    choices = []
    for factor in above:
        parts = [each for part in factor.args for each in _multiplied_out(part, states)] if factor.is_Add else []
        opens = parts and (term.is_Add or _names(factor) & states or all(gain for gain, _ in parts))
        choices.append(parts if opens else [(True, [factor])])
    if sympy.prod(map(len, choices)) > _MOST_TERMS:
        choices = [[(True, above)]]
    divisors = [nodes.reciprocal(divisor) for divisor in below]
    return [
        (
            (minus + sum(not gain for gain, _ in choice)) % 2 == 0,
            [f for _, factors in choice for f in factors] + divisors,
        )
        for choice in itertools.product(*choices)
    ]


def _evaluated(expression: Expr) -> Expr:
    if isinstance(expression, nodes.Node) or not expression.args:
        return expression
    return expression.func(*map(_evaluated, expression.args))


def _names(expression: Expr) -> frozenset[str]:
    return frozenset(part.name for part in expression.atoms(sympy.Symbol, nodes.Element))
