"""Whether runs stay in a region, at one set of values. A point where the field points out refutes it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import sympy
from flint import arb, fmpq
from sympy import Expr, Symbol

from ...dsl.ir import TIME
from ..balls import Evaluator, shown, sign
from ..checker import Proof
from ..core import Case
from ..prover import Reason
from ._facts import Facts, Rigour
from ._starts import drawn, duration, named, run, shortened
from ._truth import Finding
from ._values import SEED, Values, exactly

_POINTS, _FEWER_POINTS = 60, 20  # on each face
_RUNS, _FEWER_RUNS = 8, 2
_MOST_CONFIRMED = 12  # of the points at which floats see the field point out
_DECADES = (-2.0, 1.5)  # of a point, around each compartment's size
_EMPTY_SHARE = 0.3  # of the compartments at every second point: the field points out at corners first
_ROUNDING = 1e-12  # relative, of a rate in floats
_CLEAR = 1e-5  # of a compartment's size: no error of a run takes it this far outside
_RTOLS = (1e-8, 1e-11)  # a run counts only if it leaves at both
_INSIDE = 1e-3  # of a compartment's size, for a start near a face that is not in the region
_NEIGHBOURHOOD = 1e-40  # relative, in which the field must point out: it may jump on the face itself
_SPANS = np.union1d(np.geomspace(1e-6, 1, 30), np.linspace(0, 1, 101)[1:])  # as shares of the spec's duration


def stays(facts: Facts, region: Any) -> Finding:
    """Within the ranges, and within `region` unless that is None."""
    case = facts.case
    shape = _shape(case.flat, sympy.true if region is None else region)
    outward = list(islice(_outward_points(facts, shape), _MOST_CONFIRMED))
    for face, y in outward if not case.model.events else ():
        if found := _points_out(facts, shape, face, y):
            return found
    proof = facts.certificate("positive" if region is None else "invariant", region)
    if isinstance(proof, Proof):
        return Finding.of(True, Reason("certificate", proof=proof))
    runs = _FEWER_RUNS if facts.rigour is Rigour.SCREENING else _RUNS
    starts = [*(_just_inside(case, face, y) for face, y in outward), case.y0, *_points(case, _POINTS)]
    starts = list(islice((y for y in starts if shape.holds(y, case.p)), len(outward) + runs))
    for start in starts:
        left = (_leaves(case, shape, start, rtol) for rtol in _RTOLS)
        if (time := next(left)) is not None and None not in left:
            return Finding.of(False, Reason("run_leaves", time=time, start=named(case, start)))
    if not starts:
        return Finding.unknown(Reason("no_start_inside"), *filter(None, [proof]))
    return Finding.of(True, Reason("runs_stay", starts=len(starts)), *filter(None, [proof]), sure=False)


class _Face(NamedTuple):
    """Where `margin`, which the region keeps above 0, is 0. There the compartment `pivot` equals `solved`."""

    margin: Expr
    pivot: int
    solved: Expr
    solve: Callable[..., Any]
    normal: Callable[..., Any]


class _Shape:
    """A region within the ranges, as functions of the state and the parameters."""

    def __init__(self, flat: Any, region: Any) -> None:
        self.states, self._parameters = flat.states, flat.parameters
        ranges = [(name, flat.ranges[name]) for name in flat.states]
        lows = (sympy.Rel(x, r.low, ">" if r.low_open else ">=", evaluate=False) for x, r in ranges if r.low.is_finite)
        highs = (
            sympy.Rel(x, r.high, "<" if r.high_open else "<=", evaluate=False) for x, r in ranges if r.high.is_finite
        )
        self.parts = [*sympy.And.make_args(region), *lows, *highs]
        self._comparisons = list({x: None for part in self.parts for x in _comparisons(part)})
        self._margins = self._function([x.gts - x.lts for x in self._comparisons])
        self.faces = [face for part in self.parts if part.is_Relational for face in islice(self._faces(part), 1)]

    def _function(self, value: Any) -> Callable[..., Any]:
        return sympy.lambdify([self.states, self._parameters], value, ["scipy", "numpy"], dummify=True)

    def _faces(self, comparison: Any) -> Iterator[_Face]:
        margin = comparison.gts - comparison.lts
        for at, name in enumerate(self.states):
            if margin.has(name) and margin.is_polynomial(name) and not (slope := margin.diff(name)).has(name):
                solved = -margin.xreplace({name: sympy.S.Zero}) / slope
                normal = self._function([margin.diff(x) if margin.has(x) else 0 for x in self.states])
                yield _Face(margin, at, solved, self._function(solved), normal)

    def holds(self, y: np.ndarray, p: np.ndarray) -> bool:
        margins = zip(self._comparisons, self._margins(y, p), strict=True)
        return bool(self._joined({x: m > 0 if x.rel_op in "<>" else m >= 0 for x, m in margins}))

    def may_hold(self, y: np.ndarray, p: np.ndarray, error: np.ndarray) -> np.ndarray:
        """For each column of y, were its compartments off by `error`."""
        margins = self._margins(y, p)
        moved = (self._margins(y + shift, p) for shift in np.eye(len(y))[:, :, None] * error)
        slack = [sum(abs(each - margin) for each in changed) for margin, *changed in zip(margins, *moved, strict=True)]
        return self._joined({x: ~np.less(m, -s) for x, m, s in zip(self._comparisons, margins, slack, strict=True)})

    def _joined(self, truths: dict[Any, Any]) -> Any:
        def truth(node: Any) -> Any:
            if node in truths or not node.args:
                return truths.get(node, node is sympy.true)
            parts = np.broadcast_arrays(*map(truth, node.args))
            return np.all(parts, axis=0) if isinstance(node, sympy.And) else np.any(parts, axis=0)

        return np.all(np.broadcast_arrays(True, *map(truth, self.parts)), axis=0)


_shape = lru_cache(8)(_Shape)


def _comparisons(condition: Any) -> Iterator[Any]:
    if condition.is_Relational:
        yield condition
    else:
        yield from (x for part in condition.args for x in _comparisons(part))


def _points(case: Case, count: int) -> Iterator[np.ndarray]:
    random, low = np.random.default_rng(SEED), case.bounds[0]
    for at in range(count):
        y = shortened(drawn(case, random, case.sizes, _DECADES), 2)
        yield np.where(np.isfinite(low) & (random.random(len(y)) < _EMPTY_SHARE * (at % 2)), low, y)


def _outward_points(facts: Facts, shape: _Shape) -> Iterator[tuple[_Face, np.ndarray]]:
    """The nearest to the compartments' sizes first, on each face."""
    case, sizes = facts.case, facts.case.sizes
    points = [shortened(case.y0), *_points(case, _FEWER_POINTS if facts.rigour is Rigour.SCREENING else _POINTS)]
    points.sort(key=lambda y: (np.abs(y) / sizes).max())
    for face in shape.faces:
        on_face = np.array(points).T
        on_face[face.pivot] = face.solve(on_face, case.p)
        is_inside = shape.may_hold(on_face, case.p, _ROUNDING * np.abs(on_face)) & np.isfinite(on_face).all(axis=0)
        terms = ((y, face.normal(y, case.p) * case.kernel.rhs(case.start, y, case.p)) for y in on_face.T[is_inside])
        yield from islice(((face, y) for y, rates in terms if rates.sum() < -_ROUNDING * np.abs(rates).sum()), 3)


def _points_out(facts: Facts, shape: _Shape, face: _Face, y: np.ndarray) -> Finding | None:
    """In exact arithmetic, and all round the point."""
    case, flat = facts.case, facts.case.flat
    if not facts.can_enclose and not (facts.lenient and case.small):
        return None
    with suppress(ArithmeticError, KeyError):  # KeyError: an input has no formula
        known = facts.exact.parameters | {name: _fraction(exactly(x)) for name, x in zip(flat.states, y, strict=True)}
        known[flat.states[face.pivot]] = Evaluator(known)(face.solved)
        at, start = Evaluator(known), [known[name] for name in flat.states]
        if all(isinstance(x, fmpq) for x in start) and all(map(at.holds, shape.parts)):
            widths = dict(zip((*flat.states, TIME), (*case.sizes, duration(case)), strict=True))
            known[TIME] = _fraction(exactly(case.start))
            around = Evaluator(known | {name: known[name] + arb(0, _NEIGHBOURHOOD * w) for name, w in widths.items()})
            rates: dict[Symbol, Expr] = dict(zip(flat.states, flat.rhs, strict=True))
            read = face.margin.free_symbols & rates.keys()
            if sign(rate := sum(around(face.margin.diff(name)) * around(rates[name]) for name in read)) == -1:
                exact: Values = {x.name: Fraction(int(v.p), int(v.q)) for x, v in zip(flat.states, start, strict=True)}
                return Finding.of(False, Reason("points_out", margin=face.margin, rate=shown(rate), start=exact))
    return None


def _fraction(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def _just_inside(case: Case, face: _Face, y: np.ndarray) -> np.ndarray:
    y = y.copy()
    y[face.pivot] += _INSIDE * case.sizes[face.pivot] * np.sign(face.normal(y, case.p)[face.pivot])
    return shortened(y, 6)


def _event_spans(case: Case) -> list[float]:
    """When scheduled events first fire, also beyond the spec's time. A run may be outside only just after one."""
    if not case.small:
        return []
    values = dict(zip(case.flat.parameters, map(sympy.Float, case.p), strict=True))
    times = [case.flat.convert(event.time).xreplace(values) for event in case.model.events if event.time is not None]
    return [float(time) - case.start for time in times if time.is_comparable and time.is_finite and time > case.start]


def _leaves(case: Case, shape: _Shape, start: np.ndarray, rtol: float) -> float | None:
    """A time at which the run is clearly outside."""
    spans = np.union1d(_SPANS * duration(case), _event_spans(case))
    rows = run(case, start, spans, rtol).T
    if not rows.size:
        return None
    error = _CLEAR * np.maximum(case.sizes[:, None], np.maximum.accumulate(np.abs(rows), axis=1))
    outside = np.flatnonzero(~shape.may_hold(rows, case.p, error))
    return float(case.start + spans[outside[0]]) if len(outside) else None
