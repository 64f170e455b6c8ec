"""What release 0.1.0 offered still works, and what it stored still opens. Anything may be added."""

import contextlib
import gzip
import importlib
import importlib.machinery
import json
import pickle
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import epi

from . import record
from .record import STORED

SURFACE = json.loads((STORED / "surface.json").read_text())
RESULTS = json.loads(gzip.decompress((STORED / "results.json.gz").read_bytes()))
FRESH = [name for name in RESULTS if name not in ("fit_read", "package")]
AGREEMENT = {"rel": 1e-4, "abs": 1e-7}  # what is computed on reading may come from another solver or search
PLOT_OPTIONS = {
    "run": {"columns": ["I", "ill"], "log": True},
    "runs": {"quantity": "peak(R)"},
    "diagram": {"x": "R0", "y": "S"},
    "cycles": {"x": "t", "y": "I"},
    "fit": {"residuals": False, "log": True},
}


def assert_takes_the_same_calls(old, new, place):
    by_name = {name: (position, kind, default) for position, (name, kind, default) in enumerate(new)}
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_") or name == "self":  # what ** takes is tested by calls
            continue
        assert name in by_name, f"{place} has lost {name}"
        new_position, new_kind, new_default = by_name[name]
        assert new_kind in (kind, "POSITIONAL_OR_KEYWORD"), f"{place}: {name}"
        assert kind == "KEYWORD_ONLY" or new_position == position, f"{place}: {name} has moved"
        assert default in (None, new_default), f"{place}: {name} has another default"
    required = {name for name, kind, default in new if default is None and not kind.startswith("VAR_")}
    assert required <= {name for name, _, _ in old}, place


def assert_kept(old, new, place):
    if place.endswith("()"):
        assert_takes_the_same_calls(old, new, place)
    elif isinstance(old, dict):
        for key, entry in old.items():
            assert key in new, f"{place} has lost {key}"
            assert_kept(entry, new[key], f"{place}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for position, entry in enumerate(old):
            assert_kept(entry, new[position], f"{place}[{position}]")
    else:
        assert new == (pytest.approx(old, nan_ok=True, **AGREEMENT) if isinstance(old, float) else old), place


def unpickled(name):
    return pickle.loads(gzip.decompress((STORED / "pickles" / f"{name}.pickle.gz").read_bytes()))


def decimals(text):
    return [float(number) for number in re.findall(r"\d+\.\d+(?:e[-+]?\d+)?", text)]


@pytest.fixture(scope="module")
def fresh():
    with contextlib.chdir(STORED):
        return record.results()


def test_public_names_and_signatures():
    assert_kept(SURFACE["names"], record.names(), "")
    assert epi.__version__


def test_constructors_of_errors():
    assert epi.SolveError("stopped", 2.0).time == epi.SolveError(message="stopped", time=2.0).time == 2
    assert epi.SpecError(diagnostics=()).diagnostics == ()


@pytest.mark.parametrize("name", SURFACE["commands"])
def test_arguments_and_flags(cli, name):
    old, new = SURFACE["commands"][name], record.command_line(cli(name, "--help").out)
    assert_kept(old["flags"], new["flags"], name)
    required = [[word for word in each["arguments"] if word[0] != "["] for each in (old, new)]
    assert len(required[1]) <= len(required[0])
    assert len(new["arguments"]) >= len(old["arguments"])
    for before, after in zip(old["arguments"], new["arguments"], strict=False):
        assert "..." in after or "..." not in before


@pytest.mark.parametrize("line", SURFACE["json"])
def test_json_keys(cli, monkeypatch, line):
    monkeypatch.chdir(STORED)
    assert not set(SURFACE["json"][line]) - record.paths(cli(*line.split(), "--json").json)


def test_environment_variables(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("EPI_CACHE_DIR", str(tmp_path / "cache"))
    compiler = tmp_path / "compiler"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> {shlex.quote(str(tmp_path / "calls"))}\nexit 1\n')
    compiler.chmod(0o700)
    monkeypatch.setenv("CC", str(compiler))
    monkeypatch.setenv("EPI_CFLAGS", "-DGIVEN")
    assert cli("simulate", STORED / "seasons.epi").status == 1
    assert "-DGIVEN" in (tmp_path / "calls").read_text()
    assert (tmp_path / "cache").is_dir()


@pytest.mark.parametrize("name", FRESH)
def test_results_have_their_attributes_and_keys(fresh, name):
    assert not record.paths(RESULTS[name]) - {"/text"} - record.paths(record.describe(fresh[name]))


@pytest.mark.parametrize("name", ["model", "run", "run_scenario", "runs"])
def test_stored_spec_gives_the_same_runs(fresh, name):
    assert_kept(RESULTS[name] | {"text": ""}, record.describe(fresh[name]) | {"text": ""}, name)


@pytest.mark.parametrize("name", ["verdicts", "verdicts_strata"])
def test_stored_claims_are_still_met(fresh, name):
    assert fresh[name].ok
    for old, new in zip(RESULTS[name]["to_dict"]["claims"], fresh[name].claims, strict=True):
        assert new.label == old["label"]
        assert new.verdict == old["verdict"] or (old["verdict"], new.verdict) == ("supported", "proved")


def test_stored_spec_gives_the_same_analyses(fresh):
    assert fresh["analysis"].R0.value == pytest.approx(2 * 2.6 / (0.2 + 0.22 / 0.05))
    for name, key, field in [
        ("analysis", "equilibria", "state"),
        ("diagram", "points", "parameters"),
        ("diagram_cycles", "points", "parameters"),
        ("cycles", "cycles", "period"),
    ]:
        old, new = ([each[field] for each in data[key]] for data in (RESULTS[name]["to_dict"], fresh[name].to_dict()))
        assert_kept(old, new, name)
    assert_kept(RESULTS["fit"]["attributes"][".estimates"], fresh["fit"].estimates, "fit")


@pytest.mark.parametrize(
    "method", ["auto", "tsit5", "dp8", "rosenbrock", "RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"]
)
def test_methods(fresh, method):
    run = fresh["model"].simulate(fresh["run"].t, method=method)
    np.testing.assert_allclose(run.y, RESULTS["run"]["attributes"][".y"], rtol=1e-4)


@pytest.mark.parametrize("loss", ["least-squares", "poisson", "negative-binomial"])
def test_options_of_fit(fresh, loss):
    options = {"time": "day", "loss": loss, "starts": 1, "seed": 0, "level": 0.95}
    options |= dict.fromkeys(("origin", "dates", "decimal", "encoding"))
    fit = fresh["model"].fit(STORED / "cases.csv", ["beta"], {"cases": "infection"}, **options)
    assert fit.estimates["beta"] == pytest.approx(fresh["fit"].estimates["beta"], rel=0.2)


@pytest.mark.parametrize("name", PLOT_OPTIONS)
def test_options_of_plots(fresh, name):
    ax = Figure().subplots()
    assert fresh[name].plot(ax=ax, **PLOT_OPTIONS[name]) is ax
    assert ax.has_data()


@pytest.mark.parametrize("name", RESULTS)
def test_pickles_open_whole(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)  # away from the specs and their data
    result, old = unpickled(name), dict(RESULTS[name])
    text = old.pop("text")
    assert_kept(old, record.describe(result), name)
    shown = decimals(str(result))
    assert all(pytest.approx(number, rel=1e-3, abs=1e-7) in shown for number in decimals(text))
    if isinstance(result, BaseException):
        assert str(result) == text
    else:
        assert str(result) and "</" in result._repr_html_()
    if ".plot" in old["attributes"]:
        assert result.plot(Figure().subplots()).has_data()
    assert type(pickle.loads(pickle.dumps(result))) is type(result)


@pytest.mark.parametrize("name", ["model", "package"])
def test_pickled_models_run(monkeypatch, tmp_path, name):
    monkeypatch.chdir(tmp_path)
    model, run = unpickled(name), RESULTS["run"]["attributes"]
    assert isinstance(model, epi.Model)
    np.testing.assert_allclose(model.simulate(run[".t"]).y, run[".y"], rtol=1e-5)
    assert model.verify().ok


def test_names_that_released_binaries_import():
    assert importlib.import_module("epi.dsl._errors").UsageError is epi.UsageError


@pytest.mark.parametrize("same_platform", [False, True])
def test_generated_package_names_the_command_that_rebuilds_it(cli, monkeypatch, tmp_path, same_platform):
    """The stored package has no binary, so it cannot work as it is."""
    manifest = shutil.copytree(STORED / "town", tmp_path / "town") / "epi-package.json"
    content = json.loads(manifest.read_text())
    here = f"format 1, NumPy {np.__version__.partition('.')[0]}, {importlib.machinery.EXTENSION_SUFFIXES[0]}"
    content["binary"] |= {"platform": here if same_platform else "format 1, NumPy 0, .so", "features": []}
    manifest.write_text(json.dumps(content))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="epi compile") as caught:
        importlib.import_module("town")
    assert isinstance(caught.value, epi.EpiError)
    assert cli(*shlex.split(re.search(r"epi (compile .*)", str(caught.value))[1])).status == 0

    # The released Python files must also open a package of today.
    for name in ("__init__.py", "analysis.py") if same_platform else ():
        shutil.copy(STORED / "town" / name, tmp_path / "town")
    run = RESULTS["run"]["attributes"]
    script = f"import town.analysis; print([town.__all__, town.simulate({run['.t']}).y.tolist()])"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    names, y = json.loads(done.stdout.replace("'", '"'))
    assert set(SURFACE["package"]) <= set(names)
    np.testing.assert_allclose(y, run[".y"], rtol=1e-5)
