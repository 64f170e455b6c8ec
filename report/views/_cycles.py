"""Periodic orbits as text, as HTML and as a figure."""

from typing import TYPE_CHECKING

from ...common import UsageError, name_key
from . import _terminal as terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...analysis.cycles import Cycle, Cycles

_MOST_ROWS = 12
_MOST_DRAWN = 7
_LEAST_MULTIPLIER = 1e-10  # a smaller one is the solver's error
_STILL, _DEEP = 1e-7, 1e-3  # of the peak: a range that is no motion, and a trough that needs a logarithmic axis


def _headline(result: "Cycles") -> str:
    count = len(result.cycles)
    if count:
        found = f"{count} cycle{'s' * (count > 1)} found"
    elif result.families:
        found = "no isolated cycle found, but a family of neutral ones"
    else:
        found = "no cycles" if result.complete else "no cycle found"
    forced = f" (forced with period {terminal.number(result.forcing_period)})" if result.forcing_period else ""
    return found + forced


def _titled(result: "Cycles") -> list[tuple[str, "Cycle"]]:
    def period(cycle: "Cycle") -> str:
        laps = round(cycle.period / result.forcing_period) if result.forcing_period else 1
        return f"period {terminal.number(cycle.period, 8)}" + (f" ({laps} times the forcing's)" if laps > 1 else "")

    family = "A family of neutral orbits, which neither attract nor repel; the start picks one. This one has"
    return [(f"{'Stable' if cycle.stable else 'Unstable'}, {period(cycle)}", cycle) for cycle in result.cycles] + [
        (f"{family} {period(cycle)}", cycle) for cycle in result.families
    ]


def _multipliers(cycle: "Cycle") -> str:
    return terminal.eigenvalues(value if abs(value) > _LEAST_MULTIPLIER else 0 for value in cycle.multipliers)


def _ranges(result: "Cycles", cycle: "Cycle") -> list[tuple[str, float, float]]:
    names = cycle.states
    if len(names) > _MOST_ROWS:
        names = (result._infected or names)[:_MOST_ROWS]
    return [(name, cycle.min[name], cycle.max[name]) for name in names if name in cycle.min]


def text(result: "Cycles") -> str:
    parts = [terminal.paragraph(f"{result.model}: {_headline(result)}")]
    for title, cycle in _titled(result):
        rows = [(name, terminal.number(low, 7), terminal.number(high, 7)) for name, low, high in _ranges(result, cycle)]
        lines = [terminal.paragraph(title), terminal.table(rows, ("", "min", "max"), "lrr")]
        if len(rows) < len(cycle.states):
            lines.append(f"  (--json has all {len(cycle.states)} compartments)")
        parts.append("\n".join([*lines, terminal.paragraph(f"multipliers: {_multipliers(cycle)}", 2, 2)]))
    for title, sentences in (("Search", result.search), ("Notes", result.notes)):
        if sentences:
            parts.append("\n".join([title, *(terminal.paragraph(sentence, 2, 2) for sentence in sentences)]))
    return "\n\n".join(parts)


def html(result: "Cycles") -> str:
    from . import _html as h

    headline = _headline(result)
    parts = [h.tag("p", headline[0].upper() + headline[1:] + ".")]
    for title, cycle in _titled(result):
        rows = [(h.name(name), low, high) for name, low, high in _ranges(result, cycle)]
        parts += [h.tag("h4", title), h.table(("", "min", "max"), rows)]
        parts.append(h.tag("p", f"Floquet multipliers: {_multipliers(cycle)}"))
    return h.fragment(*parts, *map(h.note, (" ".join(result.search), *result.notes)))


def plot(result: "Cycles", ax: "Axes | None" = None, x: str | None = None, y: str | None = None) -> "Axes":
    """The orbits in the plane of two compartments; `x="t"` draws one period against time."""
    from ..figures import style

    ax = style.axes(ax)
    cycles = sorted((*result.cycles, *result.families), key=lambda cycle: not cycle.stable)[:_MOST_DRAWN]
    ax.set_title(style.literal(f"{result.model}: {_headline(result)}"), loc="left", fontsize="medium")
    if not cycles:
        ax.set_axis_off()
        return ax
    names = cycles[0].states
    moving = [name for name in names if any(cycle.max[name] > cycle.min[name] * (1 + _STILL) for cycle in cycles)]
    infected = [name for name in moving if name in result._infected]
    y = _known(y, names) if y else (infected or moving[:2])[-1]
    x = x if x == "t" else _known(x, names) if x else next((name for name in moving if name != y), "t")
    for position, cycle in enumerate(cycles):
        across = cycle.t if x == "t" else cycle.y[:, names.index(x)]
        kind = "neutral" if cycle in result.families else "stable" if cycle.stable else "unstable"
        ax.plot(
            across,
            cycle.y[:, names.index(y)],
            color=style.COLOURS[position],
            linestyle={"stable": "-", "unstable": "--", "neutral": ":"}[kind],
            label=f"{kind}, period {cycle.period:.5g}",
        )
    lows = [cycle.min[y] for cycle in cycles if cycle.max[y] > 0]
    if lows and 0 < min(lows) < _DEEP * max(cycle.max[y] for cycle in cycles):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_xlabel(style.label(x))
    style.set_ylabel(ax, style.label(y))
    style.legend(ax)
    return ax


def _known(name: str, names: tuple[str, ...]) -> str:
    key = name_key(names)
    for candidate in names:
        if key(candidate) == key(name):
            return candidate
    raise UsageError(f"the cycles have no compartment {name!r}; choose among {', '.join(names[:_MOST_ROWS])}")
