"""An optimal control as text, HTML, LaTeX and a figure."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.core import NoAnswer
from ...exchange.typeset import control_latex, formulas, tex
from ...exchange.typeset import pontryagin as paragraphs
from . import _html as h
from . import _pontryagin as pontryagin
from . import _terminal as terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...analysis.control import Bound, Constant, OptimalControl, Strategy

_MOST_PRINTED_STATES = 12
_MOST_PHASES, _MOST_CONTROLS = 6, 12
_AT_AN_END = 1e-3  # of a control's range
_SMOOTH = 0.02  # of that, between two rows
_PASSING = 2e-3  # of the horizon: a shorter phase is the mesh's way to switch
_STRATEGY_HEADER = ("strategy", "objective", "infections", "averted", "spending", "ICER", "")


def _headline(result: "OptimalControl") -> str:
    return f"{'maximize' if result.maximize else 'minimize'} {result.objective}"


def _costs(result: "OptimalControl") -> list[tuple[str, float | None, str]]:
    def held(run: "Constant") -> str:
        remark = "; the run fails" if run.cost is None else "" if run.feasible else "; breaks a requirement"
        return terminal.assignments(run.controls, 4) + remark

    constants = {"best constant": result.best_constant, "no control": result.uncontrolled}
    return [("optimal", result.cost, ""), *((title, run.cost, held(run)) for title, run in constants.items())]


def _course(t: np.ndarray, u: np.ndarray, low: float, high: float) -> str:
    """Such as "1 until t = 0.7, then between 0 and 1"."""
    shares, middles = (u - low) / (high - low), (t[1:] + t[:-1]) / 2
    kinds = np.where(shares < _AT_AN_END, 0, np.where(shares > 1 - _AT_AN_END, 1, 2))
    starts = [0, *np.flatnonzero(np.diff(kinds)) + 1]
    phases: list[list[int]] = []
    for first, last in zip(starts, [*starts[1:], len(t)], strict=True):
        is_passing = t[last - 1] - t[first] < _PASSING * (t[-1] - t[0])
        if phases and (kinds[phases[-1][0]] == kinds[first] or (is_passing and last == len(t))):
            phases[-1][1:] = [phases[-1][1] if is_passing else last, last]
        elif not is_passing:
            phases.append([first, last, last])
    if not 0 < len(phases) <= _MOST_PHASES:
        return f"between {u.min():.4g} and {u.max():.4g}"
    texts = []
    for (first, last, _), following in zip(phases, [*phases[1:], None], strict=True):
        near = u[max(first - 1, 0) : last + 1]  # a smooth phase reaches the end of the range beside it
        part = near if abs(np.diff(near)).max(initial=0) < _SMOOTH * (high - low) else u[first:last]
        least, most = (_rounded(value, high - low) for value in (part.min(), part.max()))
        inside = least if least == most else f"between {least} and {most}"
        level = (f"{low:g}", f"{high:g}", inside)[kinds[first]]
        until = following and (middles[last - 1] + middles[following[0] - 1]) / 2
        texts.append(f"{level} until t = {until:.4g}" if following else level)
    return ", then ".join(texts) + " throughout" * (len(texts) == 1)


def _rounded(value: float, span: float) -> str:
    return f"{round(value, 2 - int(np.floor(np.log10(span * (1 - _AT_AN_END))))):g}"


def _courses(result: "OptimalControl") -> list[tuple[str, str]]:
    names = list(result._ranges)
    rows = [(name, _course(result.t, result.controls[name], *result._ranges[name])) for name in names[:_MOST_CONTROLS]]
    return rows + [("...", f"and {len(names) - _MOST_CONTROLS} more")] * (len(names) > _MOST_CONTROLS)


def _bound(bound: "Bound") -> tuple[str, str]:
    when = "" if bound.time is None else f" at t = {bound.time:.4g}"
    sides = f"{terminal.number(bound.left)} against {terminal.number(bound.right)}{when}"
    return bound.text, f"{'binding' if bound.binding else 'met with room'}: {sides}"


def _checks(result: "OptimalControl") -> Iterator[str]:
    yield "The costs and requirements come from running the controls through epi's own solver."
    gap, change = (terminal.number(float(f"{value:.2g}")) for value in (result.hamiltonian_gap, result.change))
    yield f"The mesh has {result.cells} cells, and its last refinement moved the cost by {change}."
    share = f" ({result.hamiltonian_gap / abs(result.cost):.1g} of the cost)" if result.cost else ""
    yield f"Maximum principle: integrated over time, the Hamiltonian is within {gap} of its best value{share}."
    others = ", ".join(terminal.number(cost, 4) for cost in result.other_optima)
    found = f"some led to worse optima, at about {others}" if others else "none led to another optimum"
    yield f"The optimum is local. Of {result.starts} starts, {found}."


def _strategy(row: "Strategy") -> tuple[Any, ...]:
    remark = row.failure or ("" if row.feasible else "breaks a requirement")
    remark = remark or {"strongly": "dominated", "weakly": "dominated by a mix", None: ""}[row.dominated]
    return " + ".join(row.controls) or "none", row.cost, row.infections, row.averted, row.spending, row.icer, remark


def _strategy_notes(rows: Sequence["Strategy"]) -> Iterator[str]:
    if all(row.infections is None for row in rows):
        yield "To count infections, the spec needs a line such as `infected I`, and maybe an `infections` block."
    if all(row.spending is None for row in rows):
        yield "No term of the objective or of a budget pays for the controls, so there is no cost-effectiveness."
    else:
        yield (
            "Spending is what the objective, or else the first budget, pays for the controls. The ICER is the further "
            "spending for each further infection averted, against the last strategy above that is not dominated."
        )


def text(result: "OptimalControl") -> str:
    name = result.model + (f", {result.problem}" if result.problem else "")
    costs = [(title, terminal.number(cost, 7), remark) for title, cost, remark in _costs(result)]
    parts = [terminal.paragraph(f"{name}: {_headline(result)}", hang=2) + "\n" + terminal.table(costs, align="lrl")]
    parts.append("Controls\n" + terminal.table(_courses(result)))
    if result.requirements:
        parts.append("Requirements\n" + terminal.table(map(_bound, result.requirements)))
    if result.strategies:
        rows = [
            (name, *map(terminal.number, numbers), remark)
            for name, *numbers, remark in map(_strategy, result.strategies)
        ]
        notes = (terminal.paragraph(note, 2) for note in _strategy_notes(result.strategies))
        parts.append("\n".join(["Strategies", terminal.table(rows, _STRATEGY_HEADER, "lrrrrrl"), *notes]))
    parts.append("\n".join(["Checks", *(terminal.paragraph(check, 2, 2) for check in _checks(result))]))
    try:
        is_short = len(result.conditions.rates) <= _MOST_PRINTED_STATES
        system = pontryagin.text(result.conditions) if is_short else "  It is long; -o FILE.tex and --json have it."
    except NoAnswer as reason:
        system = terminal.paragraph(str(reason), 2)
    return "\n\n".join([*parts, f"Pontryagin's system\n{system}"])


def solution_html(result: "OptimalControl") -> Any:
    parts = [h.table(("", "objective", "controls"), _costs(result), remarks=True)]
    parts.append(h.facts([*_courses(result), *map(_bound, result.requirements)]))
    if result.strategies:
        parts.append(
            h.table(
                _STRATEGY_HEADER, [[x if x is not None else "" for x in _strategy(row)] for row in result.strategies]
            )
        )
        parts += [h.note(h.prose(note)) for note in _strategy_notes(result.strategies)]
    return h.join([*parts, h.note(" ".join(_checks(result)))])


def html(result: "OptimalControl") -> str:
    try:
        system = h.details("Pontryagin's system", pontryagin.html(result.conditions))
    except NoAnswer as reason:
        system = h.note(str(reason))
    return h.fragment(h.tag("p", h.tag("code", _headline(result))), solution_html(result), system)


def latex(result: "OptimalControl") -> str:
    model = result.conditions.model
    parts = [r"\subsection*{Equations}", tex.aligned(formulas.equations(model), numbered=True)]
    if needed := formulas.definitions(model)[0]:
        parts.append("where\n" + tex.aligned(needed))
    parts += [control_latex(model, result.conditions.problem), *paragraphs.latex(result.conditions)]
    parts.append(tex.text(f"A local optimum, found numerically, has the objective {result.cost:.7g}."))
    if result.strategies:
        cells = [
            (name, *map(terminal.number, numbers), remark)
            for name, *numbers, remark in map(_strategy, result.strategies)
        ]
        header, *rows = (" & ".join(map(tex.text, row)) + r" \\" for row in (_STRATEGY_HEADER, *cells))
        table = "\n".join(
            [r"\begin{tabular}{lrrrrrl}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        )
        parts += [r"\subsection*{Strategies}", table, *map(tex.text, _strategy_notes(result.strategies))]
    return tex.document(parts)


def conditions_dict(result: "OptimalControl") -> dict[str, Any] | None:
    try:
        return pontryagin.to_dict(result.conditions)
    except NoAnswer:
        return None


def plot(result: "OptimalControl", ax: "Axes | None" = None, columns: str | Sequence[str] | None = None) -> "Axes":
    """The controls, and below them the infected, or the compartments in `columns`, with and without control."""
    from ..figures import draw_control

    return draw_control(result, ax, columns)
