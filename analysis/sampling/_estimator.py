"""From a quantity's value in each run to its indices, their intervals, and the doubts about them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...common import EpiError
from ._findings import Finding, found, worded
from ._indices import partial_rank_correlations, ranks, sobol_indices

Number = Any  # a float; for a series, an array over time
_WIDEST = {"prcc": 0.1, "sobol": 0.05}  # half of an interval; with more, neighbours in the ranking may swap
FEWEST_SPARE_RUNS = 8  # beyond one for each value
_LEAST_EXPLAINED = 0.7  # of the ranks' variance (Saltelli and others, Sensitivity Analysis in Practice, 2004)
_FOLLOWED_TIMES = 6  # of a series, at which its trends are searched for turns
_MOSTLY_NOISE = 0.25  # of the runs


@dataclass(frozen=True, eq=False)
class PRCC:
    """For a series each is an array over `t`, and the interval (time, 2). NaN where the quantity does not vary."""

    prcc: Number
    interval: Any
    p: Number


@dataclass(frozen=True, eq=False)
class Sobol:
    """Shares of the variance: `first` is the value's alone, and `total` counts its interactions too."""

    first: Number
    first_interval: Any
    total: Number
    total_interval: Any


@dataclass
class Estimator:
    method: str
    names: list[str]
    order: np.ndarray  # the ranks of a Latin hypercube
    size: int
    level: float
    ok: np.ndarray
    tolerances: tuple[float, float]
    findings: list[Finding]
    widest: tuple[float, str] = (0.0, "")

    def indices(self, text: str, values: np.ndarray, t: np.ndarray | None) -> dict[str, Any]:
        rows = np.atleast_2d(values)
        is_finite = np.isfinite(rows)
        defined = (is_finite & self.ok).any(axis=1)  # 0/0 at the start spoils no later time
        usable = self.ok & (is_finite if defined.all() else is_finite[defined]).all(axis=0) & defined.any()
        if lacking := np.count_nonzero(self.ok & ~usable):
            self.findings.append(found("no_value", quantity=text, count=lacking, of=len(usable)))
        kept = usable.reshape(-1, self.size).all(axis=0)
        if np.count_nonzero(kept) < len(self.names) + FEWEST_SPARE_RUNS:
            raise EpiError(f"too few runs give {text} a value. {' '.join(worded(self.findings))}")
        if not kept.all():
            rows = rows[:, np.tile(kept, len(usable) // self.size)]
        low, high = rows.min(axis=1), rows.max(axis=1)
        with np.errstate(invalid="ignore"):
            varies = defined & (high - low > self.tolerances[0] * np.maximum(-low, high))
        if not varies.any():
            self.findings.append(found("constant", quantity=text))
        rows, times = rows if varies.all() else rows[varies], None if values.ndim == 1 or t is None else t[varies]
        parts = self._prcc(text, rows, kept, times) if self.method == "prcc" else self._sobol(rows)
        whole = [np.full((len(varies), *part.shape[1:]), np.nan) for part in parts]
        for full, part in zip(whole, parts, strict=True):
            full[varies] = part
        widths = np.concatenate([np.ptp(part, axis=2) / 2 for part in parts if part.ndim == 3], axis=1)
        if widths.size:  # a series is judged at its middling time, as its first and last may hardly vary
            self.widest = max(self.widest, (float(np.median(widths.max(axis=1))), text))
        kind = PRCC if self.method == "prcc" else Sobol
        return {
            name: kind(*(each[:, place] if values.ndim > 1 else _scalar(each[0, place]) for each in whole))
            for place, name in enumerate(self.names)
        }

    def too_few(self) -> Iterator[Finding]:
        width, text = self.widest
        if width > _WIDEST[self.method]:
            needed = 2 ** math.ceil(math.log2(self.size * (width / _WIDEST[self.method]) ** 2))
            yield found("too_few", quantity=text, width=width, wanted=_WIDEST[self.method], runs=needed)

    def _prcc(self, text: str, rows: np.ndarray, kept: np.ndarray, t: np.ndarray | None) -> list[np.ndarray]:
        order, runs = self.order if kept.all() else ranks(self.order[:, kept]), rows.shape[1]
        followed = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _FOLLOWED_TIMES)).astype(int))
        result = partial_rank_correlations(order, ranks(rows), followed)
        if len(rows):
            self._judge(text, rows, result.turns, result.explained, t)
        freedom, r = runs - len(self.names) - 1, np.clip(result.prcc, -1, 1)
        with np.errstate(divide="ignore"):
            ends = np.tanh(np.arctanh(r)[..., None] + result.error[..., None] * self._ends)
            p = 2 * special.stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
        return [r, ends, p]

    def _judge(self, text: str, rows: np.ndarray, turns: np.ndarray, fits: np.ndarray, t: np.ndarray | None) -> None:
        if names := [name for place, name in enumerate(self.names) if turns[:, place].any()]:
            time = None if t is None else float(t[turns.any(axis=1)][0])
            self.findings.append(found("not_monotone", quantity=text, names=names, time=time))
        elif fits.min() < _LEAST_EXPLAINED:
            time = None if t is None else float(t[fits.argmin()])
            self.findings.append(found("poorly_explained", quantity=text, share=float(fits.min()), time=time))
        last, atol = np.abs(rows[-1]), self.tolerances[1]
        if np.count_nonzero((last > 0) & (last < atol)) > _MOSTLY_NOISE * len(last):
            self.findings.append(found("below_tolerance", quantity=text, atol=atol))

    def _sobol(self, rows: np.ndarray) -> list[np.ndarray]:
        blocks = len(self.names) + 2
        a, b, *mixed = rows.reshape(len(rows), blocks, rows.shape[1] // blocks).transpose(1, 0, 2)
        estimates = sobol_indices(a, b, mixed)
        return [x for index, error in estimates for x in (index, index[..., None] + error[..., None] * self._ends)]

    @property
    def _ends(self) -> np.ndarray:
        """Of an interval, in standard errors."""
        return special.ndtri((1 + self.level) / 2) * np.array([-1, 1])


def _scalar(value: np.ndarray) -> Any:
    return tuple(value.tolist()) if value.ndim else float(value)
