"""Any spec as a workload, and the peers set up for it. They get every parameter but the swept one as a literal."""

import functools
import math
import re
from pathlib import Path

import numpy as np
import sympy
from _entrants import CyRK, Epi, RoadRunner, Setting, SortedHeyoka
from sympy.core.relational import Relational

import epi
from epi.analysis.core import Case
from epi.dsl.check._read import read_spec
from epi.dsl.ir import flatten, nodes
from epi.exchange.sbml import to_sbml

OUTPUTS = 201
RUNS = 1024
TIME, SWEPT = sympy.symbols("t k")


class SpecWorkload:
    """The swept parameter is the first that a product of states is multiplied by: as a rule, the contact rate."""

    runs = RUNS

    def __init__(self, spec: Path) -> None:
        self.spec, self.model = spec, epi.load(spec)
        ir = read_spec(spec).model
        flat = flatten(ir)
        self.y0, self.times = np.array(self.model.initial()), np.linspace(*self.model.time, OUTPUTS)
        self.has_jumps = bool(ir.events or ir.inputs)
        values = flat.resolved({})
        self.swept = self._choose(flat, values)
        self.default = float(values[nodes.symbol(self.swept)])
        self.range = flat.ranges[nodes.symbol(self.swept)]
        self.states = sympy.symbols(f"y:{len(self.y0)}")
        given = flat.resolved({nodes.symbol(self.swept): SWEPT})
        names = {name: given[name] for name in flat.parameters} | dict(zip(flat.states, self.states, strict=True))
        self.rates = [sympy.S(rate).xreplace(names | {nodes.TIME: TIME}) for rate in flat.rhs]

    @staticmethod
    def _choose(flat, values) -> str:
        read_at_start = set().union(*(default.free_symbols for default in flat.defaults.values()))
        free = [p for p in flat.parameters if values[p].is_positive and p not in read_at_start and "[" not in p.name]
        terms = [term.free_symbols for rate in flat.rhs for term in sympy.Add.make_args(rate)]
        nonlinear = set().union(*(term for term in terms if len(term & set(flat.states)) > 1))
        if not free:
            raise ValueError("it has no positive parameter to sweep that its start does not read")
        return min(free, key=lambda p: (p not in nonlinear, p not in set().union(*terms))).name

    def values(self, count: int | None = None) -> np.ndarray:
        """Uniform within 30% of the default and within the declared range, unsorted."""
        low, high = max(0.7 * self.default, float(self.range.low)), min(1.3 * self.default, float(self.range.high))
        return np.random.default_rng(0).uniform(low, high, count or self.runs)


class SpecEpi(Epi):
    def absolute_scales(self, peaks):
        return super().absolute_scales(peaks[peaks > 0])


class SpecRoadRunner(RoadRunner):
    """On epi's export, so with events and inputs too."""

    def __init__(self, workload):
        import libsbml
        import roadrunner

        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self.workload = workload
        self.sbml = to_sbml(Case.of(workload.model))
        document = libsbml.readSBMLFromString(self.sbml)
        self.selections = [species.getId() for species in document.getModel().getListOfSpecies()]
        self.swept = workload.swept

    def absolute_scales(self, peaks):
        return super().absolute_scales(peaks[peaks > 0])


class SpecCyRK(CyRK):
    """It steps across switches by its error control. It has no events that change the state."""

    def __init__(self, workload):
        import numba
        from CyRK.nb.numba_solver import cyjit_sig

        self.workload = workload
        self.methods = () if workload.has_jumps else ("Tsit5", "DOP853", "Vern7", "Vern8", "LSODA", "BDF", "RADAU")
        if self.methods:
            self.rhs = numba.cfunc(cyjit_sig, fastmath=True, error_model="numpy")(_in_place(workload))
            self.solver(Setting("Tsit5", 1e-3, 1.0))()  # Numba compiles at the first call
            self.sweeper(Setting("Tsit5", 1e-3, 1.0))(workload.values(1))

    def absolute_scales(self, peaks):
        return super().absolute_scales(np.where(peaks > 0, peaks, peaks.max()))


def _in_place(workload):
    shared, rates = sympy.cse([rate.evalf(17) for rate in workload.rates])
    lines = ["k = args[0]", *(f"{state} = y[{i}]" for i, state in enumerate(workload.states))]
    lines += [f"{name} = {sympy.pycode(value)}" for name, value in shared]
    lines += [f"dy[{i}] = {sympy.pycode(rate)}" for i, rate in enumerate(rates)]
    source = re.sub(r"\*\*\(?(-?\d+)\.0\)?(?!\d)", r"**(\1)", "\n    ".join(["def rhs(dy, t, y, args):", *lines]))
    exec(source, scope := {"math": math})
    return scope["rhs"]


class SpecHeyoka(SortedHeyoka):
    """Each comparison is a parameter, 0 or 1, that an event keeps up to date."""

    sweeps_only = False

    def __init__(self, workload):
        self.workload, self._integrators = workload, {}
        rates = [rate.rewrite(sympy.Piecewise) if rate.has(sympy.Min, sympy.Max) else rate for rate in workload.rates]
        self.comparisons = sorted(set().union(*(rate.atoms(Relational) for rate in rates)), key=str)
        self.rates = rates
        self.methods = (
            () if workload.has_jumps or any(rate.has(sympy.Mod, sympy.floor) for rate in rates) else ("Taylor",)
        )

    def alternatives(self, setting):
        orders = range(3 if len(self.workload.y0) <= 12 else 1)  # large systems take long to compile
        return [setting._replace(rtol=setting.rtol * math.exp(-2 * higher)) for higher in orders]

    @functools.cached_property
    def modes(self):
        start = dict(zip(self.workload.states, self.workload.y0, strict=True))
        start |= {TIME: self.workload.times[0], SWEPT: self.workload.default}
        return [float(bool(comparison.subs(start))) for comparison in self.comparisons]

    def system(self, lanes):
        import heyoka

        flags = sympy.symbols(f"flag:{len(self.comparisons)}")
        names = {TIME: heyoka.time, SWEPT: heyoka.par[0]} | {flag: heyoka.par[1 + i] for i, flag in enumerate(flags)}

        def truth(condition):
            if isinstance(condition, sympy.And):
                return sympy.Mul(*map(truth, condition.args))
            if isinstance(condition, sympy.Or):
                return 1 - sympy.Mul(*(1 - truth(part) for part in condition.args))
            return 1 if condition == sympy.true else flags[self.comparisons.index(condition)]

        def blend(*pieces):
            return functools.reduce(lambda rest, piece: rest + truth(piece[1]) * (piece[0] - rest), pieces[::-1], 0)

        def convert(expression):
            expression = expression.replace(sympy.Piecewise, blend)
            return heyoka.from_sympy(expression.xreplace(_as_doubles(expression)), names)

        def event(index, comparison):
            def cross(integrator, sign, *lane):
                integrator.pars[(1 + index, *lane)] = sign > 0
                return True

            return (heyoka.t_event_batch if lanes else heyoka.t_event)(
                convert(comparison.gts - comparison.lts), callback=cross
            )

        system = [(convert(state), convert(rate)) for state, rate in zip(self.workload.states, self.rates, strict=True)]
        return system, [event(*pair) for pair in enumerate(self.comparisons)]


def _as_doubles(expression):
    fractions = {number for number in expression.atoms(sympy.Rational, sympy.NumberSymbol) if not number.is_Integer}
    return {number: sympy.Float(float(number)) for number in fractions}


ENTRANTS = {"epi": SpecEpi, "heyoka": SpecHeyoka, "CyRK": SpecCyRK, "libroadrunner": SpecRoadRunner}
