"""Switches that swing ever faster and act on one another, against closed forms and steep ramps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

LOCKDOWN_AND_QUEUE = """
parameters { beds = 3, wait = 0.2 }
compartments { S = 990, E = 0, I = 10, Q = 0, H = 0 }
flows {
  S -> E @ (0.2 if I > 55 else 0.6)*S*I/1000
  E -> I @ E, I -> S @ 0.39*I, I -> @ 0.01*I, H -> S @ H/30*(1 + sin(t/10)/2)
  referral: I -> Q @ 0.08*I if H < beds else 0
  Q -> H @ Q/wait
}
"""
SPIRAL = """
parameters { a = 1, decay = 0, drift = 0.3, ramp = 0 }
compartments { x = 1 in (-inf, inf), y = 0.5 in (-inf, inf), z = 0 }
let u = 1 if x > 0 else -1
let v = 1 if y > 0 else -1
equations { x' = -a*u + 2*v - decay*x + drift + ramp*t, y' = -2*u - a*v - decay*y, z' = 2 + u }
"""


@pytest.mark.parametrize(("wait", "rtol"), [(0.2, 1e-8), (1, 1e-6), (1, 1e-11)])
def test_a_lockdown_while_a_queue_keeps_the_beds_full(load, wait, rtol):
    """H is held, so the queue passes on the discharges, and referrals make up the queue. S is by steep ramps."""
    times = np.array([150, 200])
    run = load(LOCKDOWN_AND_QUEUE).simulate(times, {"wait": wait}, rtol=rtol)
    discharge = 0.1 * (1 + np.sin(times / 10) / 2)
    referral = discharge + wait * np.cos(times / 10) / 200
    assert_allclose(run.y[:, 1:].T, [22 + referral, [55] * 2, wait * discharge, [3] * 2], rtol=1e-6)
    assert_allclose(run["referral"], referral, rtol=1e-6)

    def smooth(t, y):
        s, e, i, q, h = y
        free, locked = (1 + np.tanh(np.array([3 - h, i - 55]) / [1e-5, 1e-4])) / 2
        infection, out, sent = (0.6 - 0.4 * locked) * s * i / 1000, h / 30 * (1 + np.sin(t / 10) / 2), 0.08 * i * free
        return 0.39 * i + out - infection, infection - e, e - 0.4 * i - sent, sent - q / wait, q / wait - out

    reference = solve_ivp(smooth, (0, 200), [990, 0, 10, 0, 0], "LSODA", times, rtol=1e-8, atol=1e-10)
    assert_allclose(run["S"], reference.y[0], rtol=2e-6)


def test_sweeps_and_sensitivities_of_a_lockdown_with_a_queue(load):
    m, beds = load(LOCKDOWN_AND_QUEUE), np.linspace(2, 9, 8)
    runs = m.sweep({"beds": beds}, [200], rtol=1e-6)
    assert_allclose(runs["Q"][:, 0], 0.2 * beds / 30 * (1 + np.sin(20) / 2), rtol=1e-6)
    run = m.simulate([200], sensitivities=["beds"])
    below, above = (m.simulate([200], {"beds": count}).y[0] for count in (2.99, 3.01))
    found = [run.sensitivity(name)[0, 0] for name in "SEIQH"]
    assert_allclose(found, (above - below) / 0.02, rtol=1e-4, atol=1e-7)


def test_a_guard_that_another_switch_turns_back_has_not_died_down(load):
    """I crosses its edge at every turn of a fast forcing, with a large slope. E must not jump to cancel it."""
    m = load("""compartments { S = 0.999, E = 0, I = 0.001 }
                flows { S -> E @ (0.05 if I > 0.02 else 0.6)*S*I, E -> I @ 2*E
                        I -> @ (0.3 if sin(2e4*t) > 0 else 0.1)*I }""")
    run = m.simulate(np.linspace(40, 41, 101), rtol=1e-6)
    assert_allclose(run["E"], 0.002, rtol=2e-3)


@pytest.mark.parametrize("method", ["auto", "rosenbrock"])
def test_a_spiral_into_the_meeting_of_two_switches(load, method):
    """Filippov's example, with a drift. a*x' + 2*y' = a*drift - (a^2 + 4)*u gives the integral of u."""
    m, a = load(SPIRAL), np.linspace(0.2, 2, 9)
    exact = 60 + (30 * 0.3 * a + a + 1) / (a**2 + 4)
    assert_allclose(m.sweep({"a": a}, [30], method=method)["z"][:, 0], exact, rtol=1e-8)
    run = m.simulate([30], method=method, sensitivities=["drift"])
    assert_allclose([*run.y[0], run["u"][0], run.sensitivity("z")[0, 0]], [0, 0, 62.2, 0.06, 6], atol=1e-7)


def test_a_spiral_that_only_decay_closes_and_that_opens_again(load):
    m = load(SPIRAL)
    run = m.simulate([30], {"a": 0, "decay": 1})
    assert_allclose([run["x"], run["y"], run["u"], run["v"]], [[0], [0], [0], [-0.15]], atol=1e-9)
    # v's share runs out at t = 22. Then x slides alone, with u = drift - 2, until that share runs out at t = 27.
    assert_allclose(m.simulate([30], {"ramp": 0.1}).y[0, :2], [0.45, -5.5], rtol=1e-7)


def relays(coupling, jumps, drift, wave):
    """Four linear equations with two switches, as a spec and with steep ramps in their place."""
    rows = [
        " + ".join([*(f"({a})*(x{j} - 1)" for j, a in enumerate(row)), f"({u})*u + ({v})*v + ({c}) + ({w})*sin(t/3)"])
        for row, (u, v), c, w in zip(coupling, jumps, drift, wave, strict=True)
    ]
    start = [1.5, 0.6, 1, 1]
    spec = f"""compartments {{ {", ".join(f"x{i} = {x} in (-inf, inf)" for i, x in enumerate(start))} }}
               let u = 0.5 if x0 > 1 else -0.5
               let v = 0.5 if x1 > 1 else -0.5
               equations {{ {", ".join(f"x{i}' = {row}" for i, row in enumerate(rows))} }}"""

    def smooth(t, x):
        return coupling @ (x - 1) + jumps @ np.tanh((x[:2] - 1) / 1e-4) / 2 + drift + wave * np.sin(t / 3)

    return spec, solve_ivp(smooth, (0, 40), start, "LSODA", rtol=1e-8, atol=1e-10).y[:, -1]


@pytest.mark.parametrize(
    ("coupling", "jumps", "drift", "wave"),
    [
        pytest.param(
            [[-0.67, 0, 1, -0.49], [0, -1.04, -1.77, 1], [0, 0, -1.14, 0], [0, 0, 0.25, -0.54]],
            [[0, 0], [0, 0], [-2.13, 0], [0, -3.31]], [0.03, -0.01, -0.19, 0.09], [0, 0, 0.5, 0],
            id="each throws the other off, and they slide together",
        ),
        pytest.param(
            [[-1.36, -0.18, 1, 0.28], [0, -0.81, 0.55, 1], [0, 0, -1.21, 0], [-1.08, 0, 0, -1.09]],
            [[0, -2.23], [0.23, 0], [0, -2.71], [0, -2.39]], [-0.056, 0.159, 0.161, -0.025], [-0.393, 0, 0, 0],
            id="a spiral opens from nothing",
        ),
        pytest.param(
            [[-0.53, 0, 1, 0.39], [-0.27, -0.7, 0, 1], [-0.45, 0, -1.06, 0], [-0.32, 0, 0, -1.1]],
            [[-1.29, 3.56], [-3.6, 0], [0, 0], [2.76, -3.5]], [0.23, -0.21, 0.04, -0.11], [0.21, -0.71, -0.65, 0],
            id="a crossing ends the other's slide",
        ),
    ],
)  # fmt: skip
def test_two_switches_that_disturb_each_other(load, coupling, jumps, drift, wave):
    spec, reference = relays(*map(np.array, (coupling, jumps, drift, wave)))
    assert_allclose(load(spec).simulate([40]).y[0], reference, atol=5e-3)


def test_sensitivities_past_chaotic_swings(load):
    """The queue's swings drive the lockdown's. The queue holds the discharges of one waiting time."""
    m, times = load(LOCKDOWN_AND_QUEUE), np.array([150, 200])
    run = m.simulate(times, {"wait": 1}, sensitivities=["beds"], rtol=1e-6)
    assert_allclose(run.sensitivity("Q")[:, 0], (1 + np.sin(times / 10) / 2) / 30, rtol=1e-3)
    below, above = (m.simulate(times, {"wait": 1, "beds": beds}, rtol=1e-6)["S"] for beds in (2.9, 3.1))
    assert_allclose(run.sensitivity("S")[:, 0], (above - below) / 0.2, rtol=3e-2)
