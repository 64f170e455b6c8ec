"""`epi sweep`."""

import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.special import lambertw

from epi.analysis.sampling import _designs, _stream

SIR = Path(__file__).parents[2] / "specs" / "sir.epi"


def columns(result):
    assert result.status == 0, result.err
    header, *rows = csv.reader(result.out.splitlines())
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_a_grid_gives_the_final_size_and_the_peak_of_the_closed_forms(cli):
    grid = ["--vary", "beta=0.5:1:3", "--vary", "I=1:101:2", "--until", 1000]
    table = columns(cli("sweep", SIR, *grid, "--columns", "final(S),peak(I),total(infection)"))
    assert list(table) == ["beta", "I", "final(S)", "peak(I)", "total(infection)", "ok"]
    assert (table["beta"].tolist(), table["I"].tolist()) == ([0.5, 0.5, 0.75, 0.75, 1, 1], [1, 101] * 3)
    N = 999 + table["I"]
    threshold = N * 0.25 / table["beta"]
    spared = -threshold * lambertw(-999 / threshold * np.exp(-N / threshold)).real
    np.testing.assert_allclose(table["final(S)"], spared, rtol=1e-6)
    np.testing.assert_allclose(table["total(infection)"], 999 - spared, rtol=1e-6)
    np.testing.assert_allclose(table["peak(I)"], N - threshold * (1 + np.log(999 / threshold)), rtol=1e-6)


@pytest.mark.parametrize("sample", ["lhs", "sobol"])
def test_a_sample_depends_on_neither_batches_nor_threads(cli, sample, monkeypatch):
    arguments = ["sweep", SIR, "--vary", "beta=0.1:10", "--log", "beta", "--sample", sample, "--runs", 64]
    whole = cli(*arguments)
    table = columns(whole)
    assert list(table) == ["beta", "final(S)", "final(I)", "final(R)", "ok"]
    assert sorted(np.floor(32 * np.log10(table["beta"]))) == list(range(-32, 32))
    monkeypatch.setattr(_stream, "_CELLS_AT_ONCE", 100)
    assert cli(*arguments, "--threads", 1).out == whole.out
    assert cli(*arguments, "--seed", 1).out != whole.out


@pytest.mark.parametrize("block", [7, 16, 32, 64, 200])
def test_every_run_has_its_row_however_blocks_and_batches_meet(cli, block, monkeypatch):
    monkeypatch.setattr(_designs, "_BLOCK", block)
    monkeypatch.setattr(_stream, "_CELLS_AT_ONCE", 4 * 32)
    assert columns(cli("sweep", SIR, "--vary", "I=1:128:128"))["I"].tolist() == list(range(1, 129))


def test_a_table_as_a_spreadsheet_saves_it(cli, tmp_path):
    (tmp_path / "sets.csv").write_text("ID;Beta;γ\r\nlow;0,3;0,25\r\nhigh;0,6;0,25\r\n", encoding="utf-16")
    result = cli("sweep", SIR, "--table", tmp_path / "sets.csv")
    assert result.out == cli("sweep", SIR, "--vary", "beta=0.3:0.6:2", "--vary", "gamma=0.25:0.25:1").out != ""
    assert "'ID' is no parameter" in result.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beta,gama\n1,2\n", "did you mean gamma"),
        ("x,y\n1,2\n", "no parameter sets"),
        ("id,beta\na,1\nb,2\nTotal,3\n", "line 4"),
    ],
)
def test_a_table_with_wrong_names(cli, text, cause, tmp_path):
    (tmp_path / "sets.csv").write_text(text)
    result = cli("sweep", SIR, "--table", tmp_path / "sets.csv")
    assert (result.status, result.out) == (1, "")
    assert cause in result.err


def test_a_value_out_of_range_is_refused_before_the_first_run(cli, monkeypatch):
    monkeypatch.setattr(_stream, "_CELLS_AT_ONCE", 100)
    result = cli("sweep", SIR.with_name("sis_treatment.epi"), "--vary", "r=0:21:1000")
    assert (result.status, result.out) == (2, "")
    assert "outside its range [0, 20]" in result.err


def test_a_bare_name_is_its_final_value(cli, bundled):
    table = columns(cli("sweep", SIR, "--vary", "beta=0.5:0.5:1", "--columns", "I", "--until", 20))
    assert table["final(I)"] == pytest.approx(bundled("sir").simulate([20])["I"])


def test_runs_that_leave_a_range_get_one_warning(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(_stream, "_CELLS_AT_ONCE", 1)
    (spec := tmp_path / "drain.epi").write_text("compartments { x = 1 }\nequations { x' = -1 }\ntime 0 to 40.5\n")
    result = cli("sweep", spec, "--vary", "x=60:1:60")
    assert result.err.count("leave a range") == 1
    assert "40 of 60 runs leave a range. In run 21," in result.err


def test_failed_runs_are_flagged(cli, tmp_path):
    spec = tmp_path / "blow_up.epi"
    spec.write_text("compartments { x = 1 }\nequations { x' = x^2 }\ntime 0 to 1\n")
    result = cli("sweep", spec, "--vary", "x=0.5:2.5:3")
    table = columns(result)
    assert table["ok"].tolist() == [1, 0, 0]
    np.testing.assert_allclose(table["final(x)"], [1, np.nan, np.nan], rtol=1e-6)
    assert "2 of 3 runs failed" in result.err
    assert "run 2 (x = 1.5)" in result.err
    assert cli("sweep", spec, "--vary", "x=2:3:2").status == 1


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("", "--vary beta="),
        ("--vary beta=1:2", "LO:HI:N"),
        ("--vary beta=1:2:0.1", "counts the points"),
        ("--vary bta=1:2:3", "beta"),
        ("--vary beta=1:2:1e12", "limit"),
        ("--vary beta=1:2 --sample lhs", "--runs"),
        ("--vary beta=1:2:3 --sample lhs --runs 4", "beta=LO:HI"),
        ("--vary beta=0:2:3 --log beta", "above 0"),
        ("--vary beta=1:2:3 --log gamma", "no --vary"),
        ("--vary beta=1:2:3 --table sets.csv", "leave out"),
        ("--vary beta=1:2:3 --set β=1", "keep one"),
        ("--vary beta=1:2:3 --columns mean(I)", "peak"),
    ],
)
def test_wrong_usage(cli, arguments, remedy):
    result = cli("sweep", SIR, *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert remedy in result.err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_sweep_leaves_the_earlier_file_and_no_other(stop, tmp_path):
    target = tmp_path / "runs.csv"
    target.write_text("earlier")
    command = [sys.executable, "-m", "epi", "sweep", SIR, "--vary", "beta=0.3:1:1e9", "-o", target]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while process.poll() is None and len(list(tmp_path.iterdir())) < 2:
                time.sleep(0.05)
            time.sleep(0.2)
            process.send_signal(stop)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + stop
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"runs.csv": "earlier"}


def test_a_scenario_works_on_each_draw(cli, tmp_path):
    spec, draws = tmp_path / "decay.epi", tmp_path / "draws.csv"
    spec.write_text(
        "parameters { k = 1 }\ncompartments { X = 1 }\nflows { X -> @ k*X }\ntime 0 to 1\nscenario slow { k = k/2 }"
    )
    draws.write_text("chain,draw,k,R0\n0,0,2,9\n0,1,4,9\n")
    result = cli("sweep", spec, "--draws", draws, "--scenario", "slow")
    np.testing.assert_allclose(columns(result)["final(X)"], np.exp([-1, -2]), rtol=1e-6)
    assert result.err == ""


def test_the_figure_marks_the_threshold(bundled):
    runs = bundled("sir").sweep(
        {"beta": np.linspace(0.1, 0.6, 6), "gamma": [0.2, 0.3, 0.4]}, summaries=["peak(I)"], grid=True
    )
    beta, gamma = runs.plot().collections[-1].get_paths()[0].vertices.T
    np.testing.assert_allclose(beta, gamma, rtol=1e-3)
