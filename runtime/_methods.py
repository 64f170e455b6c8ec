"""The solvers by name, and SciPy's solvers as a cross-check."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..common import UsageError
from ._layout import suggestion
from ._status import SolveError, Status

EXTERNAL = 4  # the numbers are those of codegen/solver/epi.h
METHODS = {"auto": 3, "tsit5": 0, "dp8": 1, "rosenbrock": 2, "taylor": 5}
METHODS |= dict.fromkeys(("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"), EXTERNAL)
_LEAST_SCIPY_RTOL = 3e-14  # it warns below 100 units of the last place


def unknown_method(method: object) -> UsageError:
    return UsageError(f"epi has no method {method!r}; {suggestion(str(method), METHODS)}")


def native(method: str, purpose: str) -> int:
    if method not in METHODS:
        raise unknown_method(method)
    if purpose == "sensitivities" and method == "taylor":
        raise UsageError(f"the method {method} computes no sensitivities; use auto, tsit5, dp8 or rosenbrock")
    if METHODS[method] == EXTERNAL:
        raise UsageError(f"SciPy's {method} cannot be used for {purpose}; use auto, tsit5, dp8 or rosenbrock")
    return METHODS[method]


class Position(NamedTuple):
    """`epi_position` of codegen/solver/epi.h."""

    t: float
    y: np.ndarray
    p: np.ndarray
    modes: np.ndarray
    atol: np.ndarray
    stop: float
    longest_step: float
    forced_step: float
    forced_atol: float
    sliding: bool


def solve_with_scipy(kernel: Any, run: Any, method: str, rtol: float) -> tuple[np.ndarray, Any]:
    """SciPy takes the steps, from one switch to the next. Its dense output is handed over as a polynomial."""
    while run.outcome[0] == Status.RUNNING or run.retry():
        at = Position(*run.position())
        try:
            with np.errstate(all="ignore"):
                if not at.forced_step:
                    _follow(kernel, run, at, method, rtol)
                    continue
                lead = at._replace(stop=min(at.t + at.forced_step, at.stop), atol=np.maximum(at.atol, at.forced_atol))
                if _follow(kernel, run, lead, method, rtol):
                    at = Position(*run.position())
                    _follow(kernel, run, at, method, rtol, first_step=min(at.forced_step, at.stop - at.t))
        except SolveError:
            if not run.give_up():
                raise
    return run.rows, run.outcome


def _follow(kernel: Any, run: Any, at: Position, method: str, rtol: float, **options: Any) -> bool:
    """Step until the solver must start afresh, or else to `at.stop`; returns whether the latter."""
    import scipy.integrate

    if method in ("Radau", "BDF", "LSODA") and not at.sliding:
        options["jac"] = lambda t, y: np.nan_to_num(kernel.jacobian(t, y, at.p, at.modes), posinf=0, neginf=0)
    slope = run.slope if at.sliding else lambda t, y: kernel.rhs(t, y, at.p, at.modes)
    options |= {"rtol": max(rtol, _LEAST_SCIPY_RTOL), "atol": at.atol, "max_step": at.longest_step}
    solver = getattr(scipy.integrate, method)(slope, at.t, at.y, at.stop, **options)
    nodes, fit = _interpolation()
    while solver.status == "running":
        t, y = solver.t, solver.y.copy()
        try:
            problem = solver.step()
        except ValueError as error:
            problem = str(error)
        if problem or solver.t == t or not np.isfinite(solver.y).all():
            raise SolveError(
                f"SciPy's {method} fails at t = {t:.7g}: {problem or 'it finds no finite solution.'} "
                "The method `auto` may name the cause.",
                t,
            )
        dense = np.vstack([y, fit @ (solver.dense_output()(t + nodes * (solver.t - t)).T - y)])
        dense[1] = solver.y - y
        if run.take(solver.t, dense) or run.outcome[0] != Status.RUNNING:
            return False
    return True


@cache
def _interpolation() -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's nodes after 0, and the matrix from the rises there to the terms of the dense output."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
    basis = np.cumprod([np.ones(8), *(1 - nodes if j % 2 else nodes for j in range(7))], axis=0)
    return nodes[1:], np.linalg.inv(basis[1:, 1:].T)
