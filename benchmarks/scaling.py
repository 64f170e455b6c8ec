"""How cost grows: with threads, with runs, with states, and with the size of a spec and of its output."""

import argparse
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _timing import CPU, EPI, duration, race, table, target
from _workloads import WORKLOADS
from pyarrow import parquet

import epi

RIVER = """
index x = 1..{patches}
compartments {{ S[x] = 1, I[i in x] = (0.01 if mod(i, 50) == 0 else 1e-6), B[x] = 0 }}
let turnover[i in x] = 1000 + 100*mod(i, 97)
flows {{
  infection[i in x]: S[i] -> I[i] @ S[i]*B[i]/2
  recovery[i in x]: I[i] -> @ I[i]/5
  shedding[i in x]: -> B[i] @ turnover[i]*I[i]
  decay[i in x]: B[i] -> @ turnover[i]*B[i]
  down[i in 2..{patches}]: B[i - 1] -> B[i] @ 2e4*B[i - 1]
  up[i in 2..{patches}]: B[i] -> B[i - 1] @ 2e4*B[i]
}}
"""

TRAVEL = """
index x = 1..{patches}
parameters {{ travel[i in x, j in x] = 1e-4/(1 + abs(i - j)) }}
compartments {{ S[x] = 1e4, I[i in x] = (10 if i == 1 else 0), R[x] = 0 }}
flows {{
  infection[i in x]: S[i] -> I[i] @ S[i]*I[i]/(S[i] + I[i] + R[i])/2
  recovery[i in x]: I[i] -> R[i] @ I[i]/5
  move_S[i in x, j in x]: S[i] -> S[j] @ travel[i, j]*S[i]
  move_I[i in x, j in x]: I[i] -> I[j] @ travel[i, j]*I[i]
  move_R[i in x, j in x]: R[i] -> R[j] @ travel[i, j]*R[i]
}}
time 0 to 200
"""

PATCHES = """
index patch = 1..{patches}
parameters {{ beta = 0.5, sigma = 1/3, gamma = 1/5, travel = 0.01 }}
compartments {{ S[patch] = 1e4, E[patch] = 0, I[i in patch] = 10 if i == 1 else 0, R[patch] = 0 }}
let near[i in patch] = (I[i - 1] if i > 1 else 0) + (I[i + 1] if i < {patches} else 0)
flows {{
  infection[i in patch]: S[i] -> E[i] @ {edit} * beta * S[i] * (I[i] + travel * near[i]) / 1e4
  onset[i in patch]:     E[i] -> I[i] @ sigma * E[i]
  recovery[i in patch]:  I[i] -> R[i] @ gamma * I[i]
}}
time 0 to 365
"""
# A rate that differs in each spec keeps the cache from serving it.
_edits = (1 + step / 1e6 for step in itertools.count(1))

# A child's peak memory starts from its parent's, so a process without NumPy stands between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""


def cost(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak megabytes, of one `epi` command."""
    start = time.perf_counter()
    megabytes = subprocess.check_output([sys.executable, "-c", _MEASURE, EPI, *map(str, arguments)])
    return time.perf_counter() - start, float(megabytes)


def patches(folder: Path, states: int) -> Path:
    spec = folder / "patches.epi"
    spec.write_text(PATCHES.format(patches=states // 4, edit=next(_edits)))
    return spec


def chain(folder: Path, flows: int) -> Path:
    """A spec with no strata: each compartment and flow is written out."""
    lines = [f"compartments {{ X{i} = {int(i == 0)} }}" for i in range(flows + 1)]
    lines += [f"flows {{ X{i} -> X{i + 1} @ {next(_edits)} * X{i} / (1 + X{i + 1}) }}" for i in range(flows)]
    spec = folder / "chain.epi"
    spec.write_text("\n".join(lines))
    return spec


def threads(folder: Path) -> None:
    workload = WORKLOADS["B"]
    model, values = epi.load(workload.spec), workload.values()

    def sweep(values, threads: int = 1) -> None:
        model.sweep({workload.swept: values}, workload.times[-1:], threads=threads)

    def processes() -> None:
        """They share nothing, so this is what the machine's two cores can give."""
        if not (child := os.fork()):
            sweep(values[::2])
            os._exit(0)
        sweep(values[1::2])
        os.waitpid(child, 0)

    entrants = {"one thread": lambda: sweep(values), "two threads": lambda: sweep(values, 2)}
    times = race(entrants | {"two processes, half each": processes}, rounds=25)
    table(["sweep B", "time"], [(name, duration(seconds)) for name, seconds in times.items()])
    target("two threads against one", times["one thread"] / times["two threads"], at_least=1.7)


def runs(folder: Path) -> None:
    def sweep(count: int, output: Path | str) -> tuple[float, float]:
        return cost("sweep", WORKLOADS["A"].spec, "--vary", f"beta=1:1.9:{count}", "-o", output)

    sweep(2, os.devnull)
    costs = {
        (kind, count): sweep(count, folder / f"runs.{kind}") for kind in ("csv", "parquet") for count in (10**6, 10**7)
    }
    with (folder / "runs.csv").open("rb") as file:
        assert sum(1 for _ in file) == 1 + 10**7 == 1 + parquet.read_metadata(folder / "runs.parquet").num_rows
    rows = [
        (f"{count:,} to {kind}", duration(seconds), f"{size:.0f} MB")
        for (kind, count), (seconds, size) in costs.items()
    ]
    table(["epi sweep of A, runs", "time", "peak memory"], rows)
    for kind in ("csv", "parquet"):
        target(f"10 million runs to {kind}", costs[kind, 10**7][1], at_most=500, unit=" MB")
        target(f"ten times the runs to {kind}", costs[kind, 10**7][0] / costs[kind, 10**6][0], at_most=11)


def states(folder: Path) -> None:
    def compile_patches(count: int) -> None:
        cost("compile", patches(folder, count), "-o", folder / "generated")

    times = race({str(count): functools.partial(compile_patches, count) for count in (64, 1000, 10_000)}, rounds=2)
    large = patches(folder, 10_000)
    seconds, megabytes = cost("simulate", large, "--points", 101)
    rows = [(f"epi compile, {int(count):,} states", duration(taken), "") for count, taken in times.items()]
    rows.append(("epi simulate, 10,000 states, with compiling", duration(seconds), f"{megabytes:.0f} MB"))
    table(["SEIR in a row of patches", "time", "peak memory"], rows)
    target("compiling 1,000 states against 64", times["1000"] / times["64"], at_most=2)
    target("simulating 10,000 states", megabytes / 1000, at_most=1, unit=" GB")


def coupled(folder: Path) -> None:
    """Bacteria that spread quickly along a river, and travel between all patches."""
    rows = []
    for name, text, counts in (("a stiff river", RIVER, (100, 1000, 10_000)), ("travel", TRAVEL, (100, 1000))):
        times = []
        for count in counts:
            model = epi.loads(text.format(patches=count))
            times.append(race({name: functools.partial(model.simulate, rtol=1e-6)}, rounds=2, clock=CPU)[name])
            rows.append((name, f"{len(model.states):,}", f"{len(model.params()):,}", duration(times[-1])))
        if text is RIVER:
            target("a stiff river at ten times the size", times[-1] / times[-2], at_most=15)
    table(["one run, CPU time", "states", "parameters", "time"], rows)


def tenfold(folder: Path) -> None:
    spec = WORKLOADS["A"].spec
    cost("simulate", spec)
    tasks = {
        "epi check, 100 flows written out": lambda n: cost("check", chain(folder, 100 * n)),
        "epi compile, 30 flows written out": lambda n: cost(
            "compile", chain(folder, 30 * n), "-o", folder / "generated"
        ),
        "epi simulate, 100,000 rows": lambda n: cost("simulate", spec, "--points", 100_000 * n),
        "epi simulate, to t = 10,000": lambda n: cost("simulate", spec, "--until", 10_000 * n),
    }
    times = {name: (task(1)[0], task(10)[0]) for name, task in tasks.items()}
    table(["task", "time", "at ten times the size"], [(name, *map(duration, pair)) for name, pair in times.items()])
    target(
        "the steepest growth at ten times the size", max(large / usual for usual, large in times.values()), at_most=11
    )


def main() -> None:
    parts = {part.__name__: part for part in (threads, runs, states, coupled, tenfold)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPI_CACHE_DIR"] = str(Path(folder, "cache"))
        for name in parser.parse_args().parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
