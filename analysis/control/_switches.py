"""Where a problem is not smooth: the times at which its mesh must have a node, and the switches on its state."""

import numpy as np

from ..core import NoAnswer
from ._functions import Functions, evaluate
from ._replay import Trial
from ._translation import SHARP, jump_refusal

MOST_BREAKS = 3000
_TIME_SAMPLES = 20_011  # a prime, so that they do not fall in step with a calendar
_BISECTIONS = 60  # as many as a double has bits
_SAME_TIME = 1e-8  # of the horizon; well above the ramp that stands for a control's jump
_TRIED_POINTS, _TRIED_DECADES = 64, 5
_JUMP = 1e-7  # of the values around it; less is rounding, or a root's infinite slope


def break_times(functions: Functions) -> np.ndarray:
    """The start, the end, the events, the inputs' rows and the switches in time."""
    problem = functions.problem
    span = problem.end - problem.start
    exact = [problem.start, problem.end, *problem.jumps]
    others = [time for series in problem.case.model.inputs for time in series.times]
    if functions.time_switches.size1_out(0):

        def modes(times: np.ndarray) -> np.ndarray:
            return evaluate(functions.time_switches, functions.clock(times))

        grid = np.linspace(problem.start, problem.end, _TIME_SAMPLES)
        found = modes(grid)
        changes = (found[:, 1:] != found[:, :-1]).any(axis=0)
        before, after, first = grid[:-1][changes], grid[1:][changes], found[:, :-1][:, changes]
        for _ in range(_BISECTIONS if changes.any() else 0):
            same = (modes(middle := (before + after) / 2) == first).all(axis=0)
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        others += list(after)
    if len(exact) + sum(problem.start < time < problem.end for time in others) > MOST_BREAKS:
        raise NoAnswer(f"events, inputs' rows and switches in time pass the limit of {MOST_BREAKS:,} for one problem.")
    times = np.unique(exact)
    for time in others:
        if problem.start < time < problem.end and abs(times - time).min() > _SAME_TIME * span:
            times = np.append(times, time)
    return np.sort(times)


def widths(functions: Functions, trial: Trial, share: float) -> np.ndarray:
    """For each switch on the state, this share of its terms where its two sides come closest."""
    if not functions.switches:
        return functions.sharp
    sides = evaluate(functions.switch_sides, trial.z, trial.u, functions.clock(trial.t), functions.sharp, trial.peaks)
    gaps, sizes = abs(sides[::3] - sides[1::3]), sides[2::3]
    closest = np.take_along_axis(sizes, gaps.argmin(axis=1)[:, None], axis=1)[:, 0]
    return np.maximum(share * np.minimum(np.maximum(closest, share * gaps.max(axis=1)), gaps.max(axis=1)), 2 * SHARP)


def refuse_jumps(functions: Functions, trials: list[Trial]) -> None:
    """Bisect between seeded points on either side of each comparison, and see whether the rates meet there."""
    problem, random = functions.problem, np.random.default_rng(0)
    sizes = np.max([abs(trial.z).max(axis=1) for trial in trials], axis=0)
    z = 2 * sizes[:, None] * 10 ** random.uniform(-_TRIED_DECADES, 0, (len(sizes), _TRIED_POINTS))
    z[random.integers(len(sizes), size=_TRIED_POINTS // 2), np.arange(_TRIED_POINTS // 2)] = 0  # as when doses run out
    u = random.uniform(problem.low, problem.high, (_TRIED_POINTS, len(problem.low))).T
    points = np.vstack([z, u, random.uniform(problem.start, problem.end, _TRIED_POINTS)])

    def at(function: object, where: np.ndarray, *more: np.ndarray) -> np.ndarray:
        clock = functions.clock(where[-1], np.full(where.shape[1], points[-1, 0]))
        return evaluate(function, where[: len(z)], where[len(z) : -1], clock, functions.sharp, *more)

    def values(where: np.ndarray) -> np.ndarray:
        return np.vstack([at(functions.rates, where), at(functions.series, where), at(functions.ends, where, peaks)])

    peaks = trials[0].peaks
    for position, node in enumerate(functions.switches):
        if not node.is_Relational:
            continue

        def side(
            where: np.ndarray, position: int = position, is_strict: bool = node.rel_op in (">", "<=")
        ) -> np.ndarray:
            left, right = at(functions.switch_sides, where, peaks)[3 * position : 3 * position + 2]
            return left > right if is_strict else left >= right

        above = side(points)
        if above.all() or not above.any():
            continue
        a, b = (points[:, random.choice(np.flatnonzero(chosen), _TRIED_POINTS)] for chosen in (above, ~above))
        around = abs(values(a)) + abs(values(b))
        for _ in range(_BISECTIONS):
            above = side(middle := (a + b) / 2)
            a, b = np.where(above, middle, a), np.where(above, b, middle)
        with np.errstate(invalid="ignore"):
            if (abs(values(a) - values(b)) > _JUMP * (around + abs(values(a)))).any():
                raise NoAnswer(jump_refusal(node))
