"""Optimal control: three known optima beside scripts for CasADi, a larger problem, and the corpus."""

import argparse
import functools
import itertools
import statistics
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import casadi
import numpy as np
import sympy
from _timing import CPU, ROOT, duration, race, seconds, table, target

import epi
from epi._model import load_text
from epi.dsl import ir
from epi.dsl.check import parse_spec

sys.path.append(str(ROOT / "tests" / "support"))
from control_specs import LOCKDOWN, SEIR

ACCURACY = 1e-4
EIGHT = """
compartments { S = 6e7, V = 0, E = 2000, A = 500, I = 1000, Q = 0, H = 0, R = 0 }
infected E, A, I, Q, H
parameters { u = 0 in [0, 0.7], v = 0 in [0, 0.01], w = 0 in [0, 0.3] }
let force = 0.5*(1 - u)*(I + 0.5*A + 0.1*Q)/(S + V + E + A + I + Q + H + R)
flows {
  S -> E @ force*S, V -> E @ 0.2*force*V, S -> V @ v*S, E -> A @ 0.08*E, E -> I @ 0.12*E, A -> R @ A/7
  I -> Q @ w*I, I -> H @ 0.01*I, I -> R @ I/7, Q -> H @ 0.01*Q, Q -> R @ Q/7, H -> R @ H/10, R -> S @ R/300
}
time 0 to 365
control { vary u, v, w, minimize total(I + 10*H + 1e6*u^2 + 2e9*v^2 + 1e6*w^2) }
"""


def by_hand(name: str, cells: int) -> float:
    """Multiple shooting with one step of RK4 and a constant control on each cell, from one start."""
    start, end, most = ([1000, 100, 50, 1165], 20, 1) if name == "vaccination" else ([0.99, 0.01], 100, 0.5)
    x, u, h = casadi.SX.sym("x", len(start)), casadi.SX.sym("u"), end / cells

    def rates(y):
        if name == "vaccination":
            S, E, I, N = casadi.vertsplit(y[:4])
            new = 0.001 * S * I
            own = 0.525 * N - 0.5 * S - new - u * S, new - E, 0.5 * E - 0.8 * I, 0.025 * N - 0.2 * I
            return casadi.vertcat(*own, 0.1 * I + u**2)
        new = 0.5 * (1 - u) * y[0] * y[1]
        return casadi.vertcat(-new, new - 0.25 * y[1], u)

    a = rates(y := casadi.vertcat(x, 0))
    c = rates(y + h / 2 * (b := rates(y + h / 2 * a)))
    y = y + h / 6 * (a + 2 * b + 2 * c + rates(y + h * c))
    step = casadi.Function("step", [x, u], [y[:-1], y[-1]])
    opti = casadi.Opti()
    X, U = opti.variable(len(start), cells + 1), opti.variable(1, cells)
    ends, costs = step.map(cells)(X[:, :-1], U)
    opti.subject_to([X[:, 0] == start, X[:, 1:] == ends, opti.bounded(0, U, most)])
    if name != "vaccination":
        opti.subject_to(casadi.sum2(costs) <= 10 if name == "budget" else X[1, :] <= 0.1)
    opti.minimize(0.99 - X[0, -1] if name == "budget" else casadi.sum2(costs))
    opti.set_initial(X, casadi.horzcat(start, step.mapaccum(cells)(start, 0)[0]))  # the run with no control
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return opti.solve().value(opti.f)


def references() -> None:
    seir, lockdown = epi.loads(SEIR), epi.loads(LOCKDOWN)
    known = {"vaccination": (seir, None, 24.133495), "budget": (lockdown, "budget", 0.5949025)}
    known["cap"] = lockdown, "cap", 2.338063
    rows, errors, ratios = [], [], {}
    for name, (model, problem, least) in known.items():
        cells = next(n for n in (50 * 2**k for k in itertools.count()) if abs(by_hand(name, n) / least - 1) < ACCURACY)
        entrants = {"epi": functools.partial(model.control, problem), "hand": functools.partial(by_hand, name, cells)}
        times = race(entrants, rounds=3, clock=CPU)
        errors.append(abs(model.control(problem).cost / least - 1))
        ratios[name] = times["epi"] / times["hand"]
        rows.append([name, f"{errors[-1]:.0e}", duration(times["epi"]), f"{duration(times['hand'])} on {cells} cells"])
    table(["problem", "error", "m.control", "by hand"], rows)
    target("the largest error of a cost", max(errors), at_most=ACCURACY, unit="")
    for name, ratio in ratios.items():
        target(f"{name}, against the script", ratio, at_most=2)
    target("three controls on eight compartments", seconds(epi.loads(EIGHT).control, clock=CPU), at_most=10, unit=" s")


def with_a_problem(path: Path) -> epi.Model | None:
    """The parameter whose halving averts most illness may fall to half, at a quadratic cost. None if there is none."""
    plain, spec = epi.load(path), parse_spec(path.read_text(encoding="utf-8"), path)
    model, values = spec.model, dict(zip(plain.parameters, plain.params(), strict=True))
    times = np.linspace(*plain.time, 2001)

    def illness(**params: float) -> float:
        run = plain.simulate(times, params=params)
        return sum(run[name].sum() for name in model.infected) * (times[1] - times[0])

    effects = {}
    for name in (name for name, value in values.items() if value > 0 and "[" not in name):
        with_half = functools.partial(illness, **{name: values[name] / 2})
        try:
            effects[name] = with_half()
        except epi.EpiError:
            continue
    for name in sorted(effects, key=effects.get):
        value = sympy.Rational(f"{values[name]:.12g}")
        ranged = [
            replace(x, range=ir.Range(value / 2, value), value=value) if x.name == name else x for x in model.parameters
        ]
        text = ir.print_model(replace(model, parameters=tuple(ranged), claims=(), scenarios=()))
        burden = f"({' + '.join(model.infected)})/{illness():.6g}"
        effort = f"2*(1 - {name}/({value}))^2/{times[-1] - times[0]:g}"
        try:
            return load_text(f"{text}\ncontrol {{ vary {name}, minimize total({burden} + {effort}) }}", path)
        except epi.SpecError:  # a default or an event reads it
            continue
    return None


def corpus(names: list[str]) -> None:
    rows, times = [], []
    for path in sorted(ROOT.glob("tests/corpus/*.epi")):
        if (names and path.stem not in names) or not (model := with_a_problem(path)):
            continue
        start = CPU()
        try:
            result = model.control()
            times.append(CPU() - start)
            outcome = f"{result.cost:.6g}, against {result.best_constant.cost:.6g}, on {result.cells} cells"
        except epi.EpiError as error:
            outcome = str(error).partition(". ")[0][:90]
        rows.append([path.stem, len(model.states), duration(CPU() - start), outcome])
        print(*rows[-1], file=sys.stderr, flush=True)
    table(["model", "states", "time", "cost, against the best constant's"], rows)
    print(
        f"{len(times)} of {len(rows)} solved: median {duration(statistics.median(times))}, most {duration(max(times))}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["references", "corpus"], help="run one part")
    parser.add_argument("models", nargs="*", help="of the corpus; by default, all")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", epi.EpiWarning)
    if arguments.only != "corpus":
        references()
    if arguments.only != "references":
        corpus(arguments.models)
