"""Small stochastic models that several test files share, and a test of a sample against exact probabilities."""

import numpy as np
from scipy import stats

SIR = """
compartments { S = 99, I = 1, R = 0 }
infected I
parameters { beta = 0.3, gamma = 0.1, relapse = 0, leak = 0 }
let N = S + I + R
flows {
  infection: S -> I @ beta*S*I/N
  recovery: I -> R @ gamma*I
  I -> S @ relapse*I
  leaking: R -> @ leak
}
time 0 to 250
scenario mild { beta = 0.15 }
"""
SIGNIFICANCE = 1e-4  # the seeds are fixed, so this is the chance that a change of the draws fails a right simulator


def fits(counts, probabilities):
    """Pearson's p-value, with the rare cells pooled. An impossible value fails outright."""
    counts, expected = np.asarray(counts), np.asarray(probabilities) * np.sum(counts)
    if counts[expected < 1e-9].any():
        return 0.0
    rare = expected < 20
    seen, due = np.append(counts[~rare], counts[rare].sum()), np.append(expected[~rare], expected[rare].sum())
    return stats.chi2.sf(((seen - due) ** 2 / np.maximum(due, 1)).sum(), len(due) - 1)


def follows(sample, distribution):
    """The p-value of whole numbers under a distribution of SciPy's."""
    edges = np.unique(distribution.ppf(np.linspace(0.001, 0.999, 60)))
    counts = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    return fits(counts, np.diff(distribution.cdf(edges), prepend=0, append=1))


def z_score(sample, mean):
    return (np.mean(sample, axis=0) - mean) / stats.sem(sample, axis=0)
