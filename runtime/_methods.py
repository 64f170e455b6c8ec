"""The solvers by name, and SciPy's solvers as a cross-check."""

from typing import Any

import numpy as np

from ..common import UsageError
from ._layout import suggestion
from ._status import SolveError, Status

EXTERNAL = 4  # the numbers are those of codegen/solver/epi.h
METHODS = {"auto": 3, "tsit5": 0, "dp8": 1, "rosenbrock": 2, "collocation": 5, "taylor": 6}
METHODS |= dict.fromkeys(("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"), EXTERNAL)


def unknown_method(method: object) -> UsageError:
    return UsageError(f"epi has no method {method!r}; {suggestion(str(method), METHODS)}")


def native(method: str, purpose: str) -> int:
    if method not in METHODS:
        raise unknown_method(method)
    if purpose == "sensitivities" and method in ("collocation", "taylor"):
        raise UsageError(f"the method {method} computes no sensitivities; use auto, tsit5, dp8 or rosenbrock")
    if METHODS[method] == EXTERNAL:
        raise UsageError(f"SciPy's {method} cannot be used for {purpose}; use auto, tsit5, dp8 or rosenbrock")
    return METHODS[method]


def solve_with_scipy(kernel: Any, run: Any, method: str, rtol: float, atol: float) -> tuple[np.ndarray, Any]:
    """SciPy takes the steps, from one switch to the next. Its dense output is handed over as a polynomial."""
    import scipy.integrate

    nodes = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
    basis = np.cumprod([np.ones(8), *(1 - nodes if j % 2 else nodes for j in range(7))], axis=0)
    fit = np.linalg.inv(basis[1:, 1:].T)
    while run.outcome[0] == Status.RUNNING:
        t, y, p, modes, stop, longest = run.position()
        options = {"rtol": max(rtol, 3e-14), "atol": atol, "max_step": longest}
        if method in ("Radau", "BDF", "LSODA"):
            options["jac"] = lambda t, y, p=p, modes=modes: np.nan_to_num(
                kernel.jacobian(t, y, p, modes), posinf=0, neginf=0
            )
        solver = getattr(scipy.integrate, method)(
            lambda t, y, p=p, modes=modes: kernel.rhs(t, y, p, modes), t, y, stop, **options
        )
        restart = False
        while not restart and run.outcome[0] == Status.RUNNING:
            try:
                with np.errstate(all="ignore"):
                    problem = solver.step()
            except ValueError as error:
                problem = str(error)
            if problem or solver.t == t or not np.isfinite(solver.y).all():
                raise SolveError(
                    f"SciPy's {method} fails at t = {t:.7g}: {problem or 'it finds no finite solution.'} "
                    "The method `auto` may name the cause.",
                    t,
                )
            rises = solver.dense_output()(t + nodes[1:] * (solver.t - t)).T - y
            dense = np.vstack([y, fit @ rises])
            dense[1] = solver.y - y
            restart = run.take(solver.t, dense)
            t, y = solver.t, solver.y.copy()
    return run.rows, run.outcome
