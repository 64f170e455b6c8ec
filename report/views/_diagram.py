"""A bifurcation diagram as text, as HTML and as a figure."""

import itertools
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.bifurcation import Diagram
from ...analysis.continuation import Branch, End, Ending, Point
from ..figures import region_title
from . import _terminal as terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGITS = 10
_REGIONS = ("outcome", "as at", "equilibria there")
_NO_CHANGE = 1e-9  # relative: the error of a parameter or of R0 at a located point


def text(diagram: Diagram) -> str:
    spans = " and ".join(f"{name} from {low:.10g} to {high:.10g}" for name, (low, high) in diagram.vary.items())
    parts = [terminal.paragraph(f"{diagram.model}, with {spans}")]
    if diagram.points:
        with_r0 = any(point.R0 is not None for point in diagram.points)
        rows = [
            [
                point.type,
                *(terminal.number(value, _DIGITS) for value in point.parameters.values()),
                *[terminal.number(point.R0)] * with_r0,
                _details(diagram, point),
            ]
            for point in diagram.points
        ]
        parts.append("Special points\n" + terminal.table(rows, ["type", *diagram.vary, *["R0"] * with_r0, ""]))
    else:
        parts.append(terminal.paragraph(_nothing(diagram)))
    if diagram.critical:
        parts.append(terminal.paragraph(_critical(diagram)))
    if diagram.branches:
        parts.append("Branches\n" + terminal.table([[_title(each), _course(each)] for each in diagram.branches]))
    elif len(diagram.vary) == 1:
        parts.append("No branch was found in this range.")
    if diagram.regions:
        parts.append("Regions\n" + terminal.table(_regions(diagram), _REGIONS))
    parts.append("\n".join(terminal.paragraph(note, hang=2) for note in diagram.notes))
    return "\n\n".join(filter(None, parts))


def html(diagram: Diagram) -> str:
    from . import _html as h

    with_r0 = any(point.R0 is not None for point in diagram.points)
    rows = [
        [
            point.type,
            *(h.number(value, 8) for value in point.parameters.values()),
            *[point.R0] * with_r0,
            _details(diagram, point),
        ]
        for point in diagram.points
    ]
    header = ["Point", *map(h.name, diagram.vary), *[h.name("R0")] * with_r0, ""]
    branches = [[_title(branch), _course(branch)] for branch in diagram.branches]
    return h.fragment(
        h.table(header, rows) if rows else h.tag("p", h.prose(_nothing(diagram))),
        h.tag("p", _critical(diagram)) if diagram.critical else "",
        h.table(["Branch", ""], branches) if branches else "",
        h.table([*(x.capitalize() for x in _REGIONS[:-1]), ""], _regions(diagram)) if diagram.regions else "",
        *map(h.note, diagram.notes),
    )


def plot(diagram: Diagram, ax: "Axes | None" = None, **options: Any) -> "Axes":
    from ..figures import draw_diagram

    return draw_diagram(diagram, ax, **options)


def _nothing(diagram: Diagram) -> str:
    return " ".join(filter(None, ["No special point was found in this range.", diagram.reason]))


def _regions(diagram: Diagram) -> list[list[str]]:
    rows = []
    for region in diagram.regions:
        states = ("continuum of" if x.continuum else "stable" if x.stable else "unstable" for x in region.equilibria)
        counts = Counter(
            f"{state} {each.kind}" + " states" * each.continuum
            for state, each in zip(states, region.equilibria, strict=True)
        )
        listed = ", ".join(f"{count} {words}" for words, count in counts.items()) or "none"
        rows.append([region_title(region), terminal.assignments(region.parameters, 4), listed])
    return rows


def _details(diagram: Diagram, point: Point) -> str:
    facts = [point.direction, point.note]
    numbers = {"omega": point.omega, "l1": point.l1, "period": point.period}
    facts.append(terminal.assignments({name: value for name, value in numbers.items() if value is not None}, 7))
    if point.min and point.max:
        name = next((name for name in diagram._infected if name in point.max), next(iter(point.max)))
        facts.append(f"{name} from {terminal.number(point.min[name])} to {terminal.number(point.max[name])}")
    else:
        facts.append(terminal.assignments(point.state, most=5))
    return "; ".join(filter(None, facts))


def _critical(diagram: Diagram) -> str:
    assert diagram.critical
    r0, place = terminal.number(diagram.critical.R0, 8), terminal.assignments(diagram.critical.parameters, 8)
    type = diagram.critical.type
    where = {"end": "end of a branch", "transcritical": "transcritical point", "boundary": "boundary point"}.get(type)
    sentence = f"Critical R0 = {r0}, at the {where or type.replace('-', ' ')} {place}."
    backward = diagram.critical.R0 < 1 - _NO_CHANGE
    enough = " Where an endemic state below R0 = 1 is stable, bringing R0 below 1 is not enough." if backward else ""
    if diagram.caveats:
        return f"{sentence} Below it no branch found is endemic, but R0 need not be a threshold here: see the caution."
    return f"{sentence} Below it the disease cannot persist on any branch found.{enough}"


def _title(branch: Branch) -> str:
    if branch.type == "sliding":
        return "sliding"
    return branch.kind or (branch.type if branch.type in ("equilibria", "cycles") else f"{branch.type} curve")


def _course(branch: Branch) -> str:
    """The stretches of a branch from one end to the other, and why it ends unless it simply leaves the range."""
    if branch.stable is None:
        course = "from " + " to ".join(terminal.assignments(end.parameters) for end in branch.ends)
    else:
        ((name, values),) = branch.parameters.items()
        moves = np.flatnonzero(np.abs(np.diff(values)) > _NO_CHANGE * np.ptp(values))
        changes = moves[1:][branch.stable[moves[1:]] != branch.stable[moves[:-1]]]
        turns = moves[1:][np.diff(np.sign(np.diff(values)[moves])) != 0]
        cuts = [0, *np.union1d(changes, turns if len(turns) < 10 else changes), len(values) - 1]
        ways = np.sign(np.diff(values[cuts]))
        stretches = [
            f"{'stable' if branch.stable[start] else 'unstable'}{' back' * bool(way * last < 0)} to "
            + terminal.number(values[stop])
            for (start, stop), way, last in zip(itertools.pairwise(cuts), ways, [0, *ways], strict=False)
        ]
        course = f"from {name} = {terminal.number(values[0])}, " + ", ".join(dict.fromkeys(stretches))
    endings = dict.fromkeys(_ending(end) for end in branch.ends if end.reason != Ending.LEAVES_THE_RANGE)
    return "; ".join([course, *endings])


def _ending(end: End) -> str:
    place = terminal.assignments(end.parameters)
    if end.reason == Ending.CLOSES:
        return end.reason
    return f"LOST at {place}, because {end.reason}" if end.lost else f"at {place} {end.reason}"
