"""What stochastic runs are raced against: loops written by hand, and three libraries. Each returns final sizes."""

import os
import subprocess
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from _timing import EPI


@numba.njit
def sir_loop(rng, runs, S0, I0, beta, gamma, times):
    rows, contact = np.empty((runs, len(times), 3)), beta / (S0 + I0)
    for run in range(runs):
        S, I, t, row = S0, I0, 0.0, 0
        while True:
            infection = contact * S * I
            total = infection + gamma * I
            t = t + rng.standard_exponential() / total if I else np.inf
            while row < len(times) and times[row] < t:
                rows[run, row, 0], rows[run, row, 1], rows[run, row, 2] = S, I, S0 + I0 - S - I
                row += 1
            if row == len(times):
                break
            infects = rng.random() * total < infection
            S, I = S - infects, I + 2 * infects - 1
    return rows[:, -1, 2]


@numba.njit(fastmath={"reassoc", "contract"})
def seir_loop(rng, runs, start, columns, sigma, gamma, times):
    """`columns[j]` is the force on each group of one infectious in group j, so an event adds or takes one column."""
    groups = start.shape[1]
    rows = np.empty((runs, len(times), 4, groups))
    for run in range(runs):
        y, t, row = start.copy(), 0.0, 0
        force = (columns * y[2].reshape(-1, 1)).sum(axis=0)
        exposed, infectious, infection = y[1].sum(), y[2].sum(), (force * y[0]).sum()
        while True:
            total = infection + sigma * exposed + gamma * infectious
            t = t + rng.standard_exponential() / total if exposed + infectious else np.inf
            while row < len(times) and times[row] < t:
                rows[run, row] = y
                row += 1
            if row == len(times):
                break
            x, i = rng.random() * total, 0
            if x < infection:
                while i < groups - 1 and (x := x - force[i] * y[0, i]) >= 0:
                    i += 1
                y[0, i], y[1, i], exposed, infection = y[0, i] - 1, y[1, i] + 1, exposed + 1, infection - force[i]
                continue
            onset = x < infection + sigma * exposed
            stage, sign = (1, 1.0) if onset else (2, -1.0)
            x = (x - infection) / sigma if onset else (x - infection - sigma * exposed) / gamma
            while i < groups - 1 and (x := x - y[stage, i]) >= 0:
                i += 1
            y[stage, i], y[stage + 1, i] = y[stage, i] - 1, y[stage + 1, i] + 1
            exposed, infectious, infection = exposed - onset, infectious + sign, 0.0
            for k in range(groups):
                force[k] += sign * columns[i, k]
                infection += force[k] * y[0, k]
    return rows[:, -1, 3].sum(axis=1)


def numpy_steps(rng, runs, S0, I0, beta, gamma, end, dt, method):
    """An SIR in fixed steps, with all runs in each array."""
    S, I = np.full(runs, int(S0)), np.full(runs, int(I0))
    for _ in range(round(end / dt)):
        hazard = beta * dt / (S0 + I0) * I
        if method == "binomial":
            infected, recovered = rng.binomial(S, -np.expm1(-hazard)), rng.binomial(I, -np.expm1(-gamma * dt))
        else:
            infected, recovered = np.minimum(rng.poisson(hazard * S), S), np.minimum(rng.poisson(gamma * dt * I), I)
        S, I = S - infected, I + infected - recovered
    return S0 + I0 - S - I


def rebop_runs(reactions, start, times):
    """Its inner Rust object, without the xarray that its wrapper makes of each run."""
    import rebop

    model = rebop.Gillespie()
    for rate, reactants, products in reactions:
        model.add_reaction(rate, reactants, products)
    model.gillespie.set_init(start)

    def run(seed):
        options = {"params": {}, "seed": seed, "sparse": None, "var_names": None}
        found = model.gillespie.run(times[-1], max(len(times) - 1, 1), **options)[1]
        return sum(values[-1] for name, values in found.items() if name[0] == "R")

    return lambda runs: np.array([run(seed) for seed in range(runs)])


def gillespy_runs(reactions, start, times):
    """Its C solver, compiled beforehand."""
    import gillespy2

    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count, mode="discrete") for name, count in start.items()])
    for number, (rate, reactants, products) in enumerate(reactions):
        ends = {"reactants": dict.fromkeys(reactants, 1), "products": {x: products.count(x) for x in products}}
        formula = rate if isinstance(rate, str) else "*".join([f"{rate:.20f}", *reactants])
        model.add_reaction(gillespy2.Reaction(f"r{number}", propensity_function=formula, **ends))
    model.timespan(np.linspace(0, times[-1], max(len(times), 2)))
    # It looks for SCons with the interpreter behind the virtual environment.
    with mock.patch.dict(os.environ, PYTHONPATH=str(Path(gillespy2.__file__).parents[1])):
        solver = gillespy2.SSACSolver(model=model)

    def runs(count):
        found = solver.run(number_of_trajectories=count, seed=1)
        return np.array([sum(run[name][-1] for name in start if name[0] == "R") for run in found])

    return runs


def roadrunner_runs(spec, times):
    import roadrunner

    runner = roadrunner.RoadRunner(subprocess.check_output([EPI, "export", spec, "--to", "sbml"], text=True))
    runner.integrator = "gillespie"
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1
    names = runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    recovered = [name.startswith("R") for name in names]

    def run():
        runner.reset()
        return np.asarray(runner.simulate(0, times[-1], max(len(times), 2)))[-1, recovered].sum()

    return lambda runs: np.array([run() for _ in range(runs)])
