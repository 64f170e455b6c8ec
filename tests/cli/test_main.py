"""What every command shares: help, exit statuses, the reading of options, and output that cannot be delivered."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from epi.cli._main import COMMANDS

SIR = Path(__file__).parents[2] / "specs" / "sir.epi"
SIMULATE = [sys.executable, "-m", "epi", "simulate", SIR]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(cli, name):
    result = cli(name, "--help")
    assert result.status == 0
    assert result.out.startswith(f"Usage: epi {name} ")


def test_version(cli):
    from importlib.metadata import version

    assert cli("--version").out == f"epi {version('epi-lang')}\n"


def test_a_misspelt_command_gets_a_suggestion(cli):
    result = cli("analyse")
    assert result.status == 2
    assert "Did you mean 'analyze'?" in result.err


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("--set beta", "NAME=VALUE"),
        ("--set beta=0,5", "write 0.5"),
        ("--set beta=nan", "not a finite number"),
        ("--set beta=1/0", "not a finite number"),
        ("--set beta=1 --set β=2", "twice"),
        ("--set gama=1", "gamma"),
        ("--scenario distance", "distancing"),
        ("--rtol fine", "--rtol"),
    ],
)
def test_wrong_usage_is_status_2_with_a_remedy(cli, arguments, remedy):
    result = cli("simulate", SIR, *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert remedy in result.err


def test_a_faulty_spec_is_status_1_with_its_place(cli, tmp_path):
    spec = tmp_path / "faulty.epi"
    assert cli("simulate", spec).status == 1
    spec.write_text("compartments { I = 1 }\nflows { I -> @ gama*I }\n")
    result = cli("simulate", spec)
    assert (result.status, result.out) == (1, "")
    assert f"{spec}:2:16" in result.err


@pytest.mark.parametrize("points", ["2", "100000"])
def test_a_closed_pipe_ends_quietly(points):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*SIMULATE, "--points", points], stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_is_one_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(SIMULATE, stdout=full, stderr=subprocess.PIPE, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (1, "error: cannot finish the output: No space left on device\n")


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_a_file_that_does_not_fit_leaves_the_earlier_one(cli, name, tmp_path):
    assert cli("simulate", SIR, "-o", tmp_path / name).status == 0
    earlier = (tmp_path / name).read_bytes()
    limited = ["sh", "-c", 'ulimit -f 100; exec "$@"', "sh", *SIMULATE, "--points", "100000", "-o", tmp_path / name]
    done = subprocess.run(limited, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert done.stderr.startswith(f"error: cannot write {tmp_path / name}")
    assert done.stderr.count("\n") == 1
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [earlier]
