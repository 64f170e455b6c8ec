"""Branches of equilibria on normal forms, whose points and coefficients are known."""

import numpy as np
import pytest

from epi.analysis.branches import equilibrium_branches
from epi.analysis.continuation import Parameters
from epi.analysis.core import Case, Reduced

LINE = """
compartments { x = 1 in (-inf, inf) }
parameters { p = 0, c0 = 0, c1 = 0, c2 = 1, c3 = 0 }
equations { x' = (p - 1)*(c0 + c1*(x - 2)) - c2*(x - 2)^2 - c3*(x - 2)^3 }
"""
PLANE = """
compartments { x = 0.1 in (-inf, inf), y = 0 in (-inf, inf) }
parameters { p = 0, w = 3, a = 0, b = 0, c = 0 }
equations { x' = p*x - w*y + a*x^2 + b*x*y + c*x^3, y' = w*x + p*y + a*x^2 }
"""


def branches(model, span, **values):
    case = Case.of(model, values)
    return equilibrium_branches(Parameters(case, {"p": span}), Reduced.of(case, ["p"]))


@pytest.mark.parametrize(
    ("values", "kind", "count"),
    [({"c0": 1}, "fold", 1), ({"c1": 1}, "transcritical", 2), ({"c1": 1, "c2": 0, "c3": 1}, "branch-point", 2)],
)
def test_one_eigenvalue_crosses(load, values, kind, count):
    result = branches(load(LINE), (-1, 2), **values)
    ((type, p, x),) = [(each.point.type, each.point.parameters["p"], each.point.state["x"]) for each in result.found]
    assert (type, p, x, len(result.branches)) == (kind, pytest.approx(1), pytest.approx(2), count)
    c = {"c1": 0, "c2": 1, "c3": 0} | values
    for branch in result.branches:
        u, p = branch.state["x"] - 2, branch.parameters["p"]
        slope = (p - 1) * c["c1"] - 2 * c["c2"] * u - 3 * c["c3"] * u * u
        clear = np.abs(slope[:-1] + slope[1:]) > 1e-6
        assert (branch.stable[:-1] == (slope[:-1] + slope[1:] < 0))[clear].all()


@pytest.mark.parametrize(("a", "b", "c"), [(0, 0, -1), (1, 0, 0), (0.5, 4, 0.2), (-1, 2, 1)])
def test_l1_of_a_planar_hopf_point(load, a, b, c):
    (hopf,) = branches(load(PLANE), (-0.3, 0.2), a=a, b=b, c=c).smooth_hopf_points
    # r' = p r + k r^3, with 16 k = f_xxx + (f_xy f_xx - f_xx g_xx)/w. An eigenvector of length 1 gives l1 = 2 k/w.
    k = (6 * c + (2 * a * b - 4 * a * a) / 3) / 16
    assert (hopf.parameters["p"], hopf.omega, hopf.l1) == pytest.approx((0, 3, 2 * k / 3), abs=1e-9)
    assert hopf.direction == ("supercritical" if k < 0 else "subcritical")
