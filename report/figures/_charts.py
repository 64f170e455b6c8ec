"""The smaller figures: elasticities of R0, scenarios compared, an outbreak's peak, and rates against one quantity."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core import Case
from ...common import EpiError, UsageError
from . import _style as style
from ._series import ranked_elasticities, simulated, total, usual_quantities

if TYPE_CHECKING:
    from ...analysis.steady import R0
    from ...dsl import ir
    from ...runtime import Run

_MOST_BARS = 16


def draw_elasticities(R0: "R0", ax: Axes | None = None, *, shown: bool = True) -> Axes:
    """Bars, the longest on top."""
    if R0.value is None:
        raise EpiError(f"R0 has no elasticities, because it has no value. {R0.reason}")
    ranked = ranked_elasticities(R0)
    if not ranked:
        raise EpiError("R0 has no elasticities here: no parameter changes it by a share of its value.")
    names, lengths = zip(*ranked[:_MOST_BARS], strict=True)
    ax = style.axes(ax, (4.8, 0.85 + 0.27 * len(names)), shown=shown)
    bars = ax.barh(range(len(names)), lengths, 0.68, color=[style.VERMILION if x > 0 else style.BLUE for x in lengths])
    ax.bar_label(bars, [f"{length:+.3g}".replace("-", "−") for length in lengths], padding=3, fontsize="small")
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.set_yticks(range(len(names)), [style.label(name) for name in names])
    low, high = min(0, *lengths), max(0, *lengths)
    room = 0.22 * (high - low)
    left_out = f" (the largest {len(names)} of {len(ranked)})" if len(ranked) > len(names) else ""
    ax.set(xlim=(low - room * (low < 0), high + room * (high > 0)), ylim=(len(names) - 0.4, -0.6))
    ax.set_xlabel(f"elasticity of $R_0${left_out}")
    return ax


def draw_scenarios(case: Case, runs: Mapping[str, "Run"], names: Sequence[str] | None, ax: Axes | None) -> Axes:
    """The sum of these quantities in each run, or else of the infected."""
    names = names or usual_quantities(case)
    totals = {title: total(run, names) for title, run in runs.items()}
    ax = style.axes(ax)
    lines = [ax.plot(runs[title].t, totals[title], **style.line_style(at))[0] for at, title in enumerate(runs)]
    ax.set(xlabel="$t$", xmargin=0)
    style.set_ylabel(ax, style.sum_label(names))
    style.down_to_zero(ax)
    if len(runs) > 1:
        style.legend(ax, handles=lines, labels=[style.literal(title) for title in runs])
    return ax


def draw_peaks(case: Case, name: str, span: tuple[float, float], ax: Axes) -> Axes:
    """The greatest number of infected within the spec's time, as one value moves."""
    values = np.linspace(*span, 62)[1:-1]  # a range may be open at its ends
    heights = [total(simulated(case.with_values({name: value})), case.model.infected).max() for value in values]
    ax.plot(values, heights, **style.line_style(0))
    until = f"peak of {style.sum_label(case.model.infected)} until $t$ = {case.compiled.time[1]:g}"
    ax.set(xlabel=style.label(name), ylabel=until, xlim=span)
    style.down_to_zero(ax)
    return ax


def draw_rates(
    case: Case, quantities: str | Sequence[str], vary: Mapping[str, tuple[float, float]], ax: Axes | None = None
) -> Axes:
    """Flows or expressions as one compartment or parameter moves, and all else keeps its value at the start."""
    import sympy

    from ...dsl.check import parse_expression
    from ...dsl.ir import TIME, rounded, symbol

    try:
        ((along, (low, high)),) = vary.items()
        steps = np.linspace(float(low), float(high), 401)
    except (AttributeError, TypeError, ValueError):
        raise UsageError(f'vary needs one name with its range, such as {{"I": (0, 30)}}, not {vary!r}.') from None
    flat = case.flat
    symbols = [*flat.parameters, *flat.states, *flat.inputs, TIME]
    if along == TIME.name:
        inputs = [_input_values(series, steps) for series in case.model.inputs]
        arguments = [*case.p, *case.y0, *inputs, steps]
    else:
        moved = np.array([np.concatenate(case.moved([along], [step])) for step in steps])
        if case.program.slot(along) < len(case.p):
            moved[:, len(case.p) :] = case.y0
        arguments = [*moved.T, *case.inputs.values(), case.start]
    found = {}
    for text in [quantities] if isinstance(quantities, str) else quantities:
        flows = [flow.rate for flow in flat.flows if text in (flow.name, flow.flow.name)]
        rate = sympy.Add(*flows) if flows else flat.convert(parse_expression(text, case.model))
        plain = {each: symbol(f"x{at}") for at, each in enumerate(symbols)}  # no name of the user's reaches the code
        with np.errstate(all="ignore"):
            values = sympy.lambdify(list(plain.values()), rounded(rate.xreplace(plain)), ["scipy", "numpy"])(*arguments)
        found[text] = np.broadcast_to(np.asarray(values, float), steps.shape)
        if not np.isfinite(found[text]).any():
            raise UsageError(f"{text} has no finite value with {along} from {low} to {high}.")
    ax = style.axes(ax)
    for position, (text, values) in enumerate(found.items(), len(ax.lines)):
        ax.plot(steps, values, label=_title(case, text), **style.line_style(position))
    ax.set(xlabel=style.label(along), xmargin=0)
    style.legend(ax)
    return ax


def _input_values(series: "ir.Input", times: np.ndarray) -> np.ndarray:
    if series.interpolation == "linear":
        return np.interp(times, series.times, series.values)
    return np.take(series.values, np.maximum(np.searchsorted(series.times, times, side="right") - 1, 0))


def _title(case: Case, text: str) -> str:
    from ...dsl.check import parse_expression
    from ...exchange.typeset import row, written

    if any(text in (flow.name, flow.flow.name) for flow in case.flat.flows):
        return style.label(text)
    return style.mathtext(row(written(case.model, parse_expression(text, case.model)))) or style.literal(text)
