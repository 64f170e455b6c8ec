"""The bracketed root finder, against closed forms and SciPy's."""

import math

import pytest
from scipy.optimize import brentq

from epi.analysis.continuation import find_root


def solve(function, low, high, **tolerances):
    calls = []
    root = find_root(
        lambda x: calls.append(x) or function(x), (low, function(low)), (high, function(high)), **tolerances
    )
    return root, len(calls)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize(
    ("function", "exact"),
    [(lambda x: x * x - 2, math.sqrt(2)), (lambda x: math.exp(9 * x) - 5, math.log(5) / 9), (math.cos, math.pi / 2)],
)
def test_a_simple_root_to_rounding_in_about_as_many_steps_as_brent(function, exact, unit):
    root, calls = solve(lambda x: function(x / unit) * unit, 0, 3 * unit)
    assert root.x / unit == pytest.approx(exact, rel=1e-15)
    assert calls <= brentq(function, 0, 3, xtol=1e-300, full_output=True)[1].function_calls + 2


def test_a_linear_function_takes_one_step():
    root, calls = solve(lambda x: 3 * x - 1, 0, 7, ftol=1e-15)
    assert (root.x, calls) == (pytest.approx(1 / 3), 1)


def test_a_jump_is_bracketed_by_bisection():
    root, calls = solve(lambda x: 1 if x > 0.3 else -1, 0, 1, xtol=2**-20)
    assert min(root.x, root.across) <= 0.3 < max(root.x, root.across)
    assert (abs(root.x - root.across), abs(root.value), calls) == (pytest.approx(2**-20), 1, 20)


def test_what_is_no_root_shows_in_the_value():
    assert abs(solve(math.tan, 1, 2)[0].value) > 1e12
    assert math.isnan(solve(lambda x: x if abs(x) > 0.5 else math.nan, -1, 1)[0].value)
    assert solve(lambda x: x + 1, 0, 1) == ((0, 1, 1), 0)
