"""A typical size for each compartment, so that no tolerance has to compare two units.

A size changes with its own compartment's unit, and with no other unit, nor with that of time. It is the initial value,
or more where the rates show that the compartment can fill from another.
"""

from collections.abc import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]

_SIGNIFICANT = 1e-6  # of the fastest rate: a smaller change of the Jacobian may be rounding
_PART_WAY = 1e-3  # an incidence that falls again as the infected grow shows its drain only on the way


def typical_sizes(
    rhs: Function, jacobian: Function, y0: np.ndarray, widths: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """`widths` are those of the ranges, for where the rates tell nothing. `seeds` marks the infected."""

    def slopes(y: np.ndarray) -> np.ndarray:
        return _finite(jacobian(np.copysign(y, y0)))

    with np.errstate(all="ignore"):
        sizes = np.abs(y0)
        # Gains and losses may cancel at one state, as they do at R0 = 1.
        rates = np.abs(slopes(sizes * np.linspace(0.3, 0.6, len(sizes))).diagonal())
        matrix = slopes(sizes)
        rates = np.maximum(rates, np.abs(matrix.diagonal()))
        if fastest := rates.max():
            sizes = np.maximum(sizes, np.abs(_finite(rhs(y0))) / fastest)
            while not sizes.all() and (filled := _filled(sizes, np.abs(matrix) / fastest)) is not None:
                sizes, matrix = filled, slopes(filled)
        sizes = np.where(sizes > 0, sizes, np.where(np.isfinite(widths) & (widths > 0), widths, 1.0))
        return _lifted(sizes, slopes, rates, seeds) if fastest else sizes


def shared_sizes(
    rhs: Function,
    tangent: Callable[..., np.ndarray],
    y0: np.ndarray,
    widths: np.ndarray,
    seeds: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """One size for all the groups of a compartment, of which there are `counts`, from the rates of their means."""
    firsts = np.cumsum(counts) - counts

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, firsts) / counts

    def jacobian(z: np.ndarray) -> np.ndarray:
        return np.transpose([mean(tangent(z.repeat(counts), unit.repeat(counts))) for unit in np.eye(len(z))])

    known = mean(np.abs(y0)), widths[firsts], seeds[firsts]
    return typical_sizes(lambda z: mean(rhs(z.repeat(counts))), jacobian, *known).repeat(counts)


def in_sizes(matrix: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The same linear map with each state in units of its size. Powers of 2 add no rounding."""
    units = binary(sizes)
    return matrix * units / units[:, None]


def binary(sizes: np.ndarray) -> np.ndarray:
    return np.ldexp(1.0, np.frexp(sizes)[1])


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _filled(sizes: np.ndarray, coupling: np.ndarray) -> np.ndarray | None:
    """An empty compartment gets what the others put in, or else what it takes to move them. None if none does."""
    filled = sizes.copy()
    while len(empty := np.flatnonzero(filled == 0)):
        found = (coupling[empty] * filled).max(axis=1)
        if not found.any():
            found = _finite(1 / _finite(coupling[:, empty] / filled[:, None]).max(axis=0))
        if not found.any():
            break
        filled[empty] = found
    return None if np.array_equal(filled, sizes) else filled


def _lifted(sizes: np.ndarray, slopes: Function, rates: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """A seed of infection says nothing of how many can fall ill: what a compartment can drain into another does."""
    matrix, apart = slopes(sizes), ~np.eye(len(sizes), dtype=bool)
    rates = np.maximum(rates, np.abs(matrix.diagonal()))
    # Raise each compartment until it drains another at the fastest rate, and see where that one's members go. Those
    # who return may hide a drain, as in SIS, so then raise each until it moves all that it touches at that rate.
    # Last the infected alone, since more of the others dilute them.
    pull = np.where(apart, -matrix / sizes[:, None], 0)
    # The infected count as seen: what they infect, over what crowding costs them, would pass for a transfer.
    found, seen = np.zeros(len(sizes)), seeds.copy()
    weakest = np.where(pull != 0, np.abs(pull), np.inf).min(axis=0)
    for drain in (pull.max(axis=0), weakest, weakest / _PART_WAY, np.where(seeds, weakest, 0)):
        change = slopes(np.where(drain > 0, np.maximum(2 * sizes, rates.max() / drain), sizes)) - matrix
        drained = np.flatnonzero(~seen & (change.diagonal() < -_SIGNIFICANT * rates.max()))
        amounts = change[:, drained] * (sizes / -change.diagonal())[drained]
        found = np.maximum(found, amounts.max(axis=1, initial=0))
        seen[drained] = (amounts > sizes[:, None])[seeds | ~seeds.any()].any(axis=0)  # else crowding drained it
    passed = np.where(apart, _finite(matrix / np.maximum.outer(rates, rates)), 0)
    sizes, done = sizes.copy(), np.zeros(len(sizes), bool)
    while (newly := ~done & (found > sizes)).any():  # and on from there, into each compartment once
        sizes[newly], done[newly] = found[newly], True
        found = (passed[:, newly] * sizes[newly]).max(axis=1)
    return sizes
