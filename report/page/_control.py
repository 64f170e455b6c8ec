"""The report's section on optimal control: each problem, its solution, and Pontryagin's system."""

from markupsafe import Markup

from ...analysis import control
from ...analysis.core import Case, NoAnswer
from ...dsl import ir
from ...exchange.typeset import formulas
from .. import views
from ..figures import draw_control
from ..views import markup as h
from ._parts import figure, guarded, new_axes


def section(case: Case) -> Markup:
    parts = []
    for problem in case.model.controls:
        parts += [h.tag("h3", problem.name)] if problem.name else []
        parts += map(h.equation, formulas.control_problem(case.model, problem))
        parts.append(guarded("The solution", _solution, case, problem))
        parts += [h.tag("h4", "Pontryagin's system"), guarded("Pontryagin's system", _conditions, case, problem)]
    return h.join(parts)


def _solution(case: Case, problem: ir.ControlProblem) -> Markup:
    if not case.small:
        raise NoAnswer("The model is large, so its optimal control may take minutes. Run `epi control` for it.")
    result = control.optimal_control(case, problem.name)
    controls = figure(draw_control(result, new_axes(2.0)), "The optimal controls")
    epidemic = figure(draw_control(result, new_axes(2.6), ()), "The epidemic with the optimal controls, and with none")
    return controls + epidemic + views.control_html(result)


def _conditions(case: Case, problem: ir.ControlProblem) -> Markup:
    return views.pontryagin_html(control.necessary_conditions(case, problem))
