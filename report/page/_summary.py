"""The opening of the report: R0, the peak, the size of the outbreak, its curves, and the verdicts."""

from collections.abc import Iterator, Mapping, Sequence

from markupsafe import Markup

from ...analysis.claims import Verdict
from ...analysis.core import MOST_STATES
from ...analysis.outbreak import Analysis
from ...analysis.steady import Reproduction
from ...common import EpiError
from ..figures import Outbreak, draw_course
from ..views import markup as h
from ..views import verdicts_brief_html
from ._dynamics import Dynamics
from ._parts import figure, guarded, new_axes

_DIGITS = 4
_HEIGHT = 2.5  # inches
_AT_ONE = 1e-9  # an R0 this close to 1 is on neither side
_MOST_NAMES = 5


class Summary:
    """It shows what the sections found. Where one failed, that section says why."""

    def __init__(
        self, dynamics: Dynamics, analysis: Analysis | None, verdicts: Mapping[str, Sequence[Verdict]]
    ) -> None:
        self.dynamics, self.case, self.analysis, self.verdicts = dynamics, dynamics.case, analysis, verdicts

    def html(self) -> Markup:
        dynamics, tiles, curves = self.dynamics, [*self._reproduction()], Markup()

        def outbreak() -> Markup:
            found = dynamics.outbreak(dynamics.own)
            tiles.extend(_outbreak_tiles(found))
            return self._curves(found)

        if dynamics.own in dynamics.runs:
            curves = guarded("The epidemic curve", outbreak if self.case.model.infected else self._course)
        facts = [
            ("At first", self._onset()),
            ("In the long run", self._fate()),
            *((title, verdicts_brief_html(each)) for title, each in self.verdicts.items()),
        ]
        compares = len(dynamics.runs) > 1 and self.case.model.infected
        scenarios = guarded("The table of scenarios", self._scenarios) if compares else ""
        return h.join(
            [
                h.tag("div", *tiles, kind="tiles") if tiles else "",
                curves,
                h.facts(fact for fact in facts if fact[1]),
                scenarios,
            ]
        )

    def _reproduction(self) -> Iterator[Markup]:
        if not self.analysis:
            return
        analysis, periodic = self.analysis, self.analysis.periodic
        number = (analysis.frozen or analysis).R0
        value, scope = (number.initial, ", at the start") if number.transient else (number.value, "")
        if periodic and periodic.value is not None:
            value, scope = periodic.value, f", over its period of {periodic.period:g}"
        elif analysis.frozen:
            scope = f"with the rates held at t = {self.case.start:g}; they change, so it is no threshold"
        elif self.case.model.events:
            scope += ", before any event"
        if value is None:
            return
        if number.caveats:
            remark = "need not be a threshold here: see its section"
        elif scope and not scope.startswith(","):
            remark = scope
        elif abs(value - 1) <= _AT_ONE:
            remark = f"at the threshold{scope}"
        else:
            remark = ("above 1: a few cases multiply" if value > 1 else "below 1: a few cases die out") + scope
        yield _tile(h.name("R0"), h.number(value, _DIGITS), remark)

    def _curves(self, outbreak: Outbreak) -> Markup:
        marks = self.dynamics.marks.get(self.dynamics.own, {})
        figures = [figure(outbreak.draw_infected(new_axes(_HEIGHT), marks), "The infected against time")]
        if outbreak.incidence is not None:
            figures.insert(0, figure(outbreak.draw_incidence(new_axes(_HEIGHT), marks), "New infections against time"))
        counted = outbreak.population
        others = [name for name in self.case.model.infected if name not in counted.compartments]
        apart = ["These numbers count ", h.names(counted.infected), ", and leave out the other populations: "]
        return h.tag("div", *figures, kind="panels") + (h.note(*apart, h.names(others), ".") if others else "")

    def _course(self) -> Markup:
        dynamics = self.dynamics
        ax, *_ = draw_course(dynamics.runs[dynamics.own], new_axes(), marks=dynamics.marks.get(dynamics.own))
        return figure(ax, "The compartments against time")

    def _onset(self) -> Markup:
        first = self.analysis and self.analysis.outbreak
        if not first or not first.doubling_time or self.case.model.events:
            return Markup()
        return h.join(["cases double every ", h.number(first.doubling_time, 3), " units of time"])

    def _fate(self) -> Markup:
        """What attracts, of the equilibria and cycles that were found."""
        analysis, attractors = self.analysis, []
        if analysis and not self.case.model.events:
            for point in (*analysis.equilibria, *analysis.pseudo_equilibria):
                if point.stability == "stable" and not point.continuum:
                    attractors.append(self._equilibrium(point.kind, point.state))
        for cycle in self.dynamics.orbits.get(self.dynamics.own, ()):
            attractors += [h.join(["a cycle of period ", h.number(cycle.period, _DIGITS)])] * bool(cycle.stable)
        if len(attractors) < 2:
            return h.join(h.join([each, ", which is stable"]) for each in attractors)
        return h.join([h.join(attractors, ", or "), ": each is stable, so the start decides"])

    def _equilibrium(self, kind: str, state: Mapping[str, float]) -> Markup:
        if not self.case.model.infected:
            return Markup("an equilibrium")
        if kind != "endemic":
            return h.join(["extinction" if kind == "extinct" else f"a {kind} equilibrium"])
        count = sum(x for name, x in state.items() if name.partition("[")[0] in self.dynamics.population.infected)
        return h.join(["an endemic equilibrium with ", _amount(count), " infected"])

    def _scenarios(self) -> Markup:
        dynamics, rows, is_periodic = self.dynamics, [], self.analysis and self.analysis.periodic
        for title in dynamics.runs:
            case, outbreak = dynamics.cases[title], dynamics.outbreak(title)
            try:
                found = (
                    None if is_periodic or case.reads_time or len(case.y0) > MOST_STATES else Reproduction(case).at()
                )
            except EpiError:
                found = None
            R0 = found and (found.initial if found.transient else found.value)
            cells = (R0, outbreak.peak, None if outbreak.levels_off else outbreak.peak_time, outbreak.size)
            rows.append([title, *(float("nan") if x is None else float(f"{x:.{_DIGITS}g}") for x in cells)])
        until = f"Infections until t = {self.case.compiled.time[1]:g}"
        return h.table(["Scenario", h.name("R0"), "Peak", "at t", until], rows)


def _outbreak_tiles(outbreak: Outbreak) -> Iterator[Markup]:
    start, end = outbreak.run.t[[0, -1]]
    names = outbreak.population.infected
    infected = h.join(map(h.name, names), " + ") if len(names) <= _MOST_NAMES else "all infected"
    when = {start: "at the start", end: "at the end, and still rising"}.get(outbreak.peak_time)
    when = (
        "where they level off"
        if outbreak.levels_off
        else when or h.join(["at t = ", h.number(outbreak.peak_time, _DIGITS)])
    )
    yield _tile(h.join(["Peak of ", infected]), _amount(outbreak.peak), when, _share(outbreak.peak, outbreak.heads))
    if outbreak.size is not None:
        title = "Final size" if outbreak.has_ebbed and not outbreak.population.is_renewed else "Total infections"
        until = f"new infections until t = {end:g}"
        yield _tile(title, _amount(outbreak.size), until, _share(outbreak.size, outbreak.heads))
    if not outbreak.has_ebbed and not outbreak.levels_off:
        yield _tile("Still infected", _amount(outbreak.infected[-1]), f"at the end, t = {end:g}")


def _tile(title: object, value: object, *remarks: object) -> Markup:
    return h.tag("div", title, h.tag("strong", value), h.join(filter(None, remarks), "; "), kind="tile")


def _amount(value: float) -> Markup:
    return Markup(f"{value:,.0f}") if 1000 <= value < 1e10 else h.number(float(value), _DIGITS)


def _share(value: float, heads: float | None) -> Markup:
    if heads is None:
        return Markup()
    if value > 2 * heads:
        return h.join([h.number(value / heads, 3), " times the initial population"])
    return h.join([h.number(100 * value / heads, 3), "% of the initial population"])
