"""Gillespie's process against exact distributions, both in lanes and through the network of changes."""

import itertools
import math

import numpy as np
import pytest
from jump_models import SIGNIFICANCE, SIR, fits, follows, z_score
from scipy import integrate, stats

import epi
from epi.dsl import ir
from epi.runtime import _simulator

BY_NETWORK = 3  # of `method` in stochastic.h


@pytest.fixture(params=["lanes", "network"], autouse=True)
def engine(request, monkeypatch):
    if request.param == "network":
        monkeypatch.setitem(_simulator.METHODS, "exact", BY_NETWORK)
    return request.param


def final_sizes(load, runs, **initial):
    return load(SIR).stochastic([1e5], runs, seed=1, initial=initial)["R"][:, 0]


def test_final_sizes_of_the_sir(load):
    assert fits(np.bincount(final_sizes(load, 50_000, S=2).astype(int)), [0, 1 / 3, 1 / 6, 1 / 2]) > SIGNIFICANCE
    sizes = final_sizes(load, 40_000, S=99)
    assert abs(z_score(sizes, 62.0802356)) < 4
    assert abs(z_score((sizes - 62.0802356) ** 2, 43.720158**2)) < 4
    assert abs(z_score(sizes == 1, 0.251889169)) < 4


@pytest.mark.parametrize(("infected", "minor"), [(1, 0.3334084), (2, 0.1111890), (3, 0.0370899)])
def test_the_chance_of_a_minor_outbreak(load, engine, infected, minor):
    sizes = final_sizes(load, 5000 if engine == "lanes" else 200, S=10_000 - infected, I=infected)
    assert stats.binomtest(np.count_nonzero(sizes <= 200), len(sizes), minor).pvalue > SIGNIFICANCE


def test_the_time_to_extinction_and_integrals_of_the_sis(load):
    values = {"params": {"beta": 0.15, "gamma": 0, "relapse": 0.1}, "initial": {"S": 19}}
    texts = ["extinction_time", "total(I)", "total(infection)/final(N)", "total(infection/N)", "peak(I/N)"]
    found = (
        load(SIR)
        .stochastic([1e5], 40_000, seed=1, summaries=[*texts, "total(infection)", "peak(I)"], **values)
        .summaries
    )
    assert abs(z_score(found["extinction_time"], 60.0164647)) < 4
    assert abs(z_score(0.1 * found["total(I)"] - found["total(infection)"], 1)) < 4  # each infected recovers once
    np.testing.assert_allclose(20 * found["total(infection)/final(N)"], found["total(infection)"], rtol=1e-12)
    np.testing.assert_allclose(20 * found["total(infection/N)"], found["total(infection)"], rtol=1e-12)
    np.testing.assert_allclose(20 * found["peak(I/N)"], found["peak(I)"], rtol=1e-12)


def generated(seed):
    """A closed model of five people in two groups, with rates of many kinds."""
    random = np.random.default_rng(seed)
    shapes = [
        "1", "force[i]", "sum(C[i, j]*B[j] for j in g if j != i)", "exp(-all/3)", "(2 if all >= 2 else 0.3)",
        "min(A[i], 1.5)", "(1 + 0.9*sin(3*t + B[i]))", "max(0, 2 - t*force[i])", "(3 if mod(t, 0.7) < 0.2 else 0.1)",
        "sum(A[j]*cos(j*t)^2 for j in g)", "(1 + sqrt(force[i]))/(1 + t)",
    ]  # fmt: skip
    ends = itertools.cycle([("A[i]", "B[i]"), ("B[i]", "A[3 - i]"), ("A[i]", "A[3 - i]"), ("B[i]", "A[i]")])
    rates = zip(random.permutation(shapes), random.uniform(0.1, 0.6, len(shapes)), ends, strict=False)
    flows = [f"f{k}[i in g]: {a} -> {b} @ {size:.2f}*{shape}*{a}" for k, (shape, size, (a, b)) in enumerate(rates)]
    flows += ["2 A[1] -> B[1] + B[2] @ A[1]*(A[1] - 1)/4", "A[2] + B[1] -> 2 B[1] @ A[2]*B[1]/3"]
    return f"""
        index g = 1..2
        parameters {{ C[g, g] = [[1, 0.5], [0, 2]] }}
        compartments {{ A[g] = [3, 1], B[g] = [0, 1] }}
        let all = sum(B[j] for j in g)
        let force[i in g] = sum(C[i, j]*B[j]/(1 + A[j] + B[j]) for j in g)
        flows {{ {", ".join(flows)} }}
        time 0 to 2
    """


@pytest.mark.parametrize("seed", [1, 2])
def test_generated_models_follow_their_master_equation(load, seed):
    model = load(generated(seed))
    states = [each for each in itertools.product(range(6), repeat=4) if sum(each) == 5]
    places, kernel, p = {state: at for at, state in enumerate(states)}, model._program.kernel, model.params()
    moves = [
        [-1, 0, 1, 0],
        [0, -1, 0, 1],
        [0, 1, -1, 0],
        [1, 0, 0, -1],
        [-1, 1, 0, 0],
        [1, -1, 0, 0],
        [1, 0, -1, 0],
        [0, 1, 0, -1],
    ]
    moves = [*(moves * 3)[:22], [-2, 0, 1, 1], [0, -1, 1, 0]]
    targets = np.array([[places.get(tuple(np.add(state, move)), 0) for move in moves] for state in states])

    def master(t, probabilities):
        flux = probabilities[:, None] * [kernel.rates(t, np.array(state, dtype=float), p) for state in states]
        return np.bincount(targets.ravel(), flux.ravel(), len(states)) - flux.sum(axis=1)

    times, start = [0.3, 2], np.eye(len(states))[places[3, 1, 0, 1]]
    exact = integrate.solve_ivp(master, (0, 2), start, t_eval=times, rtol=1e-5, atol=1e-8, max_step=0.05).y.T
    runs = model.stochastic(times, 30_000, seed=1)
    for row, probabilities in enumerate(exact):
        seen = np.bincount(
            [places[tuple(state)] for state in runs.y[:, row].astype(int).tolist()], minlength=len(states)
        )
        assert fits(seen, probabilities) > SIGNIFICANCE


TIMED = """
compartments { X = 0, Y = 0, Z = 0, W = 0, crossed = 0, pulses = 0 }
input ramp = linear("ramp.csv", time = "t", value = "v")
input stairs = step("ramp.csv", time = "t", value = "v")
parameters { dip = 1, on = 1 }
flows {
  -> X @ 10*(1 - dip*cos(t)), X -> @ X/2
  -> Y @ ramp + stairs
  -> Z @ 4000*exp(-1e6*(t - 3.3)^2) + (500 if 1 < t < 1.01 else 0)
  -> W @ 5*on
}
at t = 2 { on = 0 }
at t = 0 every 0.1 { pulses = pulses + 1 }
whenever sin(t) < -0.5 and X >= 0 { crossed = floor(1e9*t) }
time 0 to 5
"""


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    (folder / "ramp.csv").write_text("t,v\n1,0\n2,8\n2.1,0\n4,1\n")
    (folder / "timed.epi").write_text(TIMED)
    return epi.load(folder / "timed.epi")


def test_rates_that_depend_on_time_inputs_switches_and_events(timed):
    runs = timed.stochastic([0.3, 1, 5], 4000, seed=1)
    means = {"X": 25.2233855, "Y": (4 + 0.4 + 0.95 + 1) + (0.8 + 1), "Z": 4 * math.sqrt(math.pi) + 5, "W": 10}
    for name, mean in means.items():
        assert follows(runs[name][:, 2], stats.poisson(mean)) > SIGNIFICANCE, name
    assert follows(runs["X"][:, 1], stats.poisson(1.40253234)) > SIGNIFICANCE
    assert (runs["pulses"] == [4, 11, 51]).all()
    assert (runs["crossed"][:, 2] == math.floor(1e9 * 7 * math.pi / 6)).all()


def test_a_rate_that_turns_negative_with_time_is_an_error(timed):
    with pytest.raises(epi.SolveError, match=r"flow -> X on line 7 is negative"):
        timed.stochastic([7], 1, seed=1, params={"dip": 1.01}, start=1)


def test_every_built_in_function_of_time_is_bounded(load):
    """A bound that cuts into a rate loses events. The scale leaves windows long enough to hold a turning point."""
    arguments = {
        "acosh": "1 + t",
        "cosh": "3*t - 4",
        "factorial": "1/4 + t",
        "tan": "t - 3/2",
        "sin": "40*t",
        "cos": "41*t",
    }
    arguments |= {"mod": "7*t, 1", "min": "t, 2 - t", "max": "t, 2 - t"} | dict.fromkeys(
        ("abs", "sign", "floor", "ceil"), "2*t - 3"
    )
    formulas = [f"{name}({arguments.get(name, '0.95 - 0.3*t')})" for name in ir.BUILTINS]
    formulas += [
        "cos(9*t)^two",
        "two^-t",
        "1/(t - 4)",
        "1/(1 + (1/t)^two)",
        "(1 if floor(t) == 1 else 0)",
        "(t if floor(t) != 2 else 0)",
    ]
    flows = ", ".join(f"-> X[{k}] @ ({formula} + 15)/10" for k, formula in enumerate(formulas, 1))
    names = f"index k = 1..{len(formulas)}\ncompartments {{ X[k] = 0 }}\nparameters {{ two = 2 }}"
    model = load(f"{names}\nflows {{ {flows} }}\ntime 0 to 3")
    counts = model.stochastic([1, 3], 4000, seed=1).y
    assert np.abs(z_score(counts, model.simulate([1, 3]).y)).max() < 4.5


PULSES = """
index g = 1..3
compartments { S[g] = [5, 7, 1], V[g] = 0, I = 0, hits = 0 }
parameters { share = 0.3, grows = 1, taken = 0 }
flows { -> I @ grows }
at t = 1 { S[i in g] = (1 - share)*S[i] - taken, V[i in g] = V[i] + share*S[i] }
whenever I >= 3 { I = 0, hits = hits + 1 }
whenever hits == 2 { grows = 0 }
time 0 to 100
"""


def test_events_keep_counts_whole_and_fire_at_the_event_that_triggers_them(load):
    runs = load(PULSES).stochastic([0.999, 1, 5, 100], 20_000, seed=1)
    assert (runs.y == np.rint(runs.y)).all() and (runs["V"][:, 0] == 0).all()
    assert (runs["S"] + runs["V"] == [5, 7, 1]).all()
    assert np.abs(z_score(runs["V"][:, 1], [1.5, 2.1, 0.3])).max() < 4
    arrivals = (3 * runs["hits"] + runs["I"])[:, 2].astype(int)
    assert fits(np.bincount(arrivals), [*stats.poisson(5).pmf(range(6)), stats.poisson(5).sf(5)]) > SIGNIFICANCE
    assert (runs["I"] < 3).all() and (runs["grows"][:, -1] == 0).all()
    assert [name for name in runs.events(0).name if name != "event on line 6"] == [
        *["-> I"] * 3, "event on line 7", *["-> I"] * 3, "event on line 7", "event on line 8",
    ]  # fmt: skip
    with pytest.raises(epi.SolveError, match=r"t = 1 in run 0 .* line 6 sets S\[3\] to -0.3"):
        load(PULSES).stochastic(seed=1, params={"taken": 1})


def test_a_flow_cannot_fire_from_an_empty_compartment(load):
    with pytest.raises(epi.SolveError, match=r"leaking \(R ->\) on line 10 is above 0 while R is empty.*if R > 0"):
        load(SIR).stochastic(seed=1, params={"leak": 1})


def test_the_list_of_events_is_that_of_the_run(load):
    times = np.linspace(0, 250, 26)
    runs = load(SIR).stochastic(times, 20, seed=3, summaries=["peak(I)", "peak_time(I)"])
    run = int(runs.summaries["peak(I)"].argmax())
    t, names = runs.events(run)
    infected = 1 + np.cumsum(np.where(names == "infection", 1, -1))
    assert len(t) == runs.event_counts[run] > 100 and (np.diff(t) > 0).all()
    assert (np.append(1, infected)[np.searchsorted(t, times, "right")] == runs["I"][run]).all()
    assert (runs["peak(I)"][run], runs["peak_time(I)"][run]) == (infected.max(), t[infected.argmax()])
