"""Places in a diagram, as shares of its axes."""

from collections.abc import Sequence

import numpy as np

from ..continuation import Array, Parameters

_WIDE = 200  # the ratio of a range's ends, from which its axis is logarithmic


def is_logarithmic(low: float, high: float) -> bool:
    return 0 < _WIDE * low < high


def to_shares(parameters: Parameters, values: Sequence[Array]) -> Array:
    """Of the two axes, as the figure draws them."""
    spans = zip(values, parameters.low, parameters.high, strict=True)
    return np.array(
        [
            np.log(x / low) / np.log(high / low) if is_logarithmic(low, high) else (x - low) / (high - low)
            for x, low, high in spans
        ]
    )


def from_shares(parameters: Parameters, shares: Array) -> list[float]:
    spans = zip(shares, parameters.low, parameters.high, strict=True)
    return [low * (high / low) ** x if is_logarithmic(low, high) else low + (high - low) * x for x, low, high in spans]
