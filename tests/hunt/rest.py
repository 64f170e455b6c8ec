"""Steady states, R0 and the direction of the bifurcation, by Newton's method on residuals of 60 digits."""

import contextlib
import warnings
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space
from scipy.optimize import root

from .field import Doubt, Expressions, exact, mp, start
from .sketch import names_in

STEP = mp.mpf("1e-30")  # of a difference quotient, relative to the compartment's size
CLEAR = 1e-7  # a real part below this share of the fastest rate decides nothing
RESOLVED = 1e-20  # e-folds in the spec's time: a smaller eigenvalue may be the error of a difference quotient


class Rest:
    """The model before any event. Compartments that no rate reads are left at their initial values."""

    def __init__(self, sketch, p):
        slopes = sketch.slopes()
        self.sketch, self.p, self.exact_p, self.names = sketch, np.array(p), exact(p), list(sketch.states)
        self.quick, self.slopes = (Expressions(sketch, slopes.values(), precise) for precise in (False, True))
        self.initial = start(sketch, p).astype(float)
        self.infected = [at for at, name in enumerate(self.names) if name in sketch.infected]
        read = set(sketch.infected).union(*map(names_in, slopes.values()))
        self.free = [at for at, name in enumerate(self.names) if name in read]
        self.healthy = [at for at in self.free if at not in self.infected]

    def _run(self, y, end, size):
        calls = iter(range(30_000))

        def slope(_, u):
            if next(calls, None) is None:
                raise Doubt("the run takes too long")
            return np.array(self.quick(0, u * size, self.p), float) * end / size

        with warnings.catch_warnings(action="ignore"):
            return solve_ivp(slope, (0, 1), y / size, "LSODA", rtol=1e-6, atol=1e-9).y.T * size

    @cached_property
    def size(self):
        """What each compartment can amount to: its start, or what flows into it in a tenth of the spec's time."""
        size = abs(self.initial)

        def inflow(trace):
            y = size + trace * size[size > 0].min()
            J = self.jacobian(y, size=y)
            return abs(J) @ size / (abs(np.diag(J)) + 10 / self.sketch.end)

        for _ in self.names:
            amount = inflow(1e-20)
            size = np.where(size > 0, size, amount * (inflow(1e-18) < 2 * amount))  # not what the trace itself causes
            if size.all():
                break
        return np.where(size > 0, size, size.max())

    def jacobian(self, y, function=None, p=None, size=None):
        function, p = function or self.slopes, self.exact_p if p is None else p
        y = y if y.dtype == object else exact(y)
        sides = function.sides(0, y, p)
        here = np.array(function(0, y, p, sides), object)
        steps = np.maximum(exact(self.size if size is None else size), abs(y)) * STEP
        moved = [np.array(function(0, y + step, p, sides), object) for step in np.diag(steps)]
        return np.array([(there - here) / step for there, step in zip(moved, steps, strict=True)], float).T

    @cached_property
    @mp.workdps(150)  # sizes far apart cost the elimination as many digits
    def laws(self):
        """Rows that span the conserved totals of the free compartments, by elimination on samples of the slopes."""
        points = self.size * 10 ** np.random.default_rng(0).uniform(-4, 3, (2 * len(self.names) + 20, len(self.names)))
        samples = np.array([self.slopes(0, exact(y), self.exact_p) for y in points], object).T
        laws, pivots = [], []
        for at in self.free:
            row = np.append(samples[at], exact(np.eye(len(self.names))[at]))
            bulk = abs(samples[at]).max()
            for place, pivot in pivots:
                bulk = max(bulk, abs(row[place]))
                row = row - pivot * (row[place] / pivot[place])
            place = abs(row[: len(points)]).argmax()
            if abs(row[place]) <= 1e-50 * bulk:
                laws.append(row[len(points) :].astype(float))
            else:
                pivots.append((place, row))
        laws = np.array(laws).reshape(-1, len(self.names))
        return np.where(abs(laws) > 1e-28, laws, 0)

    def _residual(self, y, p):
        return np.append(np.array(self.slopes(0, y, p), object)[self.free], self.laws @ (y - exact(self.initial)))

    def _matrix(self, y, p):
        return np.vstack([self.jacobian(y, p=p)[self.free], self.laws])

    @staticmethod
    def _solve(matrix, residual, columns):
        matrix = matrix * columns
        rows = abs(matrix).max(axis=1)
        rows[rows == 0] = 1
        matrix = matrix / rows[:, None]
        again = abs(matrix).max(axis=0) + 1e-300
        if not np.isfinite(matrix).all():
            raise Doubt("no derivative")
        step, _, rank, _ = np.linalg.lstsq(matrix / again, residual.astype(float) / rows, rcond=1e-11)
        if rank < len(columns):
            raise Doubt("a singular state")
        return step / again * columns

    def polish(self, y, moving=None, p=None):
        """The isolated equilibrium near y."""
        y, moving, p = exact(y), self.free if moving is None else moving, self.exact_p if p is None else p
        for _ in range(12):
            columns = np.maximum(abs(y.astype(float)), 1e-6 * self.size)[moving]
            try:
                matrix, residual = self._matrix(y, p), self._residual(y, p)
                step = self._solve(matrix[:, moving], residual, columns) if moving else np.zeros(0)
            except (ZeroDivisionError, TypeError) as error:
                raise Doubt("no rate") from error
            y[moving] -= step
            if (abs(step) < 1e-22 * columns).all():
                if (abs(residual.astype(float)) > 1e-14 * (abs(matrix[:, moving]) @ columns)).any():
                    break
                y = y.astype(float)
                y[abs(y) < 1e-20 * self.size] = 0
                with contextlib.suppress(ZeroDivisionError):
                    self.slopes(0, exact(y), p)
                    return y
                break
        raise Doubt("no convergence")

    def admitted(self, y):
        return all(
            self.sketch.bounds(self.names[at])[0] <= y[at] <= self.sketch.bounds(self.names[at])[1] for at in self.free
        )

    def search(self, starts=16):
        """Some isolated equilibria within the ranges."""
        random, found, tried = np.random.default_rng(1), [], []
        try:
            top = np.maximum(self.size, self.dfe)
        except Doubt:
            top = self.size
        pinned = (self.laws * top)[:, self.free]
        basis = null_space(pinned) if len(pinned) else np.eye(len(self.free))

        def state(u):
            y = self.initial.copy()
            y[self.free] = u * top[self.free]
            return y

        def residual(u):
            slopes = np.array(self.quick(0, state(u), self.p), float)[self.free] / top[self.free] * self.sketch.end
            return np.append(basis.T @ slopes, self.laws @ (state(u) - self.initial) / abs(pinned).sum(axis=1))

        def in_logarithms(v):
            u = np.exp(np.clip(v, -200, 50))
            return residual(u) / u[np.isin(self.free, self.infected)].sum()

        guesses = 10 ** random.uniform(-2, 0.3, (starts, len(self.names)))
        guesses[:, self.infected] *= 10 ** random.uniform(-2, 4, (starts, 1))
        with contextlib.suppress(Doubt), np.errstate(all="ignore"):
            run = self._run(self.initial + 1e-3 * self.size * (len(self.laws) == 0), 30 * self.sketch.end, self.size)
            guesses[0] = abs(run[len(run) // 2 :].mean(axis=0)) / top
        for number, guess in enumerate(guesses[:, self.free]):
            with np.errstate(all="ignore"):
                if number % 2:
                    guess = np.exp(np.clip(root(in_logarithms, np.log(guess), method="hybr").x, -200, 50))
                done = root(residual, guess, method="hybr")
            known = any(np.allclose(done.x, u, 1e-4, 1e-9) for u in tried)
            if abs(done.fun).max() < 1e-4 and not known and done.x.min() > -1e-6:
                tried.append(done.x)
                try:
                    y = self.polish(state(done.x))
                except Doubt:
                    continue
                if self.admitted(y) and not any(np.allclose(y, other, 1e-7, 0) for other in found):
                    found.append(y)
        return found

    def spectrum(self, y):
        """Without the zeros of conserved totals."""
        values = np.linalg.eigvals(self.jacobian(y)[np.ix_(self.free, self.free)])
        return values[np.argsort(abs(values))[len(self.laws) :]]

    def stable(self, y):
        values = self.spectrum(y)
        if abs(values.real.max()) <= CLEAR * abs(values).max() + RESOLVED / self.sketch.end:
            raise Doubt("nearly non-hyperbolic")
        return bool(values.real.max() < 0)

    @cached_property
    def dfe(self):
        """Only where it is isolated."""
        y = self.initial.copy()
        y[self.infected] = 0
        with np.errstate(all="ignore"):
            y = self._run(y, 1e4 * self.sketch.end, self.size)[-1]
        if not np.isfinite(y).all() or (abs(y[self.infected]) > 1e-6 * self.size[self.infected]).any():
            raise Doubt("no state is free of disease")
        y[self.infected] = 0
        y = self.polish(y, self.healthy)
        if not self.admitted(y) or (self.healthy and not y[self.healthy].any()):
            raise Doubt("no dfe")
        return y

    def growth(self, dfe, p=None):
        """Of the infected, as a share of their fastest rate. In equations, gains and losses may cancel in that."""
        J = self.jacobian(dfe, p=p)[np.ix_(self.infected, self.infected)]
        F = self._new_infections(dfe, p)
        fastest = max(abs(np.diag(J)).max(), abs(np.diag(J - F)).max(), 1 / self.sketch.end)
        return np.linalg.eigvals(J).real.max() / fastest

    def _new_infections(self, dfe, p=None):
        sketch, rates = self.sketch, []
        for name in (self.names[at] for at in self.infected):
            flows = [flow for flow in sketch.flows if name in flow.targets and {*flow.sources} - {*sketch.infected}]
            inferred = " + ".join(f"({flow.rate})" for flow in flows) or "0"
            rates.append(sketch.infections.get(name, "0") if sketch.infections else inferred)
        return self.jacobian(dfe, Expressions(sketch, rates, True), p)[:, self.infected]

    def R0(self, dfe):
        if self.sketch.equations and not self.sketch.infections:
            raise Doubt("the new infections are not marked")
        F = self._new_infections(dfe)
        V = F - self.jacobian(dfe)[np.ix_(self.infected, self.infected)]
        if np.linalg.eigvals(V).real.min() <= CLEAR * abs(np.diag(V)).max():
            raise Doubt("V is no M-matrix")
        return abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()

    def moved(self, name, value):
        p = self.exact_p.copy()
        p[list(self.sketch.parameters).index(name)] = mp.mpf(value)
        return p

    def backward(self, name, value):
        """Whether endemic states leave the dfe at this critical value towards the side where the infection dies out."""
        shifts = [self.moved(name, value * factor) for factor in (1 - 1e-4, 1, 1 + 1e-4)]
        states = [self.polish(self.dfe, self.healthy, p) for p in shifts]
        below, above = (self.growth(states[at], shifts[at]) for at in (0, 2))
        if below * above >= 0:
            raise Doubt("not a critical value")
        values, vectors = np.linalg.eig(self.jacobian(states[1], p=shifts[1])[np.ix_(self.infected, self.infected)])
        w = abs(vectors[:, values.real.argmax()]) / self.size[self.infected]
        held = self.infected[w.argmax()]
        moving, along = [at for at in self.free if at != held], []
        for share in (1e-9, 2e-9):
            y, q = exact(states[1]), mp.mpf(value)
            y[self.infected] = exact(share * w / w.max() * self.size[self.infected])
            columns = np.append(np.maximum(y.astype(float), share * self.size)[moving], value)
            for _ in range(8):
                p = self.moved(name, q)
                residual = self._residual(y, p)
                by_parameter = (self._residual(y, self.moved(name, q * (1 + STEP))) - residual) / (q * STEP)
                step = self._solve(
                    np.column_stack([self._matrix(y, p)[:, moving], by_parameter.astype(float)]), residual, columns
                )
                y[moving] -= step[:-1]
                q -= step[-1]
            if abs(step[-1]) > 1e-24 * value or y[self.infected].min() < -1e-25 * self.size[self.infected].max():
                raise Doubt("no branch")
            along.append(q)
        if not 1e-17 < abs(along[1] / along[0] - 1) < 1e-4:
            raise Doubt("a vertical branch")
        return bool(along[1] > along[0]) == bool(above < 0)
