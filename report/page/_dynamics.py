"""The report's time series, phase portraits and cycles, for each scenario."""

import contextlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from ...analysis.core import Case, NoAnswer, OutOfTime, within
from ...analysis.cycles import Cycle, find_cycles
from ...analysis.steady import Population
from ...common import EpiError, doing
from ...exchange.typeset import assignments
from ...runtime import SolveError
from ..figures import (
    Marks,
    Outbreak,
    Portrait,
    draw_course,
    draw_scenarios,
    each_scenario,
    marks_of,
    simulated,
)
from ..views import cycles_html
from ..views import markup as h
from ._parts import WIDTH, FailedError, figure, guarded, new_axes, sentence

if TYPE_CHECKING:
    from ...runtime import Run

_MOST_PORTRAITS = 6
_CYCLE_SECONDS = 20


class Dynamics:
    """The sections share their runs and cycles, and are made in the order of the methods."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.runs: dict[str, Run] = {}
        self.orbits: dict[str, Sequence[Cycle]] = {}
        self.without_cycles: list[str] = []  # scenarios
        self.marks: dict[str, Marks] = {}
        self.own = case.scenario or "default"
        self._outbreaks: dict[str, Outbreak] = {}
        self._refusals: list[EpiError] = []  # of the search for cycles
        self._unproved = False  # whether a cycle may have been missed

    @cached_property
    def population(self) -> Population:
        return Population.of(self.case)

    @cached_property
    def cases(self) -> dict[str, Case]:
        return each_scenario(self.case)

    def time_series(self) -> Markup:
        """The scenarios' panels share their scales, so all runs are made first."""
        remarks = {title: guarded(f"The run of {title}", self._solve, title) for title in self.cases}
        panels = [
            h.tag("div", guarded("The figure", self._series, title) if title in self.runs else "", remark)
            for title, remark in remarks.items()
        ]
        if len(self.runs) > 1:
            panels.append(guarded("The comparison", self._compared))
        if self.own in self.runs and self.case.model.infected:
            panels.append(guarded("The figure of the groups", self._groups))
        return h.tag("div", *panels, kind="panels")

    def outbreak(self, title: str) -> Outbreak:
        if title not in self._outbreaks:
            self._outbreaks[title] = Outbreak(self.cases[title], self.runs[title], self.population)
        return self._outbreaks[title]

    def cycles(self) -> Markup:
        """Scenarios with the same result share it, and the searches that found nothing are folded away."""
        found: dict[Markup, list[str]] = {}
        for title in list(self.cases)[:_MOST_PORTRAITS]:
            doing(f"cycles: {title}")
            found.setdefault(guarded("The search for cycles", self._cycles, title), []).append(title)
        if len(self._refusals) == min(len(self.cases), _MOST_PORTRAITS):
            raise self._refusals[0]
        if len(self.without_cycles) == min(len(self.cases), _MOST_PORTRAITS):
            if not self._unproved:
                raise NoAnswer("There are none.")
            raise NoAnswer("None was found, which does not prove that there is none; `epi cycles` says what was tried.")
        if len(self.cases) == 1 or (len(found) == 1 and not self.orbits):
            return h.join(found)
        parts = {
            h.tag("h3", ", ".join(titles)) + part: titles[0] in self.without_cycles for part, titles in found.items()
        }
        folded = [part for part, without_cycles in parts.items() if without_cycles]
        summary = f"None was found at: {', '.join(self.without_cycles)}"
        return h.join([*(part for part in parts if part not in folded), h.details(summary, *folded) if folded else ""])

    def portraits(self) -> Markup:
        view, titles = Portrait.of(self.case), list(self.cases)[:_MOST_PORTRAITS]
        views = {title: Portrait.of(self.cases[title], view.names) for title in titles[1:]}
        views, windows = {self.own: view} | views, []
        for title, each in views.items():
            with contextlib.suppress(EpiError):  # its own panel says why
                windows.append(each.window(*self._courses(title)))
        window = np.column_stack([np.min(windows, axis=0)[:, 0], np.max(windows, axis=0)[:, 1]]) if windows else None
        panels = [
            h.tag("div", guarded(f"The portrait of {title}", self._portrait, title, each, window))
            for title, each in views.items()
        ]
        axes = h.join(map(h.name, view.names), " and ")
        if view.plane:
            before, after = "The rates of ", " are fixed by these two, so the plane shows their whole dynamics."
        elif view.is_autonomous:
            before = "A projection on "
            after = ". Their rates read other compartments too, so there are no nullclines, and curves may cross."
        else:
            before, after = (
                "The equations change over time, so the plane of ",
                " has no fixed nullclines or equilibria.",
            )
        remark = [before, axes, after]
        if view.weights.sum() > 2:
            remark.append(" Groups are added up.")
        if len(self.cases) > len(titles):
            remark.append(
                f" Portraits and cycles cover the first {len(titles)} scenarios; --scenario puts another first."
            )
        return h.tag("p", *remark) + h.tag("div", *panels, kind="panels")

    def _caption(self, title: str) -> list[object]:
        model = self.case.model
        changes = next((scenario.assignments for scenario in model.scenarios if scenario.name == title), ())
        if not changes or len(changes) > 8:
            return [h.tag("strong", title)] if len(self.cases) > 1 else []
        return [h.tag("strong", title), ": ", h.formula(assignments(model, changes, "="))]

    def _solve(self, title: str) -> Markup:
        doing(f"time series: {title}")
        self.runs[title] = simulated(self.cases[title])
        return Markup()

    def _series(self, title: str) -> Markup:
        run = self.runs[title]
        self.marks[title] = marks_of(run)
        others = [other for other in self.runs.values() if other is not run]
        ax, *_ = draw_course(run, beside=others, marks=self.marks[title], width=WIDTH, shown=False)
        notes = (h.note(h.prose(sentence(note))) for note in run.notes)
        return figure(ax, f"Time series, {title}", *self._caption(title)) + h.join(notes)

    def _compared(self) -> Markup:
        names = self.population.infected if self.case.model.infected else None
        caption = "The scenarios compared"
        return figure(draw_scenarios(self.case, self.runs, names, new_axes()), caption, caption)

    def _groups(self) -> Markup:
        outbreak, figures = self.outbreak(self.own), []
        for index, groups in outbreak.groups().items():
            caption = f"The infected by {index}"
            ax = outbreak.draw_groups(new_axes(), index, groups, self.marks.get(self.own, {}))
            figures.append(figure(ax, caption, caption))
        return h.join(figures)

    def _cycles(self, title: str) -> Markup:
        def search() -> tuple[Sequence[Cycle], bool, bool, str]:
            result = find_cycles(self.cases[title])
            return result.cycles, bool(result.cycles or result.families), result.complete, cycles_html(result)

        try:
            self.orbits[title], any_found, complete, text = within(_CYCLE_SECONDS, search)
        except OutOfTime:
            raise FailedError(f"It passed its limit of {_CYCLE_SECONDS} s. `epi cycles` has no limit.") from None
        except EpiError as reason:
            self._refusals += [reason] * (not isinstance(reason, SolveError))
            raise
        self.without_cycles += [] if any_found else [title]
        self._unproved |= not complete
        return Markup(text)

    def _portrait(self, title: str, view: Portrait, window: np.ndarray | None) -> Markup:
        doing(f"phase portrait: {title}")
        if not (title in self.runs or view.plane):
            raise EpiError(f"The run of {title} failed, so there is no trajectory to draw.")
        ax = view.draw(*self._courses(title), new_axes(3.6), window, roomy=True)
        return figure(ax, f"Phase portrait in {' and '.join(view.names)}, {title}", *self._caption(title))

    def _courses(self, title: str) -> tuple[list["Run"], Sequence[Cycle]]:
        return [self.runs[title]] if title in self.runs else [], self.orbits.get(title, ())
