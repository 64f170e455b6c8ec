"""Posteriors and forecasts against conjugate closed forms, and against quadrature for the boarding school."""

import pickle

import numpy as np
import pandas
import pytest
from outbreak import DAYS, OUTBREAK, solved
from scipy import stats

import epi
from epi.analysis.bayes import _ensembles

ARRIVALS = """
compartments { X = 0 }
parameters { rate = 3, level = 0, R0 = 1 }
let seen = level + 0*X
flows { arrival: -> X @ R0*rate }
priors { rate ~ gamma(6, 2), level ~ normal(1, 2) }
time 0 to 10
"""
COUNTS = {"t": np.arange(1.0, 9), "n": np.array([4, 7, 3, 5, 9, 4, 6, 5])}
SCHOOL = OUTBREAK + "priors { beta ~ normal(2, 1), gamma ~ normal(0.4, 0.5), overdispersion ~ exponential(5) }"
ILL = {"day": DAYS, "ill": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}


def assert_follows(marginal, law):
    """To four standard errors of a sample of 4,000."""
    assert marginal.ess > 3000 and marginal.rhat < 1.01
    assert marginal.mean == pytest.approx(law.mean(), abs=0.065 * law.std())
    assert marginal.sd == pytest.approx(law.std(), rel=0.06)
    assert law.cdf(marginal.interval) == pytest.approx([0.025, 0.975], abs=0.01)


@pytest.fixture(scope="module")
def school(load):
    options = {"loss": "negative-binomial", "bayes": True, "forecast": 18, "of": ["peak(I)", "I"]}
    return load(SCHOOL).fit(ILL, "beta,gamma", {"ill": "I"}, **options)


def test_poisson_counts_with_a_gamma_prior(load):
    fit = load(ARRIVALS).fit(COUNTS, "rate", {"n": "arrival"}, loss="poisson", bayes=True, forecast=11, level=0.95)
    shape, rate = 6 + 43, 2 + 8
    assert_follows(fit.posterior["rate"], law := stats.gamma(shape, scale=1 / rate))
    new, curve = fit.forecast.columns["n"], fit.forecast.curves["n"]
    assert fit.forecast.t.tolist() == [9, 10, 11]
    assert [new.lower[0], new.median[0], new.upper[0]] == pytest.approx(
        stats.nbinom(shape, rate / (rate + 1)).ppf([0.025, 0.5, 0.975]), abs=0
    )
    assert law.cdf([curve.lower[2], curve.upper[2]]) == pytest.approx([0.025, 0.975], abs=0.01)
    assert any("play no part" in note and "level" in note for note in fit.notes)


def test_normal_errors_of_unknown_size(load):
    """With the prior 1/sd and a flat one for the mean, the mean and a new value both follow Student's t."""
    y = 50 + np.random.default_rng(0).normal(0, 1, 12)
    m = load(ARRIVALS.replace("normal(1, 2)", "uniform(-1000, 1000)"))
    fit = m.fit({"t": np.arange(12.0), "y": y}, "level", {"y": "seen"}, bayes=True, forecast=12)
    assert_follows(fit.posterior["level"], stats.t(11, y.mean(), stats.sem(y)))
    assert stats.chi2(11).sf(11 * y.var(ddof=1) / np.square(fit.posterior["noise"].interval)) == pytest.approx(
        [0.025, 0.975], abs=0.01
    )
    new, law = fit.forecast.columns["y"], stats.t(11, y.mean(), stats.sem(y) * np.sqrt(13))
    assert law.cdf([new.lower[0], new.upper[0]]) == pytest.approx([0.025, 0.975], abs=0.006)
    assert any("Default priors" in note and "noise" in note for note in fit.notes)


def test_a_value_that_the_data_ignore_keeps_its_prior(load):
    fit = load(ARRIVALS).fit(COUNTS, "rate,level", {"n": "arrival"}, loss="poisson", bayes=True)
    assert_follows(fit.posterior["level"], stats.norm(1, 2))


def test_a_forecast_without_bayes_holds_both_kinds_of_doubt(load):
    counts = {"t": [1, 2], "n": [1000, 1040]}
    fit = load(ARRIVALS).fit(counts, "rate", {"n": "arrival"}, loss="poisson", forecast=3, level=0.8)
    new = fit.forecast.columns["n"]
    assert [new.lower[0], new.upper[0]] == pytest.approx(stats.nbinom(2040, 2 / 3).ppf([0.1, 0.9]), abs=3)
    assert fit.posterior is None and any("priors play no part" in note for note in fit.notes)


def test_the_boarding_school(school):
    """The model of Grinsztajn and others (2021), integrated by quadrature."""
    for name, mean, sd in [("beta", 1.73493, 0.05285), ("gamma", 0.54197, 0.04537), ("R0", 3.22242, 0.27597)]:
        assert school.posterior[name].mean == pytest.approx(mean, abs=0.07 * sd)
        assert school.posterior[name].sd == pytest.approx(sd, rel=0.06)
    draws = school.posterior.draws
    assert draws["R0"] == pytest.approx(r0 := draws["beta"] / draws["gamma"])
    assert draws["peak(I)"] == pytest.approx(763 - 763 / r0 * (1 + np.log(r0 * 762 / 763)), rel=1e-5)


def test_a_band_is_that_of_the_draws(school):
    free, band = school.posterior.free, school.bands["I"]
    ill = [solved(beta, gamma)[1, 6] for beta, gamma in zip(free["beta"][::8], free["gamma"][::8], strict=True)]
    assert band.t[5] == 6 and band.t[-1] == 18
    assert [band.lower[5], band.upper[5]] == pytest.approx(np.quantile(ill, [0.025, 0.975]), rel=0.04)


def test_draws_go_to_a_sweep_and_to_arviz(load, school):
    runs = load(SCHOOL).sweep(school.posterior.free, summaries=["peak(I)"])
    assert runs.summaries["peak(I)"] == pytest.approx(school.posterior.draws["peak(I)"], rel=1e-6)
    assert pickle.loads(pickle.dumps(school)).to_dict() == school.to_dict()
    arviz = pytest.importorskip("arviz")
    draws = school.posterior.to_xarray()
    assert draws["beta"].shape == (4, 1000) and float(arviz.rhat(draws)["beta"]) < 1.01
    assert float(arviz.ess(draws)["beta"]) == pytest.approx(school.posterior["beta"].ess, rel=0.5)


def test_figures(school):
    ax = school.plot()
    assert len(ax.collections) == 2 and any("1.73" in text.get_text() for text in ax.get_legend().get_texts())
    panels = {kind: school.posterior.plot(kind).figure.axes for kind in ("marginals", "pairs", "traces")}
    assert list(map(len, panels.values())) == [5, 6, 3] and panels["marginals"][0].lines[0].get_label() == "prior"
    assert "credible interval" in school._repr_html_() and "Forecast of ill" in str(school)


def test_the_model_s_page_shows_its_priors(load):
    assert load(SCHOOL)._repr_html_().count("∼") >= 3 and "∼" not in load(OUTBREAK)._repr_html_()


def test_the_command(cli, tmp_path):
    (spec := tmp_path / "model.epi").write_text(ARRIVALS)
    (data := tmp_path / "n.csv").write_text("date,n\n2024-02-14,30\n2024-02-21,41\n2024-02-28,33\n")
    command = "fit", spec, data, "--free", "rate", "--match", "n=arrival", "--loss", "poisson", "--json"
    command += "--origin", "2024-02-07", "--forecast", "2024-03-13"
    first, again, other = (
        cli(*command, "--bayes", "--draws", 100, "--seed", seed, "-o", tmp_path / name).json
        for seed, name in [(1, "a.csv"), (1, "a.parquet"), (2, "b.csv")]
    )
    assert first == again != other and first["forecast"]["dates"] == ["2024-03-06", "2024-03-13"]
    assert {"mean", "sd", "interval", "ess", "rhat"} <= set(first["posterior"]["rate"])
    draws = pandas.read_parquet(tmp_path / "a.parquet")
    assert list(draws) == ["chain", "draw", "rate"] and len(draws) == 100
    assert pandas.read_csv(tmp_path / "a.csv").to_numpy() == pytest.approx(draws.to_numpy())
    forecast = cli(*command, "-o", tmp_path / "f.csv").json["forecast"]
    written = pandas.read_csv(tmp_path / "f.csv").to_dict("list")
    assert written["n upper"] == forecast["columns"]["n"]["upper"] and written["date"] == forecast["dates"]


def test_chains_that_have_not_mixed_give_no_table(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(_ensembles, "_MOST_STEPS", 30)
    monkeypatch.setattr(_ensembles, "LARGEST_RHAT", 1)
    (spec := tmp_path / "model.epi").write_text(ARRIVALS)
    pandas.DataFrame(COUNTS).to_csv(data := tmp_path / "n.csv", index=False)
    command = "fit", spec, data, "--free", "rate", "--match", "n=arrival", "--draws", 10, "--forecast", 12
    result = cli(*command, "--bayes", "-o", tmp_path / "draws.csv")
    assert result.status == 1 and "narrower" in result.out and "credible" not in result.out
    assert not (tmp_path / "draws.csv").exists() and "Forecast" not in result.out
    result = cli(*command, "--json")
    assert result.status == 1 and result.json["forecast"] is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"forecast": 8}, "holds no new row"),
        ({"forecast": 1e9}, "end it sooner"),
        ({"forecast": "2020-01-01"}, "date"),
        ({"draws": 100}, "add --bayes"),
        ({"draws": 0, "bayes": True}, "whole number"),
        ({"of": "final(X)"}, "add --bayes"),
    ],
)
def test_requests_that_make_no_sense(load, options, cause):
    with pytest.raises(epi.EpiError, match=cause):
        load(ARRIVALS).fit(COUNTS, "rate", {"n": "arrival"}, **options)
