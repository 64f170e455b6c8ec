"""Single runs, sweeps and sensitivities against the reference."""

import re

import numpy as np

import epi

from .field import Doubt
from .reference import Reference

ATOL = 1e-10  # epi's default, which is all that it promises outside a trough
ERROR = 3e-4  # of a whole run at rtol = 1e-8: local errors add up, and growth magnifies them
SMALLEST = 1e-290  # a result below this cannot be told from 0 in a double
CHEAP = 15_000  # calls of the rates in one reference
ADMITS = re.compile(r"trough|no correct digits|cannot (be )?follow|not accurate", re.I)
WAYS = [
    {"method": "tsit5"},
    {"method": "dp8"},
    {"method": "rosenbrock"},
    {"rtol": 1e-11, "atol": 1e-13},
    {"rtol": 1e-6},
]


def times_of(sketch):
    """Uneven, so that none falls on an event."""
    return sketch.end * 0.99731 * np.linspace(0, 1, 61)[1:] ** 1.1


class Truth:
    """The reference at one set of values."""

    def __init__(self, subject, p):
        self.subject, self.p, self.times = subject, p, times_of(subject.sketch)
        self.totals = [flow.name for flow in subject.sketch.flows if flow.name and "__" not in flow.name][:4]
        self.reference = Reference(subject.sketch, self.totals)
        self.y = self.reference.solve(p, self.times)
        self.slid, self.peak = self.reference.slid, self.reference.peak
        self.calls = self.reference.calls
        self.names = [*subject.sketch.states, *self.totals]
        size = abs(self.y)
        ahead = np.maximum.accumulate(size[::-1])[::-1]
        behind = np.maximum.accumulate(size)
        infected = np.isin(self.names, subject.sketch.infected)
        self.trough = infected & (ahead > np.maximum(100 * size, 1e4 * ATOL)) & (behind > 100 * size)
        self._doubts = None

    def doubts(self):
        """How far another method and slightly other values move the reference: chaos, or a switch that is grazed."""
        if self._doubts is None:
            nudged = self.p * (1 + 1e-8 * np.cos(np.arange(len(self.p))))
            others = (
                self.reference.solve(nudged, self.times, 1e-8, "Radau", 1000),
                self.reference.solve(self.p, self.times, 1e-8),
            )
            self._doubts = np.maximum(*(abs(other - self.y) for other in others))
        return self._doubts

    def judge(self, what, y, looser=1.0):
        """`y` has a column for each compartment, and may have the totals after them."""
        truth, trough, peak = (part[..., : y.shape[1]] for part in (self.y, self.trough, self.peak))
        allowed = np.where(trough, 10 * ERROR * looser * abs(truth) + SMALLEST, ERROR * looser * peak + 1e3 * ATOL)
        if (abs(y - truth) <= allowed).all() or any(map(ADMITS.search, self.subject.warnings)):
            return
        doubts = self.doubts()[:, : y.shape[1]]
        excess = np.nan_to_num(abs(y - truth) / (allowed + 100 * looser * doubts), nan=np.inf)
        excess[np.maximum.accumulate((doubts > 10 * allowed).any(axis=1))] = 0
        if excess.max() > 1:
            row = (excess.max(axis=1) > 1).argmax()
            column = excess[row].argmax()
            lowest = np.where(self.y > 0, self.y, np.inf)[:, : len(self.subject.sketch.states)].min()
            right = np.format_float_scientific(truth[row, column], 7)
            detail = (
                f"{what}: {self.names[column]}({self.times[row]:.8g}) is {y[row, column]:.8g}, and should be {right}"
            )
            worst = (abs(y - truth) / (peak + ATOL)).max()
            detail += f"; worst error {worst:.2g} of a peak; lowest value {np.format_float_scientific(lowest, 1)}"
            raise self.subject.found(
                "wrong run" + " (sliding)" * self.slid, f"{detail} {self.subject.warnings}", self.p
            )

    def stopped(self, what, error):
        if not ADMITS.search(str(error)):
            self.doubts()
            raise self.subject.found("run stops" + " (sliding)" * self.slid, f"{what}: {error}", self.p)


def single_runs(truth, random):
    subject = truth.subject
    for options in [{}, *random.sample(WAYS, 2)]:
        try:
            run = subject.ask(subject.model.simulate, truth.times, params=truth.p, **options)
            looser = 100 if options.get("rtol") == 1e-6 else 1
            truth.judge(f"simulate {options}", run.y, looser)
            if not options and truth.totals:
                totals = subject.ask(lambda run=run: [run.integral(name) for name in truth.totals])
                truth.judge("totals", np.column_stack([run.y, *totals]))
        except epi.SolveError as error:
            if options.get("method") not in ("tsit5", "dp8") or "steps" not in str(error):
                truth.stopped(f"simulate {options}", error)


def sweeps(truth, random):
    """The run of known answer shares its vectors with others."""
    subject = truth.subject
    rows = [subject.varied(random) for _ in range(random.choice([2, 8, 18]))]
    rows[place := random.randrange(len(rows))] = truth.p
    vary = dict(zip(subject.model.parameters, np.array(rows).T, strict=True))
    watched = list(subject.sketch.states).index(subject.sketch.infected[-1])
    peak = f"peak({subject.model.states[watched]})"
    summaries = random.choice([None, [peak], [peak, *(f"total({name})" for name in truth.totals)]])
    runs = subject.ask(subject.model.sweep, vary, truth.times, summaries=summaries, threads=1)
    if not runs.ok[place]:
        return truth.stopped("sweep", runs.error(place))
    truth.judge(f"sweep with {summaries}", runs.y[place])
    if summaries and not any(map(ADMITS.search, subject.warnings)):
        expected = [truth.peak[watched], *truth.y[-1, len(subject.sketch.states) :]]
        for name, right, close in zip(summaries, expected, [0.01, *[ERROR] * 4], strict=False):
            value = runs.summaries[name][place]
            if abs(value - right) > close * abs(right) + 1e3 * ATOL and (truth.doubts() <= 1e-6 * truth.peak).all():
                raise subject.found("wrong summary", f"{name} is {value}, and should be {right}", truth.p)
    return None


def sensitivities(truth, random):
    """Against central differences of the reference, where two step sizes agree."""
    subject, count = truth.subject, len(truth.subject.sketch.states)
    at = random.choice(np.flatnonzero(truth.p))
    name = subject.model.parameters[at]
    if truth.calls > CHEAP:
        raise Doubt("differences would take too long")

    def difference(step):
        shift = step * truth.p * (np.arange(len(truth.p)) == at)
        up, down = (truth.reference.solve(truth.p + sign * shift, truth.times) for sign in (1, -1))
        return ((up - down) / (2 * step))[:, :count]

    try:
        run = subject.ask(subject.model.simulate, truth.times, params=truth.p, sensitivities=[name])
    except epi.SolveError as error:
        return truth.stopped(f"sensitivity to {name}", error)
    truth.judge(f"with sensitivity to {name}", run.y)
    if any(map(ADMITS.search, subject.warnings)):
        return None
    found = np.column_stack([run.sensitivity(state)[:, 0] for state in subject.model.states]) * truth.p[at]
    right = difference(1e-5)
    allowed = 3e-3 * (abs(right).max(axis=0) + truth.peak[:count]) + 1e4 * ATOL
    if not (abs(found - right) <= allowed).all():
        if (abs(difference(1e-6) - right) > allowed / 10).any() or (truth.doubts() > 1e-5 * truth.peak).any():
            raise Doubt("no clear derivative")
        row, column = np.argwhere(~(abs(found - right) <= allowed))[0]
        place = f"{name} d{truth.names[column]}/d{name} at t = {truth.times[row]:.8g}"
        detail = f"{place} is {found[row, column]:.8g}, and should be {right[row, column]:.8g}"
        raise subject.found("wrong sensitivity" + " (sliding)" * truth.slid, detail, truth.p)
    return None
