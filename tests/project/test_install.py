"""Installed outside the checkout, with no extras, epi works beside a user's files that are named like its folders."""

import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).parents[2]
FOLDERS = ["common", "dsl", "runtime", "codegen", "analysis", "exchange", "report", "cli", "specs"]


def run(*command, cwd, status=0, **options):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What pip can install from, all made of the last commit. The wheel is built from the sdist."""
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git clone")
    folder = tmp_path_factory.mktemp("sources")
    run("git", "clone", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "build", "--outdir", folder, "clone", cwd=folder)
    packed = {"wheel": next(folder.glob("*.whl")), "sdist": next(folder.glob("*.tar.gz"))}
    return packed | {"git": f"git+{(folder / 'clone').as_uri()}", "clone": folder / "clone"}


@pytest.fixture(scope="module")
def programs(sources, tmp_path_factory):
    """The bin folder of a new environment that holds the wheel and what it depends on."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    run(folder / "bin" / "pip", "install", "--no-compile", sources["wheel"], cwd=folder)
    return folder / "bin"


def test_the_wheel_holds_every_source_file_under_one_name(sources):
    shipped = set(zipfile.ZipFile(sources["wheel"]).namelist())
    tracked = run("git", "ls-tree", "-r", "--name-only", "HEAD", "epi", *FOLDERS, cwd=sources["clone"]).stdout.split()
    assert {name for name in shipped if ".dist-info/" not in name} == {
        f"epi/{name.removeprefix('epi/')}" for name in tracked
    }


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_a_new_user_compiles_and_analyses(kind, sources, programs, tmp_path):
    run(programs / "pip", "install", "--force-reinstall", "--no-deps", sources[kind], cwd=tmp_path)
    folder = tmp_path / "thèse 2"
    folder.mkdir()
    for name in FOLDERS:
        (folder / f"{name}.py").write_text("raise SystemExit('the file of the user was imported')\n")

    def output(program, *arguments):
        environment = os.environ | {"EPI_CACHE_DIR": str(programs.parent / "cache")}
        return run(programs / program, *arguments, cwd=folder, env=environment).stdout

    output("epi", "new", "demo", "--from", "sis_treatment")
    output("epi", "compile", "demo.epi")
    code = "from generated import demo; print(demo.simulate([50])['I'][0])"
    assert float(output("python", "-c", code)) == pytest.approx(17.05841672)
    analysis = json.loads(output("python", "-m", "epi", "analyze", "demo.epi", "--json"))
    assert analysis["R0"]["value"] == pytest.approx(30.93333333)
    if kind == "wheel":
        assert "proved" in output("python", "-m", "generated.demo.analysis")


def test_python_started_in_the_source_folder_works_too(sources, programs):
    """There `import epi` finds the folder epi/ first, without the other folders in it."""
    environment = os.environ | {"EPI_CACHE_DIR": str(programs.parent / "cache")}
    run(programs / "epi", "compile", "specs/sir.epi", cwd=sources["clone"], env=environment)
    code = "from generated import sir; print(sir.analyze().to_dict()['R0']['value'])"
    assert float(run(programs / "python", "-c", code, cwd=sources["clone"], env=environment).stdout) == 2


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("sbml", "import sir.epi"),
        ("tables", "sweep sir.epi --vary beta=1:2:3 -o runs.parquet"),
        ("dask", "sweep sir.epi --vary beta=1:2:3 --scheduler inproc://none"),
    ],
)
def test_a_missing_extra_gives_its_install_command(extra, arguments, programs, tmp_path):
    shutil.copy(ROOT / "specs" / "sir.epi", tmp_path)
    assert f'pip install ".[{extra}]"' in run(programs / "epi", *arguments.split(), cwd=tmp_path, status=1).stderr


def test_the_commands_of_the_manual_work_as_printed(sources, tmp_path):
    """With the pip that Python ships. The libraries are left out, as the other tests install them."""
    run(sys.executable, "-m", "venv", tmp_path, cwd=tmp_path)
    commands = re.findall(r"(?m)^pip install .*", (ROOT / "docs" / "install.md").read_text(encoding="utf-8"))
    assert commands
    for command in commands:
        _, *arguments = shlex.split(command.replace("/path/to/epi", str(sources["clone"])))
        run(tmp_path / "bin" / "pip", *arguments, cwd=sources["clone"], env=os.environ | {"PIP_NO_DEPS": "1"})
        assert (tmp_path / "bin" / "epi").exists(), command
        run(tmp_path / "bin" / "pip", "uninstall", "-y", "epi-lang", cwd=tmp_path)


def test_the_compiler_extra_serves_where_there_is_no_compiler(sources, programs, tmp_path):
    shutil.copy(ROOT / "specs" / "sir.epi", tmp_path)
    bare = {"cwd": tmp_path, "env": {"PATH": str(programs), "HOME": str(tmp_path)}}
    command = [programs / "epi", "sweep", "sir.epi", "--vary", "beta=0.5:1:2", "--columns", "peak(I)"]
    remedy = re.search(r"`pip (install .*?)`", run(*command, status=1, **bare).stderr)[1]
    run(programs / "pip", *shlex.split(remedy), cwd=sources["clone"])
    peaks = [float(row.split(",")[1]) for row in run(*command, **bare).stdout.splitlines()[1:]]
    # An SIR outbreak peaks at N - (N/R0) (1 + log(R0 S(0)/N)).
    assert peaks == pytest.approx([1000 - 1000 / r * (1 + math.log(r * 0.999)) for r in (2, 4)])
