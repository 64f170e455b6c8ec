"""What all benchmarks share: fair timing, tables, and the verdict on a target."""

import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SPECS = ROOT / "specs"
EPI = Path(sys.executable).with_name("epi")

Clock = Callable[[], float]
CPU = time.thread_time  # for work on the caller's thread; it leaves out the turns of other processes


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def race(
    entrants: Mapping[str, Callable[[], object]], rounds: int = 7, batch: float = 0.02, clock: Clock = time.perf_counter
) -> dict[str, float]:
    """The best time of one call of each entrant, in seconds.

    The entrants take turns, so that a busy moment of the machine falls on all alike. A first call warms each one up,
    and quick ones are timed in batches that last about `batch` seconds.
    """
    repeats = {}
    for name, call in entrants.items():
        once = seconds(call, clock=clock)
        repeats[name] = 1 if once > 10 * batch else math.ceil(batch / max(seconds(call, clock=clock), 1e-7))
    best = dict.fromkeys(entrants, math.inf)
    for _ in range(rounds):
        for name, call in entrants.items():
            best[name] = min(best[name], seconds(call, repeats[name], clock))
    return best


def seconds(call: Callable[[], object], repeats: int = 1, clock: Clock = time.perf_counter) -> float:
    """The mean time of a call."""
    start = clock()
    for _ in range(repeats):
        call()
    return (clock() - start) / repeats


def run(*command: object, **options) -> None:
    """Run a whole process that must succeed, and drop its output."""
    done = subprocess.run([str(part) for part in command], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr.decode()}")


def duration(time: float) -> str:
    """Three digits and a unit."""
    scale, unit = next(
        pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")] if time >= pair[0] * 0.9995
    )
    return f"{time / scale:.3g} {unit}" if time < 999 else f"{time:.0f} s"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table that also reads well in a terminal."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print()
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")
    print(flush=True)


def target(
    label: str, value: float, *, at_least: float | None = None, at_most: float | None = None, unit: str = "x"
) -> bool:
    """Print a measured value beside its target, as met or missed."""
    bound, side = (at_least, "at least") if at_most is None else (at_most, "at most")
    met = value >= bound if at_most is None else value <= bound
    print(f"- {'met' if met else 'MISSED'}: {label}: {value:.3g}{unit} (target: {side} {bound:.3g}{unit})", flush=True)
    return met
