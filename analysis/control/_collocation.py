"""A control problem on one mesh as a nonlinear programme: Radau IIA collocation of order 5, solved by IPOPT.

The method is that of Biegler, Nonlinear Programming (2010), chapter 10. Every variable is scaled by its own size in
the guess, at its own time, so neither the units nor the depth of a trough matter.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ._functions import Functions, evaluate
from ._library import casadi
from ._replay import Schedule, Trial

STAGES = 3
_POINTS = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])  # the cell's start, then the stages
_WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
_BASIS = [Polynomial(row) for row in np.linalg.inv(np.vander(_POINTS, increasing=True)).T]
_SLOPES = np.array([each.deriv()(_POINTS) for each in _BASIS])  # (basis polynomial, point)
_LEAST_SCALE = 1e-6  # of a state's largest value, unless it starts lower
_ON_A_BOUND = 1e-6  # of a control's range: an interior-point method never quite gets there
_IPOPT = {
    "print_level": 0, "sb": "yes", "tol": 1e-9, "acceptable_tol": 1e-7, "max_iter": 300, "mu_strategy": "adaptive",
    "nlp_scaling_method": "none", "bound_push": 1e-3, "bound_frac": 1e-3,
}  # fmt: skip

Element = Enum("Element", "CONSTANT CONTINUOUS BROKEN FIXED")
"""How a control is laid over the cells: one value each, linear and joined, linear and not joined, or not varied."""


@dataclass(frozen=True)
class Goal:
    """What one solve is after, with the sizes against which cost and constraints are measured."""

    only_feasibility: bool
    cost_scale: float
    scales: np.ndarray


@dataclass(frozen=True)
class Solution:
    status: str
    success: bool
    schedule: Schedule
    cost: float
    """As collocation has it; for feasibility, the scaled violation."""
    defects: np.ndarray
    """For each cell, how far the collocation polynomial is from solving the equations, relative to the state."""
    gaps: np.ndarray
    """(control, cell): the integral of the Hamiltonian's height above its least value."""
    is_linear: np.ndarray
    """(control, cell): whether the Hamiltonian is linear in that control."""
    slack: float
    adjoints: np.ndarray
    """(state, cell, stage)"""

    def adjoints_at(self, times: np.ndarray) -> np.ndarray:
        """On each cell, the parabola through its stages."""
        nodes = self.schedule.nodes
        cells = np.clip(np.searchsorted(nodes, times, "right") - 1, 0, len(nodes) - 2)
        shares = (times - nodes[cells]) / np.diff(nodes)[cells]
        weights = np.vander(shares, STAGES) @ np.linalg.inv(np.vander(_POINTS[1:]))
        return (self.adjoints[:, cells] * weights).sum(axis=2)


class Collocation:
    def __init__(self, functions: Functions, nodes: np.ndarray, breaks: np.ndarray, elements: list[Element]) -> None:
        self.functions, self.problem, self.nodes = functions, functions.problem, nodes
        problem, cells = self.problem, len(nodes) - 1
        self._h = np.diff(nodes)
        times = nodes[:-1, None] + self._h[:, None] * _POINTS
        self._t, middles = times[:, 1:].ravel(), nodes[:-1] + self._h / 2
        self._clock = functions.clock(self._t, np.repeat(middles, STAGES))
        self._first_clock = functions.clock(nodes[:-1], middles)
        self._after_break = np.isin(nodes[:-1], breaks)
        self._slots = _slots(elements, self._after_break)
        self._is_free = np.array([element is not Element.FIXED for element in elements])
        self._always = np.array([each.at_all_times for each in problem.constraints], bool)
        size, count, peaks = len(problem.states), len(problem.constraints), len(problem.peaks)

        symbols = {
            "z": (size, STAGES * cells),
            "v": (self._slots.max() + 1, 1),
            "peaks": (peaks, 1),
            "slack": (count, 1),
        }
        scaled, v, tops, slack = (casadi.MX.sym(name, *shape) for name, shape in symbols.items())
        symbols = {"scale": scaled.shape, "start": (size, 1), "widths": (len(functions.sharp), 1), "limits": (count, 1)}
        symbols |= {"heights": (peaks, 1), "weights": (2, 1)}
        given = scale, start, widths, limits, heights, weights = [
            casadi.MX.sym(name, *shape) for name, shape in symbols.items()
        ]

        z = scaled * scale
        low, span = (casadi.repmat(casadi.DM(each), 1, cells) for each in (problem.low, problem.high - problem.low))
        first_u, last_u = (
            low + span * casadi.reshape(v[self._slots[..., end].T.ravel().tolist()], -1, cells) for end in (0, 1)
        )
        u = first_u @ _per_cell(1 - _POINTS[None, 1:], cells) + last_u @ _per_cell(_POINTS[None, 1:], cells)
        first = self._cell_starts(start, z, last_u, widths)
        slopes = first[:, :-1] @ _per_cell(_SLOPES[:1, 1:], cells) + z @ _per_cell(_SLOPES[1:, 1:], cells)
        rates = functions.rates.map(STAGES * cells)(z, u, self._clock, widths)
        defects = (slopes - rates @ casadi.diag(np.repeat(self._h, STAGES))) / scale

        always, at_end = (np.flatnonzero(mask).tolist() for mask in (self._always, ~self._always))
        sizes, allowed = casadi.vertcat(limits[always, :], heights), casadi.vertcat(slack[always, :], tops)
        path = []
        if sizes.numel():
            along = functions.series.map(STAGES * cells)(z, u, self._clock, widths)
            path.append(casadi.vec(along / sizes - allowed))
            # Along a limit, a state bulges most in the middle of each cell.
            halfway = np.array([[each(1 / 2)] for each in _BASIS])
            middle = first[:, :-1] * halfway[0, 0] + z @ _per_cell(halfway[1:], cells), (first_u + last_u) / 2
            path.append(
                casadi.vec(functions.series.map(cells)(*middle, functions.clock(middles), widths) / sizes - allowed)
            )
            # A cell's start repeats the end of the one before, unless the state or a control jumps there.
            starts = functions.series.map(cells)(first[:, :-1], first_u, self._first_clock, widths) / sizes - allowed
            jumps = np.array([casadi.depends_on(row, functions.u) for row in casadi.vertsplit(functions.g)])
            path.append(casadi.vec(starts)[np.flatnonzero(self._after_break[:, None] | jumps).tolist()])
        ends = functions.ends(first[:, -1], last_u[:, -1], functions.clock(nodes[-1:]), widths, tops * heights)
        summaries = ends[1:, :] / limits[at_end, :] if at_end else casadi.MX(0, 1)
        equal = [row for row, position in enumerate(at_end) if problem.constraints[position].is_equality]
        relaxed = [summaries - slack[at_end, :], (-summaries - slack[at_end, :])[equal, :]]
        programme = {
            "x": casadi.veccat(scaled, v, tops, slack),
            "p": casadi.veccat(*given),
            "f": weights[0] * ends[0] + weights[1] * casadi.sum1(slack),
            "g": casadi.veccat(defects, *path, *relaxed),
        }
        options: Any = {"ipopt": _IPOPT, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        self._solver = casadi.nlpsol("control", "ipopt", programme, options)
        self._first = casadi.Function("first", [programme["x"], programme["p"]], [first[:, :-1]])

    def _cell_starts(self, start: Any, z: Any, u: Any, widths: Any) -> Any:
        """The state at each node, after its events."""
        states = casadi.horzcat(start, z[:, STAGES - 1 :: STAGES])
        for time, maps in self.functions.jumps.items():
            node = int(np.searchsorted(self.nodes, time))
            state = z[:, STAGES * node - 1]
            for jump in maps:
                state = jump(state, u[:, node - 1], self.functions.clock(np.array([time])), widths)
            states[:, node] = state
        return states

    def solve(self, guess: Trial, goal: Goal, widths: np.ndarray) -> Solution:
        problem, nodes, cells = self.problem, self.nodes, len(self._h)
        inside = self._h * 1e-6
        z = guess.states_at(self._t - np.repeat(inside, STAGES))
        scale = state_scales(z, guess.z)
        ends = np.stack([nodes[:-1] + inside, nodes[1:] - inside], axis=1)
        shares = np.array([np.interp(ends, guess.t, row) for row in guess.u])
        shares = (shares - problem.low[:, None, None]) / (problem.high - problem.low)[:, None, None]
        v = np.bincount(self._slots.ravel(), shares.ravel()) / np.bincount(self._slots.ravel())
        lowest, highest = np.zeros(len(v)), np.ones(len(v))
        for control in np.flatnonzero(~self._is_free):
            slot = self._slots[control, 0, 0]
            lowest[slot] = highest[slot] = v[slot]
        heights = np.where(guess.peaks == 0, 1, abs(guess.peaks))
        violation = np.maximum(guess.excess / goal.scales, 0) * goal.only_feasibility
        # Each cell's share of the cost is of order 1, as IPOPT's tolerances assume.
        weights = (0, cells) if goal.only_feasibility else (cells / goal.cost_scale, 0)
        p = np.concatenate([scale.T.ravel(), guess.z[:, 0], widths, goal.scales, heights, weights])
        free = np.full(z.size, np.inf), np.full(len(heights), np.inf)
        most_slack = np.full(len(violation), np.inf if goal.only_feasibility else 0)
        found = self._solver(
            x0=np.concatenate([(z / scale).T.ravel(), v, guess.peaks / heights, violation]),
            p=p,
            lbx=np.concatenate([-free[0], lowest, -free[1], 0 * violation]),
            ubx=np.concatenate([free[0], highest, free[1], most_slack]),
            lbg=np.where(np.arange(self._solver.size1_out("g")) < z.size, 0, -np.inf),
            ubg=0,
        )
        x, stats, factor = found["x"].full().ravel(), self._solver.stats(), sum(weights)
        shares = np.clip(x[z.size : z.size + len(v)], 0, 1)[self._slots]
        shares = np.where(np.minimum(shares, 1 - shares) < _ON_A_BOUND, np.round(shares), shares)
        schedule = Schedule(nodes, problem.low[:, None, None] + shares * (problem.high - problem.low)[:, None, None])
        z = x[: z.size].reshape(-1, len(z)).T * scale
        multipliers = found["lam_g"].full().ravel()[: z.size].reshape(-1, len(z)).T
        adjoints = -multipliers / scale / np.tile(_WEIGHTS, cells) / factor
        u = (schedule.values @ np.array([1 - _POINTS[1:], _POINTS[1:]])).reshape(len(shares), -1)
        allowed = np.concatenate(
            [(x[len(x) - len(violation) :] * goal.scales)[self._always], x[z.size + len(v) :][: len(heights)] * heights]
        )
        defects = self._defects(self._first(x, p).full(), z, schedule, widths)
        gaps, is_linear = self._gaps(z, u, adjoints, widths, allowed)
        cost = float(found["f"]) / factor
        return Solution(
            stats["return_status"],
            stats["success"],
            schedule,
            cost,
            defects,
            gaps,
            is_linear,
            x[len(x) - len(violation) :].max(initial=0),
            adjoints.reshape(len(z), cells, STAGES),
        )

    def _defects(self, first: np.ndarray, z: np.ndarray, schedule: Schedule, widths: np.ndarray) -> np.ndarray:
        """The residual at each cell's start, which is no collocation point, damped where the equation is stiff."""
        points = np.concatenate([first[..., None], z.reshape(len(z), -1, STAGES)], axis=2)
        at_start = first, schedule.values[..., 0], self._first_clock, widths
        residual = points @ _SLOPES[:, 0] - self._h * evaluate(self.functions.rates, *at_start)
        damping = 1 + self._h * np.maximum(-evaluate(self.functions.own_slopes, *at_start), 0)
        sizes = state_scales(abs(points).max(axis=2), np.hstack([first[:, :1], z]))
        totals = [at for at, state in enumerate(self.problem.states) if state in self.problem.totals]
        sizes[totals] = sizes[totals].max(axis=1, keepdims=True)  # an error in a total does not grow
        return np.nan_to_num(abs(residual) / damping / sizes).max(axis=0)

    def _gaps(
        self, z: np.ndarray, u: np.ndarray, adjoints: np.ndarray, widths: np.ndarray, allowed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each control takes a Newton step on the Hamiltonian, as far as its range and the constraints let it."""
        problem, point = self.problem, (z, u, self._clock, widths)
        slope, bend = np.split(np.nan_to_num(evaluate(self.functions.hamiltonian_slopes, *point, adjoints)), 2)
        down, up = problem.low[:, None] - u, problem.high[:, None] - u
        with np.errstate(divide="ignore", invalid="ignore"):
            if len(allowed):
                room = np.maximum(allowed[:, None] - evaluate(self.functions.series, *point), 0)
                effects = evaluate(self.functions.series_slopes, *point).reshape(len(u), len(room), -1)
                up = np.minimum(up, np.where(effects > 0, room / effects, np.inf).min(axis=1))
                down = np.maximum(down, np.where(effects < 0, room / effects, -np.inf).max(axis=1))
            newton = np.clip(np.where(bend > 0, -slope / bend, 0), down, up)
        gains = np.max([-(slope + bend * step / 2) * step for step in (down, up, newton)], axis=0)
        gaps = self._h * (np.maximum(gains * self._is_free[:, None], 0).reshape(len(u), -1, STAGES) @ _WEIGHTS)
        return gaps, bend[:, 1::STAGES] == 0


def state_scales(values: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The size of each value, but no less than a small part of that state's largest in `whole`, or than its first."""
    largest, first = abs(whole).max(axis=1), abs(whole[:, 0])
    least = np.where(largest > 0, _LEAST_SCALE * largest, 1)
    return np.maximum(abs(values), np.where(first > 0, np.minimum(least, first), least)[:, None])


def _per_cell(block: np.ndarray, cells: int) -> Any:
    return casadi.kron(casadi.DM.eye(cells), casadi.sparsify(casadi.DM(block)))


def _slots(elements: list[Element], after_break: np.ndarray) -> np.ndarray:
    """(control, cell, its start or end): which of the variables gives that value."""
    slots, used = [], 0
    for element in elements:
        is_new = np.zeros((len(after_break), 2), int)
        if element is not Element.FIXED:
            is_new[:, 0] = after_break if element is Element.CONTINUOUS else 1
            is_new[:, 1] = element is not Element.CONSTANT
        is_new[0, 0] = 1
        slots.append(used + is_new.cumsum().reshape(-1, 2) - 1)
        used += is_new.sum()
    return np.array(slots)
