"""Any number of stochastic runs as a stream of table pieces, or as their quantiles."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ._kernel import Array
from ._pieces import Piece
from ._plan import spread
from ._program import Compiled
from ._quantities import Quantities


class Columns:
    """The quantities of a table. A stratified series has a column for each element."""

    def __init__(self, model: Compiled, names: Sequence[str]) -> None:
        spreads = [spread(model._program, name) for name in names]
        self.texts = list(dict.fromkeys(text for block, texts in spreads for text in texts or block.elements))
        quantities = Quantities(model, self.texts)
        if all(output.is_summary for output in quantities.outputs.values()):  # total(flow) is then its whole sum
            self.texts = list(dict.fromkeys(names))
            quantities = Quantities(model, self.texts)
        self.has_series = not all(output.is_summary for output in quantities.outputs.values())
        self.counts_between_rows = quantities.needs_rows
        self.is_series = {text: each.is_series and self.has_series for text, each in quantities.outputs.items()}
        self._counts = _counts(quantities)
        quantities.warn()

    def by_run(self, pieces: Iterable[Piece], times: dict[str, Array]) -> Iterator[dict[str, Array]]:
        """`times` holds the columns of the rows' times, which a table of summaries leaves out."""
        first, rows = 0, len(times["t"]) if self.has_series else 1
        for piece in pieces:
            table = {"run": np.repeat(np.arange(first, first := first + len(piece)), rows)}
            table |= {name: np.tile(column, len(piece)) for name, column in times.items() if self.has_series}
            for text, values in piece.values.items():
                column = np.broadcast_to(values[:, -rows:], (len(piece), rows))
                table[f"{text}()" if text in table else text] = column.astype(
                    np.int64 if text in self._counts else float
                ).ravel()
            yield table

    def quantiles(self, pieces: Iterable[Piece], times: dict[str, Array], levels: Sequence[float]) -> dict[str, Array]:
        rows, tallies = len(times["t"]) if self.has_series else 1, dict[str, list[Tally]]()
        for piece in pieces:
            for text, values in piece.values.items():
                cells = np.sort(values[:, -rows:].T)
                for tally, cell in zip(
                    tallies.get(text) or tallies.setdefault(text, [Tally() for _ in cells]), cells, strict=True
                ):
                    tally.add(cell)
        table = {name: np.repeat(column, len(levels)) for name, column in times.items() if self.has_series}
        table["quantile"] = np.tile(levels, rows)
        for text, cells_ in tallies.items():
            found = np.array([tally.quantiles(np.array(levels)) for tally in cells_])
            table[f"{text}()" if text in table else text] = np.broadcast_to(found, (rows, len(levels))).ravel()
        return table


class Tally:
    """How often each value has occurred. That gives exact quantiles, and counts take few distinct values."""

    def __init__(self) -> None:
        self._values, self._counts = np.empty(0), np.empty(0, dtype=np.int64)

    def add(self, ordered: Array) -> None:
        firsts = _firsts(ordered)
        values = np.concatenate([self._values, ordered[firsts]])
        counts = np.concatenate([self._counts, np.diff(firsts, append=len(ordered))])
        order = np.argsort(values, kind="stable")  # merges the two sorted parts
        firsts = _firsts(values[order])
        self._values, self._counts = values[order[firsts]], np.add.reduceat(counts[order], firsts)

    def quantiles(self, levels: Array) -> Array:
        """Linear between ranks, as NumPy's are. NaN ranks last: an extinction that has not happened comes later."""
        ends = np.cumsum(self._counts)
        rank = levels * (ends[-1] - 1)
        below, above = (self._values[np.searchsorted(ends, side(rank), "right")] for side in (np.floor, np.ceil))
        with np.errstate(invalid="ignore"):
            return np.where(below == above, below, below + (above - below) * (rank - np.floor(rank)))


def _firsts(ordered: Array) -> Array:
    """Where each distinct value starts. All NaNs are one."""
    return np.flatnonzero(np.concatenate([[True], (ordered[1:] != ordered[:-1]) & ~np.isnan(ordered[:-1])]))


def _counts(quantities: Quantities) -> set[str]:
    """The texts whose values are whole by their nature."""
    layout, readings = quantities.program.layout, {each.name: each for each in quantities._plan.readings}

    def is_count(name: str) -> bool:
        if name not in readings:
            return layout.has(name, "states")
        _, kind, operand = readings[name]
        is_own = isinstance(operand, str) and not operand.startswith("#")
        return is_own and (kind in ("total", "incidence") or (kind in ("final", "peak") and is_count(operand)))

    return {text for text, output in quantities.outputs.items() if is_count(output.name)}
