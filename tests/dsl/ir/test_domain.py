"""An expression has a value where it has one as written, whatever SymPy makes of it."""

import pytest
import sympy

from epi.dsl.check import parse_expression, parse_spec
from epi.dsl.ir import flatten, symbol

MODEL = parse_spec(
    """
    index k = 1..3
    parameters { a = 1 }
    compartments { x = 1, y = 1, z = 1 }
    let share[i in k] = (a - i)/(a - i)
    let one = a/a
    fn first(u, v) = u
    fn root(a) = sqrt(a)^2
    flows { x -> y @ one*x }
    equations { z' = 0*log(z) }
    """,
    "m.epi",
).model
POINTS = (-2, -1, 0, 1, 2, 3)


@pytest.mark.parametrize(
    ("text", "undefined"),
    [
        ("a/a", [0]),
        ("a^2/a - a", [0]),
        ("1/(1/a)", [0]),
        ("sqrt(a)^2", [-2, -1]),
        ("exp(log(a))", [-2, -1, 0]),
        ("0*log(a)", [-2, -1, 0]),
        ("sin(asin(a))", [-2, 2, 3]),
        ("a^(1/3)", [-2, -1]),
        ("a^0", []),
        ("a^(a/2)", [-1]),
        ("0^a", [-2, -1]),
        ("log(5, a)", [-2, -1, 0, 1]),
        ("mod(0, a)", [0]),
        ("factorial(a)/factorial(a)", [-2, -1]),
        ("one", [0]),
        ("root(1 - a)", [2, 3]),
        ("first(1, 1/a)", []),
        ("first(a/a, 1)", [0]),
        ("sum(share[i] for i in k if i > 1)", [2, 3]),
        ("sum((share[i - 1] if i > 1 else 0) for i in k)", [1, 2]),
        ("(a/a if a != 0 else 1)", []),
        ("(1 if a > 0 and log(a) > 0 else 1)", []),
        ("(1 if a > 0 or log(a + 1) > 0 else 1)", [-2, -1]),
        ("(1 if a/a > 0 else 1)", [0]),
        ("0/(a - a)", list(POINTS)),
        ("0*sqrt(-1)", list(POINTS)),
        ("inf - inf", list(POINTS)),
    ],
)
def test_where_there_is_no_value(text, undefined):
    domain = flatten(MODEL).domain(parse_expression(text, MODEL))
    assert [a for a in POINTS if not holds(domain, {symbol("a"): sympy.Integer(a)})] == undefined


def holds(condition, values):
    if isinstance(condition, sympy.And | sympy.Or):
        return (all if isinstance(condition, sympy.And) else any)(holds(part, values) for part in condition.args)
    try:
        return bool(condition.xreplace(values))
    except TypeError:  # a comparison of what has no real value
        return False


def test_each_rate_of_change_has_its_domain():
    assert flatten(MODEL).rhs_domains == (sympy.Ne(symbol("a"), 0),) * 2 + (symbol("z") > 0,)
