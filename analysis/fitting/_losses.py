"""Losses as sums of squared residuals, so that one least-squares method serves them all.

For counts these are deviance residuals: their squares add up to minus twice the log-likelihood, plus a constant.
"""

import math

import numpy as np

from ._data import Array

LOSSES = ("least-squares", "poisson", "negative-binomial")
LARGEST_SIZE = 1e6
"""A negative binomial of this size is as good as Poisson."""
_SMALLEST_SIZE = 1e-3  # far below that of any reported counts
_SIZE_TOLERANCE = 1e-7  # in its logarithm
_SMALL_MEAN = 1e-9  # added to each mean, so that a count where the model has none costs a finite loss
_LOG_DEPTH = 1e-3  # a prediction this far below a row is still drawn towards it
_CANCELS = 1e-5  # the relative gap below which the deviance loses its digits, and equals Pearson's statistic


def deviance_residuals(observed: Array, mean: Array, size: Array | None) -> tuple[Array, Array]:
    """The residuals and their derivatives by the mean. The variance is mean + mean^2/size; no size means Poisson."""
    mean = np.maximum(mean, 0) + _SMALL_MEAN
    gap, counted = mean - observed, np.where(observed > 0, observed, 1)
    if size is None:
        half, variance = gap + observed * np.log(counted / mean), mean
    else:
        half = observed * np.log(counted / mean) + (observed + size) * np.log1p(gap / (observed + size))
        variance = mean + mean * mean / size
    close = np.abs(gap) < _CANCELS * mean
    residuals = np.where(close, gap / np.sqrt(variance), np.copysign(np.sqrt(2 * np.abs(half)), gap))
    return residuals, np.where(close, 1 / np.sqrt(variance), gap / variance / np.where(residuals == 0, 1, residuals))


def log_scales(observed: Array) -> Array:
    """For each row of a column, the size below which `log_residuals` turns linear."""
    positive = observed[observed > 0]
    noise = max(-observed.min(), positive.min() if len(positive) else 0.0) or 1.0
    return np.where(observed > noise, _LOG_DEPTH * observed, noise)


def log_residuals(observed: Array, predicted: Array, scales: Array) -> tuple[Array, Array]:
    """Differences of logarithms, and their derivatives. Unlike log, asinh also takes 0 and negative values."""
    with np.errstate(over="ignore"):
        return np.arcsinh(predicted / scales) - np.arcsinh(observed / scales), 1 / np.hypot(predicted, scales)


def constant_loss(loss: str, observed: Array, size: Array | None) -> float:
    """The loss of a column's mean. A negative binomial gets its own size, on the scale of the deviance at `size`."""
    mean = float(observed.sum()) / len(observed)
    if loss == "least-squares":
        return float(np.vdot(errors := observed - mean, errors))
    means = np.full(len(observed), mean)
    deviance = float(np.sum(deviance_residuals(observed, means, size)[0] ** 2))
    if size is None:
        return deviance
    own = log_likelihood(observed, means, likeliest_size(observed, means))
    return deviance - 2 * (own - log_likelihood(observed, means, size))


def log_likelihood(observed: Array, mean: Array, size: Array | float | None) -> float:
    from scipy.special import gammaln

    mean = np.maximum(mean, 0) + _SMALL_MEAN
    if size is None:
        return float(np.sum(observed * np.log(mean) - mean - gammaln(observed + 1)))
    ways = gammaln(observed + size) - gammaln(size) - gammaln(observed + 1)
    return float(np.sum(ways + observed * np.log(mean / (mean + size)) - size * np.log1p(mean / size)))


def log_likelihoods(loss: str, observed: Array, means: Array, noise: Array) -> Array:
    """Less a constant, for means as (row, point). `noise` is each point's standard deviation, or its 1/size."""
    from scipy.special import betaln

    if loss == "least-squares":
        return -len(observed) * np.log(noise) - ((means - observed[:, None]) ** 2).sum(axis=0) / (2 * noise**2)
    means = np.maximum(means, 0) + _SMALL_MEAN
    if loss == "poisson":
        return observed @ np.log(means) - means.sum(axis=0)
    counts, repeats = np.unique(observed[observed > 0], return_counts=True)
    ways = -repeats @ betaln(counts[:, None], 1 / noise)  # unlike a difference of gammaln, exact for a large size
    spread = np.log1p(means := means * noise)
    return ways + observed @ (np.log(means) - spread) - spread.sum(axis=0) / noise


def likeliest_size(observed: Array, mean: Array) -> float:
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda x: -log_likelihood(observed, mean, math.exp(x)),
        bounds=(math.log(_SMALLEST_SIZE), math.log(LARGEST_SIZE)),
        method="bounded",
        options={"xatol": _SIZE_TOLERANCE},
    )
    return LARGEST_SIZE if best.x > math.log(LARGEST_SIZE / 10) else math.exp(best.x)
