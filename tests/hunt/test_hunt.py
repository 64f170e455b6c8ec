"""A few trials of the hunt, and proof that its oracles are right and can tell a wrong answer."""

import multiprocessing
import os
import random

import numpy as np
import pytest

from . import __main__ as hunt
from . import runs, steady, verdicts
from .generate import generated
from .reference import Reference
from .rest import Rest
from .subject import CORPUS, Found, Subject
from .trial import Trial
from .twins import REWRITINGS


def corpus(name):
    return Subject((CORPUS / f"{name}.epi").read_text(encoding="utf-8"))


def solved(text, times):
    subject = Subject(text + f"\ninfected I\ntime 0 to {times[-1]}")
    return Reference(subject.sketch).solve(subject.defaults, np.array(times, float))


def test_the_reference_follows_a_trough_below_the_range_of_a_double():
    y = solved("compartments { I = 1 }\nequations { I' = (-2 if t < 400 else 2)*I }", [400, 800])
    assert np.log(y[:, 0]).astype(float) == pytest.approx([-800, 0], abs=1e-6)


def test_the_reference_slides():
    """I falls as exp(-t). H fills at t = log(2), and leaves its limit when I has fallen to 1/4."""
    flows = "I -> @ I, -> H @ (I + 1/4) if H < 1/2 else 0, H -> @ 1/4 if t < 1 else 1/2"
    text = f"compartments {{ I = 1, H = 0 }}\nflows {{ {flows} }}"
    y = solved(text, [0.5, 1.2, 2])
    left = 0.5 + (0.25 - np.exp(-2)) - (2 - np.log(4)) / 4
    assert y[:, 1].astype(float) == pytest.approx([1 - np.exp(-0.5), 0.5, left], rel=1e-8)


def test_the_steady_oracle_finds_a_backward_bifurcation():
    subject = corpus("leaky_vaccine")
    rest = Rest(subject.sketch, subject.defaults)
    R0 = 12 / 3.02 * 0.22 / 1.07
    assert rest.R0(rest.dfe) == pytest.approx(R0)
    assert rest.backward("beta", 12 / R0)
    assert [rest.stable(y) for y in sorted(rest.search(), key=lambda y: y[1])] == [True, False, True]


@pytest.mark.parametrize("rewrite", REWRITINGS)
def test_a_rewriting_keeps_the_model(rewrite):
    subject, times = corpus("sis_two_patches"), np.array([5.0, 50.0])
    twin = rewrite(subject.sketch, random.Random(0))
    other = Subject(twin.sketch.text())
    before = Reference(subject.sketch).solve(subject.defaults, times)[:, 1]
    after = Reference(other.sketch).solve(other.defaults, times * twin.clock)
    after = after[:, list(other.sketch.states).index(twin.names.get("I1", "I1"))] / twin.units.get("I1", 1)
    assert after.astype(float) == pytest.approx(before.astype(float), rel=1e-7)


def test_a_seed_gives_one_spec():
    assert generated(1, False) == generated(1, False) != generated(2, False)


def test_wrong_answers_are_found():
    subject = corpus("ross_macdonald")
    p, truth = subject.defaults, runs.Truth(subject, subject.defaults)
    with pytest.raises(Found, match="wrong run"):
        truth.judge("a run", truth.y.astype(float) * 1.001)
    analysis = subject.analysis(p)
    analysis["R0"]["value"] *= 1.001
    analysis["threshold"]["direction"] = "backward"
    analysis["equilibria"] = [point | {"stability": "stable"} for point in analysis["equilibria"] if point["dfe"]]
    kinds = ["wrong stability", "missed equilibrium", "wrong R0", "wrong direction"]
    for check, kind in zip(steady.CHECKS, kinds, strict=True):
        with pytest.raises(Found, match=kind):
            check(subject, p, Rest(subject.sketch, p))
    subject.sketch.claims = {"false": ": stable(dfe) when R0 < 5"}
    with pytest.raises(Found, match="false proved"):
        verdicts.survive_sampling(subject, {"false": {"verdict": "proved"}}, random.Random(0), 3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of forking where other tests have left threads
def test_the_hunt_outlives_a_crash_and_a_hang(monkeypatch):
    monkeypatch.setattr(hunt, "WALL_SECONDS", 0.2)
    trial = Trial(0)
    trial.run = lambda: multiprocessing.Event().wait()
    assert [finding.kind for finding in hunt.isolated(trial, 1)[0]] == ["hang"]
    monkeypatch.undo()
    trial.run = lambda: os._exit(3)
    assert [finding.kind for finding in hunt.isolated(trial, 600)[0]] == ["crash"]


TRIALS = [
    (2, "runs", None),
    (1, "runs", "pulse_vaccination"),
    (101, "analysis", None),
    (4, "diagram", "ross_macdonald"),
    (0, "claims", "siqr"),
]


@pytest.mark.parametrize(("seed", "topic", "name"), TRIALS)
def test_a_trial_finds_nothing(seed, topic, name):
    trial = Trial(seed, topic, name and corpus(name).text)
    assert trial.run() == []
    assert any(outcome.endswith("passed") for outcome in trial.tally)
