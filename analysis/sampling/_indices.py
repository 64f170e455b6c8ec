"""Sensitivity indices of a sample, with their standard errors. Arrays have the runs along their last axis."""

from typing import NamedTuple

import numpy as np

_EXPLAINED = 1e-12  # of the variance: a rest below this is rounding
_SLICES = 8  # of a value's range, over which a response's trend is followed
_LEVELS = 32  # of a quantity's ranks, over which its residuals are added up
_SURE = 4.0  # standard errors; there are many pairs of slices, values and quantities to test
_NOTABLE = 0.25  # of the response's standard deviation: a smaller turn misleads no one


class Partial(NamedTuple):
    """(quantity, value), but for `explained`: the share of each quantity's variance that is linear in the ranks."""

    prcc: np.ndarray
    error: np.ndarray  # of its inverse hyperbolic tangent
    explained: np.ndarray
    turns: np.ndarray


def ranks(values: np.ndarray) -> np.ndarray:
    """From 0, along each row. Equal values share their mean rank."""
    result, steps = np.empty(values.shape), np.arange(values.shape[1], dtype=float)
    for row, out in zip(values, result, strict=True):
        ascending = row.take(order := row.argsort())
        if (rises := ascending[1:] > ascending[:-1]).all():
            out[order] = steps
        else:
            edges = np.flatnonzero(np.concatenate([[True], rises, [True]]))
            out[order] = np.repeat((edges[:-1] + edges[1:] - 1) / 2, np.diff(edges))
    return result


def partial_rank_correlations(x: np.ndarray, y: np.ndarray, followed: np.ndarray) -> Partial:
    """From the ranks of the values and of the quantities (Marino, Hogue, Ray and Kirschner, 2008).

    The errors are those of Fisher's z. The trends of the quantities in `followed` are searched for turns.
    """
    (count, runs), slices = x.shape, (x * (_SLICES / x.shape[1])).astype(np.intp)
    levels = (y * (_LEVELS / runs)).astype(np.intp)
    x, y = _standardised(x), _standardised(y)
    precision = np.linalg.inv(x @ x.T / runs)
    correlations = y @ x.T / runs
    slopes = correlations @ precision
    rest = np.maximum(1 - (slopes * correlations).sum(axis=1), 0)
    own = np.sqrt(precision.diagonal())
    weights = slopes / own  # of each value's own part, which the others do not explain
    spread = np.sqrt(weights**2 + rest[:, None])
    is_idle = spread**2 < _EXPLAINED  # the others explain all
    prcc = np.where(is_idle, 0, weights / np.where(is_idle, 1, spread))

    # Ranks are estimates too, which matters where they leave little residual. A run moves all ranks above its own, so
    # its influence on the residuals' spread is their sum over those runs.
    residuals = y - slopes @ x
    sums = np.reshape([np.bincount(*pair, _LEVELS) for pair in zip(levels, residuals, strict=True)], (-1, _LEVELS))
    influence = 12 * (sums.cumsum(axis=1) / runs).var(axis=1) / np.maximum(rest, _EXPLAINED) ** 2
    error = np.sqrt(1 / (runs - count - 2) + prcc**2 * influence[:, None] / runs)

    turns = np.zeros(prcc.shape, bool)
    sizes = [np.maximum(np.bincount(each, minlength=_SLICES), 1) for each in slices]
    trends = [np.bincount(each, value, _SLICES) / size for each, value, size in zip(slices, x, sizes, strict=True)]
    for row in followed:
        means = np.array([np.bincount(each, residuals[row], _SLICES) for each in slices]) / sizes
        means += slopes[row, :, None] * trends
        rise = (means - np.minimum.accumulate(means, axis=1)).max(axis=1)
        fall = (np.maximum.accumulate(means, axis=1) - means).max(axis=1)
        turns[row] = np.minimum(rise, fall) > max(_SURE * np.sqrt(2 * rest[row] * _SLICES / runs), _NOTABLE)
    return Partial(prcc, error, 1 - rest, turns)


def sobol_indices(a: np.ndarray, b: np.ndarray, mixed: list[np.ndarray]) -> np.ndarray:
    """(first or total, estimate or standard error, quantity, value), by the estimators of Saltelli and others (2010).

    `a` and `b` are (quantity, run) for two samples, and so is each of `mixed`, for the first sample with one
    value from the second. The errors are the delta method's for independent runs, which Sobol points beat.
    """
    mean = (a.mean(axis=1) + b.mean(axis=1))[:, None] / 2
    squares, runs = ((a - mean) ** 2 + (centred := b - mean) ** 2) / 2, a.shape[1]
    variance, result = squares.mean(axis=1), np.empty((2, 2, len(a), len(mixed)))
    for place, each in enumerate(mixed):
        change = each - a
        for order, terms in enumerate((centred * change, change**2 / 2)):
            index = terms.mean(axis=1) / variance
            terms -= index[:, None] * squares
            result[order, :, :, place] = index, np.sqrt(np.einsum("ij,ij->i", terms, terms)) / runs / variance
    return result


def _standardised(rows: np.ndarray) -> np.ndarray:
    rows = rows - (rows.shape[1] - 1) / 2
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows) / rows.shape[1])[:, None]
    return rows
