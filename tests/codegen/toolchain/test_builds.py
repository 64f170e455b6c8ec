"""The cache and generated packages, in use and under faults."""

import json
import math
import multiprocessing
import operator
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import epi
from epi.codegen.toolchain import _cache
from epi.codegen.toolchain._earlier import MANIFEST
from epi.codegen.toolchain._load import build_file
from epi.codegen.toolchain._package import write_package
from epi.runtime import program_of

DECAY = "model decay\nparameters { g = 0.1 }\ncompartments { I = 1 }\nflows { I -> @ g*I }\n"
LOAD = "import epi; print(epi.load('decay.epi').simulate([10]).y[0, 0])"
IMPORT = "from generated import decay; print(decay.simulate([10]).y[0, 0])"


def start(code, folder, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, text=True, **pipes, **options)


def assert_decays(process):
    out, err = process.communicate(timeout=300)
    assert not err
    assert float(out) == pytest.approx(math.exp(-1))


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "decay.epi").write_text(DECAY)
    return tmp_path / "decay.epi"


@pytest.fixture
def cache(tmp_path, monkeypatch, load):
    """A cache that holds the solver, which is slow to build, and no model."""
    load(DECAY)
    shutil.copytree(_cache.folder() / "solver", tmp_path / "cache" / "solver", ignore=shutil.ignore_patterns(".*"))
    monkeypatch.setenv("EPI_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def package(spec):
    return write_package(build_file(spec), spec.parent / "generated")


def test_an_edited_spec_or_data_file_gives_the_new_model(spec):
    old = epi.load(spec)
    spec.write_text(DECAY.replace("g*I", "g*u*I") + 'input u = step("u.csv", time = "t", value = "u")')
    for value in (2, 3):
        spec.with_name("u.csv").write_text(f"t,u\n0,{value}\n1,{value}\n")
        assert epi.load(spec).rhs(0, [1]) == pytest.approx([-0.1 * value])
    assert old.rhs(0, [1]) == pytest.approx([-0.1])


def test_the_solvers_core_serves_until_a_run_needs_more(cache, load):
    for part in (cache / "solver").iterdir():
        if not part.name.startswith("solver-"):
            shutil.rmtree(part)
    spec = (
        "parameters { pump = 0.5 }\ncompartments { x = 0 }\nlet out = pump if x > 1 else 0\nequations { x' = 1 - out }"
    )
    sliding, reading, stepped, held = (epi.loads(spec) for _ in range(4))
    assert sliding.simulate([3])["x"] == pytest.approx([2])
    assert {part.name.partition("-")[0] for part in (cache / "solver").iterdir()} == {"solver"}
    job = program_of(held).job([3], 0, 1e-8, 1e-10)
    assert sliding.simulate([3], {"pump": 2})["x"] == pytest.approx([1])
    assert not program_of(sliding).kernel.lean
    assert reading.simulate([3])["out"] == pytest.approx([0.5])
    assert stepped.simulate([3], method="LSODA")["x"] == pytest.approx([2])
    for pump in (0.5, 0.25):  # x, and its derivative by the pump
        assert job.solve([pump, 0], [[1, 0]])[0][0] == pytest.approx([3 - 2 * pump, -2])
    assert held.sweep({"pump": [0, 2]}, [3]).y.ravel() == pytest.approx([3, 1])
    assert not program_of(epi.loads(spec.replace("1 - out", "2 - out"))).kernel.lean


def test_a_model_works_in_a_spawned_process(spec):
    model = epi.load(spec)
    spec.unlink()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        run = pool.apply(operator.methodcaller("simulate", [10]), [model])
    assert run["I"] == pytest.approx([math.exp(-1)])


def test_a_package_can_be_moved_and_needs_only_numpy(package, tmp_path):
    moved = tmp_path / "un dossier é"
    shutil.move(package.parent, moved / "generated")
    heavy = "import sys; assert not {'sympy', 'lark', 'scipy', 'Cython', 'jinja2'} & set(sys.modules)"
    assert_decays(start(f"{IMPORT}; {heavy}", moved, env=os.environ | {"CC": "none", "EPI_CACHE_DIR": str(moved)}))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"features": ["AVX9000"]}, "a CPU with AVX9000"),
        ({"processor": "another"}, "another processor"),
        ({"platform": "x"}, "another Python"),
        ({"checksum": 0}, "damaged"),
    ],
)
def test_a_package_that_cannot_run_says_how_to_rebuild_it(package, tmp_path, change, reason):
    manifest = json.loads((package / MANIFEST).read_text())
    manifest["binary"] |= change
    (package / MANIFEST).write_text(json.dumps(manifest))
    error = start(IMPORT, tmp_path).communicate()[1]
    assert reason in error
    assert f"epi compile {package / 'decay.epi'} -o {package.parent}" in error


def test_compiling_again_keeps_what_the_user_added(package, spec):
    (package / "notes.txt").write_text("mine")
    write_package(build_file(spec), package.parent)
    assert (package / "notes.txt").read_text() == "mine"
    assert list(package.parent.iterdir()) == [package]


def test_a_folder_that_epi_did_not_make_is_left_alone(spec, tmp_path):
    (tmp_path / "decay").mkdir()
    (tmp_path / "decay" / "thesis.tex").write_text("mine")
    with pytest.raises(epi.EpiError, match="epi did not make it"):
        write_package(build_file(spec), tmp_path)
    assert [file.name for file in (tmp_path / "decay").iterdir()] == ["thesis.tex"]


def test_a_missing_compiler(spec, cache, monkeypatch):
    monkeypatch.setenv("PATH", str(cache))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(epi.EpiError, match=r"Install GCC or Clang.*epi-lang\[compiler\]"):
        epi.load(spec)


def test_six_compiles_at_once(spec, cache, tmp_path):
    command = "from epi.codegen import toolchain as t; t.write_package(t.build_file('decay.epi'), 'generated')"
    for process in [start(f"{command}; {LOAD}", tmp_path) for _ in range(6)]:
        assert_decays(process)
    assert_decays(start(IMPORT, tmp_path))
    assert len(list((cache / "models").iterdir())) == len(list((tmp_path / "generated").iterdir())) == 1


def test_a_compile_killed_midway(spec, cache, tmp_path):
    process = start(LOAD, tmp_path, start_new_session=True)
    while process.poll() is None and not list(cache.glob("models/.*/model.c")):
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    process.communicate()
    assert_decays(start(LOAD, tmp_path))


def test_a_full_disk(spec, cache, tmp_path):
    process = start(LOAD, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)))
    assert "Free some disk space" in process.communicate()[1]
    assert not list((cache / "models").iterdir())


def test_a_damaged_cache_is_rebuilt(spec, cache, tmp_path):
    assert_decays(start(LOAD, tmp_path))
    for file in [*cache.glob("models/*/*.so"), *cache.glob("specs/*")]:
        file.write_bytes(file.read_bytes()[:100])
    assert_decays(start(LOAD, tmp_path))


def test_a_read_only_cache_is_read_but_not_written(spec, cache, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode, **_: mode != os.W_OK or cache not in Path(path).parents)
    with pytest.warns(epi.EpiWarning, match="read-only"):
        assert epi.load(spec).rhs(0, [1]) == pytest.approx([-0.1])
    assert not list((cache / "models").iterdir())


def test_the_cache_is_private(tmp_path, monkeypatch):
    monkeypatch.setenv("EPI_CACHE_DIR", str(tmp_path / "new"))
    own = _cache.shelf("models")
    assert own.stat().st_mode & 0o777 == own.parent.stat().st_mode & 0o777 == 0o700
    own.chmod(0o777)
    with pytest.warns(epi.EpiWarning, match="other users can write"):
        assert _cache.shelf("models") != own


@pytest.mark.parametrize(
    "call", ["simulate([1e7], max_step=0.5)", "sweep({'g': [1]*999}, [1e7], max_step=0.5, threads=2)"]
)
def test_ctrl_c_stops_a_run(spec, tmp_path, call):
    epi.load(spec)
    alarm = "import signal; signal.signal(signal.SIGALRM, signal.default_int_handler); signal.setitimer(0, 0.1)"
    process = start(f"import epi; m = epi.load('decay.epi'); {alarm}; m.{call}", tmp_path)
    assert process.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")


def test_lanes_are_built_for_the_first_sweep_and_change_no_run(spec, cache):
    model = epi.load(spec)
    assert program_of(model).kernel.lanes == 1
    spec.unlink()
    assert model.sweep({"g": [0.1, 0.2]}, [10]).y.ravel() == pytest.approx([math.exp(-1), math.exp(-2)])
    spec.write_text(DECAY)
    again = epi.load(spec)
    assert program_of(again).kernel.lanes == program_of(model).sweep_kernel.lanes > 1
    for method in ("auto", "dp8"):
        assert (again.simulate(method=method).y == model.simulate(method=method).y).all()
