"""Wrote the fixtures in stored/, run by the Python of release 0.1.0 (commit 20def1f): `python record.py`.

They are a record of that release, so they are never written again by later code. The tests use the functions here to
describe today's epi in the same terms.
"""

import contextlib
import gzip
import importlib.util
import inspect
import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import epi

STORED = Path(__file__).parent / "stored"
PACKAGE_FILES = ("__init__.py", "analysis.py", "town.epi", "contacts.csv", "doses.csv", "epi-package.json")
JSON_COMMANDS = (
    "check clinic.epi faulty.epi",
    "analyze clinic.epi",
    "verify town.epi faulty.epi",
    "bifurcate clinic.epi --vary total=1:4 --scenario bistable --no-cycles",
    "cycles seasons.epi",
    "fit town.epi cases.csv --free beta --match cases=infection --starts 1",
)


def raised(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", epi.EpiWarning)
        try:
            call(*arguments, **options)
        except (epi.EpiError, epi.EpiWarning) as error:
            return error
    raise AssertionError(f"{call} raised nothing")


def results():
    """One of each thing that epi hands to a user. Call it in stored/, so that every path is relative."""
    town, clinic, seasons = (epi.load(f"{name}.epi") for name in ("town", "clinic", "seasons"))
    times, counts = [0, 10, 25, 40], ("cases.csv", ["beta"], {"cases": "infection"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epi.EpiWarning)
        mixed = seasons.sweep({"I": [0.1, 0.2, 2], "beta": [2, 3, -50]}, [0, 1], summaries=["final(I)"])
        departed = town.sweep({"persistent": [0.02, -0.02], "pop": [[2000, 6000], [2000, 6]]}, times)
    return {
        "model": town,
        "run": town.simulate(times, sensitivities=["beta"]),
        "run_scenario": town.simulate(times, scenario="schools_shut", method="LSODA"),
        "runs": town.sweep({"beta": [0.05, 0.06]}, times, summaries=["peak(R)", "total(infection)"]),
        "runs_failed": mixed,
        "runs_departed": departed,
        "analysis": clinic.analyze(),
        "analysis_frozen": seasons.analyze(),
        "analysis_continuum": clinic.analyze({"mu": 0, "control": 0}),
        "verdicts": clinic.verify(),
        "verdicts_strata": town.verify(),
        "diagram": clinic.bifurcate({"total": (1, 4)}, scenario="bistable", cycles=False),
        "diagram_cycles": clinic.bifurcate({"total": (2.5, 4.1)}, scenario="swinging"),
        "diagram_two": clinic.bifurcate({"total": (1.5, 4), "control": (0.1, 1.4)}, scenario="swinging"),
        "diagram_forced": seasons.bifurcate({"swing": (0.2, 0.3)}),
        "cycles": clinic.cycles(scenario="swinging"),
        "cycles_forced": seasons.cycles(),
        "fit": town.fit(*counts, loss="poisson", starts=1),
        "fit_R0": clinic.fit({"t": [1, 2, 3, 4], "I": [0.93, 0.92, 0.71, 0.52]}, ["mu"], {"I": "I"}, starts=1),
        "solve_error": raised(seasons.simulate, params={"beta": -50}, initial={"I": 2}),
        "spec_error": raised(epi.load, "faulty.epi"),
        "usage_error": raised(town.simulate, method="guess"),
        "name_error": raised(town.simulate, params={"bta": 1}),
        "table_error": raised(town.fit, "absent.csv", *counts[1:]),
        "no_answer": raised(seasons.bifurcate, {"swing": (0.2, 0.3)}, cycles=False),
        "range_warning": raised(town.simulate, params={"persistent": -0.02, "pop": [2000, 6]}),
    }


def signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # some compiled functions have none
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in parameters
    ]


def public(value):
    return [name for name in dir(value) if name[0] != "_" and not hasattr(BaseException, name)]


def contents(value):
    """All that public attributes reach, as JSON data. An attribute's key starts with a dot."""
    if isinstance(value, np.ndarray | np.generic):
        return contents(value.tolist())
    if isinstance(value, complex):
        return [value.real, value.imag]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): contents(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return [contents(entry) for entry in value]
    if type(value).__module__.startswith("sympy"):
        return str(value)
    found = {name: getattr(value, name) for name in public(value) if name not in ("count", "index")}
    return {f".{name}": {"()": signature(each)} if callable(each) else contents(each) for name, each in found.items()}


def describe(result):
    found = {"attributes": contents(result)}
    if hasattr(result, "to_dict"):
        found["to_dict"] = contents(result.to_dict())
    if isinstance(result, BaseException):
        bases = [kind.__name__ for kind in type(result).__mro__]
        found["is"] = {name: True for name in bases if name in epi.__all__ or name in ("ValueError", "KeyError")}
    if isinstance(result, epi.Run | epi.Runs) and result.y.shape[-1] > 1:
        found["items"] = {name: contents(result[name]) for name in ("I", "beta", "ill", "doses", "infection")}
    if isinstance(result, epi.Run):
        found["integral"] = contents(result.integral("infection"))
        with contextlib.suppress(epi.UsageError):
            found["sensitivity"] = contents([result.sensitivity("I"), result.sensitivity("infection", integral=True)])
    if isinstance(result, epi.Runs):
        found["errors"] = [result.error(run) is not None for run in range(len(result))]
    return found


def paths(data, prefix=""):
    """The nested keys of JSON data, with all the elements of a list taken together."""
    if isinstance(data, dict):
        inner = (paths(entry, f"{prefix}/{key}") for key, entry in data.items())
        return {f"{prefix}/{key}" for key in data}.union(*inner)
    return set().union(*(paths(entry, f"{prefix}[]") for entry in data)) if isinstance(data, list) else set()


def names():
    found = {f"epi.{name}": getattr(epi, name) for name in epi.__all__}
    found |= {f"epi.plot.{name}": getattr(epi.plot, name) for name in epi.plot.__all__}
    described = {}
    for name, value in found.items():
        if inspect.isclass(value):
            methods = {each: getattr(value, each) for each in public(value)}
            described[name] = {key: {"()": signature(each)} for key, each in methods.items() if callable(each)}
            described[name] |= {f"is {base.__name__}": True for base in value.__mro__ if base.__module__ == "builtins"}
            described[name] |= {f"is {key}": True for key, base in found.items() if base in value.__mro__}
        else:
            described[name] = {"()": signature(value)}
    return described


def command_line(help_text):
    """A command's arguments, and each flag with its choices, from its --help."""
    usage = re.search(r"\[OPTIONS\](.*)", help_text)[1].split()
    flags = {}
    for entry in re.findall(r"^  (-\S.*?)(?:  |$)", help_text.partition("\nOptions:")[2], re.MULTILINE):
        choices = re.search(r"\[(.*\|.*)\]", entry)
        for flag in re.findall(r"(?:^|[,/] )(--?[\w-]+)", entry):
            flags[flag] = dict.fromkeys(choices[1].split("|") if choices else (), True)
    return {"arguments": usage, "flags": flags}


def output(*arguments):
    return subprocess.run([sys.executable, "-m", "epi", *map(str, arguments)], capture_output=True, text=True).stdout


def store(name, data):
    (STORED / name).parent.mkdir(exist_ok=True)
    (STORED / name).write_bytes(gzip.compress(data, mtime=0))


def record_package():
    """Without the binary and the solver's sources. Its pickle names its spec by the relative path of its import."""
    with tempfile.TemporaryDirectory() as folder:
        output("compile", "town.epi", "-o", folder)
        (STORED / "town").mkdir(exist_ok=True)
        for name in PACKAGE_FILES:
            shutil.copy(Path(folder, "town", name), STORED / "town" / name)
        with contextlib.chdir(folder):
            spec = importlib.util.spec_from_file_location("town", "town/__init__.py")
            package = sys.modules["town"] = importlib.util.module_from_spec(spec)
            package.__file__ = "town/__init__.py"
            spec.loader.exec_module(package)
            store("pickles/package.pickle.gz", pickle.dumps(package))
            return package.__all__


def record():
    described = {}
    for name, result in results().items():
        store(f"pickles/{name}.pickle.gz", pickle.dumps(result))
        described[name] = describe(result) | {"text": str(result)}
        if name == "fit_R0":  # a fit computes much when it is first read
            store("pickles/fit_read.pickle.gz", pickle.dumps(result))
    described |= {"fit_read": described["fit_R0"], "package": described["model"]}
    store("results.json.gz", json.dumps(described).encode())
    commands = re.findall(r"^  (\w+) ", output("--help").partition("Commands:")[2], re.MULTILINE)
    surface = {
        "names": names(),
        "package": record_package(),
        "commands": {name: command_line(output(name, "--help")) for name in commands},
        "json": {line: sorted(paths(json.loads(output(*line.split(), "--json")))) for line in JSON_COMMANDS},
    }
    text = re.sub(r'\[\s+("\w+"),\s+("[A-Z_]+"),\s+(.*)\s+\]', r"[\1, \2, \3]", json.dumps(surface, indent=1))
    (STORED / "surface.json").write_text(text + "\n")


if __name__ == "__main__":
    with contextlib.chdir(STORED):
        record()
