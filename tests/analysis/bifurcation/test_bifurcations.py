"""Special points from a range alone, against closed forms, published values and 30-digit roots."""

import math

import numpy as np
import pytest
import textbook

import epi


def points(diagram):
    return [(point.type, *point.parameters.values()) for point in diagram.points]


def near(expected, tolerance=1e-8):
    return [pytest.approx(point, abs=tolerance) for point in expected]


def only(diagram, kind):
    (point,) = (point for point in diagram.points if point.type == kind)
    return point


def test_saturated_treatment_in_r(bundled):
    diagram = bundled("sir_saturated").bifurcate({"r": (0.05, 2)})
    # There is a neutral saddle at 0.4991271221, too.
    assert points(diagram)[1:] == near([("transcritical", 0.25), ("hopf", 0.2708728779), ("fold", 1.69)])
    assert points(diagram)[:1] == near([("cycle-fold", 0.197608)], 1e-6)
    hopf = only(diagram, "hopf")
    assert (hopf.omega, hopf.l1, hopf.direction) == pytest.approx((0.97708062, 0.02434636, "subcritical"), abs=1e-8)
    assert only(diagram, "transcritical").direction == "backward"
    (cycles,) = (branch for branch in diagram.branches if branch.type == "cycles")
    assert not cycles.stable[1] and cycles.stable[-1]
    assert "period grows" in cycles.ends[1].reason and not cycles.ends[1].lost


def test_a_backward_bifurcation_and_its_critical_r0(bundled):
    diagram = bundled("sir_saturated").bifurcate({"A": (1, 4)}, scenario="figure2")
    fold = 0.2 / 0.8 - 0.55 * 0.8 + 2 * math.sqrt(1.2)
    assert points(diagram) == near([("fold", fold), ("transcritical", 2.97727273)])
    assert pytest.approx(fold / 2.97727273) == diagram.critical.R0


def test_a_supercritical_hopf_point(bundled):
    hopf = only(bundled("sir_saturated").bifurcate({"r": (0.5, 1.2)}, params={"A": 4, "alpha": 0.55}), "hopf")
    assert (hopf.parameters["r"], hopf.omega, hopf.l1) == pytest.approx(
        (0.8866123308, 1.42501528, -0.00354663), abs=1e-8
    )


def test_a_branch_crosses_the_capacity(bundled):
    diagram = bundled("sis_treatment").bifurcate({"beta": (0.1, 0.5)}, scenario="bistable")
    assert points(diagram) == near(
        [("fold", 0.2364888084), ("transcritical", 0.3051724138), ("boundary", 0.3634821429)]
    )
    assert only(diagram, "transcritical").direction == "forward"


def test_a_detached_branch(bundled):
    diagram = bundled("sir_nonlinear").bifurcate({"beta": (1, 8)})
    assert points(diagram) == near([("fold", 3.6), ("hopf", 4.05)])
    assert (only(diagram, "hopf").omega, only(diagram, "hopf").direction) == (pytest.approx(0.17320508), "subcritical")
    assert sorted(branch.kind for branch in diagram.branches if branch.kind) == ["disease-free", "endemic"]


def test_with_a_conserved_total(bundled):
    diagram = bundled("sir_resistance").bifurcate({"b": (10, 60)})
    assert points(diagram) == near([("fold", 24.8498492453), ("transcritical", 46.41)])
    assert (diagram.critical.R0, only(diagram, "fold").state["I"]) == pytest.approx((0.5354416989, 0.1959740107))


def test_a_closed_loop_is_found_once(load):
    m = load("compartments { x = 1 }\nparameters { p = 0 }\nequations { x' = 1 - (x - 3)^2 - (p - 4)^2 }")
    diagram = m.bifurcate({"p": (0, 10)})
    assert points(diagram) == near([("fold", 3), ("fold", 5)])
    (loop,) = diagram.branches
    assert np.allclose(np.hypot(loop.state["x"] - 3, loop.parameters["p"] - 4), 1)


def test_the_stirred_tank(load):
    diagram = load(textbook.STIRRED_TANK).bifurcate({"p1": (0, 0.2)}, cycles=False)
    assert points(diagram) == near([("fold", 0.08893185), ("fold", 0.1057390), ("hopf", 0.130900)], 1e-7)


def test_lorenz(load):
    diagram = load(textbook.LORENZ).bifurcate({"rho": (0, 30)}, cycles=False)
    assert points(diagram) == near([("branch-point", 1), ("hopf", 470 / 19), ("hopf", 470 / 19)])
    assert diagram.points[1].direction == "subcritical"


def test_a_yearly_cycle_doubles_its_period(load):
    diagram = load(textbook.SEASONAL_SEIR).bifurcate({"b1": (0.01, 0.06)})
    assert points(diagram) == near([("period-doubling", 0.054173)], 1e-6)


def test_a_normal_form_s_hopf_point_and_cycle_fold(load):
    diagram = load(textbook.BAUTIN).bifurcate({"a": (-1, 1)}, params={"c": 1})
    assert points(diagram) == near([("cycle-fold", -0.25), ("hopf", 0)], 1e-7)
    assert only(diagram, "hopf").l1 == pytest.approx(1)  # 2 c/omega, for an eigenvector of length 1


def test_two_parameters(bundled):
    diagram = bundled("sir_saturated").bifurcate({"r": (0.05, 3), "alpha": (0.01, 0.6)})
    assert points(diagram) == near([("generalized-hopf", 0.4281822116, 0.24), ("bogdanov-takens", 2401 / 900, 23 / 60)])
    assert {branch.type for branch in diagram.branches} == {"fold", "hopf", "threshold"}
    diagram = bundled("sir_nonlinear").bifurcate({"beta": (1, 8), "alpha": (0.02, 0.4)})
    assert points(diagram) == near([("bogdanov-takens", 1.6, 0.1)])


def test_a_cusp(load):
    m = load(
        "compartments { x = 0 in (-inf, inf) }\nparameters { a = 0, b = 2 }\nequations { x' = a + (b - 1)*x - x^3 }"
    )
    diagram = m.bifurcate({"a": (-1, 2), "b": (0, 3)})
    assert points(diagram) == near([("cusp", 0, 1)])
    (folds,) = diagram.branches
    assert np.allclose(27 * folds.parameters["a"] ** 2, 4 * (folds.parameters["b"] - 1) ** 3)


@pytest.mark.parametrize("vary", [{}, {"r": (2, 1)}, {"r": (0, 50)}, {"rr": (0, 1)}, {"r": "0:1"}])
def test_a_bad_range_is_refused(bundled, vary):
    with pytest.raises(epi.UsageError):
        bundled("sis_treatment").bifurcate(vary)
