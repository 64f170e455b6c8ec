"""Single solves and sweeps of four workloads on one thread, beside SciPy, libroadrunner, CyRK and heyoka."""

import argparse
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _entrants import ENTRANTS, CyRK, Entrant, Setting
from _equal_error import Goal, lead, measure
from _timing import duration, table, target
from _workloads import WORKLOADS, Workload


class Task(NamedTuple):
    label: str
    error: float
    floors: dict[str, float]  # by workload: how many times faster than its fastest peer epi should be


TASKS = {
    "solve": Task("one solve, 1e-6", 1e-6, {"A": 1.5, "B": 1.5, "C": 2, "E": 1.5}),
    "tight": Task("one solve, 1e-9", 1e-9, dict.fromkeys("ABCE", 1.2)),
    "sweep": Task("sweep, 1e-6", 1e-6, {"A": 5, "B": 2, "C": 1.2}),
}
FLOORS_AGAINST_HEYOKA = {("sweep", "A"): 3, ("sweep", "B"): 1.5}


@functools.cache
def entrant(name: str, workload: Workload) -> Entrant:
    return ENTRANTS[name](workload)


@functools.cache
def reference(workload: Workload, value: float) -> np.ndarray:
    """From CyRK, near the limit of doubles. The other entrants could not meet their errors if it were wrong."""
    cyrk = entrant("CyRK", workload)
    assert isinstance(cyrk, CyRK)
    return cyrk.solver(Setting("RADAU" if workload.stiff else "DOP853", 3e-14, 1e-20), value)()


def race_on(task: str, letter: str, names: list[str]) -> dict[str, float]:
    workload, (label, error, _) = WORKLOADS[letter], TASKS[task]
    goal = Goal(task == "sweep", error, functools.partial(reference, workload))
    return measure(
        f"{label}  {letter}", {name: functools.partial(entrant, name, workload) for name in names}, goal, rounds=15
    )


def draw(results: dict[tuple[str, str], dict[str, float]], names: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 1.3 + 0.32 * len(results)), layout="constrained")
    ax = figure.subplots()
    colours = ["#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00"]
    for name, marker, colour in zip([name for name in names if name != "epi"], "osD^v", colours, strict=False):
        ratios = [times.get(name, np.nan) / times.get("epi", np.nan) for times in results.values()]
        ax.plot(ratios, range(len(results)), marker, color=colour, label=name)
    ax.axvline(1, color="black", label="epi")
    ax.set(xscale="log", xlabel="time relative to epi, at equal error (right of the line, epi is faster)")
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.set_yticks(range(len(results)), [f"{letter}: {TASKS[task].label}" for task, letter in results])
    ax.invert_yaxis()
    ax.grid(color="0.9")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(names), frameon=False)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", default="ABCE", help="letters, such as AB")
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
    parser.add_argument("--entrants", nargs="+", choices=ENTRANTS, default=list(ENTRANTS))
    parser.add_argument("--plot", type=Path, help="draw the ratios in this file")
    options = parser.parse_args()
    names = options.entrants
    results = {
        (task, letter): race_on(task, letter, names)
        for task in options.tasks
        for letter in TASKS[task].floors
        if letter in options.workloads.upper()
    }
    rows = []
    for (task, letter), times in results.items():
        cells = [duration(times[name]) if name in times else "" for name in names]
        rows.append([TASKS[task].label, letter, *cells, "" if np.isnan(lead(times)) else f"{lead(times):.2f}x"])
    table(["task, error", "workload", *names, "epi's lead"], rows)
    for (task, letter), times in results.items():
        label = f"{TASKS[task].label}, {letter}"
        if "epi" in names and len(names) > 1:
            target(f"{label}, against the fastest peer", lead(times), at_least=TASKS[task].floors[letter])
        if (task, letter) in FLOORS_AGAINST_HEYOKA and {"epi", "heyoka"} <= times.keys():
            target(
                f"{label}, against heyoka's batch mode",
                times["heyoka"] / times["epi"],
                at_least=FLOORS_AGAINST_HEYOKA[task, letter],
            )
    if options.plot:
        draw(results, names, options.plot)


if __name__ == "__main__":
    main()
