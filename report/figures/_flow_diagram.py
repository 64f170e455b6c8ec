"""Draw a model's flow diagram. Its text is drawn as outlines, so that the whole scales to any axes."""

from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from ...common import EpiError
from ...dsl import ir
from ...dsl.ir import Arrow, arrows, nodes
from ...exchange.typeset import boxes, subject, written
from . import _colours as colours
from . import _style as style
from ._flow_grid import Link
from ._flow_layout import OUTSIDE, Layout, Rectangle, lay_out

_MOST_BOXES = 40
_MOST_LINKS = 120
_WIDEST_LABEL = 11.0  # ems
_MOST_LINES = 3
_JUNCTION = 5 + 5j


def draw_flows(model: ir.Model, ax: Axes | None = None, *, shown: bool = True) -> Axes:
    layout, names, labels = arrange(model)
    corners = [
        r.centre + sign * r.size / 2 for r in (*layout.boxes.values(), *layout.labels.values()) for sign in (-1, 1)
    ]
    points = np.concatenate([corners, *layout.arrows.values()])
    across, upwards = ((values.min() - 6, values.max() + 6) for values in (points.real, points.imag))
    ax = style.axes(ax, (np.ptp(across) / 72 + 0.1, np.ptp(upwards) / 72 + 0.1), shown=shown)
    ax.set(xlim=across, ylim=upwards, aspect="equal")
    ax.set_axis_off()
    looks = colours.of_model(model)
    for name, box in layout.boxes.items():
        if name not in names:
            ax.add_patch(Circle((box.centre.real, box.centre.imag), 2.5, color=style.INK))
            continue
        edge, is_infected = looks[name]["color"], name in model.infected
        corner = box.centre - box.size / 2
        shape = FancyBboxPatch((corner.real, corner.imag), box.size.real, box.size.imag, "round,pad=0,rounding_size=5")
        ax.add_patch(shape).set(
            edgecolor=edge, facecolor=colours.shade(edge, 0.85), linewidth=2.2 if is_infected else 1.1
        )
        _write(ax, names[name], box)
    for link, arrow in layout.arrows.items():
        _draw_arrow(ax, arrow, headed=link[1] in names or link[1] == OUTSIDE)
    for link, place in layout.labels.items():
        _write(ax, labels[link], place)
    return ax


def arrange(model: ir.Model) -> tuple[Layout, dict[str, Path], dict[Link, Path]]:
    """The layout, and the outlines of the compartments' names and of the links' labels."""
    links = _links(model)
    junctions = sorted({end for link in links for end in link if " " in end})
    if len(model.compartments) + len(junctions) > _MOST_BOXES or len(links) > _MOST_LINKS:
        raise EpiError(
            f"{model.name} is too large to draw: the limits are {_MOST_BOXES} boxes and junctions, and {_MOST_LINKS} "
            "arrows. `epi export --to dot` writes the diagram for Graphviz."
        )
    names = {}
    for compartment in model.compartments:
        name = style.mathtext(boxes.row(written(model, subject(model, compartment).target)))
        names[compartment.name] = _outline((name or style.literal(compartment.name),), 15)
    labels = {link: _outline(_label(model, together), 11) for link, together in links.items() if together}
    sizes = {name: complex(max(_size(path).real + 16, 40), 32) for name, path in names.items()}
    label_sizes = {link: _size(labels[link]) if link in labels else 0j for link in links}
    return lay_out(sizes | dict.fromkeys(junctions, _JUNCTION), label_sizes), names, labels


def _links(model: ir.Model) -> dict[Link, list[Arrow]]:
    """Arrows with the same ends share a link. One with several sources or targets passes through a junction."""
    links: dict[Link, list[Arrow]] = {}
    for arrow in arrows(model):
        sources, targets = arrow.sources or (OUTSIDE,), arrow.targets or (OUTSIDE,)
        if len(sources) == len(targets) == 1:
            links.setdefault((sources[0], targets[0]), []).append(arrow)
            continue
        junction = " ".join((*sources, "->", *targets))
        parts = [(source, junction) for source in sources] + [(junction, target) for target in targets]
        for part in parts:
            links.setdefault(part, [])
        links[parts[0] if len(sources) == 1 else parts[len(sources)]].append(arrow)
    return links


def _label(model: ir.Model, together: list[Arrow]) -> tuple[str, ...]:
    """The sum of the rates or, where that is too long, the flows' names."""
    rate = written(model, nodes.add(*(arrow.rate for arrow in together)))
    lines = min((boxes.lines(rate, share * _WIDEST_LABEL, times=True) for share in (1, 1.4)), key=_broken_products)
    if len(lines) <= _MOST_LINES and max(line.width for line in lines) <= 1.4 * _WIDEST_LABEL:
        texts = tuple(map(style.mathtext, lines))
        if all(texts):
            return texts
    names = list(dict.fromkeys(style.literal(arrow.name) for arrow in together))
    return tuple(names if len(names) <= _MOST_LINES else [*names[: _MOST_LINES - 1], "and others"])


def _broken_products(lines: list[boxes.Box]) -> int:
    return sum(line.tex.lstrip().startswith((r"\times", r"\cdot")) for line in lines)


@cache
def _outline(lines: tuple[str, ...], size: float) -> Path:
    """The lines one below the other, centred on the origin."""
    paths, top = [], 0.0
    for line in lines:
        with style.print_quality():
            path = TextPath((0, 0), line, size=size, usetex=False)
        low, high = _corners(path)
        paths.append(path.transformed(Affine2D().translate(-(low.real + high.real) / 2, top - high.imag)))
        top -= high.imag - low.imag + 4
    return Path.make_compound_path(*paths).transformed(Affine2D().translate(0, -(top + 4) / 2))


def _corners(path: Path) -> tuple[complex, complex]:
    points = np.asarray(path.vertices)[path.codes != Path.CLOSEPOLY]
    return complex(*points.min(axis=0)), complex(*points.max(axis=0))


def _size(path: Path) -> complex:
    low, high = _corners(path)
    return high - low


def _write(ax: Axes, text: Path, place: Rectangle) -> None:
    moved = text.transformed(Affine2D().translate(place.centre.real, place.centre.imag))
    ax.add_artist(PathPatch(moved, facecolor=style.INK, linewidth=0))


def _draw_arrow(ax: Axes, points: np.ndarray, headed: bool) -> None:
    tip = points[-1]
    shaft = points[: np.flatnonzero(abs(points - tip) > 6)[-1] + 1] if headed else points
    ax.plot(shaft.real, shaft.imag, color=style.INK, linewidth=1, linestyle="-", marker="")
    if headed:
        back = (shaft[-1] - tip) / abs(shaft[-1] - tip)
        head = np.array([tip, tip + back * (8 + 2.8j), tip + back * (8 - 2.8j)])
        ax.add_patch(Polygon(np.column_stack([head.real, head.imag]), facecolor=style.INK, linewidth=0))
