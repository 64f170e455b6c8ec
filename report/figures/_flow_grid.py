"""Place the boxes of a flow diagram on a grid, by seeded simulated annealing.

A cell is (column, row), with rows counted downwards. Columns count half steps, so that a box can stand under a gap.
"""

import itertools
import math
import random
from collections.abc import Sequence

Cell = tuple[int, int]
Link = tuple[str, str]
_Point = tuple[float, float]

_LAST_COLUMN = 10
_EFFORT = 60_000  # moves times links
_TIE = 1e-9  # costs that differ only by rounding


def place(names: Sequence[str], links: Sequence[Link]) -> dict[str, Cell]:
    """Parts with no link between them, such as hosts and vectors, stand one below the other."""
    parts = {name: {name} for name in names}
    for a, b in links:
        merged = parts[a] | parts[b]
        parts |= dict.fromkeys(merged, merged)
    cells: dict[str, Cell] = {}
    for name in names:
        if name not in cells and len(parts[name]) > 1:
            members = [other for other in names if other in parts[name]]
            found = _anneal(members, [link for link in links if link[0] in parts[name]])
            left, top = (min(values) for values in zip(*found.values(), strict=True))
            top -= _next_row(cells)
            cells |= {member: (column - left, row - top) for member, (column, row) in found.items()}
    top = _next_row(cells)
    alone = [name for name in names if name not in cells]
    return cells | {name: (2 * (at % 4), top + at // 4) for at, name in enumerate(alone)}


def is_arched(link: Link, cells: dict[str, Cell]) -> bool:
    """Whether a link must arch over boxes of its own row."""
    (left, row), (right, other_row) = sorted(cells[end] for end in link)
    return row == other_row and any(y == row and left < x < right for x, y in cells.values())


def _next_row(cells: dict[str, Cell]) -> int:
    return 1 + max((row for _, row in cells.values()), default=-1)


def _anneal(names: list[str], links: list[Link]) -> dict[str, Cell]:
    # Of two opposite links, the one in the order declared should run to the right.
    pairs = [(a, b) for a, b in links if (b, a) not in links or names.index(a) < names.index(b)]
    steps = {(a, b): names.index(b) - names.index(a) for a, b in pairs}
    weights = {
        (a, b): (1.0 if step == 1 else 0.5 if step > 0 else 0.15, (b, a) in links) for (a, b), step in steps.items()
    }
    across = _LAST_COLUMN // 2 + 1
    snake = (divmod(at, across) for at in range(len(names)))
    start = {name: (2 * (across - 1 - x if y % 2 else x), y) for name, (y, x) in zip(names, snake, strict=True)}
    best, least = start, _cost(start, weights)
    generator = random.Random(0)
    moves = min(150 * len(names), _EFFORT // len(pairs))
    for _restart in range(3 if least > len(pairs) else 0):
        cells, cost = best, least
        for move in range(moves):
            trial = _moved(cells, generator.choice(pairs), generator)
            trial_cost = _cost(trial, weights)
            if trial_cost < cost - 1.5 * (1 - move / moves) ** 2 * math.log(1 - generator.random()):
                cells, cost = trial, trial_cost
                if cost < least - _TIE:
                    best, least = cells, cost
    return best


def _moved(cells: dict[str, Cell], link: Link, generator: random.Random) -> dict[str, Cell]:
    """Bring one end of a link near the other; a box in its way takes its old place, or its row makes room."""
    name, anchor = generator.sample(link, 2)
    x, y = cells[anchor][0] + generator.randint(-4, 4), cells[anchor][1] + generator.randint(-1, 1)
    other = next((other for other, cell in cells.items() if cell[1] == y and abs(cell[0] - x) < 2), name)
    if other != name and generator.random() < 0.6:
        return cells | {name: cells[other], other: cells[name]}
    if other != name or generator.random() < 0.1:
        cells = {each: (a + 2 * (b == y and a >= x - 1), b) for each, (a, b) in cells.items()}
    return cells | {name: (x, y)}


def _cost(cells: dict[str, Cell], weights: dict[Link, tuple[float, bool]]) -> float:
    """1 for a link to the next box on the right; more for long, slanted, backward and crossing ones.

    The weights only rank drawings by taste.
    """
    ordered = sorted((y, x) for x, y in cells.values())
    if any(a[0] == b[0] and b[1] - a[1] < 2 for a, b in itertools.pairwise(ordered)):
        return math.inf
    columns = [x for _, x in ordered]
    cost = 3.0 * max(0, max(columns) - min(columns) - _LAST_COLUMN)
    cost += 0.02 * sum(y - next(iter(cells.values()))[1] < 0 for y, _ in ordered)  # the first box likes the top
    segments: list[tuple[_Point, _Point]] = []
    for link, (forward, both_ways) in weights.items():
        a, b = cells[link[0]], cells[link[1]]
        dx, dy = (b[0] - a[0]) / 2, b[1] - a[1]
        cost += (
            forward * (1.8 if dx < 0 else 1.0 if dx == 0 else 0.6 * bool(dy)) + 0.15 * bool(dx and dy) + 0.05 * (dy < 0)
        )
        if not dy and abs(dx) > 1.5 and is_arched(link, cells):
            cost += (1.3 if dx < 0 else 2.2) + 0.1 * abs(dx) + 3 * both_ways + 3 * (a[1] > ordered[0][0])
            top = ((a[0] + b[0]) / 2, a[1] - 0.3 - 0.1 * abs(dx))
            segments += [(a, top), (top, b)]
        else:
            cost += math.hypot(dx, dy) ** 1.5 + 20 * sum(_touches(a, b, cell) for cell in cells.values())
            segments.append((a, b))
    return cost + 5 * sum(itertools.starmap(_cross, itertools.combinations(segments, 2)))


def _touches(a: _Point, b: _Point, cell: _Point) -> bool:
    dx, dy, x, y = (b[0] - a[0]) / 2, b[1] - a[1], (cell[0] - a[0]) / 2, cell[1] - a[1]
    square = dx * dx + dy * dy
    return 0 < x * dx + y * dy < square and (x * dy - y * dx) ** 2 < 0.15 * square


def _cross(first: tuple[_Point, _Point], second: tuple[_Point, _Point]) -> bool:
    def side(a: _Point, b: _Point, c: _Point) -> float:
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    (a, b), (c, d) = first, second
    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
