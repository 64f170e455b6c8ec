"""`stochastic` from Python: what a run depends on, the result, and bad input."""

import _thread
import json
import pickle
import threading

import numpy as np
import pytest
from jump_models import SIR

import epi
from epi.runtime import _pieces
from epi.runtime._streams import Tally

TIMES = np.linspace(0, 100, 11)
METHODS = [{"method": "exact"}, {"method": "tau", "initial": {"S": 1e5}}, {"method": "binomial", "dt": 1}]


@pytest.fixture(scope="module")
def sir(load):
    return load(SIR)


@pytest.mark.parametrize("options", METHODS)
def test_a_run_depends_only_on_the_seed_and_its_number(sir, options, monkeypatch):
    whole = sir.stochastic(TIMES, 101, seed=7, threads=1, **options).y
    assert (sir.stochastic(TIMES, 101, seed=7, threads=3, **options).y == whole).all()
    assert (sir.stochastic(TIMES, 3, seed=7, summaries=["peak(I)"], **options).y == whole[:3]).all()
    assert (sir.stochastic(TIMES, 101, seed=8, **options).y != whole).any()
    monkeypatch.setattr(_pieces, "_CELLS_AT_ONCE", 300)
    monkeypatch.setattr(_pieces, "_CELLS_TO_FILL_THREADS", 300)
    assert (sir.stochastic(TIMES, 101, seed=7, **options).y == whole).all()


def test_an_exact_run_does_not_depend_on_its_rows_or_on_the_width_of_vectors(sir, monkeypatch):
    whole = sir.stochastic(TIMES, 50, seed=7)
    assert (sir.stochastic([30, 500], 50, seed=7).y[:, 0] == whole.y[:, 3]).all()
    monkeypatch.setattr("epi.codegen.toolchain._compiler._LEVELS", (((), ()),))  # the processor's baseline
    monkeypatch.setattr("epi.codegen.toolchain._simulator.own_digest", lambda: "narrow")
    monkeypatch.setattr(sir._program, "simulator", None)
    narrow = sir.stochastic(TIMES, 50, seed=7)
    assert (narrow.y == whole.y).all()
    monkeypatch.undo()
    assert narrow.events(2).t.tolist() == whole.events(2).t.tolist()


def test_without_a_seed_the_result_tells_the_one_used(sir):
    first, second = sir.stochastic(), sir.stochastic()
    assert first.seed != second.seed and str(first.seed) in str(first)
    assert (sir.stochastic(seed=first.seed).y == first.y).all()


def test_series_and_summaries_belong_to_the_same_runs(sir):
    runs = sir.stochastic(TIMES, 40, seed=1, summaries=["final(R)", "total(infection)"])
    assert isinstance(runs, epi.Runs) and runs.y.shape == (40, 11, 3)
    assert (runs["incidence(infection)"] == -np.diff(runs["S"], prepend=99)).all()
    assert (runs.summaries["total(infection)"] == 99 - runs["S"][:, -1]).all()
    assert (runs["peak(I)"] >= runs["I"].max(axis=1)).all() and (runs["N"] == 100).all()
    np.testing.assert_allclose(runs["infection"], 0.003 * runs["S"] * runs["I"])
    assert runs.to_xarray()["I"].dims == ("run", "t") and len(runs.to_pandas()) == 440
    assert json.loads(json.dumps(runs.to_dict()))["states"]["I"] == runs["I"].tolist()
    assert (pickle.loads(pickle.dumps(runs))["peak(I)"] == runs["peak(I)"]).all()
    bare = sir.stochastic(runs=40, seed=1, summaries="final(R)")
    assert bare.y is None and (bare["total(recovery)"] == bare["final(R)"]).all()
    assert "final(R)" in bare._repr_html_()


def test_arrays_give_each_run_its_values(sir):
    betas, seeds = np.linspace(0, 1, 30), np.arange(30) % 3 + 1
    runs = sir.stochastic(TIMES, seed=2, params={"beta": betas, "gamma": 0.2}, initial={"I": seeds})
    for run in (0, 13, 29):
        alone = sir.stochastic(
            TIMES, run + 1, seed=2, params={"beta": betas[run], "gamma": 0.2}, initial={"I": seeds[run]}
        )
        assert (alone.y[run] == runs.y[run]).all()
    assert (sir.stochastic(TIMES, seed=2, vary={"beta": betas, "I": seeds}, params={"gamma": 0.2}).y == runs.y).all()
    assert (sir.stochastic(seed=2, scenario="mild").y == sir.stochastic(seed=2, params={"beta": 0.15}).y).all()


def test_a_cluster_makes_the_same_runs(sir):
    distributed = pytest.importorskip("distributed")
    options = {"seed": 5, "params": {"beta": np.linspace(0.1, 0.6, 70)}, "summaries": ["peak(I)"]}
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, threads_per_worker=1, set_as_default=False, **local) as client:
        spread = sir.stochastic(TIMES, client=client, **options)
        with pytest.raises(epi.SolveError, match="is negative"):
            sir.stochastic(client=client, params={"gamma": -1})
    here = sir.stochastic(TIMES, **options)
    assert (spread.y == here.y).all() and (spread["peak(I)"] == here["peak(I)"]).all()


def test_progress_counts_the_runs_and_ctrl_c_stops_them(sir):
    counts = []
    sir.stochastic(runs=77, progress=counts.append)
    assert sum(counts) == 77
    endemic = {"params": {"gamma": 0, "relapse": 0.1}, "initial": {"S": 1e4, "I": 100}, "max_events": 1e18}
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        sir.stochastic([1e9], 4, progress=lambda _: _thread.interrupt_main(), **endemic)
    assert threading.active_count() <= before


def test_tallies_give_numpys_quantiles():
    values, tally, levels = np.random.default_rng(1).poisson(4, 1001) / 3, Tally(), np.array([0, 0.05, 0.3337, 0.5, 1])
    for part in np.array_split(values, 7):
        tally.add(np.sort(part))
    np.testing.assert_allclose(tally.quantiles(levels), np.quantile(values, levels))
    tally.add(np.full(500, np.nan))
    assert np.isnan(tally.quantiles(levels)).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": {"S": 98.5}}, r"model.epi:2: S starts at 98.5, .* whole number"),
        ({"initial": {"S": 0.99, "I": 0.01}}, "look like proportions"),
        ({"initial": {"I": [1, 2, -1]}}, "I starts at -1 in run 2"),
        ({"params": {"gamma": -0.1}}, r"t = 0 in run 0 .* recovery \(I -> R\) on line 8 is negative \(-0.1\)"),
        ({"params": {"gamma": [1] * 50 + [-1] * 50}, "threads": 3}, "in run 50 of"),
        ({"initial": {"S": 0, "I": 0}}, "line 7 is not a finite real number"),
        ({"initial": {"S": 1e10, "I": 1e3}, "runs": 2}, r"would have about 1.9e\+10 events.* `tau`"),
        ({"initial": {"S": 1e5, "I": 1e3}, "max_events": 1000}, r"has had .* events.* max_events"),
        ({"params": {"beta": [1, 2]}, "runs": 3}, "beta has 2 values, one for each run, but runs is 3"),
        ({"params": {"bet": [1, 2]}}, "did you mean beta"),
        ({"method": "binomial"}, "needs the length of its steps"),
        ({"method": "binomial", "dt": 1e-12}, "take longer ones"),
        ({"method": "tau", "dt": 0}, "dt must be a number above 0"),
        ({"dt": 1}, "takes no steps"),
        ({"method": "ssa"}, "the methods are exact, tau, binomial"),
        ({"runs": 0}, "runs must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"times": [2, 1]}, "must not decrease"),
        ({"runs": 10**9}, "past the limit"),
    ],
)
def test_bad_input_names_its_cause(sir, options, message):
    with pytest.raises(epi.EpiError, match=message):
        sir.stochastic(**{"seed": 1} | options)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("equations { X' = -X }", r"model.epi:2: X is given by an equation.* as a flow"),
        ("flows { 0.5 X -> @ X }", r"model.epi:2: this flow moves 0.5 X"),
    ],
)
def test_a_model_without_whole_events_is_refused(load, body, message):
    with pytest.raises(epi.EpiError, match=message):
        load("compartments { X = 5 }\n" + body).stochastic()
