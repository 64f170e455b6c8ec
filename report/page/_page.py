"""One self-contained HTML page about a model."""

import os
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import jinja2
from markupsafe import Markup

from ...analysis.bifurcation import checked_spans
from ...analysis.claims import Verdict, verify
from ...analysis.continuation import Spans
from ...analysis.core import Case, NoAnswer
from ...analysis.outbreak import Analysis, analyze
from ...analysis.steady import Threshold
from ...analysis.theorems import prove
from ...common import EpiError, EpiWarning, UsageError, doing, replacing
from ...exchange.typeset import jacobian_formulas
from ...runtime import SolveError
from .. import views
from ..figures import draw_elasticities, draw_flows, overrides
from ..views import markup as h
from . import _chance, _control, _diagram
from ._dynamics import Dynamics
from ._maths_font import font_faces
from ._parts import FailedError, figure, guarded, has_failure, sentence
from ._summary import Summary

_MOST_JACOBIAN_STATES = 12
_MOST_THEOREM_STATES = 12
_THEOREM_SECONDS = 15
_WIDEST_JACOBIAN = 26.0  # ems


def write_report(case: Case, path: str | os.PathLike[str], vary: Spans | None = None) -> Path:
    """A part that fails gives a warning, after the page is written."""
    spec = case.spec
    if Path(path).resolve() in {(spec.path.parent / name).resolve() for name in (spec.path.name, *spec.files)}:
        raise UsageError(f"the report would overwrite {path}, which the model is read from. Name a .html file.")
    vary = checked_spans(case, vary) if vary else None
    with replacing(path) as draft:
        draft.write_text("")  # a place that cannot be written is refused before the long work
        maker = _Sections(case, vary)
        sections = maker.make()
        draft.write_text(_page(case, sections, maker.left_out), encoding="utf-8", errors="replace")
    if failed := [title.lower() for title, body in sections.items() if has_failure(body)]:
        warnings.warn(f"some of the report could not be made ({', '.join(failed)}); the page says why", EpiWarning, 3)
    return Path(path)


def _page(case: Case, sections: dict[str, Markup], left_out: dict[str, str]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("page.html").render(
        model=case.model,
        file=case.spec.path.name,
        scenario=case.scenario,
        changes=views.assignments(overrides(case), 10, most=100),
        sections={title: Markup(str(body).replace(h.STYLE_ELEMENT, "")) for title, body in sections.items()},
        left_out={title: h.prose(reason) for title, reason in left_out.items()},
        style=Markup(h.STYLE) + font_faces("".join(sections.values())),
    )


class _Sections:
    """A section is a line in `make`. Its maker raises NoAnswer, with the reason, where it does not apply."""

    def __init__(self, case: Case, vary: Spans | None) -> None:
        self.case, self.model, self.vary = case, case.model, vary
        self.left_out: dict[str, str] = {}
        self.verdicts: dict[str, Sequence[Verdict]] = {}  # by the title of their section; the summary names them

    def make(self) -> dict[str, Markup]:
        dynamics, spec = Dynamics(self.case), self.case.spec
        makers = {
            "Flow diagram": self._flows,
            "Time series": dynamics.time_series,
            "Stochastic runs": lambda: _chance.section(self.case),
            "Equations": lambda: views.equations_html(self.model) + guarded("The Jacobian", self._jacobian),
            "Values": lambda: views.values_html(self.case),
            "Reproduction number": self._reproduction,
            "Equilibria": lambda: views.equilibria_html(self._analysis),
            "Cycles": dynamics.cycles,
            "Phase portrait": dynamics.portraits,
            "Bifurcation diagram": self._bifurcations,
            "Claims": self._claims,
            "Theorems": self._theorems,
            **({"Optimal control": lambda: _control.section(self.case)} if self.model.controls else {}),
            "Spec": lambda: h.details(spec.path.name, h.tag("pre", spec.text)),
        }
        sections = {}
        for title, make in makers.items():
            doing(title.lower())
            sections[title] = guarded("This part", self._unless_left_out, title, make)
        doing("summary")
        summary = Summary(dynamics, vars(self).get("_analysis"), self.verdicts)
        sections = {"Summary": guarded("This part", summary.html)} | sections
        return {title: body for title, body in sections.items() if body and title not in self.left_out}

    def _unless_left_out(self, title: str, make: Callable[[], Markup]) -> Markup:
        try:
            return make()
        except (FailedError, SolveError):
            raise
        except EpiError as reason:
            self.left_out[title] = sentence(reason)
            return Markup()

    @cached_property
    def _analysis(self) -> Analysis:
        return analyze(self.case)

    def _flows(self) -> Markup:
        def diagram() -> Markup:
            remarks = {
                "Infected compartments have a heavy border.": model.infected,
                "A term that one equation loses and another gains is drawn as a flow between them.": model.equations,
                "A box with an index stands for all its groups.": any(each.loops for each in model.compartments),
            }
            caption = " ".join(remark for remark, applies in remarks.items() if applies)
            return figure(draw_flows(model, shown=False), f"Flow diagram of {model.name}", caption)

        model = self.model
        listed = h.details("The flows, with their names", views.flows_html(model)) if model.flows else ""
        return guarded("The diagram", diagram) + listed

    def _jacobian(self) -> Markup:
        states = self.case.compiled.states
        if len(states) > _MOST_JACOBIAN_STATES or not (formulas := jacobian_formulas(self.case, _WIDEST_JACOBIAN)):
            return Markup()
        lead = h.tag("p", "Rows and columns are in the order ", h.names(states), "; an entry that is not given is 0.")
        return h.details("The Jacobian", lead, *(h.equation(each.whole) for each in formulas))

    def _reproduction(self) -> Markup:
        def chart() -> Markup:
            caption = h.prose("The percentage by which R0 changes when a parameter grows by 1%.")
            return figure(draw_elasticities(R0, shown=False), "Elasticities of R0", caption)

        R0, threshold = (self._analysis.frozen or self._analysis).R0, views.threshold_html(self._analysis)
        if R0.value is None and R0.initial is None and not self._analysis.periodic:
            raise NoAnswer(R0.reason)
        parts = [
            views.reproduction_html(self._analysis, listed=False),
            guarded("The chart", chart) if R0.value else "",
        ]
        return h.join([*parts, h.tag("h3", "At the threshold") + threshold if threshold else ""])

    def _bifurcations(self) -> Markup:
        analysis = vars(self).get("_analysis")  # absent if it failed
        return _diagram.section(self.case, self.vary, analysis.threshold if analysis else Threshold())

    def _claims(self) -> Markup:
        if not self.model.claims:
            raise NoAnswer("The spec makes no claims.")
        found = verify(self.case)
        self.verdicts["Claims"] = found.claims
        return Markup(views.verdicts_html(found))

    def _theorems(self) -> Markup:
        if not self.model.infected:
            raise NoAnswer("The model has no infected compartments.")
        if not self.case.small or len(self.case.y0) > _MOST_THEOREM_STATES:
            raise NoAnswer("The model is too large for them to be tried here; `epi prove` tries them.")
        if self.case.reads_time or self.model.events:
            raise NoAnswer("Most are about models that do not change over time; `epi prove` tries them.")
        found = prove(self.case, _THEOREM_SECONDS)
        if not self.verdicts:
            self.verdicts["Theorems"] = found.claims
        return Markup(views.theorems_html(found))
