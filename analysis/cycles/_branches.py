"""All the branches of cycles in a diagram: from Hopf points, from period doublings, and from searches along the way."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from ...common import doing
from ..continuation import Array, Branch, End, Ending, LostError, Parameters, Point
from ..core import Case
from ..steady import kind_of
from ._births import doubled, halved, hopf_mode
from ._branch import Row, Tracer
from ._cycle_curve import Cut, Ended
from ._extent import fit_sizes
from ._orbit import Cycle, count_turns, describe, find_multipliers, is_constant, same_cycle
from ._runs import Fate
from ._search import search
from ._shooting import Orbit, Shooting, even_phases
from ._space import Space
from ._tolerances import TOL

_MARKS = (0.2371, 0.4903, 0.7589)  # off the round values, at which a spec may sit on a bifurcation
_MOST_TURNS = 8
_MOST_BRANCHES = 24
_MOST_WORK = 25
_FIRST_SIZES = (0.5, 0.05, 0.005)  # of the first amplitude, tried in turn: a switch or a second Hopf point may be near
_NEAR, _NEAR_STATE = 0.02, 0.1  # scaled: from a branch's last cycle to the special point at which it ends
_SAME_VALUE, _SAME_PEAK = 1e-6, 1e-3  # scaled: between two sightings of one special point

Gap = Literal["families", "chaos", "searches", "turns", "branches", "failure", "switches"]


@dataclass
class CycleBranches:
    """With the values at which cycles were sought, and what was met but not followed."""

    forced: bool
    marks: list[float]
    branches: list[Branch]
    points: list[Point]
    gaps: list[Gap]
    most_turns: int = _MOST_TURNS


@dataclass
class _Path:
    rows: list[Row]
    reason: str
    lost: bool = False


@dataclass(frozen=True, eq=False)
class _Lead:
    """A cycle whose branch is to be followed; or, if it `doubles`, the branch that is born at it."""

    row: Row
    turns: int
    doubles: bool = False


def cycle_branches(
    case: Case, name: str, span: tuple[float, float], hopf_points: Sequence[Point], equilibria: Sequence[Branch] = ()
) -> CycleBranches | None:
    """None where there can be no cycle. Raises EpiError for a model that reads time, but not periodically."""
    space = Space(case, name)
    if not space.may_cycle:
        return None
    atlas = _Atlas(space, name, span, hopf_points)
    doing("branches of cycles")
    while atlas.unused_hopf_points:
        atlas.leave_hopf_point(atlas.unused_hopf_points.pop(0))
    for mark in atlas.marks:
        doing(f"cycles at {name} = {mark:.4g}")
        atlas.search_at(mark, [y for branch in equilibria for y in _states_at(space, branch, name, mark)])
    doing("branches of cycles")
    atlas.follow_leads()
    if space.case.layout.switches and not space.forcing:
        atlas.gaps.append("switches")
    return CycleBranches(bool(space.forcing), atlas.marks, atlas.branches, atlas.points, atlas.gaps)


def _states_at(space: Space, branch: Branch, name: str, value: float) -> Iterator[Array]:
    """The equilibria of a branch at this value, as nearly as its rows give them."""
    offsets, state = branch.parameters[name] - value, branch.state or {}
    table = np.column_stack([state.get(each, np.zeros_like(offsets)) for each in space.names])
    for row in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & (offsets[:-1] != offsets[1:])):
        yield table[row] + (table[row + 1] - table[row]) * offsets[row] / (offsets[row] - offsets[row + 1])


def _stable_steps(rows: list[Row]) -> Array:
    """At a special point, and right beside one, the multipliers decide nothing. So each stretch from one special point
    to the next takes its stability, where it lacks its own, from its first cycle at which they do."""
    steps: list[bool] = []
    starts = [0, *(at for at, row in enumerate(rows) if at and row.special), len(rows)]
    for first, last in pairwise(starts):
        known = [_stability(row) for row in rows[first:last]]
        usual = next((each for each in known if each is not None), False)
        steps += [usual if each is None else each for each in known]
    return np.array(steps[:-1] + steps[-2:-1] or steps)


def _stability(row: Row) -> bool | None:
    decided = not row.special and (row.cycle.stable or abs(row.cycle.multipliers[0]) > 1 + TOL.multiplier)
    return row.cycle.stable if decided else None


class _Atlas:
    def __init__(self, space: Space, name: str, span: tuple[float, float], hopf_points: Sequence[Point]) -> None:
        self.space, self.name = space, name
        self.parameters = Parameters(space.case, {name: span})
        (low, high), own = span, float(self.parameters.own[0])
        decades = low > 0 and high > 100 * low
        inner = [low * (high / low) ** x if decades else low + (high - low) * x for x in _MARKS]
        self.marks = sorted({low, *inner, high, min(max(own, low), high)})
        self.tracer = Tracer(space, self.parameters, span, self.marks)
        self.branches: list[Branch] = []
        self.points: list[Point] = []
        self.gaps: list[Gap] = []
        self.unused_hopf_points = list(hopf_points)
        self._leads: list[_Lead] = []
        self._met: list[Orbit] = []
        """The last cycles of branches that ended at a period doubling before it was found."""
        self._seen: dict[float, list[Cycle]] = {mark: [] for mark in self.marks}

    def leave_hopf_point(self, point: Point) -> None:
        birth = self._hopf_row(point)
        fit_sizes(self.space, birth.orbit.nodes[0], birth.orbit.p)
        self._leave(birth, hopf_mode(self.space, birth.orbit), "it is born at a Hopf point", 1)

    def search_at(self, mark: float, equilibria: list[Array]) -> None:
        result = search(self.space, *self.parameters.at(np.array([mark])), equilibria, thorough=False)
        if result.catalogue.families:
            self.gaps.append("families")
        if result.fates[Fate.RESTLESS]:
            self.gaps.append("chaos")
        if result.fates[Fate.FAILED]:
            self.gaps.append("failure")
        if result.catalogue.exhausted:
            self.gaps.append("searches")
        for found in result.catalogue.isolated:
            # Chaos holds any number of unstable cycles with many turns.
            if found.cycle.stable or (found.orbit.laps or count_turns(found.cycle)) <= 2:
                self._leads.append(_Lead(Row(replace(found.orbit, value=mark), found.cycle), found.orbit.laps or 1))

    def follow_leads(self) -> None:
        """Short cycles first: they matter most, cost least, and lead to the longer ones."""
        while self._leads:
            lead = min(self._leads, key=lambda lead: (lead.turns, not lead.doubles, lead.row.orbit.period))
            self._leads.remove(lead)
            row, orbit = lead.row, lead.row.orbit
            if lead.turns > _MOST_TURNS:
                self.gaps.append("turns")
            elif lead.doubles:
                try:
                    double, mode = doubled(self.space, orbit)
                except (LostError, np.linalg.LinAlgError):
                    self.gaps.append("failure")
                    continue
                birth = Row(double, replace(row.cycle, period=double.period, multipliers=()), "branch-point")
                self._leave(birth, mode, "it is born at a period doubling", lead.turns)
            elif not self._is_drawn(row) and self._has_room():
                beside = orbit.value + np.array([-1, 1]) * self.parameters.scale([orbit.value])
                down, up = (self._follow(orbit, replace(orbit, value=value)) for value in beside)
                self._add([*down.rows[:0:-1], row, *up.rows[1:]], down, up, lead.turns)

    def _is_drawn(self, row: Row) -> bool:
        """Whether a branch has passed through this cycle at a mark. From now on, one has."""
        known = self._seen.get(row.orbit.value, [])
        drawn = any(same_cycle(row.cycle, cycle) for cycle in known)
        known.append(row.cycle)
        return drawn

    def _leave(self, birth: Row, shape: Array, reason: str, turns: int) -> None:
        """Follow the cycles that grow from `birth` as its nodes move along `shape`."""
        if not self._has_room():
            return
        curve = Shooting(self.space, birth.orbit, self.parameters)
        u = curve.pack(birth.orbit)
        direction = np.zeros_like(u)
        direction[: curve.count] = shape.ravel()
        for size in TOL.first_amplitude * np.array(_FIRST_SIZES):
            path = self._follow(curve.unpack(u + size * direction), curve.unpack(u + 2 * size * direction))
            if len(path.rows) > 1:
                break
        self._add([birth, *path.rows], _Path([], reason), path, turns)

    def _has_room(self) -> bool:
        if len(self.branches) < _MOST_BRANCHES and self.space.work < _MOST_WORK:
            return True
        self.gaps.append("branches")
        return False

    def _follow(self, orbit: Orbit, ahead: Orbit) -> _Path:
        rows: list[Row] = []
        try:
            for row in self.tracer.trace(orbit, ahead):
                rows.append(row)
                if len(rows) > 1 and self._is_drawn(row):
                    raise Ended("it joins a branch that is already drawn")
                if self.space.work > _MOST_WORK:
                    raise Cut("the limit of work was reached")
        except (LostError, np.linalg.LinAlgError) as error:
            return _Path(rows, str(error) if isinstance(error, LostError) else "Newton's method fails on it", True)
        except Ended as end:
            if end.args[0] is Ending.SHRINKS and rows:
                rows += self._last_hopf_row(rows[-1].orbit)
            elif end.args[0] is Ending.HALVES and rows:
                rows += self._meet_parent(rows[-1].orbit)
            return _Path(rows, str(end), isinstance(end, Cut))
        raise AssertionError("a trace ends by raising")

    def _is_near(self, orbit: Orbit, value: float, period: float) -> bool:
        reach = _NEAR * self.parameters.scale(np.array([orbit.value]))[0]
        return abs(value - orbit.value) < reach and abs(period - orbit.period) < _NEAR * period

    def _last_hopf_row(self, orbit: Orbit) -> list[Row]:
        """The Hopf point at which a branch ends. It then needs no branch of its own."""
        for point in self.unused_hopf_points:
            row = self._hopf_row(point)
            reach = _NEAR_STATE * (np.abs(orbit.nodes[0]) + self.space.sizes * ~self.space.positive)
            close = (np.abs(row.orbit.nodes[0] - orbit.nodes[0]) <= reach)[self.space.shown].all()
            if close and self._is_near(orbit, row.orbit.value, row.orbit.period):
                self.unused_hopf_points.remove(point)
                return [row]
        return []

    def _meet_parent(self, orbit: Orbit) -> list[Row]:
        """The period doubling at which a branch ends. If it is not yet known, the shorter cycle becomes a lead."""
        for lead in self._leads:
            row = lead.row
            if lead.doubles and self._is_near(orbit, row.orbit.value, 2 * row.orbit.period):
                self._leads.remove(lead)
                return [Row(row.orbit, replace(row.cycle, period=2 * row.orbit.period, multipliers=()), "branch-point")]
        if not any(p.period and self._is_near(orbit, p.parameters[self.name], 2 * p.period) for p in self.points):
            with suppress(LostError):
                half = halved(self.space, orbit)
                curve = Shooting(self.space, half)
                cycle = describe(self.space, half, find_multipliers(curve, curve.pack(half)))
                self._leads.append(_Lead(Row(half, cycle), half.laps or 1))
                self._met.append(orbit)
        return []

    def _hopf_row(self, point: Point) -> Row:
        space, value = self.space, point.parameters[self.name]
        p, y0 = self.parameters.at(np.array([value]))
        state = {space.names[column]: point.state[space.names[column]] for column in space.shown}
        y = y0.copy()
        y[space.shown] = list(state.values())
        period, phases = 2 * math.pi / (point.omega or math.nan), even_phases(space)
        orbit = Orbit(np.tile(y, (len(phases) - 1, 1)), phases, period, p, y0, value=value)
        return Row(orbit, Cycle(period, False, (), state, state, state, np.zeros(1), y[None, space.shown]), "hopf")

    def _add(self, rows: list[Row], first: _Path, last: _Path, turns: int) -> None:
        for row in (*first.rows, *last.rows):
            cycle, value = row.cycle, row.orbit.value
            if row.special is None or not row.cycle.multipliers or self._is_known(row):
                continue
            note = "the cycle touches a switch, and its stability jumps" if row.special == "boundary" else None
            extent: dict[str, Any] = {"period": cycle.period, "min": cycle.min, "max": cycle.max}
            if is_constant(cycle, self.space) and row.special != "period-doubling":
                extent = {}
            self.points.append(Point(row.special, {self.name: value}, cycle.state, note=note, **extent))
            drawn = any(self._is_near(orbit, value, 2 * cycle.period) for orbit in self._met)
            if row.special == "period-doubling" and not drawn:
                self._leads.append(_Lead(row, 2 * turns, doubles=True))
        ends = [
            End({self.name: row.orbit.value}, path.reason, path.lost)
            for row, path in ((rows[0], first), (rows[-1], last))
        ]
        self.branches.append(self._branch(rows, (ends[0], ends[1])))

    def _branch(self, rows: list[Row], ends: tuple[End, End]) -> Branch:
        """A state that the forcing leaves constant, as it often does the disease-free one, is an equilibrium."""
        stable, cycles = _stable_steps(rows), [row.cycle for row in rows]
        values, names, case = (
            {self.name: np.array([row.orbit.value for row in rows])},
            cycles[0].states,
            self.space.case,
        )
        if self.space.forcing and all(is_constant(cycle, self.space) for cycle in cycles):
            state = {name: np.array([cycle.state[name] for cycle in cycles]) for name in names}
            middle = np.array([cycles[len(rows) // 2].state.get(name, np.nan) for name in self.space.names])
            return Branch(
                "equilibria", values, ends, state, stable, kind_of(case, middle) if len(case.infected) else None
            )
        low = {name: np.array([cycle.min[name] for cycle in cycles]) for name in names}
        high = {name: np.array([cycle.max[name] for cycle in cycles]) for name in names}
        period = np.array([cycle.period for cycle in cycles])
        return Branch("cycles", values, ends, stable=stable, period=period, min=low, max=high)

    def _is_known(self, row: Row) -> bool:
        """Also true of the point at which a doubled branch ends, which is its parent's period doubling."""
        reach = _SAME_VALUE * self.parameters.scale(np.array([row.orbit.value]))[0]
        return any(
            abs(point.parameters[self.name] - row.orbit.value) < reach
            and all(
                math.isclose(top, row.cycle.max[name], rel_tol=_SAME_PEAK)
                for name, top in (point.max or point.state).items()
            )
            for point in self.points
        )
