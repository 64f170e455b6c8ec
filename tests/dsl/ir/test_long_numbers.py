"""An exact constant may have more digits than Python will write."""

import pytest
import sympy

from epi.dsl.check import parse_expression, parse_spec
from epi.dsl.ir import arranged, flatten, print_expression, print_model, rounded, symbol
from epi.exchange.typeset import row, typeset

SURVIVAL = sympy.Rational(364, 365) ** 3650
SPEC = "compartments { x = 1 }\nparameters { a = 1e-5 in [0, (1 - 1/365)^3650] }\nequations { x' = a }"
MODEL = parse_spec(SPEC, "m.epi").model
a, x = symbol("a"), symbol("x")
FORMULAS = {
    "number": SURVIVAL,
    "factor": -SURVIVAL * a / x,
    "exponent": x**SURVIVAL,
    "cleared of fractions": sympy.factor(a * (1 - SURVIVAL) / (x + SURVIVAL)),
    "under a root": sympy.sqrt(sympy.together(a + SURVIVAL * x) * x + 1),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_is_written_to_the_digits_of_a_double(name):
    formula, point = FORMULAS[name], {a: 2, x: 3}
    expected = pytest.approx(float(formula.evalf(30, subs=point)), rel=1e-14)
    text = print_expression(formula)
    assert float(flatten(MODEL).convert(parse_expression(text, MODEL)).evalf(30, subs=point)) == expected
    assert sympy.lambdify([a, x], rounded(formula))(2, 3) == expected
    assert len(text) < 150
    assert len(row(typeset(arranged(formula))).tex) < 200


def test_a_number_beyond_a_double_is_written_too():
    assert print_expression(sympy.Rational(1, 2**30000)).endswith("e-9031")
    assert row(typeset(sympy.Rational(1, 2**30000))).tex.endswith("10^{-9031}")


def test_a_spec_with_one_in_a_range_prints():
    high = parse_spec(print_model(MODEL), "m.epi").model.parameters[0].range.high
    assert float(high) == pytest.approx(float(SURVIVAL), rel=1e-15)
