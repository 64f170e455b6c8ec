"""Motion along switches, against Filippov solutions that are built by hand."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import epi

METHODS = ["auto", "tsit5", "dp8", "rosenbrock", "taylor", "RK45", "Radau", "LSODA"]
TIGHT = {"rtol": 1e-11, "atol": 1e-12}
BEDS = """
parameters { beds = 200, stay = 10, beta = 0.5 }
compartments { S = 1e5 - 10, I = 10, H = 0 }
let open = 1 if H < beds else 0
flows { S -> I @ beta*S*I/1e5, I -> @ 0.19*I, H -> @ H/stay, admission: I -> H @ 0.01*I*open }
time 0 to 100
"""
DOSES = """
parameters { v = 3, supply = 1, swing = 0, delivery = 0, day = 20, room = 1e9 }
compartments { stock = 10, V = 0 }
flows { -> stock @ supply + swing*sin(t), given: stock -> V @ v if stock > 0 and V < room else 0, V -> @ V/10 }
at t = day { stock = stock + delivery }
"""
WARDS = """
index ward = 1..5
parameters { beds[i in ward] = 1 + floor(i/2) }
compartments { H[ward] = 0, away[ward] = 0 }
let demand = 10 if t < 5 else 0.5
flows {
  admission[i in ward]: -> H[i] @ demand if H[i] < beds[i] else 0
  refusal[i in ward]: -> away[i] @ demand if H[i]/beds[i] >= 1 else 0
  discharge[i in ward]: H[i] -> @ H[i]
}
"""
LOCKDOWN = """
parameters { limit = 0.02, strict = 0.05 }
compartments { S = 0.999, E = 0, I = 0.001 }
let beta = strict if I > limit else 0.6
flows { infection: S -> E @ beta*S*I, E -> I @ 2*E, I -> @ 0.2*I }
"""
LOCKDOWN_AND_BEDS = """
parameters { limit = 55, beds = 3, swing = 0, immune = 0, other = 0 }
compartments { S = 990, E = 0, I = 10, H = 0 }
flows {
  infection: S -> E @ (0.2 if I > limit else 0.6)*S*I/1000
  E -> I @ E, I -> S @ (0.4 - immune)*I, I -> @ immune*I, H -> S @ H/30*(1 + swing*sin(t/10))
  admission: I -> H @ 0.08*I if H < beds else 0
  S -> H @ other*S if H < beds else 0
}
"""


def differences(m, name, value, read, times, **params):
    below, above = (read(m.simulate(times, params | {name: value * (1 + d)}, **TIGHT)) for d in (-1e-4, 1e-4))
    return (above - below) / (2e-4 * value)


@pytest.mark.parametrize("method", METHODS)
def test_beds_that_fill(load, method):
    run = load(BEDS).simulate([40, 100], method=method)
    assert_allclose(run.y[1], [9499.0326, 2.1783745, 6.1891696], rtol=2e-6)
    assert_allclose([run["H"][0], run["admission"][0], run["open"][0] * run["I"][0]], [200, 20, 2000], rtol=1e-12)
    assert "`H < beds` from t = 22.7256" in run.notes[0]
    assert "to 55.127" in run.notes[0]


def test_totals_peaks_and_sweeps_of_beds(load):
    m, beds = load(BEDS), np.linspace(50, 2000, 14)
    assert m.simulate([30, 40]).incidence("admission")[1] == pytest.approx(200)
    runs = m.sweep({"beds": beds}, [40, 100], summaries=["peak(H)", "total(admission)"])
    alone = [m.simulate([40, 100], {"beds": count}, **TIGHT) for count in beds]
    assert_allclose(runs.y, [run.y for run in alone], rtol=1e-6)
    assert_allclose(runs["admission"], [run["admission"] for run in alone], rtol=1e-6)
    assert_allclose(runs["total(admission)"], [run.integral("admission")[1] for run in alone], rtol=1e-6)
    slid = np.array([bool(run.notes) for run in alone])
    assert_allclose(runs["peak(H)"][slid], beds[slid])
    assert runs.notes[0].startswith(f"{slid.sum()} of 14 runs slide")


@pytest.mark.parametrize("method", ["dp8", "rosenbrock"])
@pytest.mark.parametrize(("name", "value"), [("beds", 200), ("stay", 10), ("beta", 0.5)])
def test_sensitivities_of_beds(load, method, name, value):
    m, times = load(BEDS), [10, 40, 100]
    run = m.simulate(times, method=method, sensitivities=[name])
    for found, read in (
        (run.sensitivity("H"), lambda run: run["H"]),
        (run.sensitivity("S"), lambda run: run["S"]),
        (run.sensitivity("admission"), lambda run: run["admission"]),
        (run.sensitivity("admission", integral=True), lambda run: run.integral("admission")),
    ):
        assert_allclose(found[:, 0], differences(m, name, value, read, times), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "taylor"])
def test_doses_that_run_out_and_are_delivered(load, method):
    run = load(DOSES).simulate([4, 10, 21, 30], {"delivery": 6}, method=method)
    assert_allclose(run["stock"], [2, 0, 4, 0], atol=1e-9)
    assert_allclose(run["given"], [3, 1, 3, 1])
    assert_allclose(run.integral("given"), [12, 20, 33, 46])
    assert "from t = 5 to 30, in 2 stretches" in run.notes[0]


def test_a_supply_that_briefly_exceeds_the_demand(load):
    times = np.linspace(0, 200, 200001)
    run = load(DOSES).simulate(times, {"v": 1.99, "swing": 1}, {"stock": 0})
    net = 1 - np.cos(times) - 0.99 * times
    assert_allclose(run["stock"], net - np.minimum.accumulate(net), atol=1e-7)


def test_two_limits_on_one_flow(load):
    run = load(DOSES).simulate([10, 100], {"room": 8}, {"stock": 0})
    full = 10 * np.log(5)
    assert_allclose(run.y, [[0, 10 - 10 / np.e], [0.2 * (100 - full), 8]], atol=1e-7)
    assert_allclose(run["given"], [1, 0.8])


def test_sensitivity_to_the_time_of_a_delivery(load):
    m, times = load(DOSES), [21, 30]
    run = m.simulate(times, {"delivery": 6}, sensitivities=["day"])
    exact = differences(m, "day", 20, lambda run: run["V"], times, delivery=6)
    assert_allclose(run.sensitivity("V")[:, 0], exact, rtol=1e-5)


@pytest.mark.parametrize("method", ["auto", "rosenbrock", "LSODA"])
def test_several_wards_with_one_comparison_written_in_two_ways(load, method):
    run, beds = load(WARDS).simulate([4, 6], method=method), np.array([1, 2, 2, 3, 3])
    assert_allclose(run["H"], [beds, 0.5 + (beds - 0.5) / np.e], rtol=1e-6)
    assert_allclose(run["away"][1], (10 - beds) * (5 + np.log(1 - beds / 10)), rtol=1e-6)
    assert_allclose(run["refusal"], [10 - beds, 0 * beds])
    assert len(run.notes) == 5


def test_an_overflow_ward(load):
    run = load("""compartments { A = 0, B = 0 }
                  flows { -> A @ 10 if A < 2 else 0, second: -> B @ 10 if A >= 2 and B < 3 else 0, A -> @ A, B -> @ B }
               """).simulate([5])
    assert_allclose([*run.y[0], *run["second"]], [2, 3, 3])


def test_a_curved_switch_and_a_floor(load):
    m = load("""parameters { r = 1 }
                compartments { x = 0.1 in (-inf, inf), y = 0 in (-inf, inf), z = 0 }
                let a = 1 if x^2 + y^2 < r^2 else -2
                equations { x' = a*x - y, y' = a*y + x, z' = 2.5 - floor(z) }""")
    run = m.simulate([10, 50], sensitivities=["r"])
    assert_allclose(run.y, np.column_stack([np.cos(run.t), np.sin(run.t), [3, 3]]), atol=1e-7)
    assert_allclose(run.sensitivity("x")[:, 0], np.cos(run.t), atol=1e-6)
    assert_allclose(run["a"], 0, atol=1e-9)


def test_a_lockdown_that_acts_through_the_exposed(load):
    m = load(LOCKDOWN)
    run = m.simulate([60, 100, 300])
    assert_allclose(run.y[:2, 1:], [[0.002, 0.02]] * 2, rtol=1e-9)
    assert_allclose(run["infection"][:2], 0.004, rtol=1e-9)
    assert "ever faster" in run.notes[0]

    def free(t, y):
        return -0.6 * y[0] * y[2], 0.6 * y[0] * y[2] - 2 * y[1], 2 * y[1] - 0.2 * y[2]

    end = 100 + (run["S"][1] - 1 / 3) / 0.004
    assert_allclose(run.y[2], solve_ivp(free, (end, 300), [1 / 3, 0.002, 0.02], **TIGHT).y[:, -1], rtol=1e-6)
    found = m.simulate([100], sensitivities=["limit"]).sensitivity("S")[:, 0]
    assert_allclose(found, differences(m, "limit", 0.02, lambda run: run["S"], [100]), rtol=1e-3)


def test_motion_that_is_not_unique(load):
    m = load("""compartments { x = 0, y = 0, z = 0 }
                equations { x' = 1 if x < 1 else -1, y' = 1 if y < 2 else -1, z' = 1 if x < 1 and y < 2 else 0 }""")
    assert_allclose(m.simulate([1.5]).y, [[1, 1.5, 1.25]])
    with pytest.raises(epi.SolveError, match=r"t = 2: .*`y < 2` is not unique"):
        m.simulate([3])


@pytest.mark.parametrize("method", ["auto", "rosenbrock", "RK45"])
@pytest.mark.parametrize("e", [0.01, 0.8, 0.99])
def test_a_bouncing_ball_piles_up(load, method, e):
    m = load("""parameters { e = 0.8 }
                compartments { x = 1 in (-inf, inf), v = 0 in (-inf, inf) }
                equations { x' = v, v' = -2 }
                whenever x < 0 { v = -e*v }""")
    with pytest.raises(epi.SolveError, match=r"event on line 4 fires ever faster") as caught:
        m.simulate([500], {"e": e}, method=method)
    assert caught.value.time == pytest.approx((1 + e) / (1 - e), rel=1e-6)


def test_an_infinite_slope_is_named(load):
    m = load("parameters { a = 0 }\ncompartments { x = 0, y = sqrt(a) }\nflows { leak: x -> y @ sqrt(x) }")
    with pytest.raises(epi.SolveError, match=r"flow leak .* has an infinite slope"):
        m.simulate([1], sensitivities=["x"])
    with pytest.raises(epi.SolveError, match="initial value of y has an infinite slope"):
        m.simulate([1], sensitivities=["a"])


def test_the_command_says_when_it_slid(tmp_path):
    (spec := tmp_path / "model.epi").write_text(BEDS)
    command = [Path(sys.executable).with_name("epi"), "simulate", spec, "--until", "100"]
    assert (
        "from t = 22.725605 to 55.12769" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    )


@pytest.mark.parametrize("method", ["auto", "rosenbrock", "RK45"])
def test_a_lockdown_while_the_beds_are_full(load, method):
    run = load(LOCKDOWN_AND_BEDS).simulate([100, 1000], method=method)
    assert_allclose(run.y, [[919.9, 22.1, 55, 3]] * 2, rtol=1e-9)
    assert_allclose([run["infection"], run["admission"]], [[22.1] * 2, [0.1] * 2], rtol=1e-9)
    assert len(run.notes) == 2


def test_sweeps_and_sensitivities_of_a_lockdown_with_full_beds(load):
    """I and H are held, so admissions are the discharges, and E makes up for what leaves I."""
    m, times, beds = load(LOCKDOWN_AND_BEDS), np.array([100, 130, 200]), np.linspace(1, 9, 9)
    turnover, params = (1 + 0.5 * np.sin(times / 10)) / 30, {"swing": 0.5}
    runs = m.sweep({"beds": beds}, times, params=params)
    assert_allclose(runs["E"], 22 + np.outer(beds, turnover), rtol=1e-9)
    assert_allclose(runs["infection"], 22 + np.outer(beds, turnover + np.cos(times / 10) / 600), rtol=1e-9)
    run = m.simulate(times, params, sensitivities=["beds", "limit"])
    assert_allclose(run.sensitivity("E"), np.column_stack([turnover, [0.4] * 3]), rtol=1e-6)
    assert_allclose(run.sensitivity("S"), np.column_stack([-1 - turnover, [-1.4] * 3]), rtol=1e-6)


def test_a_lockdown_ends_while_the_beds_are_shared(load):
    """The part of the admissions that comes from I changes along the slide. The reference has steep ramps."""
    times, params = [50, 100, 150, 300], {"immune": 0.04, "other": 0.002, "swing": 0.5}

    def smooth(t, y):
        s, e, i, h = y
        free, locked = (1 + np.tanh(np.array([3 - h, i - 55]) / 1e-4)) / 2
        infection, discharge = (0.6 - 0.4 * locked) * s * i / 1000, h / 30 * (1 + 0.5 * np.sin(t / 10))
        ill, other = 0.08 * i * free, 0.002 * s * free
        return 0.36 * i + discharge - infection - other, infection - e, e - 0.4 * i - ill, ill + other - discharge

    m = load(LOCKDOWN_AND_BEDS)
    run = m.simulate(times, params, sensitivities=["beds"])
    reference = solve_ivp(smooth, (0, 300), [990, 0, 10, 0], "LSODA", times, rtol=1e-9, atol=1e-10)
    assert_allclose(run.y, reference.y.T, rtol=2e-5, atol=5e-4)
    below, above = (m.simulate(times, params | {"beds": beds}, **TIGHT)["S"] for beds in (2.99, 3.01))
    assert_allclose(run.sensitivity("S")[:, 0], (above - below) / 0.02, rtol=1e-3)


def test_a_lockdown_with_full_beds_on_a_curved_switch(load):
    m = load(LOCKDOWN_AND_BEDS.replace("I > limit", "I/(S + E + I) > limit/997"))
    assert_allclose(m.simulate([200]).y, [[919.9, 22.1, 55, 3]], rtol=1e-8)
    params = {"immune": 0.01, "swing": 0.5}
    found = m.simulate([200], params, sensitivities=["beds"]).sensitivity("S")[:, 0]
    assert_allclose(found, differences(m, "beds", 3, lambda run: run["S"], [200], **params), rtol=1e-5)


@pytest.mark.parametrize("rtol", [1e-6, 1e-8, 1e-9, 1e-11])
def test_sensitivities_of_a_forced_lockdown_on_the_prevalence(load, rtol):
    """On the switch I = limit*N, and N' = -gamma*I, so N is an exponential. E makes up for what leaves I."""
    m = load(LOCKDOWN.replace("0.2*I", "0.2*I*(1 + sin(t/5)/5)").replace("I > limit", "I/(S + E + I) > limit"))
    run = m.simulate([50, 100], sensitivities=["limit"], rtol=rtol, atol=rtol / 100)
    total, change = run.y.sum(axis=1), sum(run.sensitivity(name)[:, 0] for name in "SEI")
    assert np.diff(change / total) == pytest.approx(-0.2 * (50 + np.cos(10) - np.cos(20)), rel=1e-5)
    assert_allclose(run.sensitivity("I")[:, 0], total + 0.02 * change, rtol=1e-5)


def test_a_lockdown_that_acts_by_way_of_another_slide(load):
    """It moves the beds' guard, so admissions jump with it, and hold I on its edge in a finite time."""
    run = load(LOCKDOWN_AND_BEDS.replace("H < beds", "H*(1 - S/5000) < beds")).simulate([300])
    s, e, i, h = run.y[0]
    assert_allclose([i, h * (1 - s / 5000), e, run["infection"][0]], [55, 3, 22 + h / 30, 22 + h / 30], rtol=1e-8)
