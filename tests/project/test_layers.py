"""Each folder imports only from those before it, and what must start fast imports nothing heavy."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["dsl", "runtime", "codegen", "analysis", "exchange", "report", "cli", "epi"]
LIGHT_DSL = {"_errors", "_names", "_files", "_text", "_table"}
HEAVY = {"sympy", "lark", "scipy", "Cython", "jinja2", "matplotlib", "pandas", "pyarrow", "z3", "flint", "rich"}


def imports(layer):
    """(place, the parts of the absolute name) for each import that runs, inside functions too."""
    for path in sorted((ROOT / layer).glob("*.py")):
        pending = [ast.parse(path.read_text(encoding="utf-8"))]
        while pending:
            node = pending.pop()
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                continue
            pending.extend(ast.iter_child_nodes(node))
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = ""
                if isinstance(node, ast.ImportFrom):
                    package = "epi" if layer == "epi" else f"epi.{layer}"
                    prefix = importlib.util.resolve_name("." * node.level + (node.module or ""), package) + "."
                for alias in node.names:
                    yield f"{layer}/{path.name}:{node.lineno}", (prefix + alias.name).split(".")


def loaded_by(code, **options):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "specs"}
    found = [(place, name) for place, name in imports(layer) if name[0] == "epi"]
    assert found
    assert [place for place, name in found if len(name) == 1 or name[1] not in allowed] == []


def test_runtime_uses_only_the_light_part_of_dsl():
    assert [place for place, name in imports("runtime") if name[1:2] == ["dsl"] and name[2] not in LIGHT_DSL] == []


def test_analysis_neither_prints_nor_draws():
    assert [place for place, name in imports("analysis") if name[0] in ("click", "rich", "matplotlib")] == []


def test_every_module_is_private():
    assert [path for layer in LAYERS[:-1] for path in (ROOT / layer).glob("[!_]*.py")] == []


def test_help_imports_nothing_heavy():
    assert loaded_by("from epi.cli._main import run; assert run(['--help']) == 0") & {*HEAVY, "numpy"} == set()


def test_a_cached_simulation_imports_only_numpy(cli):
    arguments = ["simulate", str(ROOT / "specs" / "sir.epi")]
    assert cli(*arguments).status == 0
    assert loaded_by(f"from epi.cli._main import run; assert run({arguments!r}) == 0") & HEAVY == set()
