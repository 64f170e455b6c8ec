"""A problem's formulas as CasADi functions of (state, control, clock, widths).

The clock is t, the middle of the mesh's cell, and the inputs. The widths are those of the switches on the state.
"""

from typing import Any

import numpy as np

from ...dsl.ir import TIME
from ._library import casadi
from ._problem import Problem
from ._translation import SHARP, Translation, column


class Functions:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        sizes = len(problem.states), len(problem.controls), 2 + len(problem.flat.inputs), len(problem.peaks)
        z, u, clock, peaks = (casadi.SX.sym(name, size) for name, size in zip("zucp", sizes, strict=True))
        names: dict[Any, Any] = {name: casadi.SX(value) for name, value in problem.values.items()}
        groups = (problem.states, problem.controls, (TIME, None, *problem.flat.inputs), problem.peaks)
        for symbols, vector in zip(groups, (z, u, clock, peaks), strict=True):
            names |= zip(symbols, casadi.vertsplit(vector), strict=False)

        own = Translation(problem, names, clock)
        always = [each.left - each.right for each in problem.constraints if each.at_all_times]
        finally_ = [each.left - each.right for each in problem.constraints if not each.at_all_times]
        rates = own.vector(problem.rates)
        series = own.vector([*always, *problem.peaks.values()])
        ends = own.vector([problem.sign * problem.objective, *finally_])
        sides = own.vector([side for each in problem.constraints for side in (each.left, each.right)])
        jumps = {
            time: [own.vector([each.get(x, x) for x in problem.states]) for each in changes]
            for time, changes in problem.jumps.items()
        }
        self.switches = own.switches
        self.sharp = np.full(len(own.switches), SHARP)
        widths = column([switch.width for switch in own.switches.values()])

        def function(result: Any, *more: Any) -> Any:
            return casadi.Function("f", [z, u, clock, widths, *more], [casadi.densify(result)])

        self.rates = function(rates)
        self.series = function(series)
        """Of the constraints at all times, then of the peaks."""
        self.ends = function(ends, peaks)
        """The cost, then the constraints on summaries."""
        self.by_peaks = function(casadi.jacobian(ends, peaks), peaks)
        self.sides = function(sides, peaks)
        self.jumps = {time: [function(each) for each in maps] for time, maps in jumps.items()}
        self.switch_sides = function(column([x for switch in own.switches.values() for x in switch[:3]]), peaks)
        self.time_switches = casadi.Function("switches", [clock], [casadi.densify(column(own.in_time))])
        self.own_slopes = function(casadi.diag(casadi.jacobian(rates, z)))
        self.series_slopes = function(casadi.vec(casadi.jacobian(series, u)))
        adjoints = casadi.SX.sym("adjoints", len(problem.states))
        bend, slope = casadi.hessian(casadi.dot(adjoints, rates), u)
        self.hamiltonian_slopes = function(casadi.vertcat(slope, casadi.diag(bend)), adjoints)
        """Its first derivative by each control, then its second."""

        lifted = Translation(problem, names, clock, is_lifted=True)
        results, kinks = lifted.vector(problem.rates), list(lifted.switches.values())
        results = casadi.vertcat(results, *(kink.left - kink.right for kink in kinks))
        results = casadi.substitute(results, column([kink.width for kink in kinks]), widths[: len(kinks), :])
        self.is_rounded = len(kinks) < len(own.switches) or any(node.is_Relational for node in own.switches)
        self.kinks = len(kinks)
        """How many of the switches, the first ones, lie in the rates."""
        self.lifted = function(results, column([x.parts for x in kinks]), column([x.is_near for x in kinks]))
        """The rates, then the difference of each kink's sides. It also takes their `parts` and `is_near`."""

        running = rates[[at for at, state in enumerate(problem.states) if state in problem.totals], :]
        edges = casadi.vertcat(series, *(switch.left - switch.right for switch in own.switches.values()))
        controls = casadi.vertsplit(u)
        self.series_reads_controls = np.array([casadi.depends_on(series[at], u) for at in range(series.numel())], bool)
        self.has_curved_cost = [casadi.depends_on(casadi.jacobian(running, each), each) for each in controls]
        self.meets_an_edge = [casadi.depends_on(edges, each) for each in controls]
        """For each control, whether a limit or a switch reads it."""

    def clock(self, times: np.ndarray, middles: np.ndarray | None = None) -> np.ndarray:
        middles = times if middles is None else middles
        rows = [times, middles]
        for series in self.problem.case.model.inputs:
            if series.interpolation == "linear":
                rows.append(np.interp(times, series.times, series.values))
            else:
                rows.append(np.take(series.values, np.maximum(np.searchsorted(series.times, middles, "right") - 1, 0)))
        return np.array(rows)


def evaluate(function: Any, *arguments: np.ndarray) -> np.ndarray:
    """A function of one point, for all columns of its first argument. A vector serves every column."""
    count = arguments[0].shape[1]
    result = np.zeros((count, function.size1_out(0)))
    if result.size:
        buffer, run = function.map(count).buffer()
        columns = [np.ascontiguousarray(np.broadcast_to(each.T, (count, len(each))), float) for each in arguments]
        for position, each in enumerate(columns):
            if each.size:
                buffer.set_arg(position, each.data)
        buffer.set_res(0, result.data)
        run()
    return result.T
