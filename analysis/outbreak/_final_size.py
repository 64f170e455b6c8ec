"""How many a closed outbreak infects: the run from the initial state, followed until the infection is over for good."""

import math
from dataclasses import dataclass

import numpy as np

from ...dsl import ir
from ..core import MOST_STATES, Evaluator, NoAnswer
from ..infection import hosts
from ..steady import Linearised, Reproduction, rate_error

_RTOL, _ATOL = 1e-10, 1e-13  # the second in units of the least size
_OVER = 1e-9  # the share of all infections, and of the most infected at once, that may be left
_AT_REST = 1e-8  # relative change over a span
_MOST_SPANS, _MOST_STEPS = 40, 20_000
_PANELS, _NODES = 32, 6  # of Gauss's rule over a span, where the new infections are no flows
_DEPLETED = 1e-3  # what is left of the susceptible, to see whether they come back
_OPEN = "The susceptible are replenished, so the outbreak is not closed."
_ENDLESS = "The infection does not come to an end."


@dataclass(frozen=True)
class FinalSize:
    """Of one population. Both numbers count those infected at the start; `share` is of all that were at risk."""

    susceptible: tuple[str, ...]
    infected: float
    share: float


def final_sizes(reproduction: Reproduction, start: Linearised) -> tuple[FinalSize, ...]:
    """Raises NoAnswer where there is none."""
    case, infections = reproduction.case, reproduction.disease_free.infections
    assert start.dfe is not None
    places, populations = infections.layout.states, hosts(infections)
    closed = [host for host in populations if not _is_replenished(reproduction, host[0])]
    if not closed and len(case.y0) <= MOST_STATES:  # such as a vaccine that wanes, beside lasting immunity
        disease_free = reproduction.disease_free
        closed = populations * (len(disease_free.system.totals) > len(disease_free.reduced.totals))
    if not closed:
        raise NoAnswer(_OPEN)
    if case.model.events or case.reads_time:
        raise NoAnswer("The model changes over time; `epi simulate` follows it through those changes.")
    if not case.y0[case.infected].any():
        raise NoAnswer("No one is infected at the start.")
    if not infections.flows and case.layout.switches:
        raise NoAnswer("With switches in the rates it needs the new infections as flows.")
    totals, found = _all_infections(reproduction, start), []
    for susceptible, entered in closed:
        at_risk, spared = (sum(y[places[name]].sum() for name in susceptible) for y in (start.dfe, case.y0))
        infected = float(at_risk - spared + sum(totals[name] for name in entered))
        if at_risk > 0:
            found.append(FinalSize(tuple(susceptible), float(f"{infected:.9g}"), float(f"{infected / at_risk:.9g}")))
    return tuple(found)


def _is_replenished(reproduction: Reproduction, names: list[str]) -> bool:
    """Whether anything enters these compartments once they are empty, or they breed once they are few."""
    case, infections = reproduction.case, reproduction.disease_free.infections
    own = np.zeros(len(case.y0), bool)
    for name in names:
        own[infections.layout.states[name]] = True
    empty, few = infections.sample[1] * ~own, infections.sample[1] * np.where(own, _DEPLETED, 1)
    few[case.infected] = 0
    gains = ((case.kernel.rhs(case.start, y, case.p) - rate_error(case, y, case.p))[own].sum() for y in (empty, few))
    return any(gain > 0 for gain in gains)


def _all_infections(reproduction: Reproduction, start: Linearised) -> dict[str, float]:
    """By the compartment that they enter, over spans that double."""
    case, infected = reproduction.case, reproduction.infected
    totals = dict.fromkeys((term.target.name for term in reproduction.disease_free.infections.terms), 0.0)
    y, span, highest = case.y0, 1 / np.abs(start.V.diagonal()).max(), 0.0
    for _ in range(_MOST_SPANS):
        before, (y, added) = y, _over_span(reproduction, y, span)
        totals = {name: total + added[name] for name, total in totals.items()}
        present = float((y / case.sizes)[infected].sum())
        highest, span = max(highest, present, (before / case.sizes)[infected].sum()), 2 * span
        if present <= _OVER * highest and all(added[name] <= math.sqrt(_OVER) * x for name, x in totals.items()):
            later = reproduction(case.p, y)
            if (reproduction.initial(case.p, y) if math.isnan(later) else later) < 1:
                return totals
        elif np.allclose(y[infected], before[infected], _AT_REST, 0):
            break
    raise NoAnswer(_ENDLESS)


def _over_span(reproduction: Reproduction, y: np.ndarray, span: float) -> tuple[np.ndarray, dict[str, float]]:
    case, infections = reproduction.case, reproduction.disease_free.infections
    added, flows = dict.fromkeys((term.target.name for term in infections.terms), 0.0), infections.flows
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    times = [] if flows else (span / _PANELS * (np.arange(_PANELS)[:, None] + (nodes + 1) / 2)).ravel().tolist()
    firsts = np.cumsum([0, *(ir.size(flow.loops) for flow in case.model.flows)]).tolist()
    places = {id(flow): (first, ir.size(flow.loops)) for flow, first in zip(case.model.flows, firsts, strict=False)}
    job = case.program.job([*times, span], 0.0, _RTOL, _ATOL * case.sizes.min(), _MOST_STEPS)
    spans = [places[id(flow)] for flow, _, _ in flows or ()]
    rows, outcome = case.program.solve(job, np.concatenate([case.p, y]), totals=spans or None)
    if outcome.status:
        raise NoAnswer("The run could not be followed to its end.")
    if flows:
        for (_, name, change), total in zip(flows, rows[-1, len(y) :], strict=False):
            added[name] += change * total
    else:
        for panel in np.split(rows[:-1, : len(y)], _PANELS):
            evaluator = Evaluator(case, infections.layout, case.p, panel.T)
            for term in infections.terms:
                rates = evaluator.over(term.value, term.loops).sum(axis=0)
                added[term.target.name] += float((rates * weights).sum()) * span / (2 * _PANELS)
    return np.clip(rows[-1, : len(y)], *case.bounds), added
