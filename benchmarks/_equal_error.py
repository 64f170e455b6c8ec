"""A race at equal achieved error.

The error is max |y - ref| / max(|ref|, 0.1% of that state's peak); for a sweep, over the final states of a sample of
its runs. For each method of each entrant the tolerance is tightened until that error is met. The quickest setting of
each entrant then enters one interleaved race.
"""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from _entrants import Entrant, Setting
from _timing import CPU, duration, race, seconds

SAMPLE = 64
STEPS_A_DECADE = 4
HOPELESS = 2  # times a rival's time; a tighter tolerance would only be slower
FAR_BEHIND = (
    50  # times epi's time: a peer that is hopeless beside this, as one that chatters on a switch is, is left out
)
WARM_UP = 0.05  # seconds; a run that takes less is timed again
CONTENDER = 1.3  # times the fastest peer's time
TINY = 1e-300  # for a state that stays 0


class Goal(NamedTuple):
    sweep: bool
    allowed: float
    reference: Callable[[float], np.ndarray]  # the states at all times, for a value of the swept parameter


def error_of(who: Entrant, setting: Setting, goal: Goal) -> float:
    workload, (sweep, allowed, reference) = who.workload, goal

    def distance(y: np.ndarray, exact: np.ndarray, peaks: np.ndarray) -> float:
        return float(np.max(abs(np.asarray(y) - exact) / np.maximum(abs(exact), 1e-3 * peaks + TINY)))

    if not sweep:
        exact = reference(workload.default)
        return distance(who.solver(setting)(), exact, abs(exact).max(axis=0))
    sweeper, worst = who.sweeper(setting), 0.0
    for values in np.split(workload.values()[:SAMPLE], [4, 16]):  # most settings fail on the first few runs
        exact = np.array([reference(value) for value in values])
        worst = np.maximum(worst, distance(sweeper(values), exact[:, -1], abs(exact).max(axis=1)))
        if not worst <= allowed:
            break
    return worst


def adequate_settings(who: Entrant, goal: Goal, rival: float) -> Iterator[Setting]:
    peaks = abs(goal.reference(who.workload.default)).max(axis=0)
    for method in who.methods:
        scales = who.absolute_scales(peaks)
        loosest = max(scales, key=np.min)
        if slowness(who, Setting(method, goal.allowed, goal.allowed * loosest), goal, rival) > 2 * HOPELESS:
            continue
        for scale in scales:
            if setting := loosest_setting(who, goal, rival, method, scale):
                yield from who.alternatives(setting)


def loosest_setting(who: Entrant, goal: Goal, rival: float, method: str, scale: float | np.ndarray) -> Setting | None:
    """The search starts at the allowed error, and ends at a tolerance that meets it, as the next tighter one does.

    It is given up once the method is hopeless beside `rival`, the seconds that another entrant needs for a run.
    """

    def at(step: int) -> Setting:
        rtol = goal.allowed * 10 ** (-step / STEPS_A_DECADE)
        return Setting(method, rtol, rtol * scale)

    @functools.cache
    def meets(step: int) -> bool:
        try:
            return error_of(who, who.rehearsal(at(step)), goal) <= goal.allowed
        except Exception:  # a solver may give up at a tolerance that is far too loose
            return False

    step, loosest = 0, -4 * STEPS_A_DECADE
    while not (meets(step) and meets(step + 1)):
        step += 1
        if at(step).rtol < who.tightest or (not meets(step) and slowness(who, at(step), goal, rival) > HOPELESS):
            return None
    while step > loosest and meets(step - 1):
        step -= 1
    return at(step)


def slowness(who: Entrant, setting: Setting, goal: Goal, rival: float) -> float:
    """The time of one run, whether it succeeds or not, in units of the rival's."""
    if rival == math.inf:
        return 0
    call = job(who, who.rehearsal(setting), goal.sweep, 1)

    def attempt() -> None:
        with contextlib.suppress(Exception):
            call()

    first = seconds(attempt, clock=CPU)
    return (first if first > WARM_UP else seconds(attempt, clock=CPU)) / (rival * who.rehearsal_cost)


def job(who: Entrant, setting: Setting, sweep: bool, runs: int | None) -> Callable[[], object]:
    return functools.partial(who.sweeper(setting), who.workload.values()[:runs]) if sweep else who.solver(setting)


def best_setting(who: Entrant, goal: Goal, rival: float) -> Setting | None:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        settings = list(adequate_settings(who, goal, rival))
    if len(settings) < 2:
        return settings[0] if settings else None
    jobs = {str(i): job(who, setting, goal.sweep, 8 if who.timed_runs else 1000) for i, setting in enumerate(settings)}
    times = race(jobs, rounds=3, batch=0.001, clock=CPU)
    return settings[int(min(times, key=times.__getitem__))]


def measure(
    label: str,
    entrants: Mapping[str, Callable[[], Entrant]],
    goal: Goal,
    rounds: int,
    known: dict[str, list] | None = None,
) -> dict[str, float]:
    """Seconds by entrant. One that has no method for the workload, or cannot meet the error, is left out.

    With `known`, peers that are far behind another are left out too. It is filled with the peers' settings, which a
    later race then need not search for.
    """
    jobs, scaling, notes, settings, rival = {}, {}, {}, {}, math.inf
    for name, make in entrants.items():
        if (known and known.get(name) == []) or ((who := make()).sweeps_only and not goal.sweep):
            continue
        if known and name in known:
            setting = Setting(*known[name][:2], np.array(known[name][2]))
        else:
            setting = best_setting(who, goal, rival)
        if setting:
            settings[name] = [setting.method, setting.rtol, np.array(setting.atol).tolist()]
            jobs[name] = job(who, setting, goal.sweep, who.timed_runs)
            scaling[name] = who.workload.runs / who.timed_runs if goal.sweep and who.timed_runs else 1
            if known is not None:
                share = (FAR_BEHIND if name == "epi" else 1) * scaling[name] / (who.workload.runs if goal.sweep else 1)
                rival = min(rival, share * seconds(jobs[name], clock=CPU))
            achieved = error_of(who, setting, goal)
            notes[name] = (
                f"{setting.method}, rtol {setting.rtol:.1e}, atol {np.min(setting.atol):.1e}: error {achieved:.1e}"
            )
        elif who.methods:
            print(f"{label}  {name:13}  does not reach the error{' in time' * (rival < math.inf)}")
    times = {name: time * scaling[name] for name, time in race(jobs, rounds=rounds, batch=0.003, clock=CPU).items()}
    for name, time in times.items():
        print(f"{label}  {name:13}  {duration(time):>8}  {notes[name]}", flush=True)
    peers = {name: times.get(name, math.inf) for name in entrants if name != "epi"}
    for name, time in peers.items() if known is not None else ():
        known[name] = settings[name] if time < CONTENDER * min(peers.values()) else []
    return times


def lead(times: dict[str, float]) -> float:
    """How many times faster epi is than its fastest peer."""
    return min((time for name, time in times.items() if name != "epi"), default=np.nan) / times.get("epi", np.nan)
