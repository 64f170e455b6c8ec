"""Turn boxes on a grid into a drawing in which no label touches a box, an arrow or another label.

Points are complex numbers, in printer's points. Each label takes the first free place of a list; where none is
free, the grid is widened.
"""

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ._flow_grid import Cell, Link, is_arched, place

OUTSIDE = ""
"""The end of a link that comes from, or goes to, no compartment."""

_ROW = 92.0
_GAP = 18.0
_STUB = 30.0
_CLEARANCE = 3.0
_APART = 9.0  # from other arrows than a label's own, so that it is plain which one it belongs to
_ALONG = np.linspace(0, 1, 121)
# Degrees from the east, best first.
_INWARDS = (180, 90, 135, 45, 225, 270, 315, 0, 113, 68, 158, 203, 248, 293, 23, 338)
_OUTWARDS = (270, 90, 0, 315, 225, 45, 135, 180, 293, 248, 68, 113, 338, 203, 23, 158)


@dataclass(frozen=True)
class Rectangle:
    centre: complex
    size: complex

    def holds(self, points: np.ndarray, margin: float | complex = _CLEARANCE) -> np.ndarray:
        reach = self.size / 2 + (margin if isinstance(margin, complex) else margin * (1 + 1j))
        offsets = points - self.centre
        return (abs(offsets.real) < reach.real) & (abs(offsets.imag) < reach.imag)

    def meets(self, other: "Rectangle") -> bool:
        return bool(self.holds(np.array(other.centre), other.size / 2 + _CLEARANCE * (3 + 1.5j)))


@dataclass
class Layout:
    boxes: dict[str, Rectangle]
    arrows: dict[Link, np.ndarray] = field(default_factory=dict)
    labels: dict[Link, Rectangle] = field(default_factory=dict)
    collisions: int = 0

    def settle(self, link: Link, options: Iterable[tuple[np.ndarray, Rectangle]]) -> None:
        """Take the first arrow and label that hit nothing, or else those that hit least."""
        own = (link, link[::-1]) if link in self.arrows else ()
        others = np.concatenate([np.empty(0), *(arrow for key, arrow in self.arrows.items() if key not in own)])
        taken = [*self.boxes.values(), *self.labels.values()]
        least = math.inf
        for arrow, label in options:
            hits = sum(map(label.meets, taken)) + label.holds(others, _APART).any() + label.holds(arrow, 1).any()
            if link not in self.arrows:
                hits += sum(box.holds(arrow, 1).any() for box in self.boxes.values())
                hits += sum(other.holds(arrow, _APART).any() for other in self.labels.values())
                hits += (abs(others[:, None] - arrow[::10]) < 5).any()
            if hits < least:
                least, best = float(hits), (arrow, label)
            if not hits:
                break
        self.arrows[link], self.labels[link] = best
        self.collisions += int(least)


def lay_out(boxes: Mapping[str, complex], labels: Mapping[Link, complex]) -> Layout:
    """From the sizes of the boxes and of the links' labels. A link without a label has the size 0."""
    inner = [(a, b) for a, b in labels if a != b and OUTSIDE not in (a, b)]
    cells = place(list(boxes), inner)
    best = None
    for attempt in range(8):
        layout = _attempt(boxes, labels, inner, cells, 1.15**attempt)
        if best is None or layout.collisions < best.collisions:
            best = layout
        if not best.collisions:
            break
    assert best is not None
    return best


def _attempt(
    sizes: Mapping[str, complex], labels: Mapping[Link, complex], inner: list[Link], cells: dict[str, Cell], zoom: float
) -> Layout:
    widest = max(size.real for size in sizes.values())
    steps = np.full(max(x for x, _ in cells.values()) + 1, (widest + 52) / 2)
    for a, b in inner:
        (left, row), (right, other_row) = sorted((cells[a], cells[b]))
        if row == other_row:
            steps[left:right] = np.maximum(steps[left:right], (widest + labels[a, b].real + 26) / (right - left))
        elif (b, a) in labels and left < right:  # room for the label on the inner side of a slanted pair
            steps[left:right] = np.maximum(steps[left:right], (labels[a, b].real + 50) / (right - left))
    columns = np.cumsum([0, *steps])
    # Where no link crosses between two rows, the lower one starts another part, which stands further off.
    spans = [sorted((cells[a][1], cells[b][1])) for a, b in inner]
    last = max(y for _, y in cells.values())
    rows = np.cumsum([0, *(_ROW + _GAP * all(not top <= y < end for top, end in spans) for y in range(last))])
    layout = Layout(
        {name: Rectangle(zoom * complex(columns[x], -rows[y]), sizes[name]) for name, (x, y) in cells.items()}
    )
    for link in inner:
        layout.arrows[link] = _between(layout, link, is_arched(link, cells), link[::-1] in labels)
    for link in sorted(inner, key=lambda link: -abs(labels[link])):
        if labels[link]:
            layout.settle(link, _beside(layout.arrows[link], labels[link], link[::-1] in labels))
    for link in sorted((link for link in labels if link not in inner), key=lambda link: link[1] != OUTSIDE):
        box = layout.boxes[link[0] or link[1]]
        layout.settle(link, _loops(box, labels[link]) if link[0] == link[1] else _stubs(box, labels[link], not link[0]))
    return layout


def _between(layout: Layout, link: Link, arched: bool, both_ways: bool) -> np.ndarray:
    first, second = (layout.boxes[end] for end in link)
    span = second.centre - first.centre
    left = 1j * span / abs(span)
    points = first.centre + span * _ALONG
    if arched:
        height = min(34 + 0.09 * abs(span), 0.75 * _ROW)
        points = points + (left if both_ways else 1j) * height * (1 - abs(2 * _ALONG - 1) ** 2.6)
    elif both_ways:
        points = points + 5 * left
    return _outside(points, first, second)


def _outside(points: np.ndarray, *boxes: Rectangle) -> np.ndarray:
    """The part of a path that lies outside the boxes at its ends."""
    fine = np.interp(np.linspace(0, 1, 1201), _ALONG, points)
    fine = fine[~np.any([box.holds(fine, 2 if box.size.real > 10 else 0) for box in boxes], axis=0)]
    return np.interp(_ALONG, np.linspace(0, 1, len(fine)), fine)


def _touching(point: complex, direction: complex, size: complex) -> Rectangle:
    """A rectangle just beyond a point, clear of the line through the point that is normal to the direction."""
    reach = (abs(direction.real) * size.real + abs(direction.imag) * size.imag) / 2
    return Rectangle(point + direction * (reach + _CLEARANCE + 1.5), size)


def _beside(arrow: np.ndarray, size: complex, both_ways: bool) -> Iterator[tuple[np.ndarray, Rectangle]]:
    for at in (60, 48, 72, 36, 84, 24, 96):
        heading = arrow[at + 1] - arrow[at - 1]
        left = 1j * heading / abs(heading)
        for side in [left] if both_ways else sorted((left, -left), key=lambda side: -side.imag - 0.1 * side.real):
            yield arrow, _touching(arrow[at], side, size)


def _stubs(box: Rectangle, size: complex, inwards: bool) -> Iterator[tuple[np.ndarray, Rectangle]]:
    for length, degrees in itertools.product((_STUB, 1.7 * _STUB), _INWARDS if inwards else _OUTWARDS):
        direction = cmath.rect(1, math.radians(degrees))
        edge = _outside(box.centre + direction * abs(box.size) * _ALONG, box)[0]
        arrow = edge + direction * length * _ALONG
        signs = complex(round(direction.real * 1.2), round(direction.imag * 1.2))
        label = Rectangle(arrow[-1] + complex(signs.real * (size.real / 2 + 4), signs.imag * (size.imag / 2 + 4)), size)
        yield arrow[::-1] if inwards else arrow, label


def _loops(box: Rectangle, size: complex) -> Iterator[tuple[np.ndarray, Rectangle]]:
    for degrees in (90, 270, 0, 180, 45, 135, 315, 225):
        direction = cmath.rect(1, math.radians(degrees))
        centre = _outside(box.centre + direction * abs(box.size) * _ALONG, box)[0] + 7 * direction
        circle = centre - 12 * direction * np.exp(-2j * np.pi * _ALONG)
        yield _outside(circle, box), _touching(centre + 12 * direction, direction, size)
