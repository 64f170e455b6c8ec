"""Exact and enclosed arithmetic, against SymPy at many digits."""

import re
from pathlib import Path

import pytest
import sympy
from flint import arb, fmpq

from epi.analysis.balls import Evaluator, TieError, precision
from epi.analysis.claims import _enclosure as enclosure
from epi.dsl.ir import BUILTINS
from epi.report.views._evidence import _SENTENCES

X, Y = sympy.symbols("x y", real=True)


@pytest.fixture(autouse=True)
def many_digits():
    with precision():
        yield


def agrees(value, expected):
    return abs(arb(value) - arb(str(expected.evalf(70)))) < 1e-55


@pytest.mark.parametrize("name", BUILTINS)
def test_every_built_in_has_its_value(name):
    function, x = BUILTINS[name], sympy.Rational(13 if name == "acosh" else 3, 10)
    expression = function.symbolic(*(X, Y)[: function.arity[0]])
    value = Evaluator({X: fmpq(x.p, x.q), Y: fmpq(-1, 7)})(expression)
    assert agrees(value, expression.subs({X: x, Y: sympy.Rational(-1, 7)}))


def test_a_gradient_is_the_derivative():
    expression = X**Y * sympy.exp(-X * Y) / (1 + sympy.sqrt(X)) + sympy.tanh(X * Y) + sympy.floor(X)
    gradient = Evaluator({X: fmpq(3, 2), Y: fmpq(2, 3)}, variables=[X, Y]).gradient(expression)
    smooth, at = expression - sympy.floor(X), {X: sympy.Rational(3, 2), Y: sympy.Rational(2, 3)}
    assert all(agrees(gradient[name], smooth.diff(name).subs(at)) for name in (X, Y))


def test_a_tie_chooses_no_branch():
    with pytest.raises(TieError):
        Evaluator({X: arb(2).sqrt()})(sympy.Piecewise((1, X**2 > 2), (0, True)))


def test_a_zero_is_enclosed_and_a_near_miss_is_not():
    box = enclosure.zero_near([X * sympy.exp(X) - Y, Y - 1], {X: 0.56714329040978, Y: 1.0}, {})
    assert agrees(box[X], sympy.LambertW(1))
    with pytest.raises(ArithmeticError):
        enclosure.zero_near([(X - 1) ** 2 + sympy.Rational(1, 10**30)], {X: 1.00000001}, {})


def test_rational_eigenvalues_are_exact_even_when_repeated():
    matrix = [[fmpq(x) for x in row] for row in ([0, 1, 0, 0], [-1, -2, 0, 0], [5, 0, 0, 2], [0, 0, -2, 0])]
    assert sorted(enclosure.eigenvalues(matrix)) == [(-1, 0), (-1, 0), (0, -2), (0, 2)]


def test_every_reason_has_a_sentence_and_every_sentence_a_use():
    analysis = Path(__file__).parents[3] / "analysis"
    text = "".join(
        path.read_text(encoding="utf-8") for name in ("claims", "prover") for path in (analysis / name).glob("*.py")
    )
    made = set(re.findall(r'(?:Reason\(|Error\(|_ruling\("\w+", )\s*"(\w+)"', text))
    assert made - {"sides"} <= _SENTENCES.keys() <= set(re.findall(r'"(\w+)"', text))
