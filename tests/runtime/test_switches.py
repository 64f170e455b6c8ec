"""Switches, inputs and events against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epi

METHODS = ["tsit5", "dp8", "rosenbrock", "LSODA"]
DOSES = """
parameters { from = 500 }
compartments { once = 0, yearly = 0, curved = 0, smooth = 0 }
equations {
  once' = 1 if from < t < from + 1 else 0
  yearly' = 1 if mod(t, 365) < 1 else 0
  curved' = 1 if (t - 700)^2 < 0.25 else 0
  smooth' = exp(-(t - 300)^2*4)
}
time 0 to 1000
"""
CAPPED = "parameters { cap = 2 }\ncompartments { x = 5 }\nflows { cure: x -> @ min(x, cap) }"
EVENTS = """
parameters { rate = 1, first = 2, limit = 3 }
compartments { x = 0, pulses = 0, resets = 0, a = 1, b = 2 }
let twice = 2*rate
equations { x' = rate, pulses' = 0, resets' = 0, a' = 0, b' = 0 }
at t = first every 3 { pulses = pulses + 1 }
at t = 7 { rate = 2*rate, a = b, b = a }
whenever x > limit { x = 0, resets = resets + 1 }
"""


@pytest.mark.parametrize("points", [2, 7, 1001])
def test_no_dose_is_stepped_over(load, points):
    run = load(DOSES).simulate(np.linspace(0, 1000, points))
    assert_allclose(run.y[-1], [1, 3, 1, math.sqrt(math.pi) / 2], rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_accuracy_holds_across_a_kink(load, method):
    run = load(CAPPED).simulate(np.linspace(0, 5, 41), method=method, rtol=1e-11, atol=1e-13)
    exact = np.where(run.t < 1.5, 5 - 2 * run.t, 2 * np.exp(1.5 - run.t))
    assert_allclose(run["x"], exact, rtol=2e-9)
    assert_allclose(run.integral("cure"), 5 - exact, atol=1e-9)


def test_a_brief_excursion_past_a_threshold_is_seen(load):
    m = load("""compartments { x = 0 in (-inf, inf), v = 1 in (-inf, inf), above = 0 }
                equations { x' = v, v' = -x, above' = 1 if x > 0.9999 else 0 }""")
    expected = 2 * math.acos(0.9999)
    assert m.simulate([6], rtol=1e-10)["above"] == pytest.approx([expected], rel=1e-5)
    assert m.sweep({"v": [1, 0.9]}, [6], rtol=1e-10)["above"][:, 0] == pytest.approx([expected, 0], rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_sliding_names_the_switch(load, method):
    run = load("compartments { x = 0 }\nequations { x' = -1 if x > 0.5 else 1 }").simulate([1], method=method)
    assert run["x"] == [0.5]
    assert "from t = 0.5 to 1:" in run.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_events(load, method):
    run = load(EVENTS).simulate([1, 2, 4, 7, 8.5], method=method)
    assert_allclose(run["x"], [1, 2, 1, 1, 1], atol=1e-7)
    assert_allclose(run["pulses"], [0, 1, 1, 2, 3])
    assert_allclose(run["resets"], [0, 0, 1, 2, 3])
    assert_allclose(run["twice"], [2, 2, 2, 4, 4])
    assert_allclose([run["a"][-1], run["b"][-1]], [2, 1])


def test_events_in_a_sweep(load):
    m, rng = load(EVENTS), np.random.default_rng(1)
    vary = {"first": rng.uniform(0, 9, 70), "limit": rng.uniform(0.5, 4, 70)}
    runs = m.sweep(vary, [5, 10])
    assert_allclose(runs["pulses"][:, 1], np.floor((10 - vary["first"]) / 3) + 1)
    assert_allclose(runs["x"][:, 1], 13 % vary["limit"], atol=1e-7)
    assert_allclose(runs["twice"], [[2, 4]] * 70)


def test_events_that_trigger_each_other_for_ever(load):
    m = load("""compartments { x = 0, on = 0 }
                equations { x' = 1, on' = 0 }
                whenever x > 1 and on < 0.5 { on = 1 }
                whenever on > 0.5 { on = 0 }""")
    with pytest.raises(epi.SolveError, match=r"t = 1: events keep triggering"):
        m.simulate([2])


def test_inputs_are_integrated_exactly(tmp_path):
    (tmp_path / "doses.csv").write_text("day,doses\n1,0\n2,4\n2.001,1000\n2.002,2\n5,2\n")
    (tmp_path / "inputs.epi").write_text("""
        input ramp = linear("doses.csv", time = "day", value = "doses")
        input stairs = step("doses.csv", time = "day", value = "doses")
        compartments { a = 0, b = 0 }
        equations { a' = ramp, b' = stairs }""")
    run = epi.load(tmp_path / "inputs.epi").simulate([1.5, 10])
    assert_allclose(run.y, [[0.5, 0], [2 + 0.502 + 0.501 + 2 * 7.998, 1.004 + 2 * 7.998]], atol=1e-9)
    assert_allclose([run["ramp"], run["stairs"]], [[2, 2], [0, 2]])


def test_an_assignment_sees_its_own_trigger_as_true(load):
    m = load("compartments { x = 0 }\nequations { x' = 0 }\nwhenever t > 1 { x = 1 if t > 1 else 2 }")
    assert m.simulate([2])["x"] == [1]


def test_a_guard_that_oscillates_while_the_state_is_simple(load):
    m = load("compartments { x = 0, clock = 0 }\nequations { clock' = 1, x' = 1 if sin(clock) > 0.99 else 0 }")
    assert m.simulate([1000])["x"] == pytest.approx([159 * 2 * math.acos(0.99)])
