"""What compiled quantities and sensitivity indices cost beyond the plain sweep, in CPU time on one thread."""

import time
import warnings
from functools import partial

import numpy as np
from _timing import ROOT, SPECS, duration, race, table, target

import epi

RUNS = 16384
MODELS = {
    "sir": (SPECS / "sir.epi", "I"),
    "seir_age": (SPECS / "seir_age.epi", "I"),
    "sidarthe": (ROOT / "tests" / "corpus" / "sidarthe.epi", "I"),
}
MOST_NAMES = 8
cpu_race = partial(race, clock=time.process_time)


def quantities() -> None:
    model, random = epi.load(SPECS / "sir.epi"), np.random.default_rng(0)
    vary = {"beta": random.uniform(0.3, 0.9, RUNS), "gamma": random.uniform(0.1, 0.25, RUNS)}
    texts = ["final(I)", "peak(I)", "peak(I/N)", "R0", "Rt", "total(I)"]
    times = cpu_race({text: lambda text=text: model.sweep(vary, summaries=[text], threads=1) for text in texts})
    ratios = {text: each / times["final(I)"] for text, each in times.items()}
    table(["summary", "a run", "against final(I)"], [(x, duration(times[x] / RUNS), f"{ratios[x]:.2f}") for x in texts])
    target("a sweep of peak(I/N) or R0, against final(I)", max(ratios["peak(I/N)"], ratios["R0"]), at_most=2)


def cost(model: epi.Model, of: str, method: str, runs: int | None) -> tuple[int, int, float, float]:
    """Against the sweep of the very same runs."""
    values = {name: value for name, value in zip(model.parameters, model.params(), strict=True) if 0 < value < 0.8}
    vary = {name: (0.8 * value, 1.2 * value) for name, value in list(values.items())[:MOST_NAMES]}

    def whole() -> object:
        return model.sensitivity(vary, of, method=method, runs=runs, threads=1)

    result = whole()
    if result.t is None:
        times = cpu_race({"whole": whole, "sweep": lambda: model.sweep(result.sample, summaries=[of], threads=1)}, 5)
    else:
        times = cpu_race({"whole": whole, "sweep": lambda: model.sweep(result.sample, result.t, threads=1)[of]}, 5)
    return len(vary), len(result.ok), times["sweep"], times["whole"] / times["sweep"]


def indices() -> None:
    rows, worst = [], {"summary": 0.0, "series": 0.0}
    for name, (spec, infected) in MODELS.items():
        model = epi.load(spec)
        for method, runs in (("prcc", None), ("prcc", RUNS), ("sobol", None)):
            for kind, of in (("summary", f"peak({infected})"), ("series", infected)):
                names, count, sweep, ratio = cost(model, of, method, runs)
                rows.append((name, names, method, of, count, duration(sweep), f"{ratio:.2f}"))
                worst[kind] = max(worst[kind], ratio)
    table(["model", "names", "method", "of", "runs", "the sweep", "sensitivity against it"], rows)
    for kind, ratio in worst.items():
        target(f"the sensitivity of a {kind} against its sweep, at worst", ratio, at_most=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", epi.EpiWarning)
    quantities()
    indices()
