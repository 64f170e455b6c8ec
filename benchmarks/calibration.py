"""Whether posteriors and forecasts are as sure as they say, over outbreaks simulated from the priors.

Simulation-based calibration (Talts and others, 2018): the rank of the true value among the draws must be uniform.
A forecast from the rising part of each outbreak must hold 90% of the counts that follow.
"""

import argparse

import numpy as np
from _timing import table
from scipy import stats
from scipy.integrate import odeint

import epi

SPEC = """
compartments { S = 9990, I = 10 }
parameters { beta = 0.5, gamma = 0.2 }
flows { infection: S -> I @ beta*S*I/1e4, I -> @ gamma*I }
priors {
  beta ~ lognormal(log(0.5), 0.15), gamma ~ lognormal(log(0.2), 0.2)
  overdispersion ~ gamma(4, 40), noise ~ gamma(9, 1)
}
"""
SEEN, LAST, LEVEL, DRAWS, BINS = 20, 34, 0.9, 99, 10
AHEAD = (1, 7, 14)


def outbreak(loss: str, random: np.random.Generator) -> tuple[dict[str, float], np.ndarray]:
    """The true values, and daily counts from SciPy's solution."""
    beta, gamma = random.lognormal(np.log([0.5, 0.2]), [0.15, 0.2])

    def rates(y, _):
        return -beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - gamma * y[1]

    truth, means = {"beta": beta, "gamma": gamma}, -np.diff(odeint(rates, [9990, 10], np.arange(LAST + 1))[:, 0])
    if loss == "least-squares":
        return truth | {"noise": (sd := random.gamma(9))}, random.normal(means, sd)
    if loss == "poisson":
        return truth, random.poisson(means)
    size = 1 / random.gamma(4, 1 / 40)
    return truth | {"overdispersion": 1 / size}, random.negative_binomial(size, size / (size + means))


def trial(model: epi.Model, loss: str, seed: int) -> tuple[dict[str, int], dict[bool, np.ndarray]]:
    """The ranks; and, with and without `bayes`, which later counts lie in the band. A failed fit gives none."""
    truth, counts = outbreak(loss, np.random.default_rng(seed))
    data, ranks, held = {"t": np.arange(1, SEEN + 1), "cases": counts[:SEEN]}, {}, {}
    for bayes in (True, False):
        options = {"loss": loss, "seed": seed, "level": LEVEL, "forecast": LAST, "bayes": bayes}
        fit = model.fit(data, "beta,gamma", {"cases": "infection"}, draws=DRAWS if bayes else None, **options)
        if fit.converged:
            band = fit.forecast.columns["cases"]
            held[bayes] = (band.lower <= counts[SEEN:]) & (counts[SEEN:] <= band.upper)
            ranks |= {name: int((fit.posterior.draws[name] < x).sum()) for name, x in truth.items() if bayes}
    return ranks, held


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=100, help="for each loss")
    count, sir, ranked, covered = parser.parse_args().outbreaks, epi.loads(SPEC), [], []
    for at, kind in enumerate(("least-squares", "poisson", "negative-binomial")):
        all_ranks, all_held = zip(*(trial(sir, kind, at * count + seed) for seed in range(count)), strict=True)
        for name in max(all_ranks, key=len):
            ranks = np.array([each[name] for each in all_ranks if each])
            uniform = stats.chisquare(np.bincount(ranks * BINS // (DRAWS + 1), minlength=BINS)).pvalue
            ranked.append((kind, name, len(ranks), f"{((ranks >= 5) & (ranks < 95)).mean():.1%}", f"{uniform:.2f}"))
        for with_bayes in (True, False):
            held = np.array([each[with_bayes] for each in all_held if with_bayes in each])
            shares = (f"{held[:, days - 1].mean():.1%}" for days in AHEAD)
            covered.append((kind + ", --bayes" * with_bayes, len(held), *shares))
    table(["loss", "value", f"fits of {count}", "90% interval covers", "p of uniform ranks"], ranked)
    table(["90% band covers", f"fits of {count}", *(f"day {days} ahead" for days in AHEAD)], covered)
