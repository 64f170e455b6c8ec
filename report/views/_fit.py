"""A fit as text, as HTML and as a figure."""

import math
from typing import TYPE_CHECKING

from ...analysis.fitting import Fit, uncertainty_of
from . import _terminal as terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _headline(result: Fit) -> str:
    problem = uncertainty_of(result).problem
    matches = ", ".join(
        f"{each.text}{' between rows' * each.quantity.between_rows} to {each.column}" for each in problem.series
    )
    count = len(problem.observed)
    return f"{result.model}: fit of {matches}, over {problem.data.time_name} ({count} value{'s' * (count > 1)})"


def _header(result: Fit) -> tuple[str, str, str]:
    return "", "estimate" if result.converged else "last value", f"{100 * result.level:g}% interval"


def _rows(result: Fit) -> list[tuple[str, str, str]]:
    def between(ends: tuple[float | None, float | None] | None) -> str:
        if ends is None or ends == (None, None):
            return "none"
        low, high = ends
        if low is None or high is None:
            return f"above {terminal.number(low, 4)}" if high is None else f"below {terminal.number(high, 4)}"
        digits = next((n for n in range(4, 10) if high - low > 10 ** (2 - n) * abs(high)), 10)
        return f"{terminal.number(low, digits)} to {terminal.number(high, digits)}"

    rows, r0 = [], result.R0
    for name, value in result.estimates.items():
        shown = terminal.number(uncertainty_of(result).at_ends.get(name, value), 7)
        rows.append((name, "not identified" if name in result.unidentified else shown, between(result.intervals[name])))
    if result.converged and len(uncertainty_of(result).problem.case.infected):
        note = f" ({r0.note.rstrip('.')})" if r0.note else ""
        label = "R0()" if "R0" in result.estimates else "R0"
        rows.append((label, terminal.number(r0.value, 5), between(r0.interval) + note))
    return rows


def _summary(result: Fit) -> list[str]:
    uncertainty = uncertainty_of(result)
    measure = "Sum of squares" if result.loss == "least-squares" else f"{result.loss.capitalize()} deviance"
    sentences = [
        f"{measure} {terminal.number(result.objective)}, log-likelihood {terminal.number(result.log_likelihood)}."
    ]
    for column, size in result.dispersion.items():
        spread = (
            f"k = {terminal.number(size, 4)}, for a variance of mean + mean^2/k" if size else "no more than Poisson's"
        )
        sentences.append(f"Dispersion of {column}: {spread}.")
    if len(uncertainty.others) > 1:
        sentences.append(f"{uncertainty.agreeing} of {len(uncertainty.others)} starts led to a fit this good.")
    return [" ".join(sentences), *([f"Intervals: {result.method}."] if result.converged else [])]


def scenario(result: Fit) -> str:
    uncertainty = uncertainty_of(result)
    case, lines, title = uncertainty.problem.case, [], "fitted"
    while title in case.compiled.scenarios:
        title = "re" + title
    given = zip(case.values, case.given.tolist(), strict=True)
    others = {name: value for name, value in given if not math.isnan(value) and name not in result.estimates}
    for name, value in (result.estimates | others).items():
        # All digits at the end of a range, which may be open.
        digits = 17 if name in uncertainty.at_ends else 8 if name in result.estimates else 15
        lines.append(f"  {name} = {value:.{digits}g}" + "  # not identified" * (name in result.unidentified))
    return "\n".join([f"scenario {title} {{" + "  # the fit did not converge" * (not result.converged), *lines, "}"])


def text(result: Fit) -> str:
    parts = [
        terminal.paragraph(_headline(result) + "; IT DID NOT CONVERGE" * (not result.converged)),
        terminal.table(_rows(result), _header(result), "lrl"),
        "\n".join(terminal.paragraph(sentence, 0, 2) for sentence in _summary(result)),
    ]
    if result.notes:
        parts.append("\n".join(["Notes", *(terminal.paragraph(note, 2, 2) for note in result.notes)]))
    return "\n\n".join([*parts, result.scenario])


def html(result: Fit) -> str:
    from . import _html as h

    return h.fragment(
        h.tag(
            "p", _headline(result), " ", h.badge("converged" if result.converged else "not converged", result.converged)
        ),
        h.table(_header(result), [(h.name(name), *cells) for name, *cells in _rows(result)]),
        *(h.tag("p", note) for note in result.notes),
        *map(h.note, _summary(result)),
        h.tag("pre", result.scenario),
    )


def plot(result: Fit, ax: "Axes | None" = None, residuals: bool = True, log: bool = False) -> "Axes":
    """Data and fitted curves, with the residuals in a panel below them."""
    from ..figures import style

    if ax is None and residuals:
        ax, below = map(style.tidy, style.figure((6.4, 4.8)).subplots(2, sharex=True, height_ratios=(3, 1)))
    else:
        ax = style.axes(ax)
        below = style.tidy(ax.inset_axes((0, -0.42, 1, 0.32), sharex=ax)) if residuals else ax
        ax.tick_params(labelbottom=not residuals)
    problem = uncertainty_of(result).problem
    curves = problem.curves(list(result.estimates.values()))
    for position, (each, rows, curve) in enumerate(zip(problem.series, result.series.values(), curves, strict=True)):
        line = style.line_style(position)
        dots = {"color": line["color"], "marker": "o", "markersize": 4 if len(rows["t"]) < 100 else 2, "linestyle": ""}
        ax.plot(rows["t"], rows["observed"], **dots, markerfacecolor="white", label=" " + style.literal(each.column))
        ax.plot(*curve, **line, label=" fitted " + style.literal(each.text))
        if residuals:
            below.plot(rows["t"], rows["residual"], **dots)
    if residuals:
        below.axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        below.set_ylabel("residual" if result.loss == "least-squares" else "deviance\nresidual")
    if log:
        ax.set_yscale("log", nonpositive="mask")
    origin = problem.data.origin
    days = origin and f"days (day {problem.case.start:g} is {origin:%Y-%m-%d})"
    below.set_xlabel(days or style.literal(problem.data.time_name))
    if len(problem.series) == 1:
        ax.set_ylabel(style.literal(problem.series[0].column))
    title = f"{result.model}: {result.loss} fit" + ", not converged" * (not result.converged)
    ax.set_title(style.literal(title), loc="left", fontsize="medium")
    style.legend(ax)
    return ax
