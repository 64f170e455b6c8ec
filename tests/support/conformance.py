"""Check `epi import` and `epi simulate` on the SBML Test Suite, and on published models against libroadrunner.

    EPI_CONFORMANCE_DIR=folder python tests/support/conformance.py [--jobs N] [--tag TAG] [CASE...]

The folder holds `sbml/index.tsv`, `sbml/<case>/` (the model, settings.txt, results.csv) and `biomodels/*.xml`.
The exit status is 1 if an answer is wrong, or a case is refused or fails although it uses nothing that epi refuses.
"""

import argparse
import contextlib
import csv
import io
import os
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import libsbml
import numpy as np

from epi.cli._main import run

# For each feature that epi refuses, the word by which the refusal must name it.
REFUSED = {
    "AlgebraicRule": "algebraic rule",
    "CSymbolDelay": "delay",
    "EventWithDelay": "delay",
    "EventPriority": "priority",
    "FastReaction": "fast reaction",
}
BIOMODEL_ENDS = 100, 1, 0.01  # the first that libroadrunner reaches: a model may run into a singularity
BIOMODEL_TOLERANCE = 1e-4


class Stopped(Exception):
    """A command ended with an error message."""


@dataclass(frozen=True)
class Case:
    name: str
    file: Path
    tags: frozenset[str] = frozenset()

    @property
    def is_biomodel(self):
        return self.file.parent.name == "biomodels"

    @property
    def reasons(self):
        return {word for tag, word in REFUSED.items() if tag in self.tags}


def find_cases(folder):
    cases = []
    with (folder / "sbml" / "index.tsv").open(encoding="utf-8") as index:
        for row in csv.DictReader(index, delimiter="\t"):
            file = folder / "sbml" / row["case"] / row["sbml_file"]
            tags = f"{row['componentTags']},{row['testTags']}".split(",")
            cases.append(Case(row["case"], file, frozenset(tags)))
    return cases + [Case(file.stem, file) for file in sorted((folder / "biomodels").glob("*.xml"))]


def judge(case):
    """`passed`, `refused` (naming a feature that the case has), `failed` (with a message) or `wrong`, and a detail."""
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "model.epi")
        try:
            _epi("import", case.file, "-o", spec)
            names, times, got, expected, allowed = (_run_biomodel if case.is_biomodel else _run_case)(case, spec)
        except Stopped as stop:
            message = str(stop).replace(str(case.file), case.name)
            named = "cannot express" in message and any(word in message for word in case.reasons)
            return "refused" if named else "failed", " ".join(message.split())[-400:]
    with np.errstate(invalid="ignore"):
        near = np.isfinite(expected) & (np.abs(got - expected) <= allowed)
    agree = near | (got == expected) | (np.isnan(got) & np.isnan(expected))
    if agree.all():
        return "passed", ""
    row, column = np.argwhere(~agree)[0]
    return "wrong", f"{names[column]} at t = {times[row]:g} is {got[row, column]:.8g}, not {expected[row, column]:.8g}"


def _epi(*arguments):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run([str(argument) for argument in arguments])
    if status:
        raise Stopped(err.buffer.getvalue().decode())
    return out.buffer.getvalue().decode()


def _table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


def _simulate(spec, names, end, points, atol):
    names = list(dict.fromkeys(names))
    options = ["--until", end, "--points", points, "--columns", ",".join(names), "--rtol", 1e-10, "--atol", atol]
    return dict(zip(names, _table(_epi("simulate", spec, "--start", 0, *options))[:, 1:].T, strict=True))


def _run_case(case, spec):
    text = case.file.with_name("settings.txt").read_text(encoding="utf-8")
    settings = {key: re.findall(r"[^\s,]+", value) for key, value in re.findall(r"(\w+):(.*)", text)}
    absolute, relative = float(settings["absolute"][0]), float(settings["relative"][0])
    names = settings["variables"]
    document = libsbml.readSBML(str(case.file))
    scales = {}  # a column has the meaning of SBML's formulas, and the suite may ask for the other one
    for species in document.getModel().getListOfSpecies():
        name, is_amount = species.getId(), species.getHasOnlySubstanceUnits()
        if name in names and name in settings["concentration" if is_amount else "amount"]:
            scales[name] = (species.getCompartment(), -1 if is_amount else 1)
    wanted = names + [compartment for compartment, _ in scales.values()]
    columns = _simulate(
        spec, wanted, settings["duration"][0], int(settings["steps"][0]) + 1, min(absolute * 1e-4, 1e-12)
    )
    for name, (compartment, power) in scales.items():
        columns[name] = columns[name] * columns[compartment] ** power
    table = _table(case.file.with_name("results.csv").read_text(encoding="utf-8"))
    got, expected = np.column_stack([columns[name] for name in names]), table[:, 1:]
    return names, table[:, 0], got, expected, absolute + relative * np.abs(expected)


def _run_biomodel(case, spec):
    import roadrunner

    document = libsbml.readSBML(str(case.file))
    model = document.getModel()
    selections = {
        each.getId(): each.getId() if each.getHasOnlySubstanceUnits() else f"[{each.getId()}]"
        for each in model.getListOfSpecies()
    }
    selections |= {each.getId(): each.getId() for each in (*model.getListOfParameters(), *model.getListOfReactions())}
    for end in BIOMODEL_ENDS:
        peer = roadrunner.RoadRunner(str(case.file))
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-16
        peer.integrator.maximum_num_steps = 200_000
        with contextlib.suppress(RuntimeError):
            # The count of rows keeps them off whole days, where libroadrunner shows `time > 4` as already fired.
            table = np.array(peer.simulate(0, end, 102, ["time", *selections.values()]))
            break
    else:
        raise Stopped("libroadrunner cannot solve it")
    columns = _simulate(spec, selections, end, len(table), 1e-16)
    expected = table[:, 1:]
    scale = np.maximum(np.abs(expected), 1e-3 * np.where(np.isfinite(expected), np.abs(expected), 0).max(axis=0))
    return list(selections), table[:, 0], np.column_stack(list(columns.values())), expected, BIOMODEL_TOLERANCE * scale


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help="such as 00001 or BIOMD0000000249; all by default")
    parser.add_argument("--tag", help="only the cases with this tag of the test suite")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if not os.environ.get("EPI_CONFORMANCE_DIR"):
        parser.error("set EPI_CONFORMANCE_DIR to the folder of the cases")
    cases = [
        case
        for case in find_cases(Path(os.environ["EPI_CONFORMANCE_DIR"]))
        if case.name in (options.cases or [case.name]) and (options.tag is None or options.tag in case.tags)
    ]
    if not cases:
        parser.error("no case matches")
    counts = {}
    with tempfile.TemporaryDirectory() as cache:
        os.environ["EPI_CACHE_DIR"] = cache  # hundreds of builds do not belong in the user's cache
        with ProcessPoolExecutor(options.jobs) as pool:
            for case, (verdict, detail) in zip(cases, pool.map(judge, cases), strict=True):
                group = "published" if case.is_biomodel else "with a refused feature" if case.reasons else "expressible"
                counts.setdefault(group, Counter())[verdict] += 1
                if verdict in ("failed", "wrong"):
                    print(f"{case.name} {verdict}: {detail}", flush=True)
    for group, verdicts in counts.items():
        print(f"{verdicts.total()} {group}: " + ", ".join(f"{count} {name}" for name, count in verdicts.items()))
    return int(any(verdicts["failed"] or verdicts["wrong"] for verdicts in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
