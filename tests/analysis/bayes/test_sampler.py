"""The sampler on densities with known moments, its diagnostics on known processes, and priors against SciPy."""

import numpy as np
import pytest
from scipy import signal, stats

from epi import EpiError
from epi.analysis.bayes import Prior, effective_size, rhat, sample


def drawn(log_density, centres, size=2):
    random = np.random.default_rng(0)
    return sample(log_density, lambda chain, count: random.normal(centres[chain], 1, (count, size)), size, 4000, 0)


def test_a_curved_ridge():
    chains = drawn(lambda u: -(u[:, 0] ** 2) / 2 - (u[:, 1] - u[:, 0] ** 2) ** 2 / 0.18, [0] * 4)
    x, y = chains.points.reshape(-1, 2).T
    assert not chains.unmixed
    assert [x.mean(), x.std(), y.mean(), (y - x**2).std()] == pytest.approx([0, 1, 1, 0.3], abs=0.07)


def test_separate_modes_get_their_weights():
    def density(u):
        return np.logaddexp(-((u - 10) ** 2).sum(axis=1) / 2, np.log(3) - ((u + 10) ** 2).sum(axis=1) / 2)

    chains = drawn(density, [10, -10, 10, -10])
    assert not chains.unmixed and (chains.points > 0).mean() == pytest.approx(0.25, abs=0.03)


def test_diagnostics_of_an_autoregression():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 8, 2000)))
    assert effective_size(draws) == pytest.approx(draws.size * 0.2 / 1.8, rel=0.1) and rhat(draws) < 1.003
    first = (np.arange(4) == 0)[:, None, None]
    assert rhat(draws + first) > 1.02 and rhat(draws * (1 + first)) > 1.02
    assert rhat(draws + np.linspace(0, 2, 2000)) > 1.02


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Prior("normal", (2, 1)), stats.norm(2, 1)),
        (Prior("normal", (-3, 0.2)), stats.norm(-3, 0.2)),
        (Prior("lognormal", (-1, 0.5)), stats.lognorm(0.5, scale=np.exp(-1))),
        (Prior("uniform", (0.3, 4)), stats.uniform(0.3, 3.7)),
        (Prior("gamma", (3, 5)), stats.gamma(3, scale=0.2)),
        (Prior("beta", (2, 3)), stats.beta(2, 3)),
        (Prior("exponential", (5,)), stats.expon(scale=0.2)),
    ],
)
def test_a_prior_cut_to_a_range(prior, law):
    cut, shares = prior.cut("x", 0.1, 0.9), np.array([0.1, 0.5, 0.9])
    x, mass = cut.quantile(shares), law.sf(0.1) - law.sf(0.9)
    assert (law.sf(0.1) - law.sf(x)) / mass == pytest.approx(shares)
    assert cut.density(x) == pytest.approx(law.pdf(x) / mass)
    assert np.diff(cut.log_density(x)) == pytest.approx(np.diff(law.logpdf(x)))


def test_a_prior_outside_the_range():
    with pytest.raises(EpiError, match=r"uniform\(2, 3\) of x has no mass in its range, 0 to 1"):
        Prior("uniform", (2, 3)).cut("x", 0, 1)
