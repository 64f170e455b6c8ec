"""All the branches of cycles in a diagram: from Hopf points, from period doublings, and from searches along the way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._case import Case
from ._continuation import Array, LostError
from ._cycle_branch import FIRST_AMPLITUDE, HALVES, SHRINKS, Cut, Ended, Row, Tracer
from ._cycle_orbit import Cycle, product, same_cycle
from ._cycle_search import search
from ._cycle_shooting import Orbit, Shooting, even_phases
from ._cycle_space import Space
from ._diagram import Branch, End, Point
from ._family import Parameters

_MARKS = (0.0, 0.2371, 0.4903, 0.7589, 1.0)  # off the round values, at which a spec may sit on a bifurcation
_MOST_DOUBLINGS = 3
_MOST_BRANCHES = 24
_MOST_WORK = 1_500_000


@dataclass
class _Path:
    rows: list[Row]
    reason: str
    lost: bool = False


def cycle_branches(
    case: Case, name: str, span: tuple[float, float], hopf_points: Sequence[Point], equilibria: Sequence[Branch] = ()
) -> tuple[list[Branch], list[Point], list[str]]:
    """Branches, special points and notes. Raises EpiError for a model that reads time, but not periodically."""
    space = Space(case, name)
    if space.forcing is None and not space.has_events and space.dimension < 2:
        return [], [], []
    atlas = _Atlas(space, name, span)
    atlas.unused_hopf_points = list(hopf_points)
    while atlas.unused_hopf_points:
        atlas.leave_hopf_point(atlas.unused_hopf_points.pop(0))
    for mark in (atlas.marks[position] for position in (1, 2, 3, 4, 0)):
        atlas.search_at(mark, [y for branch in equilibria for y in _states_at(space, branch, name, mark)])
    source = "found by a search" if space.forcing else "followed from each Hopf point, and sought round each focus"
    values = ", ".join(f"{mark:.4g}" for mark in atlas.marks)
    notes = [f"Cycles were {source} at {name} = {values}. A branch that none of these leads to is missed."]
    return atlas.branches, atlas.points, notes + list(dict.fromkeys(atlas.notes))


def _states_at(space: Space, branch: Branch, name: str, value: float) -> Iterator[Array]:
    """The equilibria of a branch at this value, as nearly as its rows give them."""
    offsets, state = branch.parameters[name] - value, branch.state or {}
    table = np.column_stack([state.get(each, np.zeros_like(offsets)) for each in space.names])
    for row in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & (offsets[:-1] != offsets[1:])):
        yield table[row] + (table[row + 1] - table[row]) * offsets[row] / (offsets[row] - offsets[row + 1])


class _Atlas:
    def __init__(self, space: Space, name: str, span: tuple[float, float]) -> None:
        self.space, self.name = space, name
        self.parameters = Parameters(space.case, {name: span})
        low, high = span
        decades = low > 0 and high > 100 * low
        self.marks = [
            low,
            *(low * (high / low) ** x if decades else low + (high - low) * x for x in _MARKS[1:-1]),
            high,
        ]
        self.tracer = Tracer(space, self.parameters, span, self.marks)
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.notes: list[str] = []
        self.unused_hopf_points: list[Point] = []
        self._unused_doublings: list[tuple[Row, int]] = []
        self._seen: dict[float, list[Cycle]] = {mark: [] for mark in self.marks}

    def leave_hopf_point(self, point: Point) -> None:
        space, birth = self.space, self._hopf_row(point)
        orbit = birth.orbit
        curve = Shooting(space, orbit, self.parameters)
        chart, size = curve.chart, curve.shape[1]
        jacobian = space.case.compiled._kernel.jacobian(space.case.start, orbit.nodes[0], orbit.p)
        values, vectors = np.linalg.eig((jacobian @ chart.basis[:size].T)[chart.active])
        vector = vectors[:, np.argmin(abs(values - 2j * math.pi / orbit.period))] / chart.stretch(orbit.nodes[0])[:size]
        wave = np.outer(np.exp(2j * math.pi * orbit.phases[:-1]), vector / vector[np.argmax(abs(vector))]).real
        self._leave(birth, curve, wave, "it is born at a Hopf point", 0)
        self._leave_doublings()

    def search_at(self, mark: float, equilibria: list[Array]) -> None:
        catalogue = search(self.space, *self.parameters.at(np.array([mark])), equilibria, thorough=False).catalogue
        if catalogue.families:
            self.notes.append("There are families of neutral cycles, as round a centre. They are not drawn.")
        for found in sorted(catalogue.isolated, key=lambda found: found.orbit.period):
            if any(same_cycle(found.cycle, known) for known in self._seen[mark]) or not self._has_room():
                continue
            orbit = replace(found.orbit, value=mark)
            self._seen[mark].append(found.cycle)
            down, up = (self._follow(orbit, replace(orbit, value=mark + sign)) for sign in (-1, 1))
            self._add([*down.rows[:0:-1], Row(orbit, found.cycle), *up.rows[1:]], down, up, 0)
            self._leave_doublings()

    def _leave_doublings(self) -> None:
        while self._unused_doublings:
            row, depth = self._unused_doublings.pop(0)
            if depth >= _MOST_DOUBLINGS:
                self.notes.append(f"A cascade of period doublings was followed for {_MOST_DOUBLINGS} of them only.")
                continue
            orbit = row.orbit
            single = Shooting(self.space, orbit, self.parameters)
            single.evaluate(single.pack(orbit))
            transfers = single.transfers[:, : single.shape[1], : single.shape[1]]
            values, vectors = np.linalg.eig(product(transfers))
            wave = [vectors[:, np.argmin(abs(values + 1))].real]
            for transfer in transfers[:-1]:
                wave.append(transfer @ wave[-1])
            phases = np.concatenate([orbit.phases[:-1], orbit.phases + 1]) / 2
            nodes = np.tile(orbit.nodes, (2, 1))
            double = replace(orbit, nodes=nodes, phases=phases, period=2 * orbit.period, laps=2 * orbit.laps)
            birth = Row(double, replace(row.cycle, period=double.period), "branch-point")
            curve = Shooting(self.space, double, self.parameters)
            shape = np.concatenate([wave, np.negative(wave)]) / np.abs(wave).max()
            self._leave(birth, curve, shape, "it is born at a period doubling", depth + 1)

    def _leave(self, birth: Row, curve: Shooting, shape: Array, reason: str, depth: int) -> None:
        """Follow the cycles that grow from `birth` as its nodes move along `shape`."""
        if not self._has_room():
            return
        u = curve.pack(birth.orbit)
        direction = np.zeros_like(u)
        direction[: curve.count] = shape.ravel()
        for size in FIRST_AMPLITUDE * np.array([0.5, 0.05, 0.005]):  # a switch or a second Hopf point may be near
            path = self._follow(curve.unpack(u + size * direction), curve.unpack(u + 2 * size * direction))
            if len(path.rows) > 1:
                break
        self._add([birth, *path.rows], _Path([], reason), path, depth)

    def _has_room(self) -> bool:
        if len(self.branches) < _MOST_BRANCHES and self.space.work < _MOST_WORK:
            return True
        self.notes.append("More branches of cycles were found than could be followed. Try a narrower range.")
        return False

    def _follow(self, orbit: Orbit, ahead: Orbit) -> _Path:
        rows: list[Row] = []
        try:
            for row in self.tracer.trace(orbit, ahead):
                rows.append(row)
                if len(rows) > 1 and (known := self._seen.get(row.orbit.value)) is not None:
                    if any(same_cycle(row.cycle, cycle) for cycle in known):
                        raise Ended("it joins a branch that is already drawn")
                    known.append(row.cycle)
                if self.space.work > _MOST_WORK:
                    raise Cut("the limit of work was reached")
        except (LostError, np.linalg.LinAlgError) as error:
            return _Path(rows, str(error) if isinstance(error, LostError) else "Newton's method fails on it", True)
        except Ended as end:
            if str(end) in (SHRINKS, HALVES) and rows:
                rows += self._meeting(rows[-1], str(end))
            return _Path(rows, str(end), isinstance(end, Cut))
        raise AssertionError("a trace ends by raising")

    def _meeting(self, last: Row, reason: str) -> list[Row]:
        """The known point at which a branch ends. It then needs no branch of its own."""
        orbit = last.orbit
        reach = 0.02 * self.parameters.scale(np.array([orbit.value]))[0]
        waiting: list = self.unused_hopf_points if reason == SHRINKS else self._unused_doublings
        for entry in waiting:
            row = self._hopf_row(entry) if reason == SHRINKS else entry[0]
            period = row.orbit.period * (1 if reason == SHRINKS else 2)
            if abs(row.orbit.value - orbit.value) < reach and abs(period - orbit.period) < 0.02 * period:
                waiting[:] = [other for other in waiting if other is not entry]
                return [Row(row.orbit, replace(row.cycle, period=period), "branch-point")]
        return []

    def _hopf_row(self, point: Point) -> Row:
        space, value = self.space, point.parameters[self.name]
        p, y0 = self.parameters.at(np.array([value]))
        state = {space.names[column]: point.state[space.names[column]] for column in space.shown}
        y = y0.copy()
        y[space.shown] = list(state.values())
        y[np.abs(y) < 1e-14 * np.abs(y).max()] = 0
        period, phases = 2 * math.pi / (point.omega or math.nan), even_phases(space)
        orbit = Orbit(np.tile(y, (len(phases) - 1, 1)), phases, period, p, y0, value=value)
        return Row(orbit, Cycle(period, False, (), state, state, state, np.zeros(1), y[None, space.shown]), "hopf")

    def _add(self, rows: list[Row], first: _Path, last: _Path, depth: int) -> None:
        for row in (*first.rows, *last.rows):
            cycle, value = row.cycle, row.orbit.value
            if row.special is None or not row.cycle.multipliers or self._is_known(row):
                continue
            note = "the cycle touches a switch, and its stability jumps" if row.special == "boundary" else None
            self.points.append(
                Point(
                    row.special,
                    {self.name: value},
                    cycle.state,
                    None,
                    None,
                    None,
                    None,
                    cycle.period,
                    cycle.min,
                    cycle.max,
                    note,
                )
            )
            if row.special == "period-doubling":
                self._unused_doublings.append((row, depth))
        # At a special point a multiplier lies on the unit circle, so the stretch takes its stability from its other end.
        stable = [(after if row.special else row).cycle.stable for row, after in zip(rows, rows[1:], strict=False)]
        names = rows[0].cycle.states
        self.branches.append(
            Branch(
                "cycles",
                {self.name: np.array([row.orbit.value for row in rows])},
                (
                    End({self.name: rows[0].orbit.value}, first.reason, first.lost),
                    End({self.name: rows[-1].orbit.value}, last.reason, last.lost),
                ),
                stable=np.array(stable + (stable[-1:] or [rows[0].cycle.stable])),
                period=np.array([row.cycle.period for row in rows]),
                min={name: np.array([row.cycle.min[name] for row in rows]) for name in names},
                max={name: np.array([row.cycle.max[name] for row in rows]) for name in names},
            )
        )

    def _is_known(self, row: Row) -> bool:
        """Also true of the point at which a doubled branch ends, which is its parent's period doubling."""
        reach = 1e-6 * self.parameters.scale(np.array([row.orbit.value]))[0]
        return any(
            abs(point.parameters[self.name] - row.orbit.value) < reach
            and all(math.isclose(high, row.cycle.max[name], rel_tol=1e-3) for name, high in (point.max or {}).items())
            for point in self.points
        )
