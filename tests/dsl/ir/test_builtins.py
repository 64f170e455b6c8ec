"""Every stage takes a built-in function from its one entry."""

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb

from epi.analysis.core._evaluate import STEP, _smooth
from epi.dsl.check import parse_expression, parse_spec
from epi.dsl.ir import BUILTINS, as_written, flatten, print_expression

SMOOTH = [name for name, function in BUILTINS.items() if function.slope]
POINTS = [sympy.Rational(n, 10) for n in (-23, -20, -10, -4, 0, 3, 10, 17)]
MODEL = parse_spec("compartments { x = 1 }\nequations { x' = -x }", "m.epi").model


@pytest.mark.parametrize("name", SMOOTH)
def test_the_fields_of_an_entry_agree(name):
    function = BUILTINS[name]
    for x in POINTS:
        exact = function.symbolic(x)
        assert bool(function.domain(x)) == bool(exact.is_real), x
        if not exact.is_real:
            with pytest.raises(ValueError, match="domain|expected"):  # noqa: RUF043
                function.scalar(float(x))
            continue
        value = pytest.approx(float(exact), rel=1e-13, abs=1e-15)
        assert function.scalar(float(x)) == value
        assert function.ball is None or float(getattr(arb(float(x)) + function.shift, function.ball)()) == value
        if all(function.domain(x + side * sympy.Rational(1, 100)) for side in (-1, 1)):
            slope = mpmath.diff(sympy.lambdify(y := sympy.Dummy(), function.symbolic(y), "mpmath"), float(x))
            dual = _smooth(name, np.array([float(x) + 1j * STEP]))[0]
            assert (dual.real, dual.imag / STEP) == (value, pytest.approx(float(slope), rel=1e-9, abs=1e-12))


@pytest.mark.parametrize("name", BUILTINS)
def test_a_call_returns_from_sympy_to_the_same_meaning(name):
    call = f"{name}({', '.join(['x', '2'][: BUILTINS[name].arity[0]])})"
    value = flatten(MODEL).convert(parse_expression(call, MODEL))
    assert flatten(MODEL).convert(parse_expression(print_expression(as_written(value)), MODEL)) == value
