"""Set up and work on epi, with nothing but Python and a C compiler installed.

python build.py                   make .venv, compile every spec in specs/ and show a result
python build.py test [ARG...]     run the tests; the arguments go to pytest
python build.py check [PATH...]   run ruff and mypy, on everything or on these files
python build.py oldest [ARG...]   run the tests on the oldest admitted release of every dependency (Python 3.11)
python build.py bench [NAME...]   run all benchmarks, or benchmarks/NAME.py; `bench NAME --help` lists its options
python build.py hunt [OPTION...]  seek wrong answers on the corpus and on generated models; --help lists the options
"""

import hashlib
import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
PIP = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
FOLDERS = ("common", "dsl", "runtime", "codegen", "analysis", "exchange", "report", "cli", "specs")


def run(*command: object, cwd: Path = ROOT, check: bool = True) -> int:
    status = subprocess.call([str(part) for part in command], cwd=cwd)
    if status and check:
        sys.exit(status)
    return status


def install(extra: str = "", *pip_options: str) -> None:
    """Install epi and an extra in .venv, unless that was done for this very pyproject.toml in this very folder."""
    stamp = VENV / f"installed-{extra or 'epi'}"
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not (VENV / "bin" / "pip").exists():
        run(sys.executable, "-m", "venv", VENV)
    if not stamp.exists() or stamp.read_text() != wanted:
        requirement = f".[{extra}]" if extra else "."
        print(f"Installing {requirement} in .venv; this takes a minute or two.", flush=True)
        run(PYTHON, *PIP, *pip_options, "-e", requirement)
        stamp.write_text(wanted)


def build() -> None:
    install("all")
    run(PYTHON, "-m", "epi", "compile", *sorted(path.relative_to(ROOT) for path in ROOT.glob("specs/*.epi")))
    for example in ("simulate specs/sis_treatment.epi --points 6", "analyze specs/sis_treatment.epi"):
        print(f"\n$ epi {example}", flush=True)
        run(PYTHON, "-m", "epi", *example.split())
    print("\nReady. Run `source .venv/bin/activate`, then `epi --help`.")


def test(*arguments: str) -> None:
    install("test")
    pytest(PYTHON, arguments)


def oldest(*arguments: str) -> None:
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for name in ("sbml", "dask", "tables", "control") for line in project["optional-dependencies"][name]]
    pins = [line.replace(">=", "==") for line in project["dependencies"] + extras]
    python = ROOT / ".venv-oldest" / "bin" / "python"
    run(sys.executable, "-m", "venv", python.parents[1])
    run(python, *PIP, "-e", ".[test]", *pins)
    pytest(python, arguments)


def pytest(python: Path, arguments: "tuple[str, ...]") -> None:
    """On all cores, unless particular tests are asked for."""
    chosen = any(argument.startswith(("tests", "-k", "--pdb", "--lf")) for argument in arguments)
    parallel = ["-n", "auto", "--maxprocesses", "8", "--dist", "loadfile", "--no-loadscope-reorder"]
    run(python, "-m", "pytest", *([] if chosen else parallel), *arguments)


def check(*paths: str) -> None:
    install("test")
    statuses = [run(PYTHON, "-m", "ruff", *task, *paths, check=False) for task in (["check"], ["format", "--check"])]
    sources = [Path("epi", path.removeprefix("epi/")) for path in paths if Path(path).parts[0] in (*FOLDERS, "epi")]
    if sources or not paths:
        # mypy does not follow setuptools' package-dir, so it gets the package as it is installed, made of links.
        with tempfile.TemporaryDirectory() as folder:
            package = Path(folder, "epi")
            package.mkdir()
            for source in [*ROOT.glob("epi/*.py*"), *(ROOT / name for name in FOLDERS)]:
                (package / source.name).symlink_to(source)
            options = ["--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"]
            options += ["--follow-imports", "silent", *(sources or ["epi"])]
            statuses.append(run(PYTHON, "-m", "mypy", *options, cwd=Path(folder), check=False))
    sys.exit(max(statuses))


def bench(*arguments: str) -> None:
    known = sorted(path.stem for path in ROOT.glob("benchmarks/[!_]*.py"))
    names = list(itertools.takewhile(known.__contains__, arguments))
    if arguments and not names:
        sys.exit(f"There is no benchmark {arguments[0]!r}. Choose from: {', '.join(known)}.")
    install("bench", "--only-binary", "heyoka")
    failed = []
    for name in names or sorted(known, key=lambda name: name != "solvers"):
        print(f"\n## {name}\n", flush=True)
        if run(PYTHON, f"benchmarks/{name}.py", *arguments[len(names) :], check=False):
            failed.append(name)
    if failed:
        sys.exit(f"These benchmarks did not finish: {', '.join(failed)}.")


def hunt(*arguments: str) -> None:
    install("test")
    run(PYTHON, "-m", "tests.hunt", *arguments)


if __name__ == "__main__":
    tasks = {"test": test, "check": check, "oldest": oldest, "bench": bench, "hunt": hunt}
    if sys.version_info < (3, 11) or os.name != "posix":
        sys.exit("epi needs Python 3.11 or later, on Linux or macOS. On Windows, use WSL.")
    elif len(sys.argv) == 1:
        build()
    elif sys.argv[1] in tasks:
        tasks[sys.argv[1]](*sys.argv[2:])
    else:
        print(__doc__)
        sys.exit(0 if sys.argv[1] in ("-h", "--help") else 2)
