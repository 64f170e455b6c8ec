"""Single solves and sweeps on one thread, beside SciPy, libroadrunner, CyRK and heyoka, at equal achieved error.

The error is max |y - ref| / max(|ref|, 0.1% of that state's peak); for a sweep, over the final states of a sample of
its runs. For each method of each entrant the tolerance is tightened until that error is met. The quickest setting of
each entrant then enters one interleaved race.
"""

import argparse
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _entrants import ENTRANTS, CyRK, Entrant, Setting
from _timing import duration, race, table, target
from _workloads import WORKLOADS, Workload

SAMPLE = 64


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


def error_of(who: Entrant, setting: Setting, sweep: bool, allowed: float) -> float:
    workload = who.workload

    def distance(y: np.ndarray, exact: np.ndarray, peaks: np.ndarray) -> float:
        return float(np.max(abs(np.asarray(y) - exact) / np.maximum(abs(exact), 1e-3 * peaks)))

    if not sweep:
        exact = reference(workload, workload.default)
        return distance(who.solver(setting)(), exact, abs(exact).max(axis=0))
    sweeper, worst = who.sweeper(setting), 0.0
    for values in np.split(workload.values()[:SAMPLE], [4, 16]):  # most settings fail on the first few runs
        exact = np.array([reference(workload, value) for value in values])
        worst = np.maximum(worst, distance(sweeper(values), exact[:, -1], abs(exact).max(axis=1)))
        if not worst <= allowed:
            break
    return worst


def adequate_settings(who: Entrant, sweep: bool, allowed: float) -> Iterator[Setting]:
    """For each method, the loosest tolerance that meets the error, provided that the next tighter one does too."""
    peaks = abs(reference(who.workload, who.workload.default)).max(axis=0)
    for method in who.methods:
        for scale in who.absolute_scales(peaks):
            passed = None
            for rtol in (10 ** np.arange(np.log10(allowed) + 4, -14.1, -0.25)).tolist():
                setting = Setting(method, rtol, rtol * scale)
                try:
                    meets = error_of(who, who.rehearsal(setting), sweep, allowed) <= allowed
                except Exception:  # a solver may give up at a tolerance that is far too loose
                    meets = False
                if meets and passed:
                    yield from who.alternatives(passed)
                    break
                passed = setting if meets else None


def job(who: Entrant, setting: Setting, sweep: bool, runs: int | None) -> Callable[[], object]:
    return functools.partial(who.sweeper(setting), who.workload.values()[:runs]) if sweep else who.solver(setting)


def best_setting(who: Entrant, sweep: bool, allowed: float) -> Setting | None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        settings = list(adequate_settings(who, sweep, allowed))
    if len(settings) < 2:
        return settings[0] if settings else None
    jobs = {str(i): job(who, setting, sweep, 8 if who.timed_runs else 1000) for i, setting in enumerate(settings)}
    times = race(jobs, rounds=3, batch=0.003)
    return settings[int(min(times, key=times.__getitem__))]


def measure(task: str, letter: str, names: list[str]) -> dict[str, float]:
    """Seconds by entrant. One that has no method for the workload, or cannot meet the error, is left out."""
    workload, sweep, allowed = WORKLOADS[letter], task == "sweep", TASKS[task].error
    jobs, scaling, notes = {}, {}, {}
    for name in names:
        if ENTRANTS[name].sweeps_only and not sweep:
            continue
        who = entrant(name, workload)
        if setting := best_setting(who, sweep, allowed):
            jobs[name] = job(who, setting, sweep, who.timed_runs)
            scaling[name] = workload.runs / who.timed_runs if sweep and who.timed_runs else 1
            achieved = error_of(who, setting, sweep, allowed)
            notes[name] = (
                f"{setting.method}, rtol {setting.rtol:.1e}, atol {np.min(setting.atol):.1e}: error {achieved:.1e}"
            )
        elif who.methods:
            print(f"{TASKS[task].label}  {letter}  {name:13}  does not reach the error")
    times = {name: time * scaling[name] for name, time in race(jobs, rounds=15).items()}
    for name, time in times.items():
        print(f"{TASKS[task].label}  {letter}  {name:13}  {duration(time):>8}  {notes[name]}", flush=True)
    return times


def lead(times: dict[str, float]) -> float:
    """How many times faster epi is than its fastest peer."""
    return min((time for name, time in times.items() if name != "epi"), default=np.nan) / times.get("epi", np.nan)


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
        (task, letter): measure(task, letter, names)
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
