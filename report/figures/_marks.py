"""Mark where a run's events fire, where its rates switch, and where it slides along a switch.

The solver keeps no list of these, so they are read from the run at closely spaced times.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import Case
from ...common import EpiWarning
from ...runtime import SolveError, model_of, resampled
from . import _style as style

if TYPE_CHECKING:
    from ...runtime import Run

Marks = dict[str, list[tuple[float, float]]]  # by label: when each begins and ends, which is the same for an instant

_TIMES, _FEWEST_TIMES, _MOST_VALUES = 4001, 201, 2_000_000
_MOST_OF_A_KIND = 40  # more would hide the curves
_MOST_KINDS = 4
_LONGEST_LABEL = 44
_ABRUPT = 2  # times the change in the steps around it: a kink comes to 1/2, and a smooth curve to less
_LEAST_JUMP, _NOISE = 1e-5, 1e-8  # of the compartment, and absolute: well above the error of a run
_ON_SWITCH = 1e-7  # of the greatest distance from it
_LINES = ((0, (1, 1.5)), (0, (5, 2.5)), (0, (5, 1.5, 1, 1.5)), "-")


def marks_of(run: "Run") -> Marks:
    case = Case.of(model_of(run))
    if not case.layout.switches or len(run.t) < 2 or run.t[0] == run.t[-1]:
        return {}
    t = np.linspace(run.t[0], run.t[-1], int(np.clip(_MOST_VALUES // len(case.y0), _FEWEST_TIMES, _TIMES)))
    try:
        with warnings.catch_warnings(action="ignore", category=EpiWarning):  # the run has given them
            y, p, slid = resampled(run, t)
    except SolveError:  # a run that only SciPy's method could make
        return {}
    events, between = _events(case, y, p), (t[1:] + t[:-1]) / 2
    marks: Marks = defaultdict(list)
    for row, label in events.items():
        marks[label].append((between[row], between[row]))
    for label, first, last in sorted(set(_switches(case, t, y, p, slid)), key=lambda found: found[1:] + found[:1]):
        if first < last or first not in events:
            marks[label].append((between[first], between[last]))
    return _merged(marks)


def _events(case: Case, y: np.ndarray, p: np.ndarray) -> dict[int, str]:
    """By the row after which something that an event sets jumps."""
    changes: dict[int, list[str]] = defaultdict(list)
    for slot in case.layout.held:
        rows, name = np.flatnonzero(np.diff(p[:, slot])), case.layout.block_at("parameters", slot)[0]
        is_brief = name.size == 1 and len(np.unique(p[:, slot])) <= _MOST_KINDS
        for row in rows.tolist():
            changes[row].append(f"{name.name} = {p[row + 1, slot]:.3g}" if is_brief else f"{name.name} changes")
    for event in case.model.events:
        names = [name for name in dict.fromkeys(x.target.name for x in event.assignments) if name in case.layout.states]
        for row in {row for name in names for row in _jumps(y[:, case.layout.states[name].span])}:
            changes[row].append(f"{' and '.join(names)} jump{'s' * (len(names) == 1)}")
    return {row: "event: " + ", ".join(dict.fromkeys(changes[row])) for row in sorted(changes)}


def _jumps(values: np.ndarray) -> list[int]:
    """The rows after which a step stands out from the two before it and the two after it."""
    steps = np.diff(values, axis=0)
    padded = np.vstack([steps[1:3], steps, steps[-3:-1]])
    earlier, before, after, later = (padded[shift : shift + len(steps)] for shift in (0, 1, 3, 4))
    bend = np.abs([before - earlier, after - before, later - after]).max(axis=0)
    least = _ABRUPT * bend + _LEAST_JUMP * np.abs(values[1:]) + _NOISE
    return np.flatnonzero((np.abs(steps - (before + after) / 2) > least).any(axis=1)).tolist()


def _switches(
    case: Case, t: np.ndarray, y: np.ndarray, p: np.ndarray, slid: np.ndarray
) -> Iterator[tuple[str, int, int]]:
    """Each label with the rows after which it begins and ends. A flip that changes no rate is left out."""
    kernel, texts, points = case.kernel, case.layout.switches, list(zip(t, y, p, strict=True))
    modes = np.array([kernel.modes(*point) for point in points])
    smooth = {f"the input {series.name}" for series in case.model.inputs if series.interpolation == "linear"}
    gaps = np.abs([kernel.guards(*point) for point in points]) if slid.any() else None
    for switch, text in enumerate(text.replace("`", "") for text in texts):
        flips = np.diff(modes[:, switch]) != 0
        if gaps is not None and slid[switch]:
            sliding = gaps[:, switch] <= _ON_SWITCH * gaps[:, switch].max()
            flips &= ~(sliding[1:] | sliding[:-1])
            for first, end in np.flatnonzero(np.diff(sliding, prepend=False, append=False)).reshape(-1, 2).tolist():
                yield f"held at the switch {text}", max(first - 1, 0), min(end - 1, len(t) - 2)
        for row in np.flatnonzero(flips).tolist() if text not in smooth else ():
            unflipped = np.where(np.arange(len(texts)) == switch, modes[row], modes[row + 1])
            old, new = (kernel.rhs(*points[row + 1], each) for each in (unflipped, modes[row + 1]))
            if row and not np.array_equal(old, new):
                yield f"switch: {text}", row, row


def _merged(marks: Marks) -> Marks:
    """Too many kinds of instant to tell apart are called by their first word."""
    if sum(":" in label for label in marks) <= _MOST_KINDS:
        return dict(marks)
    merged: Marks = defaultdict(list)
    for label, spans in marks.items():
        merged[label.partition(":")[0]] += spans
    return dict(merged)


def draw_marks(axes: Sequence[Axes], marks: Marks) -> dict[str, Any]:
    """Behind the curves of all these axes. Returns the entries of a legend."""
    entries: dict[str, Any] = {}
    for at, (label, spans) in enumerate(marks.items()):
        text = style.literal(label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…")
        if len(spans) > _MOST_OF_A_KIND:
            text, spans = f"{text}\n(the first {_MOST_OF_A_KIND // 4} of {len(spans)})", spans[: _MOST_OF_A_KIND // 4]
        for ax in axes:
            if any(start < end for start, end in spans):
                bars = [(start, end - start) for start, end in spans]
                look: dict[str, Any] = {"color": style.FAINT, "alpha": 0.6, "linewidth": 0}
                entries[text] = ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), zorder=0.5, **look)
            else:
                look = {"color": style.GREY, "linewidth": 0.8, "linestyles": [_LINES[at % len(_LINES)]]}
                times = [start for start, _ in spans]
                entries[text] = ax.vlines(times, 0, 1, transform=ax.get_xaxis_transform(), zorder=1, **look)
    return entries
