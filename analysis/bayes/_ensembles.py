"""Markov chain Monte Carlo by emcee's ensembles, which ask for the density at many points at once.

Each chain is an ensemble of its own. The run goes in rounds, each with a proposal fitted to the round before. The first
round whose chains agree is kept, with that proposal fixed; all before it are warm-up. If the first trial is slow, some
rounds sample a flattened density: a proposal fitted to the posterior alone would miss the ends of a curved ridge.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import emcee
import numpy as np

from ...common import doing
from ._diagnostics import effective_size, rhat
from ._mixture import Mixture

CHAINS = 4
LARGEST_RHAT = 1.01  # as Vehtari and others (2021) advise
_FEWEST_WALKERS, _WALKERS_A_DIMENSION = 64, 4
# Effective draws for each walker: a run aims at the second, and with fewer than the first it has not mixed.
_LEAST_A_WALKER, _WANTED_A_WALKER = 4, 8
_FIRST_STEPS, _WARM_ROUNDS = 10, 2
_QUICK = 0.2  # effective draws for each point, from which the proposal plainly resembles the posterior
_HOT_STEPS = (15, 25, 25)
_HEAT = 2  # by which a hot round's temperature exceeds 1, over the root of the dimension
_MOST_STEPS, _MOST_STEPS_A_DRAW = 2500, 0.05
_SETTLING = 0.15  # the share of a round that is dropped, as its walkers were moved just before
_EVOLUTION = 0.1  # the share of steps by differential evolution, which needs no fitted proposal
_ACCEPTED = 0.3  # the share of proposals to which their length is tuned
_LONG_STEPS = 0.1  # the share that are independent draws at any length, to pass between modes
_MOST_COMPONENTS, _DRAWS_A_COEFFICIENT = 8, 4
_MOST_POINTS = 3000  # to which a mixture is fitted, for each ten dimensions
_STRAYED = 10  # in standard deviations of the log density, below its median

LogDensity = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Chains:
    points: np.ndarray
    """(chain, walker, step, dimension)"""

    @cached_property
    def effective_sizes(self) -> list[float]:
        return list(map(effective_size, np.moveaxis(self.points, -1, 0)))

    @cached_property
    def rhats(self) -> list[float]:
        return list(map(rhat, np.moveaxis(self.points, -1, 0)))

    @property
    def unmixed(self) -> list[int]:
        """The dimensions in which the chains differ, or have hardly moved."""
        least = _LEAST_A_WALKER * CHAINS * self.points.shape[1]
        pairs = enumerate(zip(self.effective_sizes, self.rhats, strict=True))
        return [at for at, (size, ratio) in pairs if not (size >= least and ratio <= LARGEST_RHAT)]


class _MixtureMove(emcee.moves.MHMove):
    def __init__(self, mixture: Mixture, length: float) -> None:
        super().__init__(self._proposal)
        self.mixture, self.length, self.accepted = mixture, length, [_ACCEPTED]

    def _proposal(self, points: np.ndarray, random: np.random.RandomState) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.minimum(self.length * random.uniform(0.5, 1.5, len(points)), 1)
        lengths[random.random_sample(len(points)) < _LONG_STEPS] = 1
        return self.mixture.step(points, lengths, random)

    def propose(self, model: Any, state: Any) -> Any:
        state, accepted = super().propose(model, state)
        self.accepted.append(accepted.mean())
        return state, accepted

    @property
    def tuned_length(self) -> float:
        """At 2, every step is an independent draw."""
        return min(self.length * max(float(np.mean(self.accepted)) / _ACCEPTED, 0.4), 2)


def sample(
    log_density: LogDensity, scatter: Callable[[int, int], np.ndarray], size: int, wanted: int, seed: int
) -> Chains:
    """Until the chains agree and hold `wanted` effective draws, or the steps are used up.

    `scatter(chain, count)` gives the points, of this `size`, from which a chain starts.
    """
    walkers, random = max(_FEWEST_WALKERS, _WALKERS_A_DIMENSION * size), np.random.default_rng(seed)
    wanted = max(wanted, _WANTED_A_WALKER * CHAINS * walkers)
    last = np.array([scatter(chain, walkers) for chain in range(CHAINS)])
    logs, chains = np.array([log_density(points) for points in last]), Chains(last[:, :, None])
    steps, left, length, effective = _FIRST_STEPS, _MOST_STEPS + int(_MOST_STEPS_A_DRAW * wanted), 1.0, logs.size / 1
    for number in range(1, left):
        doing(f"sampling, round {number}")
        _gather(last, logs, random)
        move = _MixtureMove(_resembling(chains, effective, random), length)
        chains = Chains(_run(log_density, move, last, logs, steps, random)[:, :, int(_SETTLING * steps) :])
        left, effective, length = left - steps, min(chains.effective_sizes), move.tuned_length
        needed = math.ceil(chains.points.shape[2] * wanted / effective)
        is_slow = number == _WARM_ROUNDS + 1 and effective < _QUICK * chains.points[..., 0].size
        if number > _WARM_ROUNDS and not (is_slow or chains.unmixed):
            break
        if left < steps:
            return chains
        if is_slow:
            chains = _heated(log_density, chains, last, logs, effective, length, random)
        steps = steps + _FIRST_STEPS if number < _WARM_ROUNDS else min(max(needed, steps * 3 // 2), 3 * steps)
        steps = left if left < 2 * steps else steps
    if (more := min(needed - chains.points.shape[2], left)) > 0:
        return Chains(np.concatenate([chains.points, _run(log_density, move, last, logs, more, random)], axis=2))
    return chains


def _heated(
    log_density: LogDensity,
    chains: Chains,
    last: np.ndarray,
    logs: np.ndarray,
    effective: float,
    length: float,
    random: np.random.Generator,
) -> Chains:
    """The last of the rounds on the flattened density."""
    temperature = 1 + _HEAT / math.sqrt(last.shape[2])
    logs /= temperature
    for steps in _HOT_STEPS:
        move = _MixtureMove(_resembling(chains, effective, random), length)
        chains = Chains(_run(lambda points: log_density(points) / temperature, move, last, logs, steps, random))
        effective, length = max(effective, min(chains.effective_sizes)), move.tuned_length
    logs *= temperature
    return chains


def _run(
    log_density: LogDensity,
    move: _MixtureMove,
    last: np.ndarray,
    logs: np.ndarray,
    steps: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Each chain goes on from its `last` points, which are updated with their `logs`."""
    moves = [(move, 1 - _EVOLUTION), (emcee.moves.DEMove(), _EVOLUTION)]
    points = np.empty((*last.shape[:2], steps, last.shape[2]))
    for chain in range(CHAINS):
        sampler = emcee.EnsembleSampler(*last.shape[1:], log_density, moves=moves, vectorize=True)
        stream = np.random.RandomState(random.integers(2**32)).get_state()
        start = emcee.State(last[chain], log_prob=logs[chain], random_state=stream)
        for step, state in enumerate(
            sampler.sample(start, iterations=steps, store=False, skip_initial_state_check=True)
        ):
            points[chain, :, step] = state.coords
        last[chain], logs[chain] = state.coords, state.log_prob
    return points


def _gather(last: np.ndarray, logs: np.ndarray, random: np.random.Generator) -> None:
    """Move each walker that is stranded far below the others of its chain to one of them."""
    for points, levels in zip(last, logs, strict=True):
        strayed = levels < np.median(levels) - _STRAYED * math.sqrt(max(points.shape[1] / 2, 1))
        chosen = random.choice(np.flatnonzero(~strayed), strayed.sum())
        points[strayed], levels[strayed] = points[chosen], levels[chosen]


def _resembling(chains: Chains, effective: float, random: np.random.Generator) -> Mixture:
    """Fitted to the later half of a round, with as many components as its effective draws determine."""
    steps, size = chains.points.shape[2:]
    points = chains.points[:, :, steps // 2 :].reshape(-1, size)
    points = random.permutation(points)[: _MOST_POINTS * math.ceil(size / 10)]
    count = int(effective / (_DRAWS_A_COEFFICIENT * size * (size + 3) / 2))
    return Mixture.fitted(points, min(max(count, 1), _MOST_COMPONENTS), random)
