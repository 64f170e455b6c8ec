"""`epi simulate` and `epi compile`."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import epi

SPECS = Path(__file__).parents[2] / "specs"
SIR = SPECS / "sir.epi"


def columns(result):
    assert result.status == 0, result.err
    header, *rows = csv.reader(result.out.splitlines())
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


def test_the_default_is_every_compartment_over_the_time_of_the_spec(cli, bundled):
    table = columns(cli("simulate", SIR))
    assert list(table) == ["t", "S", "I", "R"]
    assert table["t"].tolist() == list(range(101))
    np.testing.assert_array_equal(table["I"], bundled("sir").simulate(table["t"])["I"])


def test_a_window_of_named_columns(cli):
    values = ["--set", "beta=0", "--set", "I=8", "--set", "gamma=1/7"]
    window = ["--start", 0.1, "--until", 0.5, "--points", 5]
    table = columns(cli("simulate", SIR, *values, *window, "--columns", "recovery, I,gamma,N"))
    assert list(table) == ["t", "recovery", "I", "gamma", "N"]
    assert table["t"].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]
    I = 8 * np.exp(-table["t"] / 7)
    np.testing.assert_allclose(list(table.values())[1:], [I / 7, I, [1 / 7] * 5, [1007] * 5], rtol=1e-7)


def test_set_goes_on_top_of_a_scenario(cli):
    arguments = ["simulate", SIR, "--scenario", "distancing", "--columns", "beta", "--points", 1]
    assert cli(*arguments).out == "t,beta\n100.0,0.3\n"
    assert cli(*arguments, "--set", "beta=0.7").out == "t,beta\n100.0,0.7\n"


def test_elements_are_named_columns(cli):
    element = "C[child,adult]"
    table = columns(cli("simulate", SPECS / "seir_age.epi", "--set", f"{element}=2.5", "--columns", f"I,{element}"))
    assert list(table) == ["t", "I[child]", "I[adult]", "I[senior]", element]
    assert set(table[element]) == {2.5}


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("--until 0", "later --until"),
        ("--start -1", "`time`"),
        ("--points 0", "--points"),
        ("--columns infektion", "infection"),
        ("--plot run.xyz", "png"),
        ("--rtol -1", "rtol"),
    ],
)
def test_wrong_usage(cli, arguments, remedy):
    result = cli("simulate", SIR, *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert remedy in result.err.lower()


def test_a_plot_comes_beside_the_table(cli, tmp_path):
    assert len(columns(cli("simulate", SIR, "--columns", "I,infection", "--plot", tmp_path / "run.png"))) == 3
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_a_faulty_spec_does_not_keep_the_others_from_compiling(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("faulty.epi").write_text("compartments {")
    result = cli("compile", "faulty.epi", SIR)
    assert result.status == 1
    assert "faulty.epi:1:" in result.err
    code = "from generated import sir; print(*sir.states)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60) == "S I R\n"


def test_two_models_of_one_name_do_not_overwrite_each_other(cli, tmp_path):
    (tmp_path / "other.epi").write_text("model sir\ncompartments { I = 1 }\nflows { I -> @ I }\n")
    result = cli("compile", SIR, tmp_path / "other.epi", "-o", tmp_path)
    assert result.status == 1
    assert "other.epi is left out" in result.err
    assert (tmp_path / "sir" / "sir.epi").read_bytes() == SIR.read_bytes()


def test_values_given_to_compile_become_the_defaults(cli, bundled, tmp_path):
    values = ["--scenario", "no_vaccine", "--set", "C[child,adult]=1/7", "--set", "S[adult]=5"]
    assert cli("compile", SPECS / "seir_age.epi", *values, "-o", tmp_path).status == 0
    preset, plain = epi.load(tmp_path / "seir_age" / "seir_age.epi"), bundled("seir_age")
    expected = plain.params({"C[child,adult]": 1 / 7}, scenario="no_vaccine")
    np.testing.assert_array_equal(preset.params(), expected)
    assert preset.initial({"pop": 70})[:3].tolist() == [70, 5, 70]  # the other groups still follow pop


def test_daily_rows_with_dates(cli):
    result = cli(
        "simulate", SIR, "--step", 1, "--until", 2.5, "--origin", "2020-02-28", "--columns", "S,incidence(infection)"
    )
    header, *rows = csv.reader(result.out.splitlines())
    assert header == ["t", "date", "S", "incidence(infection)"]
    assert [row[:2] for row in rows] == [["0.0", "2020-02-28"], ["1.0", "2020-02-29"], ["2.0", "2020-03-01"]]
    assert float(rows[2][3]) == pytest.approx(float(rows[1][2]) - float(rows[2][2]), rel=1e-4)
    assert list(columns(cli("simulate", SIR, "--step", 0.1, "--until", 0.3))["t"]) == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--step", 0], "above 0"),
        (["--step", 1e-9], "longer steps"),
        (["--step", 1, "--points", 3], "keep one"),
        (["--origin", "March"], "2020-03-01"),
        (["--origin", "9999-12-01"], "year 9999"),
        (["--columns", "peak(I)"], "epi compare"),
    ],
)
def test_bad_rows_and_columns(cli, options, message):
    result = cli("simulate", SIR, *options)
    assert (result.status, result.out) == (2, "") and message in result.err


def test_a_repeated_scenario_keeps_the_last_and_names_compare(cli):
    result = cli("simulate", SIR, "--scenario", "default", "--scenario", "distancing")
    assert result.out == cli("simulate", SIR, "--scenario", "distancing").out and "epi compare" in result.err


def test_a_terminal_gets_an_aligned_table(monkeypatch, capsys):
    from epi.cli._main import run

    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert run(["simulate", str(SIR), "--step", "50", "--columns", "S"]) == 0
    assert capsys.readouterr().out.splitlines()[:2] == ["  t        S", "  0      999"]
