"""What an editor knows of a model, also of one in a generated package."""

import os
import re
import subprocess
import sys
from pathlib import Path

import epi
from epi.codegen.toolchain import build_file, write_package

ROOT = Path(__file__).parents[2]
FOLDERS = ["common", "dsl", "runtime", "codegen", "analysis", "exchange", "report"]
TYPES = {
    "simulate()": "Run",
    "sweep({'beta': [1, 2]})": "Runs",
    "compare()": "Comparison",
    "sensitivity({'beta': (1, 2)}, 'R0')": "Sensitivity",
    "analyze()": "Analysis",
    "analyze().R0": "R0",
    "analyze().equilibria[0]": "Equilibrium",
    "verify().claims[0]": "Verdict",
    "bifurcate({'beta': (0, 1)}).points[0]": "Point",
    "cycles().cycles[0]": "Cycle",
    "fit('cases.csv', ['beta'], {'cases': 'I'}, loss='poisson')": "Fit",
    "params(beta=0.3)": "ndarray",
    "rhs(0, [1, 2, 3])": "ndarray",
}
MISTAKES = ["analyze().R1", "fit('cases.csv', ['beta'], {}, los='poisson')", "simulate(rtol='fine')"]
# Reading the libraries would take most of the time.
CONFIGURATION = """
[mypy]
follow_imports = silent
ignore_missing_imports = True
[mypy-sympy.*,scipy.*,matplotlib.*,pandas.*,distributed.*,flint.*,z3.*,lark.*,jinja2.*,rich.*,mpmath.*,fontTools.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


def test_mypy_knows_every_result(tmp_path):
    write_package(build_file(ROOT / "specs" / "sir.epi"), tmp_path / "generated")
    (installed := tmp_path / "epi").mkdir()  # mypy cannot follow an editable install
    for source in [*Path(epi.__file__).parent.glob("*.py"), *(ROOT / name for name in FOLDERS)]:
        (installed / source.name).symlink_to(source)
    holders = ["sir", "epi.load('sir.epi')"]
    lines = ["import epi", "from generated import sir"]
    lines += [f"reveal_type({holder}.{call})" for holder in holders for call in TYPES]
    mistakes = [f"{holder}.{call}" for holder in holders for call in MISTAKES] + ["sir.params(betta=1)"]
    (tmp_path / "script.py").write_text("\n".join(lines + mistakes))
    (tmp_path / "mypy.ini").write_text(CONFIGURATION)
    command = [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "script.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600).stdout
    assert re.findall(r'Revealed type is "(?:tuple.*fallback=)?[\w.]*?(\w+)[\]\["]', printed) == 2 * [*TYPES.values()]
    refused = set(map(int, re.findall(r"script.py:(\d+): error", printed)))
    assert refused == set(range(len(lines) + 1, len(lines + mistakes) + 1)), printed
