"""Forward sensitivities against central differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

JUMPS = """
parameters { beta = 0.5, gamma = 0.2, N = 100, seeds = N/50,
             lockdown = 10.3, cut = 0.6, alarm = 12, dose = 0.1, end = 20.6 }
compartments { S = N - seeds, I = seeds, R = 0 }
let burden = beta*I
flows {
  infection: S -> I @ beta*S*I/N
  recovery: I -> R @ gamma*I + (1 if I > alarm + 5 else 0)
  waning: R -> S @ 0.05*R if t > end else 0
}
at t = lockdown { beta = cut*beta }
whenever I > alarm { S = (1 - dose)*S, R = R + dose*S }
time 0 to 30
"""


def differences(m, name, read, **options):
    value = m.simulate([0])[name][0]
    ends = []
    for change in (1e-5 * value, -1e-5 * value):
        given = {"initial" if name in m.states else "params": {name: value + change}}
        ends.append(read(m.simulate(rtol=1e-12, atol=1e-13, **given, **options)))
    return (ends[0] - ends[1]) / (2e-5 * value)


def assert_matches(m, names, quantities, method):
    run = m.simulate(sensitivities=names, method=method, rtol=1e-9)
    for quantity in quantities:
        expected = np.stack([differences(m, name, lambda r, q=quantity: r[q]) for name in names], axis=-1)
        assert_allclose(run.sensitivity(quantity), expected, rtol=1e-4, atol=1e-5)
    expected = np.stack([differences(m, name, lambda r: r.integral("infection")) for name in names], axis=-1)
    assert_allclose(run.sensitivity("infection", integral=True), expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "tsit5", "rosenbrock"])
def test_across_the_switch_of_capped_treatment(bundled, method):
    m = bundled("sis_treatment")
    assert m.simulate()["I"][0] < 5 < m.simulate()["I"].max()
    assert_matches(m, ["beta", "r", "I0", "I"], ["S", "I", "T"], method)


@pytest.mark.parametrize("method", ["auto", "tsit5", "rosenbrock"])
def test_across_jumps_and_events(load, method):
    m = load(JUMPS)
    assert_matches(m, [*m.parameters, "S"], ["S", "I", "burden", "beta"], method)


@pytest.mark.parametrize("size", [1, 6e7, 1e17])
def test_one_that_is_zero_because_others_cancel_costs_no_steps(load, size):
    """Discharges move people from H to R, which leaves N, and so S and I, as they are."""
    m = load(
        "parameters { size = 1, discharge = 0.07 }\ncompartments { S = 0.99*size, I = 0.01*size, H = 0, R = 0 }\n"
        "flows { S -> I @ 0.5*S*I/(S + I + H + R), I -> H @ 0.2*I, H -> R @ discharge*H }"
    )
    run = m.simulate([60], {"size": size}, sensitivities=["discharge"])
    below, above = (m.simulate([60], {"discharge": 0.07 + d}, rtol=1e-12)["H"] for d in (-1e-6, 1e-6))
    assert run.sensitivity("H")[:, 0] / size == pytest.approx((above - below) / 2e-6, rel=1e-6)
    assert abs(run.sensitivity("S")) < 1e-12 * size and run._steps.steps < 200
