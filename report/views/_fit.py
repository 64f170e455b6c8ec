"""A fit as text, as HTML and as a figure."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.fitting import Band, Fit, uncertainty_of
from . import _posterior as posterior
from . import _terminal as terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 15  # of a forecast or a band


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
        return posterior.between(low, high)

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
    if result.posterior is not None:
        return [
            posterior.method(result.posterior),
            f"At the maximum of the likelihood, which the scenario holds: {' '.join(sentences)}",
        ]
    return [
        " ".join(sentences),
        *([f"Intervals: {result.method}."] if any(result.intervals.values()) or result.converged else []),
    ]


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


def _tables(result: Fit) -> Iterator[tuple[str, Sequence[str], Sequence[Sequence[str]]]]:
    """Each with its title and header."""
    if result.posterior is None:
        yield "", _header(result), _rows(result)
    else:
        yield "", *posterior.table(result.posterior)
    data, share = uncertainty_of(result).problem.data, f"{100 * result.level:g}%"

    def rows(*bands: Band) -> list[list[str]]:
        first = bands[0]
        shown: list[int] = np.unique(np.linspace(0, len(first.t) - 1, _MOST_ROWS).round().astype(int)).tolist()
        return [
            [data.when(first.t[at]), terminal.number(first.median[at], 4)]
            + [posterior.between(band.lower[at], band.upper[at]) for band in bands]
            for at in shown
        ]

    def part(band: Band) -> str:
        return f" ({_MOST_ROWS} of {len(band.t)} times; --json has all)" * (len(band.t) > _MOST_ROWS)

    for column, band in result.forecast.columns.items() if result.forecast else ():
        assert result.forecast
        header = (data.time_name, "median", f"{share} of observations", f"{share} for their mean")
        yield f"Forecast of {column}{part(band)}", header, rows(band, result.forecast.curves[column])
    for name, band in result.bands.items():
        yield name + part(band), (data.time_name, "median", f"{share} interval"), rows(band)


def _notes(result: Fit) -> list[str]:
    return [*result.notes, *(f"Caution on R0: {caveat}" for caveat in result.R0.caveats if result.converged)]


def text(result: Fit) -> str:
    first, *others = (
        "\n".join(
            [terminal.paragraph(title)] * bool(title)
            + [terminal.table(rows, header, "lrl" if len(header) < 5 else "lrrlrr")]
        )
        for title, header, rows in _tables(result)
    )
    parts = [
        terminal.paragraph(_headline(result) + "; IT DID NOT CONVERGE" * (not result.converged)),
        first,
        "\n".join(terminal.paragraph(sentence, 0, 2) for sentence in _summary(result)),
        *others,
    ]
    if notes := _notes(result):
        parts.append("\n".join(["Notes", *(terminal.paragraph(note, 2, 2) for note in notes)]))
    return "\n\n".join([*parts, result.scenario])


def html(result: Fit) -> str:
    from . import _html as h

    badge = h.badge("converged" if result.converged else "not converged", result.converged)
    tables = [
        h.tag("p", title) + h.table(header, rows)
        if title
        else h.table(header, [(posterior.name(n), *c) for n, *c in rows])
        for title, header, rows in _tables(result)
    ]
    notes = (h.tag("p", note) for note in _notes(result))
    return h.fragment(
        h.tag("p", _headline(result), " ", badge),
        *tables,
        *notes,
        *map(h.note, _summary(result)),
        h.tag("pre", result.scenario),
    )


def plot(result: Fit, ax: "Axes | None" = None, residuals: bool = True, log: bool = False) -> "Axes":
    """Data and fitted curves with their bands; below them the residuals, and the series that were asked for."""
    from ..figures import draw_fit

    return draw_fit(result, ax, residuals, log)
