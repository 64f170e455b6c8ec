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
