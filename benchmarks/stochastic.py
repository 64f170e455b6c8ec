"""Stochastic runs on one thread: beside other simulators, over the corpus, by leaps, and as the groups grow."""

import argparse
import math
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import _jump_peers as peers
import numpy as np
from _timing import ROOT, cpu_of_children, duration, race, table, target

import epi

SIR = """
compartments {{ S = {S}, I = {I}, R = 0 }}
parameters {{ beta = 0.3, gamma = 0.1 }}
let N = S + I + R
flows {{ infection: S -> I @ beta*S*I/N, recovery: I -> R @ gamma*I }}
"""
SEIR = """
index g = 1..{groups}
parameters {{ beta = {beta}, sigma = 1/3, gamma = 1/5, N[g] = 1000 }}
let seed[i in g] = 10 if mod(i, 16) == 1 else 0
compartments {{ S[i in g] = N[i] - seed[i], E[g] = 0, I[i in g] = seed[i], R[g] = 0 }}
let force[i in g] = beta*{force}
flows {{
  infection[i in g]: S[i] -> E[i] @ force[i]*S[i]
  onset[i in g]:     E[i] -> I[i] @ sigma*E[i]
  recovery[i in g]:  I[i] -> R[i] @ gamma*I[i]
}}
"""
FULL = "sum(1/(1 + abs(i - j))*I[j]/N[j] for j in g)"
COUPLINGS = {
    "a ring": "(I[i] + I[mod(i, {groups}) + 1] + I[mod(i - 2, {groups}) + 1])/N[i]",
    "a matrix with three diagonals": "sum(I[j]/N[j] for j in g if abs(i - j) <= 1)",
    "a full matrix": FULL,
}
DAYS = np.arange(251.0)
FLOORS, GOAL = {"S1": 2, "S2": 2, "S3": 1}, 3  # times the Numba loop
LIBRARY_SHARE = 20  # a library makes this many times fewer runs


def cpu() -> float:
    """epi's runs are on a thread of their own, and GillesPy2's in a process."""
    return time.process_time() + cpu_of_children()


def sir_workload(S: int, I: int, times: np.ndarray) -> tuple:
    reactions = [(0.3 / (S + I), ["S", "I"], ["I", "I"]), (0.1, ["I"], ["R"])]
    loop = partial(peers.sir_loop, S0=float(S), I0=float(I), beta=0.3, gamma=0.1, times=times)
    return SIR.format(S=S, I=I), times, loop, reactions, {"S": S, "I": I, "R": 0}


def seir_workload() -> tuple:
    groups = np.arange(16)
    columns, start = 0.08 / (1 + np.abs(groups - groups[:, None])) / 1000, np.zeros((4, 16))
    start[0], start[[0, 2], 0] = 1000, (990, 10)
    loop = partial(peers.seir_loop, start=start, columns=columns, sigma=1 / 3, gamma=1 / 5, times=DAYS)
    reactions = []
    for i in groups:
        force = " + ".join(f"{columns[j, i]:.20f}*I{j}" for j in groups)
        reactions += [(f"({force})*S{i}", [f"S{i}"], [f"E{i}"]), (1 / 3, [f"E{i}"], [f"I{i}"])]
        reactions += [(1 / 5, [f"I{i}"], [f"R{i}"])]
    counts = {f"{name}{i}": int(start[row, i]) for row, name in enumerate("SEIR") for i in groups}
    return SEIR.format(groups=16, beta=0.08, force=FULL), DAYS, loop, reactions, counts


def exact(folder: Path, libraries: bool) -> None:
    workloads = {"S1": (sir_workload(9990, 10, DAYS), 600), "S2": (sir_workload(99, 1, np.array([1e4])), 100_000)}
    rows, leads = [], {}
    for name, ((text, times, loop, reactions, start), runs) in (workloads | {"S3": (seir_workload(), 200)}).items():
        (spec := folder / f"{name}.epi").write_text(text)
        ours = partial(epi.load(spec).stochastic, times, runs, seed=1, threads=1)
        entrants = {"epi": ours, "Numba": lambda loop=loop, runs=runs: loop(np.random.default_rng(1), runs)}
        if libraries:
            entrants["rebop"] = partial(peers.rebop_runs(reactions, start, times), runs // LIBRARY_SHARE)
            entrants["libroadrunner"] = partial(peers.roadrunner_runs(spec, times), runs // LIBRARY_SHARE)
            entrants["GillesPy2"] = partial(peers.gillespy_runs(reactions, start, times), runs // LIBRARY_SHARE)
        reference = ours()
        sizes = reference["R"][:, -1].reshape(runs, -1).sum(axis=1)
        counts = {"epi": runs}
        for peer in list(entrants)[1:]:  # all must make the same outbreaks
            counts[peer] = len(found := entrants[peer]())
            if abs(found.mean() - sizes.mean()) > 5 * sizes.std() * math.sqrt(2 / len(found)):
                raise RuntimeError(f"{peer} has a mean size of {found.mean()} in {name}, and epi of {sizes.mean()}")
        each = {
            key: spent / counts[key] / reference.event_counts.mean()
            for key, spent in race(entrants, 3, clock=cpu).items()
        }
        rows.append([name, *map(duration, each.values())])
        leads[name] = each["Numba"] / each["epi"]
    table(["an event", *entrants], rows)
    for name, lead in leads.items():
        target(f"{name}, lead over the Numba loop", lead, at_least=FLOORS[name])
    target("the goal, in the worst of the three", min(leads.values()), at_least=GOAL)


def leaps() -> None:
    """NumPy's Poisson leaps have the step that `tau` takes on average, and are first order where it is second."""
    model, rows, runs = epi.loads(SIR.format(S=9990, I=10)), [], 1000
    for size in (1e4, 1e7):
        start = {"S": size * 0.999, "I": size * 0.001}
        for method, dt in (("binomial", 0.25), ("tau", None)):
            ours = partial(model.stochastic, [250], runs, seed=1, threads=1, method=method, dt=dt, initial=start)
            step = dt or 250 / ours().event_counts.mean()
            theirs = partial(
                peers.numpy_steps, np.random.default_rng(1), runs, *start.values(), 0.3, 0.1, 250, step, method
            )
            spent = race({"epi": ours, "NumPy": theirs}, 3, clock=cpu)
            rows.append(
                [
                    method,
                    f"{size:.0e}",
                    *(duration(each / runs) for each in spent.values()),
                    f"{spent['NumPy'] / spent['epi']:.2f}",
                ]
            )
    table(["a run", "N", "epi", "NumPy", "lead"], rows)


def event_cost(model: epi.Model, events: float, times: list[float], **options: object) -> float:
    """With about so many events in all, and enough runs to fill the lanes of a small model."""
    call = partial(model.stochastic, times, seed=1, threads=1, **options)
    runs = max(round(events / max(call(runs=1).event_counts[0], 1e4)), 16 if len(model.states) < 100 else 1)
    start = cpu()
    counts = call(runs=runs).event_counts
    return (cpu() - start) / max(counts.sum(), 1)


def groups() -> None:
    rows = []
    for name, force in COUPLINGS.items():
        costs = []
        for count in (16, 160, 1600):
            beta = 0.2 / math.log(count) if force is FULL else 0.13
            model = epi.loads(SEIR.format(groups=count, beta=beta, force=force.format(groups=count)))
            costs.append(event_cost(model, 1e6, [50 if force is FULL else 100]))
        rows.append([name, *map(duration, costs)])
    table(["an event, with groups coupled by", "16", "160", "1,600"], rows)


def corpus() -> None:
    costs, refused = {}, 0
    for spec in sorted((ROOT / "tests" / "corpus").glob("*.epi")):
        model = epi.load(spec)
        try:
            costs[spec.stem] = event_cost(model, 5e6, [model.time[1]], max_events=2e7)
        except epi.EpiError as error:
            refused += 1
            print(f"{spec.stem}: {str(error).removeprefix(str(spec))[:150]}", flush=True)
    table(["model", "an event"], [[name, duration(cost)] for name, cost in sorted(costs.items(), key=lambda x: x[1])])
    print(f"{len(costs)} models, with a median of {duration(np.median(list(costs.values())))}; {refused} were refused")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["exact", "leaps", "groups", "corpus"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--no-libraries", action="store_true", help="race the Numba loop alone")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        work = partial(exact, Path(folder), not options.no_libraries)
        for part in options.parts:
            {"exact": work, "leaps": leaps, "groups": groups, "corpus": corpus}[part]()


if __name__ == "__main__":
    main()
