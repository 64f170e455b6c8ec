"""How good a point of a fit is: beside another, beside a constant, and by what it leaves in the residuals."""

import numpy as np

from ._data import Array
from ._losses import constant_loss
from ._problem import Problem, Series, Trial

CORRELATED = 0.5  # residuals with this autocorrelation at lag 1 hold a pattern that the fit has missed
_EXACT = 1e4  # times `Problem.exact`: residuals within a hundred times the solver's tolerance
_AS_GOOD = 0.01  # of one residual's variance: two losses this close are the same to the data
# Where the data are level, a sound fit is worse than their mean by chance: by so many variances, or this share of it.
_CHANCE, _CHANCE_SHARE = 4, 0.2
_CLOSE, _POOR = 0.02, 0.5  # shares of a constant's loss that a close fit and a poor one leave


def autocorrelation(residuals: Array) -> float:
    """At lag 1."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals)) if residuals @ residuals else 0.0


def is_exact(problem: Problem, trial: Trial) -> bool:
    return trial.loss < _EXACT * problem.exact


def is_as_good(problem: Problem, trial: Trial, best: Trial) -> bool:
    return trial.loss < best.loss + _AS_GOOD * problem.variance(best)


def is_worse_than_constant(problem: Problem, trial: Trial) -> bool:
    """Whether each column's mean fits clearly better."""
    constant = sum(_constant_loss(problem, each) for each in problem.series)
    share = min(_CHANCE / len(problem.observed), _CHANCE_SHARE)
    chance = share * constant if problem.loss == "least-squares" else _CHANCE
    return trial.loss > constant + chance and not is_exact(problem, trial)


def on_plateau(problem: Problem, trial: Trial) -> list[int]:
    """The unknowns in whose coordinate a step of 1 changes nothing that the data notice."""
    return np.flatnonzero((trial.jacobian**2).sum(axis=0) < _AS_GOOD * problem.variance(trial)).tolist()


def is_sound(problem: Problem, trial: Trial) -> bool:
    """Whether nothing hints at a better fit far off: every unknown matters, and no column is missed."""

    def is_missed(series: Series) -> bool:
        errors, spread = trial.residuals[series.part], _constant_loss(problem, series)
        patterned = errors @ errors > _CLOSE * spread and autocorrelation(series.by_time(errors)) > CORRELATED
        return bool(patterned or errors @ errors > _POOR * spread)

    return is_exact(problem, trial) or not (on_plateau(problem, trial) or any(map(is_missed, problem.series)))


def _constant_loss(problem: Problem, series: Series) -> float:
    return constant_loss(problem.loss, series.observed, None if problem.sizes is None else problem.sizes[series.part])
