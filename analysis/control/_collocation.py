"""A control problem on one mesh as a nonlinear programme: Radau IIA collocation of order 5, solved by IPOPT.

Every variable is scaled by its own size in the guess, at its own time. On each cell the epidemic's states share a
further factor, whose logarithm is a variable: that leaves the solution as it is, but makes exponential growth nearly
linear for Newton's method. A limit bounds the Bernstein coefficients of its series, so it holds between the points too.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ._functions import Functions, evaluate
from ._library import casadi
from ._replay import Schedule, Trial
from ._scaling import Scaling
from ._solution import BERNSTEIN, POINTS, SLOPES, STAGES, WEIGHTS, Solution

_LEAST_SIZE = 1e-4  # of what is typical: a smaller state's error counts against that
_INSIDE = 2e-8  # IPOPT widens bounds by 1e-8, and a rate may have no value beyond them
_ON_A_BOUND = 5e-6  # of a control's range: an interior-point method never quite gets there
_FAR = 1.96  # from a kink, in half the sum of its terms: where one of them is a hundred times the rest
_WITHIN = 1e-6  # of a cell: from its ends to where a guess is read, on this side of any jump
# theta_max_fact keeps the iterates near a true run, far from which the equations mean nothing.
_IPOPT: dict[str, Any] = {
    "print_level": 0, "sb": "yes", "tol": 1e-8, "acceptable_tol": 1e-6, "nlp_scaling_method": "none",
    "theta_max_fact": 5, "mumps_permuting_scaling": 0, "mumps_scaling": 0,
}  # fmt: skip
# A cold start that takes longer is better begun anew.
_COLD = {"max_iter": 100, "mu_strategy": "adaptive", "bound_push": 1e-3, "bound_frac": 1e-3}
_WARM = {"max_iter": 200, "mu_init": 1e-4, "warm_start_init_point": "yes"}

Element = Enum("Element", "CONSTANT CONTINUOUS BROKEN FIXED")
"""How a control is laid over the cells: one value each, linear and joined, linear and not joined, or not varied."""


@dataclass(frozen=True)
class Goal:
    """What one solve is after, with the sizes against which cost and constraints are measured."""

    only_feasibility: bool
    cost_scale: float
    scales: np.ndarray
    roughness: float = 1e-5
    """The price of a control's jump across its range, as a share of the cost. It is no part of the cost returned."""
    share: float = 1
    """That the switches' widths are of their sizes. The price of a kink's product p n is its inverse."""


class _Blocks:
    """A vector that is made of named matrices, each stored by columns."""

    def __init__(self, symbolic: Mapping[str, Any]) -> None:
        self._shapes = {name: block.shape for name, block in symbolic.items()}
        self.vector = casadi.veccat(*map(casadi.densify, symbolic.values()))

    def joined(self, otherwise: float = 0, **blocks: Any) -> np.ndarray:
        """A flat array stands for a column."""
        full = (
            np.broadcast_to(np.transpose(blocks.get(x, otherwise)), shape[::-1]) for x, shape in self._shapes.items()
        )
        return np.concatenate([block.ravel() for block in full])

    def split(self, vector: Any) -> dict[str, np.ndarray]:
        ends = itertools.accumulate(rows * columns for rows, columns in self._shapes.values())
        parts = zip(self._shapes.items(), np.split(vector.full().ravel(), list(ends)), strict=False)
        return {name: part.reshape(shape[::-1]).T for (name, shape), part in parts}


class Collocation:
    """A warm one starts from a `Solution` and its multipliers, and a cold one from runs."""

    def __init__(
        self,
        functions: Functions,
        scaling: Scaling,
        nodes: np.ndarray,
        breaks: np.ndarray,
        elements: list[Element],
        is_warm: bool,
    ) -> None:
        self.functions, self.problem, self.nodes, self._scaling = functions, functions.problem, nodes, scaling
        problem, cells = self.problem, len(nodes) - 1
        self._h = np.diff(nodes)
        self._t, middles = (nodes[:-1, None] + self._h[:, None] * POINTS[1:]).ravel(), nodes[:-1] + self._h / 2
        self._clock = functions.clock(self._t, np.repeat(middles, STAGES))
        self._first_clock = functions.clock(nodes[:-1], middles)
        self._quadrature = np.outer(self._h / self._h.sum(), WEIGHTS).ravel()
        after_break = np.isin(nodes[:-1], breaks)
        self._slots = _slots(elements, after_break)
        self._is_free = np.array([element is not Element.FIXED for element in elements])
        self._always = np.array([each.at_all_times for each in problem.constraints], bool)
        # A cell's start repeats the end of the one before, unless the state or a control may jump there.
        may_jump = any(element in (Element.CONSTANT, Element.BROKEN) for element in elements)
        self._is_bounded = np.ones((len(functions.series_reads_controls), cells, STAGES + 1), bool)
        self._is_bounded[..., 0] = after_break | (functions.series_reads_controls[:, None] & may_jump)

        size, count, peaks = (len(problem.states), STAGES * cells), len(problem.constraints), len(problem.peaks)
        x = _symbols(scaled=size, v=(self._slots.max() + 1, 1), tops=(peaks, 1), levels=(1, cells), slack=(count, 1))
        p = _symbols(scale=size, start=(size[0], 1), widths=(len(functions.sharp), 1), limits=(count, 1))
        x |= _symbols(parts=(2 * functions.kinks, size[1]))
        p |= _symbols(
            heights=(peaks, 1), weights=(4, 1), spans=(functions.kinks, size[1]), near=(functions.kinks, size[1])
        )
        cost, g, results = self._programme(x, p)
        # On a singular arc a control would chatter, to profit from the error of collocation.
        is_rough = np.array([element in (Element.CONSTANT, Element.BROKEN) for element in elements])
        later = np.setdiff1d(self._slots[is_rough], self._slots[:, after_break, 0])
        roughness = casadi.sumsqr(x["v"][later.tolist(), :] - x["v"][(later - 1).tolist(), :])
        products = casadi.sum1(x["parts"][::2, :] * x["parts"][1::2, :]) if functions.kinks else casadi.MX(1, size[1])
        penalties = p["weights"][2] * roughness + p["weights"][3] * products @ self._quadrature
        self._x, self._p, self._g = _Blocks(x), _Blocks(p), _Blocks(g)
        programme = {"x": self._x.vector, "p": self._p.vector, "g": self._g.vector}
        options: Any = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        options["ipopt"] = _IPOPT | (_WARM if is_warm else _COLD)
        self._solver = casadi.nlpsol("control", "ipopt", programme | {"f": cost + penalties}, options)
        self._results = casadi.Function("results", [self._x.vector, self._p.vector], [cost, *results])

    def _programme(self, x: dict[str, Any], p: dict[str, Any]) -> tuple[Any, dict[str, Any], list[Any]]:
        """The cost, the constraints, and what else is read from a solution."""
        functions, problem, cells, widths = self.functions, self.problem, len(self._h), p["widths"]
        factors = casadi.vertcat(
            casadi.exp(x["levels"]) @ _per_cell(np.ones((1, STAGES)), cells), np.ones((1, STAGES * cells))
        )
        scale = p["scale"] * (_sparse(np.column_stack([self._scaling.epidemic, ~self._scaling.epidemic])) @ factors)
        z = x["scaled"] * scale
        weights, last = _sparse(self._scaling.weights[None]), slice(STAGES - 1, None, STAGES)
        normed = weights @ (x["scaled"] * p["scale"])[:, last] / (weights @ p["scale"][:, last])

        low, span = (casadi.repmat(casadi.DM(each), 1, cells) for each in (problem.low, problem.high - problem.low))
        first_u, last_u = (
            low + span * casadi.reshape(x["v"][self._slots[..., end].T.ravel().tolist()], -1, cells) for end in (0, 1)
        )
        u = first_u @ _per_cell(1 - POINTS[None, 1:], cells) + last_u @ _per_cell(POINTS[None, 1:], cells)
        at_nodes = self._cell_starts(p["start"], z, last_u, widths)
        first = at_nodes[:, :-1]
        slopes = first @ _per_cell(SLOPES[:1, 1:], cells) + z @ _per_cell(SLOPES[1:, 1:], cells)
        parts = x["parts"] * casadi.kron(p["spans"], casadi.DM.ones(2, 1)) if functions.kinks else x["parts"]
        lifted = functions.lifted.map(STAGES * cells)(z, u, self._clock, widths, parts, p["near"])
        rates, differences = casadi.vertsplit(lifted, [0, z.size1(), lifted.size1()])
        g = {"defects": (slopes - rates @ casadi.diag(np.repeat(self._h, STAGES))) / scale, "normed": normed}
        g["kinks"] = (
            differences / p["spans"] - x["parts"][::2, :] + x["parts"][1::2, :] if functions.kinks else casadi.MX(0, 1)
        )

        always, at_end = (np.flatnonzero(mask).tolist() for mask in (self._always, ~self._always))
        hull, g["path"] = casadi.MX(0, (STAGES + 1) * cells), casadi.MX(0, 1)
        if self._is_bounded.size:
            starts = functions.series.map(cells)(first, first_u, self._first_clock, widths)
            along = functions.series.map(STAGES * cells)(z, u, self._clock, widths)
            hull = starts @ _per_cell(BERNSTEIN[:1], cells) + along @ _per_cell(BERNSTEIN[1:], cells)
            hull = hull / casadi.vertcat(p["limits"][always, :], p["heights"]) - casadi.vertcat(
                x["slack"][always, :], x["tops"]
            )
            g["path"] = casadi.vec(hull.T)[np.flatnonzero(self._is_bounded).tolist()]
        finally_ = at_nodes[:, -1], last_u[:, -1], functions.clock(self.nodes[-1:])
        ends = functions.ends(*finally_, widths, x["tops"] * p["heights"])
        summaries = ends[1:, :] / p["limits"][at_end, :] if at_end else casadi.MX(0, 1)
        equal = [row for row, position in enumerate(at_end) if problem.constraints[position].is_equality]
        g["summaries"] = casadi.vertcat(
            summaries - x["slack"][at_end, :], (-summaries - x["slack"][at_end, :])[equal, :]
        )
        return p["weights"][0] * ends[0] + p["weights"][1] * casadi.sum1(x["slack"]), g, [first, scale, hull]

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

    def solve(self, guess: Trial | Solution, goal: Goal, widths: np.ndarray) -> Solution:
        cells = len(self._h)
        z = guess.states_at(self._t - _WITHIN * np.repeat(self._h, STAGES))
        scale, heights = self._scaling.sizes(z), np.where(guess.peaks == 0, 1, abs(guess.peaks))
        level, whole = (self._scaling.weights[None] @ each[:, STAGES - 1 :: STAGES] for each in (z, scale))
        normed, loose = level / np.where(level > 0, whole, 1), np.where(level > 0, 0, np.inf)
        v, lowest, highest = self._shares(guess)
        slack = guess.slacks if isinstance(guess, Solution) else np.maximum(guess.excess / goal.scales, 0)
        # Each cell's share of the cost is of order 1, as IPOPT's tolerances assume.
        factor = cells / goal.cost_scale
        weights = [
            factor * (not goal.only_feasibility),
            factor * goal.only_feasibility,
            goal.roughness * cells,
            cells / goal.share,
        ]
        spans, parts = self._kinks(guess, z, widths, goal.share)
        start = guess.states_at(self.nodes[:1])
        p = self._p.joined(
            scale=scale,
            start=start,
            widths=widths,
            limits=goal.scales,
            heights=heights,
            weights=weights,
            spans=spans,
            near=parts[::2] + parts[1::2] < _FAR,
        )
        most_level, most_slack = np.where(level > 0, np.inf, 0), np.inf if goal.only_feasibility else 0
        given = {
            "p": p,
            "x0": self._x.joined(
                scaled=z / scale, v=v, parts=parts, tops=guess.peaks / heights, slack=slack * goal.only_feasibility
            ),
            "lbx": self._x.joined(-np.inf, v=lowest, levels=-most_level, slack=0, parts=0),
            "ubx": self._x.joined(np.inf, v=highest, levels=most_level, slack=most_slack),
            "lbg": self._g.joined(-np.inf, defects=0, kinks=0, normed=normed - loose),
            "ubg": self._g.joined(normed=normed + loose),
        }
        if isinstance(guess, Solution):
            given |= self._multipliers(guess, given["x0"], p, scale, factor)
        found = self._solver(**given)
        if self._solver.stats()["return_status"] in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
            raise KeyboardInterrupt  # which CasADi has caught
        return self._solution(found, p, goal, heights, widths)

    def _kinks(
        self, guess: Trial | Solution, z: np.ndarray, widths: np.ndarray, share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """At each stage, the size of each kink's terms, and its p and n in that unit."""
        functions, count = self.functions, self.functions.kinks
        sides = evaluate(
            functions.switch_sides, z, guess.controls_at(self._t), self._clock, functions.sharp, guess.peaks
        )
        spans = np.maximum(sides[2::3][:count], widths[:count, None] / share / 10)
        differences = (sides[::3] - sides[1::3])[:count] / spans
        return spans, np.maximum(np.stack([differences, -differences], axis=1), 0).reshape(2 * count, len(self._t))

    def _shares(self, guess: Trial | Solution) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The controls' variables, as shares of their ranges: the guess, and the bounds."""
        problem, slots = self.problem, self._slots.ravel()
        ends = np.column_stack([self.nodes[:-1] + _WITHIN * self._h, self.nodes[1:] - _WITHIN * self._h])
        shares = (guess.controls_at(ends.ravel()) - problem.low[:, None]) / (problem.high - problem.low)[:, None]
        v = np.bincount(slots, shares.ravel()) / np.bincount(slots)
        is_fixed = np.isin(np.arange(len(v)), self._slots[~self._is_free])
        return v, np.where(is_fixed, v, _INSIDE), np.where(is_fixed, v, 1 - _INSIDE)

    def _multipliers(
        self, guess: Solution, x: np.ndarray, p: np.ndarray, scale: np.ndarray, factor: float
    ) -> dict[str, Any]:
        """Those of the bounds are what makes the Lagrangian stationary."""
        adjoints = guess.adjoints_at(self._t - _WITHIN * np.repeat(self._h, STAGES))
        masses = guess.masses_on(self.nodes)[..., None] * self._is_bounded / self._is_bounded.sum(axis=2, keepdims=True)
        defects = -adjoints * scale * np.tile(WEIGHTS, len(self._h))
        own = factor * self._g.joined(defects=defects, path=masses[self._is_bounded], summaries=guess.prices)
        gradient, jacobian = (self._solver.get_function(name)(x, p)[1] for name in ("nlp_grad_f", "nlp_jac_g"))
        slopes = self._x.split(gradient + jacobian.T @ casadi.DM(own))["parts"]
        if self.functions.kinks:  # the larger of p and n is free, which gives the multiplier of their difference
            parts = self._x.split(casadi.DM(x))["parts"]
            both = (slopes[::2] - slopes[1::2]) / 2
            own += self._g.joined(
                kinks=np.where(
                    parts[::2] > _ON_A_BOUND, slopes[::2], np.where(parts[1::2] > _ON_A_BOUND, -slopes[1::2], both)
                )
            )
        return {"lam_g0": own, "lam_x0": -(gradient + jacobian.T @ casadi.DM(own))}

    def _solution(
        self, found: dict[str, Any], p: np.ndarray, goal: Goal, heights: np.ndarray, widths: np.ndarray
    ) -> Solution:
        problem, cells, stats = self.problem, len(self._h), self._solver.stats()
        factor = cells / goal.cost_scale
        x, multipliers = self._x.split(found["x"]), self._g.split(found["lam_g"] / factor)
        cost, first, scale, hull = (each.full() for each in self._results(found["x"], p))
        shares = np.clip(x["v"][:, 0], 0, 1)[self._slots]
        shares = np.where(np.minimum(shares, 1 - shares) < _ON_A_BOUND, np.round(shares), shares)
        values = problem.low[:, None, None] + shares * (problem.high - problem.low)[:, None, None]
        values[~self._is_free] = problem.resting[~self._is_free, None, None]
        schedule = Schedule(self.nodes, values)
        z, u = x["scaled"] * scale, (values @ np.array([1 - POINTS[1:], POINTS[1:]])).reshape(len(values), -1)
        states = np.concatenate([first[..., None], z.reshape(len(z), cells, STAGES)], axis=2)
        peaks, slacks = x["tops"][:, 0] * heights, x["slack"][:, 0]
        masses, hull = np.zeros(self._is_bounded.shape), hull.reshape(self._is_bounded.shape)
        masses[self._is_bounded] = multipliers["path"][:, 0]
        room = hull.max(axis=2) - (hull @ np.linalg.inv(BERNSTEIN)).max(axis=2)
        with np.errstate(all="ignore"):  # a solve that failed may end anywhere
            adjoints = -multipliers["defects"] / scale / np.tile(WEIGHTS, cells)
            defects = self._defects(states, schedule, self.functions.sharp)
            allowed = np.concatenate([(slacks * goal.scales)[self._always], peaks])
            gaps, is_linear = self._gaps(z, u, adjoints, self.functions.sharp, allowed)
        return Solution(
            stats["return_status"], stats["success"], schedule, cost.item() / factor, states,
            adjoints.reshape(len(z), cells, STAGES), peaks, slacks, masses, multipliers["summaries"][:, 0],
            defects, gaps, is_linear, (room * masses.sum(axis=2)).sum(axis=0),
        )  # fmt: skip

    def _defects(self, points: np.ndarray, schedule: Schedule, widths: np.ndarray) -> np.ndarray:
        """The residual at each cell's start, which is no collocation point, damped where the equation is stiff."""
        at_start = points[..., 0], schedule.values[..., 0], self._first_clock, widths
        residual = points @ SLOPES[:, 0] - self._h * evaluate(self.functions.rates, *at_start)
        damping = 1 + self._h * np.maximum(-evaluate(self.functions.own_slopes, *at_start), 0)
        sizes = self._scaling.sizes(abs(points).max(axis=2), _LEAST_SIZE)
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

        def hamiltonian(controls: np.ndarray) -> np.ndarray:
            return (adjoints * evaluate(self.functions.rates, z, controls, *point[2:])).sum(axis=0)

        alone = np.eye(len(u))[..., None]
        gains = hamiltonian(u) - np.array(
            [np.fmin.reduce([hamiltonian(u + one * step) for step in (down, up, newton)]) for one in alone]
        )
        gaps = self._h * (np.maximum(gains * self._is_free[:, None], 0).reshape(len(u), -1, STAGES) @ WEIGHTS)
        return gaps, bend[:, 1::STAGES] == 0


def _symbols(**shapes: tuple[int, int]) -> dict[str, Any]:
    return {name: casadi.MX.sym(name, *shape) for name, shape in shapes.items()}


def _sparse(matrix: np.ndarray) -> Any:
    return casadi.sparsify(casadi.DM(np.asarray(matrix, float)))


def _per_cell(block: np.ndarray, cells: int) -> Any:
    return casadi.kron(casadi.DM.eye(cells), _sparse(block.round(15)))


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
