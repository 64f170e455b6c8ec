"""The influenza fit against SciPy's least_squares over odeint, and how often 95% intervals cover the truth.

The counts of the 1978 boarding school outbreak are read from $EPI_CONFORMANCE_DIR/data/flu_1978_school.csv (columns
day and in_bed). Without that file, counts of the same size are simulated.
"""

import os
from pathlib import Path

import numpy as np
from _timing import duration, race, table, target
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epi

DAYS, TRUTH, OUTBREAKS = np.arange(1.0, 15), {"beta": 1.67, "gamma": 0.44}, 2000


def counts(model: epi.Model) -> tuple[str, np.ndarray]:
    path = Path(os.environ.get("EPI_CONFORMANCE_DIR", "."), "data", "flu_1978_school.csv")
    if path.exists():
        return "the 1978 outbreak", np.genfromtxt(path, delimiter=",", names=True)["in_bed"]
    return "simulated counts", np.random.default_rng(0).poisson(model.simulate(DAYS, TRUTH)["I"]).astype(float)


def rates(y, t, beta, gamma):
    S, I, _ = y
    return [-beta * S * I / 763, beta * S * I / 763 - gamma * I, gamma * I]


def tuned_rates(y, t, beta, gamma):
    """Python's floats are quicker than NumPy's scalars."""
    S, I, _ = y.tolist()
    infection = beta * S * I / 763
    return -infection, infection - gamma * I, gamma * I


def speed(model: epi.Model) -> None:
    (source, ill), times, start = counts(model), [0, *DAYS], model.params()

    def with_scipy() -> np.ndarray:
        return least_squares(lambda p: odeint(rates, [762, 1, 0], times, tuple(p))[1:, 1] - ill, start).x

    def with_tuned_scipy() -> np.ndarray:
        return least_squares(lambda p: odeint(tuned_rates, [762, 1, 0], times, tuple(p.tolist()))[1:, 1] - ill, start).x

    def with_epi(starts: int = 1):
        return model.fit({"day": DAYS, "ill": ill}, list(TRUTH), {"ill": "I"}, starts=starts)

    np.testing.assert_allclose(list(with_epi().estimates.values()), with_scipy(), rtol=1e-4)
    ours, theirs = "epi, from the same start", "SciPy's least_squares over odeint"
    tuned = "the same, with a right-hand side tuned by hand"
    entrants = {ours: with_epi, theirs: with_scipy, tuned: with_tuned_scipy}
    entrants["epi, with profile intervals"] = lambda: with_epi().intervals
    entrants["epi, from 8 starts (the default), with intervals"] = lambda: with_epi(8).intervals
    taken = race(entrants, rounds=25)
    table([f"beta and gamma from {source}", "time"], [(name, duration(time)) for name, time in taken.items()])
    target("the fit against SciPy", taken[theirs] / taken[ours], at_least=20)
    target("the fit against SciPy tuned by hand", taken[tuned] / taken[ours], at_least=20)


def coverage(model: epi.Model) -> None:
    rng, mean = np.random.default_rng(0), model.simulate(DAYS, TRUTH).incidence("infection")
    truth, covered = TRUTH | {"R0": TRUTH["beta"] / TRUTH["gamma"]}, []
    for _ in range(OUTBREAKS):
        data = {"day": DAYS, "cases": rng.poisson(mean)}
        fit = model.fit(data, list(TRUTH), {"cases": "infection"}, loss="poisson", starts=1)
        intervals = fit.intervals | {"R0": fit.R0.interval}
        covered.append([all(ends := intervals[name] or [0]) and ends[0] < x < ends[1] for name, x in truth.items()])
    shares = zip(truth, np.mean(covered, axis=0), strict=True)
    table([f"{OUTBREAKS:,} Poisson outbreaks", "95% interval covers"], [(name, f"{x:.1%}") for name, x in shares])


if __name__ == "__main__":
    influenza = epi.load(Path(__file__).parent / "specs" / "influenza.epi")
    speed(influenza)
    coverage(influenza)
