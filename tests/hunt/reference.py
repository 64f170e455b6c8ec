"""A run by SciPy, one smooth piece at a time, with sliding by Filippov's convention.

Positive compartments are solved for as logarithms, and rates are long doubles, so a trough keeps its relative accuracy
far below the range of a double.
"""

import numpy as np
from scipy.integrate import solve_ivp

from .field import Doubt, Expressions, start

MAX_CALLS = 60_000  # of one solve, so that the oracle's own work never passes for a hang
MAX_PIECES = 250
TINY = np.longdouble("1e-200")


class Reference:
    """`solve` gives the compartments at each time, and then the totals of the flows named in `totals`."""

    def __init__(self, sketch, totals=()):
        rates = [flow.rate for name in totals for flow in sketch.flows if flow.name == name]
        self.sketch, self.size = sketch, len(sketch.states)
        self.slopes = Expressions(sketch, [*sketch.slopes().values(), *rates])
        self.extra = len(rates)
        self.timed = [event for event in sketch.events if event.time]
        self.waiting = [event for event in sketch.events if not event.time]
        self.triggers = Expressions(sketch, [event.condition for event in self.waiting])

    def solve(self, p, times, tolerance=1e-11, method="LSODA", least_steps=300):
        self.p, self.calls, self.slid = np.array(p, np.longdouble), 0, False
        self.y = np.append(start(self.sketch, self.p), np.zeros(self.extra))
        self.t, self.end, self.sliding = 0.0, times[-1], None
        self.options = {"method": method, "max_step": self.end / least_steps, "rtol": max(tolerance / 100, 3e-14)}
        self.tolerance, self.peak = tolerance, abs(self.y)
        self.sides = self.slopes.sides(0, self.y, self.p)
        self.armed = [not true for true in self.triggers(0, self.y, self.p)]
        due, rows = self._schedule(), []
        with np.errstate(all="ignore"):
            for _ in range(MAX_PIECES):
                while due and due[0][0] <= self.t:
                    self._fire(self.timed[due.pop(0)[1]])
                    self._after_jump()
                rows += self._piece(min(self.end, due[0][0]) if due else self.end, times[len(rows) :])
                if len(rows) == len(times):
                    return np.array(rows)
        raise Doubt("too many switches")

    def _schedule(self):
        due = []
        for at, event in enumerate(self.timed):
            first, period = Expressions(self.sketch, [event.time, event.period or "0"])(0, self.y, self.p)
            times = np.arange(first, self.end, period)[:MAX_PIECES] if period else [first]
            due += [(float(time), at) for time in times]
        return sorted(due)

    def _fire(self, event):
        values = Expressions(self.sketch, event.changes.values())(self.t, self.y, self.p)
        for name, value in zip(event.changes, values, strict=True):
            names, vector = (
                (self.sketch.states, self.y) if name in self.sketch.states else (self.sketch.parameters, self.p)
            )
            vector[list(names).index(name)] = value

    def _after_jump(self):
        for at, true in enumerate(self.triggers(self.t, self.y, self.p)):
            if abs(self.triggers.guards(self.t, self.y, self.p)[at]) > 1e-9 * self._reach(self.triggers, at):
                if true and self.armed[at]:
                    self._fire(self.waiting[at])
                self.armed[at] = not true
        sliding, self.sliding = self.sliding, None
        self.sides = self.slopes.sides(self.t, self.y, self.p)
        if sliding is not None:
            gap = self.slopes.guards(self.t, self.y, self.p)[sliding]
            self.sliding = sliding if abs(gap) <= 1e-8 * self._reach(self.slopes, sliding) else None

    def _reach(self, expressions, at):
        """The size of a guard's terms."""
        gaps = [expressions.guards(self.t, y, self.p)[at] for y in (self.peak, 2 * self.peak, self.y)]
        return max(abs(gap) for gap in gaps)

    def _next_tick(self, stop):
        """The first time at which a comparison of time alone changes; those sides are set up to then."""
        clocks = [at for at in range(len(self.sides)) if at not in self.slopes.on_state]

        def clock(t):
            sides = self.slopes.sides(t, self.y, self.p)
            return [sides[at] for at in clocks]

        low = self.t + 1e-12 * self.end
        now = clock(low)
        for at, side in zip(clocks, now, strict=True):
            self.sides[at] = side
        for high in [*np.arange(low, stop, self.end / 5000), stop] if clocks else ():
            if clock(high) != now:
                for _ in range(60):
                    middle = (low + high) / 2
                    low, high = (middle, high) if clock(middle) == now else (low, middle)
                return high
            low = high
        return stop

    def _pushes(self, t, y, at):
        """The field on the true and the false side of a guard, and how fast each moves the guard."""
        fields = [
            np.array(self.slopes(t, y, self.p, [*self.sides[:at], side, *self.sides[at + 1 :]])) for side in (1, 0)
        ]
        step = np.longdouble(1e-30) * self.end * 1j
        return fields, [(self.slopes.guards(t + step, y + step * f, self.p)[at] / step).real for f in fields]

    def _field(self, t, y):
        if self.sliding is None:
            return np.array(self.slopes(t, y, self.p, self.sides))
        (true, false), (down, up) = self._pushes(t, y, self.sliding)
        return (up * true - down * false) / (up - down)

    def _arrive(self, at):
        _, (true, false) = self._pushes(self.t, self.y, at)
        if true < 0 < false:
            if self.sliding not in (None, at):
                raise Doubt("sliding on two switches")
            self.sliding, self.slid = at, True
        elif false < 0 < true:
            raise Doubt("the motion is not unique")
        else:
            self.sliding = None if self.sliding == at else self.sliding
            self.sides[at] = true + false > 0

    def _logged(self):
        """Compartments that are positive, and whose outflows vanish with them."""
        logged = self.y > 0
        logged[self.size :] = False
        for at in np.flatnonzero(logged):
            emptied = np.where(np.arange(len(self.y)) == at, self.y * TINY, self.y)
            for sides in (self.sides, [True] * len(self.sides), [False] * len(self.sides)):
                logged[at] &= self.slopes(self.t, emptied, self.p, sides)[at] >= -1e12 * emptied[at] / self.end
        return logged

    def _watches(self):
        """(function of t and y, the direction in which it ends the piece, what happens then)"""
        for at in self.slopes.on_state:
            if at == self.sliding:
                for side, direction in ((0, 1), (1, -1)):
                    yield (lambda t, y, at=at, side=side: self._pushes(t, y, at)[1][side]), direction, ("leave", side)
            else:
                direction = -1 if self.sides[at] else 1
                yield self._beyond(self.slopes, at, direction), direction, ("arrive", at)
        for at, armed in enumerate(self.armed):
            direction = 1 if armed else -1
            yield self._beyond(self.triggers, at, direction), direction, ("trigger", at)

    def _beyond(self, expressions, at, direction):
        """The guard, moved so that a piece that starts on it starts on the right side."""
        shift = direction * max(direction * expressions.guards(self.t, self.y, self.p)[at], 0)
        shift += direction * 1e-13 * self._reach(expressions, at)
        return lambda t, y: expressions.guards(t, y, self.p)[at] - shift

    def _piece(self, stop, times):
        stop = self._next_tick(stop)
        if self.sliding is not None:
            self._arrive(self.sliding)
        logged, begin, origin = self._logged(), self.t, self.y.copy()
        slopes = self._field(begin, origin)
        if ((origin == 0) & (slopes > 0))[: self.size].any():  # soon these have logarithms too
            stop = min(stop, begin + self.end / 1000)
        scale = np.where(self.peak > 0, self.peak, np.where(slopes != 0, abs(slopes) * (stop - begin), 0))
        scale = np.where(scale > 0, scale, 1e-9 * scale[scale > 0].min())

        def state(u):
            return np.where(logged, origin * np.exp(np.where(logged, u, 0).astype(np.longdouble)), u * scale)

        def slope(tau, u):
            self.calls += 1
            if self.calls > MAX_CALLS:
                raise Doubt("the reference takes too long")
            y = state(u)
            return (self._field(begin + tau * self.end, y) / np.where(logged, y, scale) * self.end).astype(float)

        watches, events = list(self._watches()), []
        for function, direction, _ in watches:
            events.append(lambda tau, u, function=function: float(np.cbrt(function(begin + tau * self.end, state(u)))))
            events[-1].terminal, events[-1].direction = True, direction
        options = self.options | {"max_step": self.options["max_step"] / self.end, "atol": self.tolerance}
        first = np.where(logged, 0, origin / scale).astype(float)
        try:
            done = solve_ivp(slope, (0, (stop - begin) / self.end), first, events=events, dense_output=True, **options)
        except ValueError as error:
            raise Doubt(str(error)) from error
        if not done.success or not np.isfinite(done.y).all():
            raise Doubt(done.message)
        self.t, self.y = begin + done.t[-1] * self.end if done.status else stop, state(done.y[:, -1])
        self.peak = np.maximum(self.peak, np.maximum(state(done.y.max(axis=1)), abs(self.y)))
        for (_, _, (what, at)), hits in zip(watches, done.t_events, strict=True):
            if len(hits):
                self._happen(what, at)
        return [state(done.sol((time - begin) / self.end)) for time in times if time <= self.t]

    def _happen(self, what, at):
        if what == "arrive":
            self._arrive(at)
        elif what == "leave":
            self.sides[self.sliding], self.sliding = at == 0, None
        else:
            self.armed[at] = not self.armed[at]
            if not self.armed[at]:
                self._fire(self.waiting[at])
                self._after_jump()
