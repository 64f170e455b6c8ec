"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021).

Draws are arrays of (chain, walker, step). The walkers of an ensemble are not independent, so R-hat compares whole
ensembles. The effective size follows each walker, so that one that is stuck lowers it.
"""

import numpy as np
from scipy import fft, special, stats


def rhat(draws: np.ndarray) -> float:
    """The larger of that of the draws and that of their distances from the median."""
    return max(_split_rhat(_normalised(each)) for each in (draws, np.abs(draws - np.median(draws))))


def effective_size(draws: np.ndarray) -> float:
    walkers = _normalised(draws).reshape(-1, steps := draws.shape[-1])
    means = walkers.mean(axis=1, keepdims=True)
    spectrum = np.abs(fft.rfft(walkers - means, 2 * steps)) ** 2
    covariances = fft.irfft(spectrum.mean(axis=0))[:steps] / steps
    if not (variance := covariances[0] + means.var(ddof=1)):
        return float(draws.size)
    correlations = 1 - (covariances[0] * steps / (steps - 1) - covariances) / variance
    correlations[0] = 1
    # Geyer's initial monotone sequence: sums of pairs, for as long as they are positive.
    pairs = np.minimum.accumulate(correlations[: steps // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(draws.size / max(2 * pairs[pairs > 0].sum() - 1, 1))


def _normalised(draws: np.ndarray) -> np.ndarray:
    return special.ndtri((stats.rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def _split_rhat(draws: np.ndarray) -> float:
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]]).reshape(2 * len(draws), -1)
    within, between = halves.var(axis=1).mean(), halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt(1 + between / within)) if within else np.inf if between else 1.0
