"""A package never mixes one spec with another's binary, and compiling never loses what a user wrote in it."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from epi._generated import _model_in
from epi.runtime import Unusable

SPEC = """model decay  # my comment
parameters { g = 0.1 }
compartments { I = 1 }
flows { I -> @ g*u*I }
input u = step("u.csv", time = "t", value = "u")
"""
PACKAGE = Path("out/decay")
MANIFEST = PACKAGE / "epi-package.json"
EDITS = {"decay.epi": SPEC.replace("0.1", "0.2"), "u.csv": "t,u\n0,2\n1,2\n"}  # either doubles the rate


@pytest.fixture(autouse=True)
def compiled(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("decay.epi").write_text(SPEC)
    Path("u.csv").write_text("t,u\n0,1\n1,1\n")
    assert cli("compile", "decay.epi", "-o", "out").status == 0


def rate():
    return -_model_in(PACKAGE, json.loads(MANIFEST.read_text())).rhs(0, [1])[0]


def as_released():
    manifest = json.loads(MANIFEST.read_text())
    del manifest["checksums"], manifest["authors"]
    MANIFEST.write_text(json.dumps(manifest))
    for file in PACKAGE.rglob("*"):
        os.utime(file, (0, 0))


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("name", EDITS)
def test_an_edited_copy_is_neither_used_with_the_old_binary_nor_lost(cli, name, released):
    if released:
        as_released()
    (PACKAGE / name).write_text(EDITS[name])
    with pytest.raises(Unusable):
        rate()
    for _ in range(2):  # also after it has been compiled where it lies
        refusal = cli("compile", "decay.epi", "-o", "out")
        assert (refusal.status, (PACKAGE / name).read_text()) == (1, EDITS[name])
        assert f"{PACKAGE / name} has been edited" in refusal.err
        assert cli("compile", PACKAGE / "decay.epi", "-o", "out").status == 0
        assert rate() == pytest.approx(0.2)
    Path(name).write_text(EDITS[name])
    assert cli("compile", "decay.epi", "-o", "out").status == 0


@pytest.mark.parametrize("name", EDITS)
def test_an_unedited_package_is_replaced(cli, name):
    assert cli("compile", PACKAGE / "decay.epi", "-o", "out").status == 0
    Path(name).write_text(EDITS[name])
    assert cli("compile", "decay.epi", "-o", "out").err == ""
    assert rate() == pytest.approx(0.2)
    assert len(list(PACKAGE.glob("*.so"))) == 1


def test_the_harness_of_an_edited_package_names_the_command(cli):
    (PACKAGE / "decay.epi").write_text(EDITS["decay.epi"])
    done = subprocess.run([sys.executable, "-m", "out.decay.analysis"], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 2)
    assert cli(*shlex.split(done.stderr.splitlines()[1])[1:]).status == 0
    assert rate() == pytest.approx(0.2)


def test_new_defaults_do_not_overwrite_the_spec_that_they_are_set_on(cli):
    Path("link.epi").symlink_to(PACKAGE / "decay.epi")
    for spec in (PACKAGE / "decay.epi", "link.epi"):
        assert "which it is compiled from" in cli("compile", spec, "-o", "out", "--set", "g=0.2").err
    assert (PACKAGE / "decay.epi").read_text() == SPEC


def test_what_may_have_been_edited_is_kept_beside_the_new_file(cli):
    (PACKAGE / "analysis.py").write_text("print('mine')\n")
    assert "analysis.py.kept" in cli("compile", "decay.epi", "-o", "out").err
    as_released()
    Path("decay.epi").write_text(EDITS["decay.epi"])
    assert "decay.epi.kept" in cli("compile", "decay.epi", "-o", "out").err
    assert {file.read_text() for file in PACKAGE.glob("*.kept")} == {"print('mine')\n", SPEC}
    assert rate() == pytest.approx(0.2)


def test_other_line_ends_are_no_edit():
    for name in EDITS:
        (PACKAGE / name).write_bytes(Path(name).read_bytes().replace(b"\n", b"\r\n"))
    assert rate() == pytest.approx(0.1)


def test_a_package_is_rebuilt_from_its_own_copy_of_data_from_another_folder(cli):
    Path("specs").mkdir()
    Path("specs/decay.epi").write_text(SPEC.replace("u.csv", "../u.csv"))
    assert cli("compile", "specs/decay.epi", "-o", "out").status == 0
    Path("out/u.csv").write_text(EDITS["u.csv"])
    assert cli("compile", PACKAGE / "decay.epi", "-o", "out").status == 0
    assert rate() == pytest.approx(0.1)
