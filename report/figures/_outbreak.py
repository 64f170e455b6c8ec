"""The epidemic of one population in a run: its peak, its size and its curves."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import Case
from ...analysis.steady import Population
from ...runtime import values_of
from . import _colours as colours
from . import _style as style
from ._marks import Marks, draw_marks
from ._series import total

if TYPE_CHECKING:
    from ...runtime import Run

_OVER = 1e-3  # of the peak: with fewer infected at the end, and their number falling, the outbreak has ebbed
_BRIEF = 0.4  # of the run
_LEVEL = 1e-5  # of the peak
_NOISE = 1e-9  # of the peak
_MOST_GROUP_LINES = 10
_MOST_GROUP_LABELS = 12


class Outbreak:
    """`incidence` and `size`, the rate and the total of new infections, are None where the model shows none."""

    def __init__(self, case: Case, run: "Run", population: Population) -> None:
        self.case, self.run, self.population = case, run, population
        self.infected, prevalence = total(run, population.infected), " + ".join(population.infected)
        texts = {"peak": f"peak({prevalence})", "time": f"peak_time({prevalence})"}
        if rate := population.infections:
            texts |= {"incidence": rate, "size": f"total({rate})"}
        values = values_of(run, texts.values())
        self.peak, self.peak_time = (float(values[texts[key]][-1]) for key in ("peak", "time"))
        self.incidence = values[texts["incidence"]] if rate else None
        self.size = float(values[texts["size"]][-1]) if rate else None

    @cached_property
    def heads(self) -> float | None:
        """The population at the start, where the model holds its uninfected members too."""
        names = self.population.compartments
        count = sum(float(self.case.y0[self.case.layout.states[name].span].sum()) for name in names)
        return count if count > 0 and len(names) > len(self.population.infected) else None

    @property
    def has_ebbed(self) -> bool:
        return bool(self.infected[-1] <= min(_OVER * self.peak, self.infected[-2] + _NOISE * self.peak))

    @property
    def levels_off(self) -> bool:
        """Whether the infected rise to a plateau, so that the time of their peak is decided by rounding."""
        return bool(self.infected[0] < self.peak * (1 - _LEVEL) <= self.infected[-len(self.infected) // 50 :].min())

    @cached_property
    def until(self) -> float | None:
        """Where to end the figures of an outbreak that takes up only the first part of the run."""
        t = self.run.t
        last = t[np.flatnonzero(self.infected >= _OVER * self.infected.max())[-1]] if self.infected.max() > 0 else t[-1]
        return t[0] + 1.25 * (last - t[0]) if t[0] < last < t[0] + _BRIEF * (t[-1] - t[0]) else None

    def draw_incidence(self, ax: Axes, marks: Marks) -> Axes:
        assert self.incidence is not None
        ax.plot(self.run.t, self.incidence, color=style.INK, linewidth=1.4)
        ax.fill_between(self.run.t, self.incidence, color=style.VERMILION, alpha=0.18, linewidth=0)
        return _finished(ax, "new infections\nper unit of time", {}, marks, self.until)

    def draw_infected(self, ax: Axes, marks: Marks) -> Axes:
        names, looks, t = self.population.infected, colours.of_model(self.case.model), self.run.t
        entries = {style.label(name): ax.plot(t, total(self.run, [name]), **looks[name])[0] for name in names}
        if len(names) > 1:
            entries["together"] = ax.plot(t, self.infected, color=style.INK, linewidth=1.4)[0]
        if not self.levels_off:
            ax.plot(self.peak_time, self.peak, "o", color=style.INK, markersize=4, clip_on=False)
        label = "infected" if len(names) > 1 else f"infected, {style.label(names[0])}"
        return _finished(ax, label, entries if len(names) > 1 else {}, marks, self.until)

    def groups(self) -> dict[str, dict[str, np.ndarray]]:
        """For each index that all the infected compartments have, their sum in each of its groups."""
        found: dict[str, dict[str, Any]] = {}
        blocks = [self.case.layout.states[name] for name in self.population.infected]
        for index in (index for index in blocks[0].indices if all(index in block.indices for block in blocks)):
            sums = found[index] = {}
            for block in blocks:
                axis = list(block.indices).index(index)
                for label, course in zip(
                    block.labels[axis], np.moveaxis(self.run[block.name], axis + 1, 0), strict=True
                ):
                    sums[label] = sums.get(label, 0) + course.reshape(len(course), -1).sum(axis=1)
        return {index: sums for index, sums in found.items() if len(sums) > 1}

    def draw_groups(self, ax: Axes, index: str, groups: dict[str, np.ndarray], marks: Marks) -> Axes:
        """A curve for each of a few groups, and a map of many."""
        t, labels = self.run.t, [style.literal(label) for label in groups]
        if len(groups) <= _MOST_GROUP_LINES:
            lines = [ax.plot(t, course, **style.line_style(at))[0] for at, course in enumerate(groups.values())]
            return _finished(
                ax, "infected", dict(zip(labels, lines, strict=True)), marks, self.until, title=style.literal(index)
            )
        extent = (t[0], t[-1], -0.5, len(groups) - 0.5)
        image = ax.imshow(
            list(groups.values()), "viridis", aspect="auto", origin="lower", extent=extent, interpolation="nearest"
        )
        ax.figure.colorbar(image, ax=ax, label="infected")
        step = -(-len(groups) // _MOST_GROUP_LABELS)
        ax.set_yticks(range(0, len(groups), step), labels[::step])
        ax.set(xlabel="$t$", ylabel=style.literal(index))
        return _cut(ax, self.until)


def _cut(ax: Axes, until: float | None) -> Axes:
    if until is not None:
        ax.set_xlabel(f"$t$ (few are infected from here to {ax.dataLim.x1:g})")
        ax.set_xlim(right=until)
    return ax


def _finished(ax: Axes, label: str, entries: dict[str, Any], marks: Marks, until: float | None, **legend: Any) -> Axes:
    ax.set(xlabel="$t$", ylabel=label, xmargin=0)
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    if entries := entries | draw_marks([ax], marks):
        style.legend(ax, handles=list(entries.values()), labels=list(entries), **legend)
    return _cut(ax, until)
