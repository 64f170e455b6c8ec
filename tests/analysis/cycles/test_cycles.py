"""Periodic orbits, against a normal form and values from DOP853 at 1e-12."""

import math

import numpy as np
import pytest
import textbook
from scipy.integrate import solve_ivp

import epi


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, []),
        ({"r": 0.22}, [(8.674506, 0.216414, 2.590375, 1.192283), (12.300294, 0.005852, 3.126443, 0.033452)]),
        ({"A": 4, "alpha": 0.55, "r": 1.2}, [(5.269269, 0.272590, 4.028400, 0.750155)]),
    ],
)
def test_saturated_treatment(bundled, values, expected):
    found = bundled("sir_saturated").cycles(values)
    assert not found.complete and found.search
    for cycle, (period, low, high, multiplier) in zip(found.cycles, expected, strict=True):
        assert (cycle.period, cycle.min["I"], cycle.max["I"]) == pytest.approx((period, low, high), abs=2e-6)
        assert min(abs(np.array(cycle.multipliers) - multiplier)) < 1e-6
        assert cycle.stable == (multiplier < 1)


def test_nested_circles(load):
    cycles = sorted(load(textbook.BAUTIN).cycles({"a": -3 / 16, "c": 1}).cycles, key=lambda cycle: cycle.max["x"])
    for cycle, square in zip(cycles, [1 / 4, 3 / 4], strict=True):
        assert (cycle.period, cycle.max["x"]) == pytest.approx((math.pi, math.sqrt(square)))
        multiplier = math.exp(math.pi * 2 * square * (1 - 2 * square))
        assert sorted(np.real(cycle.multipliers)) == pytest.approx(sorted([1, multiplier]))


def test_the_stirred_tank(load):
    (cycle,) = load(textbook.STIRRED_TANK).cycles({"p1": 0.1198815}).cycles
    assert cycle.period == pytest.approx(2.721044, abs=2e-4)  # p1 has seven digits, and the period is steep in it


def test_seasonal_cycles_close_under_scipy(load):
    m = load(textbook.SEASONAL_SEIR)
    cycles = [cycle for cycle in m.cycles({"b1": 0.07}).cycles if cycle.max["I"] > 0 and cycle.period < 2.5]
    assert [(round(cycle.period, 9), cycle.stable) for cycle in cycles] == [(1, False), (2, True)]
    for cycle in cycles:
        span = cycle.t[0], cycle.t[0] + cycle.period
        run = solve_ivp(m.rhs, span, cycle.y[0], "DOP853", args=(m.params(b1=0.07),), rtol=1e-11, atol=1e-16)
        assert run.y[:, -1] == pytest.approx(cycle.y[0], rel=1e-6)


def test_a_centre_is_a_family_and_no_cycle(load):
    found = load("compartments { x = 2, y = 1 }\nequations { x' = x - x*y, y' = x*y - y }").cycles()
    assert not found.cycles and found.families


def test_forcing_without_a_period_is_refused(load):
    with pytest.raises(epi.EpiError, match="period"):
        load("compartments { x = 2, y = 1 }\nequations { x' = exp(-t) - x, y' = x - y }").cycles()


def test_a_branch_of_circles_has_their_radius_period_and_stability(load):
    diagram = load(textbook.BAUTIN).bifurcate({"a": (-1, 1)}, params={"c": 1})
    (branch,) = (branch for branch in diagram.branches if branch.type == "cycles")
    square = branch.max["x"] ** 2
    assert branch.parameters["a"] == pytest.approx(square**2 - square, abs=1e-7)
    assert branch.period == pytest.approx(math.pi)
    assert (branch.stable[:-1] == (square[:-1] + square[1:] > 1)).all()
