"""Sensitivity indices, against Ishigami's closed forms, regressions on ranks, and SciPy."""

import json
import pickle
from math import pi

import numpy as np
import pytest
from scipy import stats

import epi

ISHIGAMI = """
parameters { a = 0 in [-4, 4], b = 0 in [-4, 4], c = 0 in [-4, 4], k = 1, edge = 9 }
compartments { x = 0 in (-inf, inf), y = 1 }
let f = sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)
let g = a + 2*b "a result"
let h = a*b "a result"
let root = sqrt(a) "a result"
equations { x' = f*sqrt(edge - c)/sqrt(edge - c), y' = -k*y }
time 0 to 1
priors { a ~ normal(0, 0.3), b ~ normal(1, 0.3) }
"""
BOX = dict.fromkeys("abc", (-pi, pi))
FIRST, TOTAL = (0.313905, 0.442411, 0), (0.557589, 0.442411, 0.243684)
SIR = {"beta": (0.3, 0.9), "gamma": (0.1, 0.28), "I": (1, 20)}


@pytest.fixture(scope="module")
def model():
    return epi.loads(ISHIGAMI)


def test_sobol_indices_of_ishigami(model):
    result = model.sensitivity(BOX, ["final(x)", "f"], method="sobol", runs=16384)
    for row in result.indices.values():
        for index, first, total in zip(row.values(), FIRST, TOTAL, strict=True):
            assert (index.first, index.total) == pytest.approx((first, total), abs=0.005)
            assert index.first_interval[0] < first < index.first_interval[1]
            assert index.total_interval[0] < total < index.total_interval[1]
    a, b, *mixed = result.values["f"].reshape(5, 1, -1)
    theirs = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=16384)
    np.testing.assert_allclose([x.first for x in result["f"].values()], theirs.first_order, atol=1e-12)
    np.testing.assert_allclose([x.total for x in result["f"].values()], theirs.total_order, atol=1e-12)


def test_prcc_is_the_correlation_of_the_residuals_of_ranks(bundled):
    result = bundled("sir").sensitivity(SIR, ["peak(I)", "R"], runs=500, times=[0, 5, 10])
    x = stats.rankdata(np.array([*result.sample.values()]).T, axis=0)
    assert (np.sort(((result.sample["beta"] - 0.3) / 0.6 * 500).astype(int)) == np.arange(500)).all()
    for place, name in enumerate(SIR):
        others = np.column_stack([np.ones(500), np.delete(x, place, axis=1)])
        peak, course = result["peak(I)"][name], result["R"][name]
        for y, prcc, p in (
            (result.values["peak(I)"], peak.prcc, peak.p),
            (result.values["R"][:, 2], course.prcc[2], course.p[2]),
        ):
            rests = [v - others @ np.linalg.lstsq(others, v, rcond=None)[0] for v in (x[:, place], stats.rankdata(y))]
            assert prcc == pytest.approx(r := np.corrcoef(*rests)[0, 1], abs=1e-10)
            assert p == pytest.approx(2 * stats.t.sf(abs(r) * np.sqrt(496 / (1 - r * r)), 496), rel=1e-6)
        assert np.isnan(course.prcc[0])  # no one has recovered yet, in any run


@pytest.mark.filterwarnings("ignore::epi.EpiWarning")
def test_intervals_of_prcc_cover(model):
    truth = model.sensitivity(BOX, "g", runs=50_000, times=[0, 1])["g"]
    rows = [model.sensitivity(BOX, "g", runs=300, seed=seed, times=[0, 1])["g"] for seed in range(100)]
    for name in BOX:
        assert sum(row[name].interval[0] < truth[name].prcc < row[name].interval[1] for row in rows) >= 89


def test_priors_are_the_default_and_a_seed_repeats(model):
    result = model.sensitivity(of="g", method="sobol")
    assert [index.first for index in result["g"].values()] == pytest.approx([0.2, 0.8], abs=0.005)
    assert (
        pickle.loads(pickle.dumps(result)).to_dict() == model.sensitivity(of="g", method="sobol", threads=1).to_dict()
    )
    with pytest.warns(epi.EpiWarning, match="prior of b is not used"):
        assert model.sensitivity(of="g", params={"b": 2})["g"]["a"].prcc == pytest.approx(1)


@pytest.mark.parametrize(
    ("of", "options", "message"),
    [
        ("f", {}, "f is not monotone in a, b"),
        ("h", {}, "explain only"),
        ("g", {"runs": 50}, "More runs are needed"),
        ("final(y)", {}, "same in all runs"),
        ("root", {"runs": 2000}, "no value in 1,000 of 2,000"),
        ("g", {"params": {"edge": pi / 2}}, r"250 of 1,000 runs failed, all with c from 1\.57.* Run \d+ \(a = "),
        ("g", {"method": "sobol", "runs": 4000}, "raised to 4,096"),
    ],
)
def test_it_warns(model, of, options, message):
    with pytest.warns(epi.EpiWarning, match=message):
        result = model.sensitivity(BOX, of, **options)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["notes"] == list(result.notes)
    assert result.plot().get_title("left") and "Note:" in str(result) and "<table>" in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"a": (1, 0)}}, "lower end first"),
        ({"vary": {"a": (0, 5)}}, "range"),
        ({"vary": {"a": [1, 2, 3]}}, "needs a range"),
        ({"vary": BOX, "log": "a"}, "above 0"),
        ({"vary": BOX, "params": {"a": 1}}, "keep one"),
        ({"runs": 3}, "at least 10"),
        ({"level": 95}, "between 0 and 1"),
        ({"method": "fast"}, "prcc or sobol"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(epi.UsageError, match=message):
        model.sensitivity(of="g", **options)


def test_the_command(cli, bundled, tmp_path):
    spec = epi.runtime.program_of(bundled("sir")).source.path
    command = ["sensitivity", spec, "--vary", "beta=0.3:0.9", "--vary", "gamma=0.1:0.28", "--of", "peak(I)"]
    result = cli(*command, "--json")
    assert result.err == "" and result.json["indices"]["peak(I)"]["gamma"]["interval"][1] < -0.9
    cli(
        *command, "--of", "S", "--step", 50, "--method", "sobol", "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.svg"
    )
    header, *rows = (tmp_path / "s.csv").read_text().splitlines()
    assert header == "quantity,name,t,first,first lower,first upper,total,total lower,total upper" and len(rows) == 8
    assert (tmp_path / "s.svg").exists() and "no `priors`" in cli("sensitivity", spec, "--of", "I").err
