"""A cycle that slides along a switch, against its two arcs in closed form."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

# A focus whose spirals are cut off at y = 1. They slide to x = -a, and leave along the tangent.
CUT_OFF = """
compartments { x = 0.1 in (-inf, inf), y = 0 in (-inf, inf) }
parameters { a = 0.1 }
equations { x' = -1 if y > 1 else (a*x - y), y' = -1 if y > 1 else (x + a*y) }
"""


def period(a):
    def spiral(t):
        return complex(-a, 1) * cmath.exp(complex(a, 1) * t)

    back = brentq(lambda t: spiral(t).imag - 1, math.pi, 2 * math.pi, xtol=1e-14)
    return back + quad(lambda x: (x + a + 1) / (x + a + 1 - a * x), -a, spiral(back).real)[0]


def test_a_sliding_cycle_attracts_at_once(load):
    (cycle,) = load(CUT_OFF).cycles().cycles
    assert (cycle.period, cycle.max["y"], cycle.stable) == (
        pytest.approx(period(0.1), rel=1e-8),
        pytest.approx(1),
        True,
    )
    assert np.abs(cycle.multipliers) == pytest.approx([1, 0], abs=1e-7)


def test_a_branch_of_sliding_cycles(load):
    diagram = load(CUT_OFF).bifurcate({"a": (0.02, 0.3)})
    (branch,) = (branch for branch in diagram.branches if branch.type == "cycles")
    assert sorted(branch.parameters["a"][[0, -1]]) == [0.02, 0.3] and branch.stable.all() and not diagram.points
    assert branch.period == pytest.approx([period(a) for a in branch.parameters["a"]], rel=1e-7)


def test_a_branch_goes_on_where_its_cycle_starts_to_slide(load):
    m = load("""
        compartments { X = 1, Y = 0.1 }
        parameters { K = 3.1 }
        equations { X' = X*(1 - X/K) - X*Y/(1 + X), Y' = X*Y/(1 + X) - Y/2 - (Y if Y > 2.2 else 0) }
    """)
    diagram = m.bifurcate({"K": (2, 4)})
    assert [(point.type, point.parameters["K"]) for point in diagram.points] == [("hopf", pytest.approx(3))]
    (branch,) = (branch for branch in diagram.branches if branch.type == "cycles")
    assert branch.stable.all() and branch.parameters["K"][-1] == 4 and not branch.ends[1].lost
    # By Radau, with the jump smoothed over 1e-7.
    assert (branch.period[-1], branch.max["Y"][-1]) == pytest.approx((16.96933, 2.2), abs=1e-4)
