"""A run at rest takes long steps, and must not step over what time alone brings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma, i0e

# Each rate has the centre c and the width w; then its integral from 0 to 1000.
PULSES = {
    "bell": ("exp(-(t - c)^2/w^2)", lambda w: w * np.sqrt(np.pi)),
    "flat_bell": ("exp(-((c - t)/w)^4)", lambda w: 2 * w * gamma(1.25)),
    "yearly_bell": ("exp(-((mod(t, 500) - c)/w)^2)", lambda w: 2 * w * np.sqrt(np.pi)),
    "two_ramps": ("tanh((t - c)/w) - tanh((t - c)/w - 3)", lambda w: 6 * w),
    "late_ramps": (
        "1/(1 + 1e-10*exp((c - t)/(w + 1))) - 1/(1 + 1e-11*exp((c - t)/(w + 1)))",
        lambda w: -np.log(10) * (w + 1),
    ),
    "window": ("1 if cos(2*pi*(t - c)/500) > cos(2*pi*w/500) else 0", lambda w: 4 * w),
    "parabola": ("max(0, 1 - ((t - c)/w)^2)", lambda w: 4 * w / 3),
    "two_waves": (
        "w^2/(w^2 + 1e4*(sin(pi*t/500) + cos(pi*t/500))^2)",
        lambda w: 1000 * w / np.sqrt(w**2 + 2e4),
    ),
    "shifted_wave": (
        "exp((0.6*cos(pi*(t - c)/250) + 0.8*sin(pi*(t - c)/250) - 1)*(80/w)^2)",
        lambda w: 1000 * i0e((80 / w) ** 2),
    ),
    "squared_wave": ("exp(-(80*sin(pi*(t - c)/500))^2/w^2)", lambda w: 1000 * i0e((80 / w) ** 2 / 2)),
    "cosine": ("exp((cos(2*pi*(t - c)/500) - 1)*(80/w)^2)", lambda w: 1000 * i0e((80 / w) ** 2)),
    "sine": ("exp(-(sin(2*pi*(c - t)/500) + 1)*(80/w)^2)", lambda w: 1000 * i0e((80 / w) ** 2)),
}


@pytest.fixture(scope="module")
def pulsed(load):
    """Each is given a model of its own, since one's landmarks would serve all."""
    return lambda rate: load(
        f"parameters {{ c = 313, w = 0.05 }}\ncompartments {{ x = 0 in (-inf, inf) }}\nequations {{ x' = {rate} }}"
    )


@pytest.mark.parametrize("name", PULSES)
def test_a_narrow_pulse_is_met(pulsed, name):
    (rate, integral), widths = PULSES[name], np.array([0.05, 0.5, 5])
    m = pulsed(rate)
    for method in ("auto", "tsit5", "dp8", "rosenbrock", "LSODA"):
        assert m.simulate([1000], method=method)["x"] == pytest.approx([integral(0.05)], rel=1e-5), method
    assert_allclose(m.sweep({"w": widths, "c": [200, 313, 400]}, [1000]).y.ravel(), integral(widths), rtol=1e-5)


def test_a_bell_adds_few_steps_and_has_sensitivities(pulsed):
    m = pulsed(PULSES["bell"][0])
    assert m.simulate([1000], {"w": 20})._steps.steps < 100
    run = m.simulate([313, 1000], sensitivities=["c", "w"])
    assert_allclose(run.sensitivity("x"), [[-1, np.sqrt(np.pi) / 2], [0, np.sqrt(np.pi)]], atol=1e-5)


def test_a_pulse_whose_centre_is_not_known_caps_the_steps(pulsed):
    run = pulsed("exp(2*c*t - t^2 - c^2)").simulate([1000], {"c": 30})
    assert run["x"] == pytest.approx([np.sqrt(np.pi)], rel=1e-6)


def test_each_group_has_its_own_pulse(load):
    m = load("index k = 1..4\ncompartments { x[k] = 0 }\nequations { x[i in k]' = exp(-400*(t - 211*i)^2) }")
    assert_allclose(m.simulate([1000]).y, np.full((1, 4), np.sqrt(np.pi) / 20), rtol=1e-6)


def test_switches_that_only_touch_their_edge_at_a_landmark(load):
    m = load("""
    compartments { a = 0, b = 0, c = 0 }
    equations { a' = max(0, 1 + cos(pi*t)), b' = 1 if sin(pi*t) < 1 else 0, c' = 1 if (t - 5)^2 > 0 else 0 }
    """)
    assert_allclose(m.simulate([10]).y, [[10, 10, 10]], rtol=1e-6)
    assert_allclose(m.sweep({"a": [0, 1]}, [10]).y[:, 0], [[10, 10, 10], [11, 10, 10]], rtol=1e-6)
