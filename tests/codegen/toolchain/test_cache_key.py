"""No build outlives the code that made it."""

import shutil
from pathlib import Path

from epi import codegen, common, dsl
from epi.codegen.toolchain import _build, _compiler, _load
from epi.codegen.toolchain._compiler import find_toolchain


def copied(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / Path(folder).name, ignore=shutil.ignore_patterns("__pycache__"))


def unnoticed_edits(folder, key):
    files, unnoticed, before = [path for path in folder.rglob("*") if path.is_file()], [], key()
    assert files
    for file in files:
        content = file.read_bytes()
        file.write_bytes(content + b" ")
        if key() == before:
            unnoticed.append(file)
        file.write_bytes(content)
    assert key() == before
    return unnoticed


def test_an_edit_to_any_file_of_the_generator_changes_the_key_of_every_spec(tmp_path, monkeypatch):
    for package in (common, dsl, codegen):
        monkeypatch.setattr(package, "__path__", [str(copied(package.__path__[0], tmp_path))])
    (deep := tmp_path / "codegen" / "a" / "b" / "c").mkdir(parents=True)
    (deep / "no_suffix").touch()
    assert unnoticed_edits(tmp_path, _load.own_digest.__wrapped__) == []


def test_a_native_build_is_for_one_model_of_processor(monkeypatch):
    def keys(flags):
        monkeypatch.setenv("EPI_CFLAGS", flags)
        for model in ("older", "newer"):
            monkeypatch.setattr(_compiler, "processor_model", lambda model=model: model)
            yield _build._solver_key(find_toolchain())

    assert [len(set(keys(flags))) for flags in ("", "-march=native", "-O1 -mcpu=native")] == [1, 2, 2]


def test_an_edit_to_any_file_of_the_solver_changes_the_key_of_its_objects(tmp_path, monkeypatch):
    monkeypatch.setattr(_build, "SOLVER", copied(_build.SOLVER, tmp_path))
    (deep := _build.SOLVER / "a" / "b").mkdir(parents=True)
    (deep / "part.h").touch()
    tools = find_toolchain()
    assert unnoticed_edits(tmp_path, lambda: _build._solver_key(tools)) == []
