"""epi and its peers behind one interface, each used in the fastest way that we found.

`solver(setting)` gives a function that solves the workload once and returns (time, state).
`sweeper(setting)` gives one that takes values of the swept parameter and returns the final states, (run, state).
"""

import functools
import math
import os
from typing import NamedTuple

import numpy as np
from _workloads import CAPACITY, MIXING, Workload, age_groups, age_groups_in_place, capped_treatment

MOST_STEPS = 10**5  # a peer that needs more has lost, and may never end on a sliding switch


class Setting(NamedTuple):
    method: str
    rtol: float
    atol: float | np.ndarray


class Entrant:
    methods: tuple[str, ...]
    timed_runs: int | None = None  # a slow entrant's sweep is timed on this many runs, and scaled up
    sweeps_only = False
    rehearsal_cost = 1  # times that of the real setting, at most
    tightest = 1e-14  # of the tolerances that are tried

    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    def absolute_scales(self, peaks: np.ndarray) -> list:
        """The ratios of atol to rtol that are worth trying."""
        return [1e-3 * peaks.min(), peaks.min(), 1e-3 * peaks]

    def rehearsal(self, setting: Setting) -> Setting:
        """A setting with the same error that is quicker to set up."""
        return setting

    def alternatives(self, setting: Setting) -> list[Setting]:
        """An adequate setting, and tighter ones that may be quicker all the same."""
        return [setting]


class Epi(Entrant):
    """Through the public API, with nothing chosen but the tolerances."""

    methods = ("auto",)

    def __init__(self, workload):
        import epi

        super().__init__(workload)
        self.model = epi.load(workload.spec)

    def absolute_scales(self, peaks):
        return [*super().absolute_scales(peaks)[:2], 1e-9 * peaks.min()]

    def alternatives(self, setting):
        """A tighter tolerance may bring a higher order."""
        return [setting._replace(rtol=setting.rtol / tighter, atol=setting.atol / tighter) for tighter in (1, 30)]

    def solver(self, setting):
        model, times, (_, rtol, atol) = self.model, self.workload.times, setting
        return lambda: model.simulate(times, rtol=rtol, atol=atol).y

    def sweeper(self, setting, threads=1):
        name, end, (_, rtol, atol) = self.workload.swept, self.workload.times[-1:], setting
        return lambda values: self.model.sweep({name: values}, end, rtol=rtol, atol=atol, threads=threads).y[:, 0]


class SciPy(Entrant):
    """odeint, which has far less overhead than solve_ivp, on a right-hand side in Python."""

    methods = ("LSODA",)
    timed_runs = 32

    def _solve(self, setting, times, value):
        from scipy.integrate import odeint

        equations, jacobian = self.workload.equations, self.workload.jacobian
        # Python's floats are quicker than NumPy's scalars.
        rhs = (
            (lambda y, t: equations(y, value)) if equations is age_groups else lambda y, t: equations(y.tolist(), value)
        )
        derivative = jacobian and (lambda y, t: jacobian(y.tolist(), value))
        return odeint(
            rhs, self.workload.y0, times, Dfun=derivative, rtol=setting.rtol, atol=setting.atol, mxstep=MOST_STEPS
        )

    def solver(self, setting):
        return functools.partial(self._solve, setting, self.workload.times, self.workload.default)

    def sweeper(self, setting):
        ends = self.workload.times[[0, -1]]
        return lambda values: np.array([self._solve(setting, ends, value)[-1] for value in values.tolist()])


class RoadRunner(Entrant):
    """CVODE on equations compiled by LLVM, with one instance used again and again."""

    methods = ("Adams", "BDF")
    timed_runs = 32

    def __init__(self, workload):
        import roadrunner

        super().__init__(workload)
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self.sbml, self.selections, self.swept = _as_sbml(workload), [f"y{i}" for i in range(len(workload.y0))], "k"
        if workload.stiff:
            self.methods = ("BDF",)

    def absolute_scales(self, peaks):
        return super().absolute_scales(peaks)[:2]

    def rehearsal(self, setting):
        return setting._replace(method=f"{setting.method}?")

    @functools.cached_property
    def _runner(self):
        import roadrunner

        return roadrunner.RoadRunner(self.sbml)

    def _configured(self, setting):
        import roadrunner

        # Loading takes long, so the search for a tolerance shares one instance.
        runner = self._runner if setting.method.endswith("?") else roadrunner.RoadRunner(self.sbml)
        runner.timeCourseSelections = self.selections
        runner[self.swept] = self.workload.default
        runner.integrator.stiff = setting.method.startswith("BDF")
        runner.integrator.relative_tolerance = setting.rtol
        runner.integrator.absolute_tolerance = float(setting.atol)
        runner.integrator.maximum_num_steps = MOST_STEPS
        return runner

    def solver(self, setting):
        runner, times = self._configured(setting), self.workload.times.tolist()
        runner.integrator.maximum_num_steps = MOST_STEPS // 20  # between two outputs

        def solve():
            runner.reset()
            return runner.simulate(times=times)

        return solve

    def sweeper(self, setting):
        runner, end = self._configured(setting), float(self.workload.times[-1])

        def final(value):
            runner.reset()
            runner[self.swept] = value
            return np.array(runner.simulate(0, end, 2))[-1]

        return lambda values: np.array([final(value) for value in values.tolist()])


def _as_sbml(workload: Workload) -> str:
    import libsbml
    import sympy

    y, k = np.array(sympy.symbols(f"y:{len(workload.y0)}")), sympy.Symbol("k")
    extra = [sympy.Function("min")(y[1], CAPACITY)] if workload.equations is capped_treatment else []
    shared, rates = sympy.cse(list(workload.equations(y, k, *extra)))
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for symbol, value in [*zip(y, workload.y0, strict=True), (k, workload.default), *((name, 0) for name, _ in shared)]:
        parameter = model.createParameter()
        parameter.setId(str(symbol))
        parameter.setValue(float(value))
        parameter.setConstant(symbol == k)
    for create, pairs in [(model.createAssignmentRule, shared), (model.createRateRule, zip(y, rates, strict=True))]:
        for symbol, expression in pairs:
            rule = create()
            rule.setVariable(str(symbol))
            rule.setMath(libsbml.parseL3Formula(str(expression).replace("**", "^")))
    return libsbml.writeSBMLToString(document)


class CyRK(Entrant):
    """Its C++ solvers on a right-hand side compiled by Numba. The loop of a sweep is compiled too."""

    def __init__(self, workload):
        import numba
        from CyRK.nb.numba_solver import cyjit_sig

        super().__init__(workload)
        self.methods = (
            ("LSODA", "BDF", "RADAU") if workload.stiff else ("RK45", "Tsit5", "DOP853", "Vern7", "Vern8", "LSODA")
        )
        options = {"fastmath": True, "error_model": "numpy"}
        equations = numba.njit(workload.equations, **options)

        def in_place(dy, t, y, args):
            for i, rate in enumerate(equations(y, args[0])):
                dy[i] = rate

        self.rhs = numba.cfunc(cyjit_sig, **options)(
            age_groups_in_place if workload.equations is age_groups else in_place
        )

    def _bound(self, function, setting, times):
        from CyRK import find_ode_method_int

        y0 = self.workload.y0
        method, atols = find_ode_method_int(setting.method), np.atleast_1d(np.array(setting.atol))
        return functools.partial(function, self.rhs.address, method, np.array([setting.rtol]), atols, y0, times)

    def solver(self, setting, value=None):
        solve = self._bound(_cyrk_functions()[0], setting, self.workload.times)
        return functools.partial(solve, np.array([self.workload.default if value is None else value]))

    def sweeper(self, setting):
        return self._bound(_cyrk_functions()[1], setting, self.workload.times[-1:].copy())


@functools.cache
def _cyrk_functions():
    """Calls CyRK's C entry point as its `nbsolve2_ivp` does, less the parsing of the method's name in each call."""
    import numba
    from CyRK import MAX_SIZE
    from CyRK.nb.numba_solver import NbCySolverResult, c_numba_cysolve_ivp

    @numba.njit
    def solve(rhs, method, rtols, atols, y0, times, args):
        pointer = c_numba_cysolve_ivp(
            rhs, 0.0, times[-1], y0.ctypes.data, y0.size, method, 0, 0, args.ctypes.data, 8 * args.size, MOST_STEPS,
            2000, False, times.ctypes.data, times.size, 0, 0, 0, rtols.ctypes.data, rtols.size, atols.ctypes.data,
            atols.size, MAX_SIZE, 0.0, False,
        )  # fmt: skip
        result = NbCySolverResult(pointer)
        y = result.y.T.copy() if result.success else np.full((times.size, y0.size), np.nan)
        result.free()
        return y

    @numba.njit
    def sweep(rhs, method, rtols, atols, y0, times, values):
        finals = np.empty((values.size, y0.size))
        for i in range(values.size):
            finals[i] = solve(rhs, method, rtols, atols, y0, times, values[i : i + 1])[-1]
        return finals

    return solve, sweep


class Heyoka(Entrant):
    """Taylor's method compiled by LLVM. Sweeps use one batch integrator again and again."""

    order = staticmethod(lambda values: np.arange(len(values)))
    rehearsal_cost = 10
    tightest = 1e-22  # its tolerance is absolute for small states, and only sets the order
    modes = (0.0,)  # of the switches, at the start

    def __init__(self, workload):
        super().__init__(workload)
        self.methods = () if workload.stiff else ("Taylor",)
        self._integrators = {}

    def absolute_scales(self, peaks):
        return [0.0]  # it has one tolerance

    def rehearsal(self, setting):
        return setting._replace(method="compact")

    def alternatives(self, setting):
        orders = range(1 if self.workload.equations is age_groups else 4)  # each takes half a minute to compile there
        return [setting._replace(rtol=setting.rtol * math.exp(-2 * higher)) for higher in orders]

    def system(self, lanes):
        """The equations, and the events that set the parameters after the swept one."""
        import heyoka

        workload, extra, events = self.workload, [], []
        y = np.array(heyoka.make_vars(*(f"y{i}" for i in range(len(workload.y0)))))
        if workload.equations is capped_treatment:  # an event at the kink sets par[1] to 1 above it

            def cross(integrator, sign, *lane):
                integrator.pars[(1, *lane)] = sign > 0
                return True

            extra = [y[1] + heyoka.par[1] * (CAPACITY - y[1])]
            events = [(heyoka.t_event_batch if lanes else heyoka.t_event)(y[1] - CAPACITY, callback=cross)]
        elif workload.equations is age_groups:
            extra = [np.array([heyoka.sum(list(row * y.reshape(4, -1)[2])) for row in MIXING])]
        return list(zip(y, workload.equations(y, heyoka.par[0], *extra), strict=True)), events

    def _integrator(self, setting, lanes=None):
        import heyoka

        key = (math.ceil(1 - math.log(setting.rtol) / 2), setting.method, lanes)  # the tolerance only sets the order
        if key in self._integrators:
            return self._integrators[key]
        workload, (system, events) = self.workload, self.system(lanes)
        options = {"tol": setting.rtol, "fast_math": True, "compact_mode": setting.method == "compact"}
        options |= {"t_events": events}
        if lanes:
            self._integrators[key] = heyoka.taylor_adaptive_batch(
                system, np.tile(workload.y0[:, None], lanes), **options
            )
        else:
            self._integrators[key] = heyoka.taylor_adaptive(system, workload.y0, **options)
        return self._integrators[key]

    def solver(self, setting):
        integrator, workload = self._integrator(setting), self.workload
        state, pars, has_events = integrator.state, integrator.pars, integrator.with_events
        pars[0], start, modes = workload.default, float(workload.times[0]), np.array(self.modes)

        def solve():
            integrator.time = start
            state[:] = workload.y0
            if has_events:
                pars[1:] = modes
                integrator.reset_cooldowns()
            return integrator.propagate_grid(workload.times, max_steps=MOST_STEPS)[-1]

        return solve

    def sweeper(self, setting):
        import heyoka

        lanes = heyoka.recommended_simd_size()
        if "-mno-avx512f" in os.environ.get("EPI_CFLAGS", ""):  # as on a processor with AVX2 alone
            lanes = min(lanes, 4)
        integrator, y0, end = (
            self._integrator(setting, lanes),
            self.workload.y0[:, None],
            float(self.workload.times[-1]),
        )
        state, pars, has_events = integrator.state, integrator.pars, integrator.with_events
        start, modes = float(self.workload.times[0]), np.array(self.modes)[:, None]

        def sweep(values):
            finals = np.empty((len(values), len(y0)))
            for batch in np.resize(self.order(values), (math.ceil(len(values) / lanes), lanes)):
                integrator.set_time(start)
                state[:] = y0
                pars[0] = values[batch]
                if has_events:
                    pars[1:] = modes
                    integrator.reset_cooldowns()
                integrator.propagate_until(end, max_steps=MOST_STEPS)
                finals[batch] = state.T
            return finals

        return sweep


class SortedHeyoka(Heyoka):
    """A batch waits for its slowest run, so heyoka gains when its user puts similar runs together."""

    order = staticmethod(np.argsort)
    sweeps_only = True


ENTRANTS = {
    "epi": Epi,
    "SciPy": SciPy,
    "libroadrunner": RoadRunner,
    "CyRK": CyRK,
    "heyoka": Heyoka,
    "heyoka-sorted": SortedHeyoka,
}
