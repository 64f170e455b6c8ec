"""Packages use only the faces of those before them, and what must start fast imports nothing heavy."""

import ast
import graphlib
import importlib
import importlib.util
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
HEAVY = {"sympy", "lark", "scipy", "Cython", "jinja2", "matplotlib", "pandas", "pyarrow", "z3", "flint", "rich"}


class Import(NamedTuple):
    place: str
    importer: str
    module: str
    name: str


def folder(package):
    return ROOT / package.removeprefix("epi.").replace(".", "/")


def trees(package):
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in sorted(folder(package).glob("*.py"))}


def imports(package):
    """Every import: those inside functions and those for type checkers too."""
    for path, tree in trees(package).items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                place, importer = f"{path.relative_to(ROOT)}:{node.lineno}", f"{package}.{path.stem}"
                for alias in node.names:
                    if isinstance(node, ast.Import):
                        yield Import(place, importer, alias.name, "")
                        continue
                    module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    if f"{module}.{alias.name}" in PACKAGES or (module == package and alias.name.startswith("_")):
                        yield Import(place, importer, f"{module}.{alias.name}", "")
                    else:
                        yield Import(place, importer, module, alias.name)


def from_other_packages(package):
    ours = [found for found in imports(package) if found.module.partition(".")[0] == "epi"]
    return [found for found in ours if found.module in PACKAGES or found.module.rpartition(".")[0] != package]


def loaded_by(code, **options):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_every_package_is_listed_and_states_its_job():
    tops = {folder(package).relative_to(ROOT).parts[0] for package in PACKAGES}
    faces = [path for top in tops for path in (ROOT / top).rglob("__init__.py")]
    assert {path.parent for path in faces} == set(map(folder, PACKAGES))
    assert [path for path in faces if not ast.get_docstring(ast.parse(path.read_text(encoding="utf-8")))] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_the_faces_of_those_before_it(package):
    allowed = PACKAGES[: PACKAGES.index(package)]
    found = from_other_packages(package)
    assert [place for place, _, module, name in found if module not in allowed or name.startswith("_")] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_files_import_each_other_in_a_circle(package):
    order = graphlib.TopologicalSorter()
    for found in imports(package):
        order.add(found.importer, found.module)
    order.prepare()  # raises CycleError, with the circle


def test_every_name_asked_of_a_face_is_there():
    asked = {(found.module, found.name) for package in PACKAGES for found in from_other_packages(package)}
    assert [pair for pair in asked if pair[1] and not hasattr(importlib.import_module(pair[0]), pair[1])] == []


def test_runtime_uses_nothing_of_the_language():
    assert [found.place for found in imports("epi.runtime") if found.module.startswith("epi.dsl")] == []


def test_analysis_neither_prints_nor_draws():
    found = [found for package in PACKAGES if package.startswith("epi.analysis") for found in imports(package)]
    assert [place for place, _, module, _ in found if module.split(".")[0] in ("click", "rich", "matplotlib")] == []


def test_every_module_is_private():
    assert [path for package in PACKAGES[:-1] for path in folder(package).glob("[!_]*.py")] == []


def test_help_imports_nothing_heavy():
    assert loaded_by("from epi.cli._main import run; assert run(['--help']) == 0") & {*HEAVY, "numpy"} == set()


def test_a_cached_simulation_imports_only_numpy(cli):
    arguments = ["simulate", str(ROOT / "specs" / "sir.epi")]
    assert cli(*arguments).status == 0
    assert loaded_by(f"from epi.cli._main import run; assert run({arguments!r}) == 0") & HEAVY == set()
