"""One self-contained HTML page about a model."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import jinja2
from markupsafe import Markup

from ..analysis._analysis import Analysis, analyze
from ..analysis._bifurcate import checked_spans
from ..analysis._case import Case, NoAnswer
from ..analysis._verify import verify
from ..dsl._errors import UsageError
from ..dsl._files import replacing
from ..exchange._jacobian import jacobian_formulas
from . import _analysis_view, _charts, _flow_diagram, _model_view, _page_diagram, _verdicts_view
from . import _html as h
from . import _terminal as terminal
from ._page_dynamics import Dynamics
from ._page_parts import figure, guarded
from ._series import given_values

_MOST_JACOBIAN_STATES = 12


@dataclass(frozen=True)
class _Section:
    title: str
    body: Markup

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")


def write_report(
    case: Case,
    path: str | os.PathLike[str],
    vary: _page_diagram.Spans | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Path:
    """`progress` is told each step as it begins."""
    spec = case.spec
    if Path(path).resolve() in {(spec.path.parent / name).resolve() for name in (spec.path.name, *spec.files)}:
        raise UsageError(
            f"the report would overwrite {path}, which the model is read from. Name a file that ends in .html."
        )
    vary = checked_spans(case, vary) if vary else None
    with replacing(path) as draft:
        draft.write_text("")  # a place that cannot be written is refused before the long work
        draft.write_text(_Page(case, vary, progress).render(), encoding="utf-8", errors="replace")
    return Path(path)


class _Page:
    def __init__(self, case: Case, vary: _page_diagram.Spans | None, say: Callable[[str], None]) -> None:
        self.case, self.vary, self.say = case, vary, say

    def render(self) -> str:
        dynamics = Dynamics(self.case, self.say)
        makers = {
            "Flow diagram": self._flows,
            "Equations": self._equations,
            "Values": lambda: _model_view.values(self.case),
            "Reproduction number": self._reproduction,
            "Equilibria": lambda: self._parts_of_analysis["Equilibria"],
            "Time series": dynamics.time_series,
            "Cycles": dynamics.cycles,
            "Phase portrait": dynamics.portraits,
            "Bifurcation diagram": self._bifurcations,
            "Claims": self._claims,
            "Spec": lambda: h.tag(
                "details", h.tag("summary", self.case.spec.path.name), h.tag("pre", self.case.spec.text)
            ),
        }
        sections = []
        for title, make in makers.items():
            self.say(title.lower())
            body = guarded("This part", make)
            sections.append(_Section(title, Markup(str(body).replace(h.STYLE_ELEMENT, ""))))
        loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
        environment = jinja2.Environment(
            loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        return environment.get_template("page.html").render(
            model=self.case.model,
            file=self.case.spec.path.name,
            values=self._which_values(),
            sections=sections,
            style=Markup(h.STYLE),
        )

    def _which_values(self) -> Markup:
        case, model = self.case, self.case.compiled
        changed = given_values(case, beyond=model._given(None, None, case.scenario))
        base = (
            ["the values of its scenario ", h.tag("code", case.scenario)] if case.scenario else ["its default values"]
        )
        changes = [", with ", h.tag("code", terminal.assignments(changed, 10))] if changed else []
        return h.join(["An analysis of the model ", h.tag("code", model.name), " at ", *base, *changes, "."])

    @cached_property
    def _analysis(self) -> Analysis:
        return analyze(self.case)

    @cached_property
    def _parts_of_analysis(self) -> dict[str, Markup]:
        return _analysis_view.sections(self._analysis)

    def _flows(self) -> Markup:
        model = self.case.model
        remarks = [
            "Infected compartments are orange." * bool(model.infected),
            "A term that one equation loses and another gains is drawn as a flow between them." * bool(model.equations),
            "A box with a subscript stands for all its groups." * any(each.loops for each in model.compartments),
        ]
        ax = _flow_diagram.draw(model, shown=False)
        return figure(ax, f"Flow diagram of {model.name}", " ".join(filter(None, remarks)))

    def _equations(self) -> Markup:
        return h.join(
            guarded("This part", make)
            for make in (lambda: _model_view.equations(self.case.model), self._flow_table, self._jacobian)
        )

    def _flow_table(self) -> Markup:
        return (
            h.tag("details", h.tag("summary", "Flows"), _model_view.flows(self.case.model))
            if self.case.model.flows
            else Markup()
        )

    def _jacobian(self) -> Markup:
        states = self.case.compiled.states
        if len(states) > _MOST_JACOBIAN_STATES or not (formulas := jacobian_formulas(self.case, 26)):
            return Markup()
        order = h.tag(
            "p",
            "Rows and columns are in the order ",
            h.join(map(h.name, states), ", "),
            "; an entry that is not given is 0.",
        )
        return h.tag("details", h.tag("summary", "Jacobian"), order, *(h.equation(each.whole) for each in formulas))

    def _reproduction(self) -> Markup:
        def chart() -> Markup:
            caption = ["The percentage by which ", h.name("R0"), " changes when a parameter grows by 1%."]
            return figure(_charts.elasticities(R0, shown=False), "Elasticities of R0", *caption)

        parts, R0 = self._parts_of_analysis, (self._analysis.frozen or self._analysis).R0
        threshold = h.tag("h3", "At the threshold") + parts["Threshold"] if "Threshold" in parts else ""
        return h.join([parts["Reproduction number"], guarded("The chart", chart) if R0.value else "", threshold])

    def _bifurcations(self) -> Markup:
        analysis = vars(self).get("_analysis")  # absent if it failed
        return _page_diagram.section(self.case, self.vary, analysis.threshold.parameter if analysis else None)

    def _claims(self) -> Markup:
        if not self.case.model.claims:
            raise NoAnswer("The spec makes no claims.")
        return Markup(_verdicts_view.html(verify(self.case)))
