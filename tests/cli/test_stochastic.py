"""`epi stochastic`."""

import io
import re

import numpy as np
import pandas
import pytest
from jump_models import SIR

from epi.runtime import _pieces


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    path = tmp_path_factory.mktemp("stochastic") / "model.epi"
    path.write_text(SIR)
    return path


@pytest.fixture
def table(cli, spec, monkeypatch):
    monkeypatch.setattr(_pieces, "_CELLS_AT_ONCE", 200)  # so that a table comes in several pieces
    monkeypatch.setattr(_pieces, "_CELLS_TO_FILL_THREADS", 200)

    def read(*arguments):
        done = cli("stochastic", spec, "--seed", 4, *arguments)
        assert done.status == 0 and "seed" not in done.err
        return pandas.read_csv(io.StringIO(done.out))

    return read


def test_the_table_holds_the_runs_of_python(table, load):
    runs = load(SIR).stochastic(np.arange(0, 51, 10), 30, seed=4, scenario="mild", initial={"I": 5})
    options = ["--runs", 30, "--until", 50, "--step", 10, "--scenario", "mild", "--set", "I=5"]
    whole = table(*options)
    assert list(whole) == ["run", "t", "S", "I", "R"] and whole["I"].dtype == np.int64
    assert (whole.to_numpy() == runs.to_pandas()[list(whole)].to_numpy()).all()
    mixed = table(*options, "--columns", "I,total(infection),peak(I)", "--origin", "2020-03-01")
    assert list(mixed)[:3] == ["run", "t", "date"]
    assert (mixed["total(infection)"] == runs["total(infection)"].ravel()).all()
    assert (mixed["peak(I)"] == np.repeat(runs["peak(I)"], 6)).all()
    summaries = table(*options, "--columns", "total(infection),peak(I)")
    assert list(summaries) == ["run", "total(infection)", "peak(I)"]
    assert (summaries["total(infection)"] == runs["total(infection)"][:, -1]).all()
    bands = table(*options, "--quantiles", "0.05,0.5,0.95")
    assert list(bands) == ["t", "quantile", "S", "I", "R"]
    np.testing.assert_allclose(bands["I"], np.quantile(runs["I"], [0.05, 0.5, 0.95], axis=0).T.ravel())
    assert table(*options, "--quantiles", "0.5", "--columns", "peak(I)").to_dict("list") == {
        "quantile": [0.5],
        "peak(I)": [np.median(runs["peak(I)"])],
    }
    assert table(*options, "--events", 3)["event"].tolist() == runs.events(3).name.tolist()


def test_the_seed_that_is_shown_gives_the_same_runs(cli, spec):
    first = cli("stochastic", spec, "--runs", 9)
    assert cli("stochastic", spec, "--runs", 9, "--seed", re.search(r"seed (\d+)", first.err)[1]).out == first.out


def test_draws_files_and_figures(cli, spec, table, tmp_path):
    (tmp_path / "draws.csv").write_text("beta,I\n0,3\n0,8\n")
    assert table("--draws", tmp_path / "draws.csv", "--columns", "final(R)")["final(R)"].tolist() == [3, 8]
    for columns, figure in (("I,R", "bands.svg"), ("final(R),peak(I)", "sizes.svg")):
        arguments = ["--seed", 4, "--columns", columns, "-o", tmp_path / "runs.parquet", "--plot", tmp_path / figure]
        assert cli("stochastic", spec, *arguments).status == 0
        assert pandas.read_parquet(tmp_path / "runs.parquet").equals(table("--columns", columns))
        assert "deterministic" in (tmp_path / figure).read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--quantiles", "5,95"], "quantiles lie from 0 to 1"),
        (["--set", "S=0.5"], "S starts at 0.5"),
        (["--events", 1, "--method", "tau"], "have no list"),
        (["--events", 5, "--runs", 2], "there is no run 5"),
        (["--columns", "Q"], "no compartment, parameter, let or flow 'Q'"),
    ],
)
def test_bad_options(cli, spec, arguments, message):
    done = cli("stochastic", spec, "--seed", 1, *arguments)
    assert done.status and message in done.err and not done.out
