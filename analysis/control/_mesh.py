"""Where the cells lie: a first mesh from some runs, and a finer one from a solution's errors."""

import itertools

import numpy as np

from ._problem import Problem
from ._replay import Trial
from ._solution import Solution

_FIRST_CELLS, _MOST_FIRST_CELLS = 30, 400
_MOST_PIECES = 6  # into which one refinement cuts a cell
_LEAST_CELL = 1e-6  # of the horizon
_STEEP, _SHARP_ENOUGH = 0.05, 1e-3  # of a control's range within a cell; and of the horizon, for such a cell


def finer(
    problem: Problem,
    breaks: np.ndarray,
    solution: Solution,
    t: np.ndarray,
    over: np.ndarray,
    tolerance: float,
    defect: float,
) -> np.ndarray:
    """Cut the cells that hold most of the Hamiltonian's gap, a large defect, a steep control or a violation.

    `over` is by how many tolerances each limit is passed at the times `t`.
    """
    nodes = solution.schedule.nodes
    lengths = np.diff(nodes) / (problem.end - problem.start)
    shares = (solution.schedule.values - problem.low[:, None, None]) / (problem.high - problem.low)[:, None, None]
    steps = np.pad(abs(shares[:, 1:, 0] - shares[:, :-1, 1]) * ~np.isin(nodes[1:-1], breaks), ((0, 0), (1, 1)))
    steep = np.maximum(np.maximum(steps[:, 1:], steps[:, :-1]), np.ptp(shares, axis=2))
    # On a singular or constrained arc a control will move no further than to its neighbours' values.
    on_arc = ((shares > 0) & (shares < 1)).all(axis=2) & solution.is_linear
    roots = np.cbrt((solution.gaps * np.where(on_arc, steep, 1)).sum(axis=0) + np.maximum(solution.margins, 0))
    # A gap falls with the cube of the length. It is spread evenly, so that about a tenth of the tolerance is left.
    pieces = roots * np.sqrt(roots.sum() / max(tolerance / 10, (roots**3).sum() / _MOST_PIECES**2))
    pieces = np.maximum(np.round(pieces), np.ceil((solution.defects / defect) ** (1 / 4)))
    pieces = np.maximum(pieces, np.minimum(np.ceil(steep.max(axis=0) / _STEEP), np.ceil(lengths / _SHARP_ENOUGH)))
    cells = np.clip(np.searchsorted(nodes, t, "right") - 1, 0, len(lengths) - 1)
    np.maximum.at(pieces, cells, np.ceil(np.sqrt(2 * over.max(axis=0, initial=0))))
    return cut(nodes, np.clip(pieces, 1, np.clip(lengths / _LEAST_CELL, 1, _MOST_PIECES)).astype(int))


def first_mesh(problem: Problem, breaks: np.ndarray, trials: list[Trial]) -> np.ndarray:
    """Cells no longer than the time in which a state bends by its own size, in any of these runs."""
    grid, step = np.linspace(problem.start, problem.end, 1001, retstep=True)
    density = np.full(len(grid), _FIRST_CELLS / (problem.end - problem.start))
    for trial in trials:
        z = trial.states_at(grid)[: len(problem.case.y0)]
        sizes = np.maximum(abs(z), abs(z).max(axis=1, keepdims=True) / 100)[:, 1:-1]
        bends = np.divide(abs(np.diff(z, 2)), sizes, out=np.zeros_like(sizes), where=sizes > 0)
        density = np.maximum(density, np.pad(np.sqrt(bends.max(axis=0)), 1, "edge") / step)
    counts = np.cumsum(density) * step
    counts *= min(1, _MOST_FIRST_CELLS / counts[-1])
    at_breaks = np.interp(breaks, grid, counts)
    pieces = (np.linspace(a, b, int(np.ceil(b - a)) + 1)[1:-1] for a, b in itertools.pairwise(at_breaks))
    return np.unique(np.concatenate([breaks, np.interp(np.concatenate(list(pieces)), counts, grid)]))


def cut(nodes: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    starts = (np.linspace(a, b, count, endpoint=False) for a, b, count in zip(nodes, nodes[1:], pieces, strict=False))
    return np.concatenate([*starts, nodes[-1:]])
