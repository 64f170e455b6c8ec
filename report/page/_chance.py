"""The report's stochastic runs, for a model in counts."""

from dataclasses import replace

import numpy as np
from markupsafe import Markup

from ...analysis.core import Case, NoAnswer, OutOfTime, within
from ...analysis.steady import Population
from ...runtime import SolveError, ensemble, trials_of
from ..figures import draw_ensemble
from ..views import ensemble_html
from ..views import markup as h
from ._parts import figure, new_axes

_RUNS, _LEAPING_RUNS, _ROWS, _SEED = 500, 200, 201, 1
_MOST_STATES = 200
_MOST_EXACT_EVENTS = 200_000  # of one run; beyond them it leaps
_SECONDS = 20


def section(case: Case) -> Markup:
    if case.model.equations:
        raise NoAnswer("The model has equations, and random events need flows.")
    if case.y0.max() <= 1 or not np.allclose(case.y0, np.rint(case.y0), rtol=0, atol=1e-9):
        raise NoAnswer("The initial values are not counts of individuals.")
    if len(case.y0) > _MOST_STATES:
        raise NoAnswer("The model is too large for them to be made here; `epi stochastic` makes them.")
    try:
        return Markup(within(_SECONDS, _made, case))
    except OutOfTime:
        raise NoAnswer(f"They were not made in {_SECONDS} s; `epi stochastic` has no limit.") from None


def _made(case: Case) -> str:
    trials = trials_of(case.compiled, np.linspace(*case.compiled.time, _ROWS), runs=_RUNS, seed=_SEED, threads=1)
    trials = replace(trials, given=case.given)
    if not trials.expected_events() <= _MOST_EXACT_EVENTS:
        trials = replace(trials, method="tau", count=_LEAPING_RUNS)
    infected = case.model.infected
    name = Population.of(case).infected[-1] if infected else case.model.compartments[0].name
    try:
        runs = ensemble(trials, True, [f"peak({name})"])
    except SolveError as error:
        raise NoAnswer(f"As random events, {error}") from None
    panels = [
        figure(draw_ensemble(runs, name, new_axes()), f"The spread of {name} over time", "At each time"),
        figure(draw_ensemble(runs, f"peak({name})", new_axes()), f"The distribution of the peak of {name}", "The peak"),
    ]
    remark = "Each flow fires as random events, which move whole individuals."
    if infected:
        ended = np.mean(sum(runs[each][:, -1].reshape(len(runs), -1).sum(axis=1) for each in infected) == 0)
        remark += f" At t = {runs.t[-1]:g}, no infected are left in {ended:.0%} of the runs."
    return str(h.tag("p", remark) + h.tag("div", *panels, kind="panels") + Markup(ensemble_html(runs)))
