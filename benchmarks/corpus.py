"""Single solves and sweeps of the corpus, and of published SBML models, beside heyoka, CyRK and libroadrunner.

The models are taken in the order of their names. The solvers are tuned on every other one, and the rest are held out.
BioModels enter where EPI_CONFORMANCE_DIR names a folder that has them.
"""

import argparse
import functools
import json
import os
import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np
from _equal_error import Goal, lead, measure
from _from_spec import ENTRANTS, SpecWorkload
from _timing import ROOT, duration, table, target

from epi.exchange.sbml import import_sbml

TASKS = {"solve": ("one solve, 1e-6", 1e-6), "tight": ("one solve, 1e-9", 1e-9), "sweep": ("sweep, 1e-6", 1e-6)}
HALVES = ("tuned", "held-out")
UNRIVALLED = 15  # a larger lead means that no peer suits the model, and would flatter the mean


def sources() -> list[Path]:
    folder = os.environ.get("EPI_CONFORMANCE_DIR")
    return sorted(ROOT.glob("tests/corpus/*.epi")) + (sorted(Path(folder).glob("biomodels/*.xml")) if folder else [])


def race_on(source: Path, tasks: list[str], names: list[str], known: dict) -> dict[str, dict[str, float]]:
    """The reference is epi's own, near the limit of doubles. No peer could meet its error if that were wrong."""
    with tempfile.TemporaryDirectory() as folder:
        spec = source
        if source.suffix == ".xml":
            (spec := Path(folder, f"{source.stem}.epi")).write_text(import_sbml(source), encoding="utf-8")
        workload = SpecWorkload(spec)
        entrants = {name: functools.cache(functools.partial(ENTRANTS[name], workload)) for name in names}

        @functools.cache
        def reference(value: float) -> np.ndarray:
            return workload.model.simulate(workload.times, params={workload.swept: value}, rtol=3e-14, atol=1e-30).y

        goals = {task: Goal(task == "sweep", TASKS[task][1], reference) for task in tasks}
        return {
            task: measure(f"{source.stem}  {TASKS[task][0]}", entrants, goals[task], 9, known.setdefault(task, {}))
            for task in tasks
        }


def summarise(label: str, leads: dict[str, float]) -> None:
    if leads:
        worst = min(leads, key=leads.__getitem__)
        target(f"{label}, geometric mean of {len(leads)}", statistics.geometric_mean(leads.values()), at_least=2)
        target(f"{label}, worst case ({worst})", leads[worst], at_least=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--models", nargs="+", help="names, such as dengue")
    parser.add_argument("--half", choices=HALVES)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--entrants", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--settings", type=Path, help="a file that keeps the peers' best settings for the next run")
    options = parser.parse_args()
    known = json.loads(options.settings.read_text()) if options.settings and options.settings.exists() else {}
    warnings.simplefilter("ignore")
    halves, results = {source: HALVES[place % 2] for place, source in enumerate(sources())}, {}
    for source, half in halves.items():
        if source.stem in (options.models or [source.stem]) and options.half in (None, half):
            try:
                results[source] = race_on(source, options.tasks, options.entrants, known.setdefault(source.stem, {}))
            except Exception as error:  # one model must not end an hour's run
                print(f"{source.stem}  left out: {type(error).__name__}: {error}", flush=True)
            if options.settings:
                options.settings.write_text(json.dumps(known))

    def cell(times: dict[str, float]) -> str:
        peers = {name: time for name, time in times.items() if name != "epi"}
        if "epi" not in times or not peers:
            return duration(times["epi"]) + ", no peer" if "epi" in times else "epi misses the error"
        return f"{duration(times['epi'])}, {lead(times):.2f}x {min(peers, key=peers.__getitem__)}"

    rows = [[source.stem, halves[source], *map(cell, by_task.values())] for source, by_task in results.items()]
    table(["model", "half", *(TASKS[task][0] for task in options.tasks)], rows)
    for task in options.tasks:
        for half in HALVES:
            raced = {source.stem: results[source][task] for source in results if halves[source] == half}
            leads = {name: lead(times) for name, times in raced.items()}
            summarise(f"{TASKS[task][0]}, {half}", {name: x for name, x in leads.items() if x < UNRIVALLED})
            if missed := [name for name, times in raced.items() if "epi" not in times]:
                print(f"- MISSED: {TASKS[task][0]}, {half}: epi does not reach the error on {', '.join(missed)}")


if __name__ == "__main__":
    main()
