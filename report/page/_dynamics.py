"""The report's time series, phase portraits and cycles, for each scenario."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from markupsafe import Markup

from ...analysis.core import Case, OutOfTime, within
from ...analysis.cycles import Cycle, find_cycles
from ...common import EpiError, doing
from ...exchange.typeset import assignments
from ..figures import Portrait, draw_scenarios, each_scenario, simulated
from ..views import cycles_html
from ..views import markup as h
from ._parts import FailedError, figure, guarded, new_axes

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

    @cached_property
    def cases(self) -> dict[str, Case]:
        return each_scenario(self.case)

    def time_series(self) -> Markup:
        panels = [h.tag("div", guarded(f"The run of {title}", self._series, title)) for title in self.cases]
        if self.runs and (len(self.runs) > 1 or self.case.model.infected):
            ax = draw_scenarios(self.case, self.runs, None, new_axes())
            caption = "The scenarios compared" if len(self.runs) > 1 else "The infected alone"
            panels.append(figure(ax, caption, caption))
        return h.tag("div", *panels, kind="panels")

    def cycles(self) -> Markup:
        """Scenarios with the same result share it, and the searches that found nothing are folded away."""
        found: dict[Markup, list[str]] = {}
        for title in list(self.cases)[:_MOST_PORTRAITS]:
            doing(f"cycles: {title}")
            found.setdefault(guarded("The search for cycles", self._cycles, title), []).append(title)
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
        panels = [
            h.tag("div", guarded(f"The portrait of {title}", self._portrait, title, view.names)) for title in titles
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

    def _series(self, title: str) -> Markup:
        doing(f"time series: {title}")
        self.runs[title] = simulated(self.cases[title])
        return figure(self.runs[title].plot(new_axes()), f"Time series, {title}", *self._caption(title))

    def _cycles(self, title: str) -> Markup:
        def search() -> tuple[Sequence[Cycle], bool, str]:
            result = find_cycles(self.cases[title])
            return result.cycles, bool(result.cycles or result.families), cycles_html(result)

        try:
            self.orbits[title], any_found, text = within(_CYCLE_SECONDS, search)
        except OutOfTime:
            raise FailedError(f"It passed its limit of {_CYCLE_SECONDS} s. `epi cycles` has no limit.") from None
        self.without_cycles += [] if any_found else [title]
        return Markup(text)

    def _portrait(self, title: str, names: list[str]) -> Markup:
        doing(f"phase portrait: {title}")
        view, runs = Portrait.of(self.cases[title], names), [self.runs[title]] if title in self.runs else []
        if not (runs or view.plane):
            raise EpiError(f"The run of {title} failed, so there is no trajectory to draw.")
        ax = view.draw(runs, self.orbits.get(title, ()), new_axes(3.6))
        return figure(ax, f"Phase portrait in {' and '.join(names)}, {title}", *self._caption(title))
