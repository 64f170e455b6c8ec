"""Scenarios as a table of their summaries, one of their differences from the first, and a figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from . import _terminal as terminal

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.axes import Axes

    from ...analysis.sampling import Comparison

Table = tuple[str, list[str], list[list[str]]]  # title, header and rows
_DIGITS, _DIGITS_OF_DRAWS = 5, 3
_NOISE = 1e-6  # of a value: a smaller difference is within the solver's error


def text(comparison: "Comparison") -> str:
    parts = [f"{terminal.paragraph(title)}\n{_fitted(header, rows)}" for title, header, rows in _tables(comparison)]
    return "\n\n".join([*parts, *(terminal.paragraph(f"Note: {note}", hang=2) for note in comparison.notes)])


def html(comparison: "Comparison") -> str:
    from . import _html as h

    parts = [x for title, header, rows in _tables(comparison) for x in (h.tag("p", title), h.table(header, rows))]
    return h.fragment(*parts, *map(h.note, comparison.notes))


def plot(
    comparison: "Comparison", ax: "Axes | None" = None, quantity: str | None = None, origin: "str | date | None" = None
) -> "Axes":
    """A series as curves, or one of the summaries as bars. On new axes, by default, the infected and all summaries."""
    from ..figures import draw_comparison

    return draw_comparison(comparison, ax, quantity, origin)


def _fitted(header: list[str], rows: list[list[str]]) -> str:
    """As many columns side by side as the terminal has room for."""
    widths = [max(map(len, column)) + 2 for column in zip(header, *rows, strict=True)]
    groups: list[list[int]] = []
    for place in range(1, len(header)):
        if not groups or sum(widths[at] for at in (*groups[-1], place)) > terminal.columns():
            groups.append([0])
        groups[-1].append(place)
    return "\n\n".join(
        terminal.table(
            [[row[at] for at in group] for row in rows], [header[at] for at in group], "l" + "r" * len(group)
        )
        for group in groups
    )


def _tables(comparison: "Comparison") -> Iterator[Table]:
    (first, base), *_ = comparison.scenarios.items()
    digits, (start, end) = _DIGITS_OF_DRAWS if comparison.drawn else _DIGITS, map(terminal.number, comparison.span)

    def cell(value: float, interval: tuple[float, float] | None, size: float = 0, signed: bool = False) -> str:
        shown = [terminal.number(0 if abs(x) < _NOISE * abs(size) else x, digits) for x in (value, *(interval or ()))]
        middle, *ends = ("+" * (signed and x[0] != "-" and x != "0") + x for x in shown)
        return middle + (f" ({ends[0]} to {ends[1]})" if ends and ends[0] != ends[1] else "")

    title = f"Scenarios of {comparison.model}, from t = {start} to {end}"
    if comparison.drawn:
        count, names = len(next(iter(comparison.samples[first].values()))), ", ".join(comparison.drawn[:8])
        names += ", ..." * (len(comparison.drawn) > 8)
        title += f": medians and {100 * comparison.level:g}% intervals over {count:,} draws of {names}"
    rows = [
        [name, *(cell(value, comparison.intervals.get(name, {}).get(summary)) for summary, value in row.items())]
        for name, row in comparison.scenarios.items()
    ]
    yield title, ["scenario", *base], rows
    if comparison.differences:
        ends = comparison.difference_intervals
        rows = [
            [name, *(cell(value, ends.get(name, {}).get(x), base[x], signed=True) for x, value in row.items())]
            for name, row in comparison.differences.items()
        ]
        yield f"Difference from {first}" + ", draw by draw" * bool(ends), ["scenario", *base], rows
    if comparison.averted:
        rows = []
        for name, each in comparison.averted.items():
            size = each.infections / each.share if each.share else 0
            share = "-" if each.share != each.share else f"{round(each.share, 3) + 0:.1%}"
            share += " ({:.1%} to {:.1%})".format(*each.share_interval) if each.share_interval else ""
            rows.append([name, cell(each.infections, each.interval, size), share])
        yield f"Infections averted by t = {end}, against {first}", ["scenario", "averted", "share"], rows
