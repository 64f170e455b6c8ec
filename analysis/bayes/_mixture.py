"""A mixture of Student's t distributions that resembles a posterior, and steps that leave the mixture invariant.

It follows curved ridges and separate modes. Its steps are preconditioned Crank-Nicolson steps (Cotter and others,
2013) within one component; the longest is an independent draw.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2

_ROUNDS = 8  # of expectation-maximisation
_RIDGE = 1e-10  # of each variance; keeps a covariance positive where the points are few
_LEAST_WEIGHT = 0.01  # so that a mode that has lost its walkers is still proposed


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    """The Cholesky factors of the components' scale matrices."""
    inverses: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, count: int, random: np.random.Generator) -> "Mixture":
        """With up to `count` components, from k-means and then expectation-maximisation."""
        mixture = cls._weighted(points, np.ones((1, len(points))))
        if count == 1:
            return mixture
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of an empty cluster, which is left out
            labels = kmeans2((points - mixture.means) @ mixture.inverses[0].T, count, minit="points", seed=random)[1]
        shares = 1.0 * (labels == np.unique(labels)[:, None])
        for _ in range(_ROUNDS):
            mixture = cls._weighted(points, shares[shares.sum(axis=1) >= 1])
            shares = mixture._evaluate(points)[1]
        return mixture

    @classmethod
    def _weighted(cls, points: np.ndarray, shares: np.ndarray) -> "Mixture":
        """Each covariance is drawn towards their mean, as if by a few more points."""
        sizes, few = shares.sum(axis=1), points.shape[1] + 2
        means = shares @ points / sizes[:, None]
        offsets = points - means[:, None]
        scatter = (shares[:, :, None] * offsets).transpose(0, 2, 1) @ offsets
        covariances = (scatter + few * scatter.sum(axis=0) / len(points)) / (sizes + few)[:, None, None]
        factors = np.linalg.cholesky(covariances + np.diag(_RIDGE * points.var(axis=0) + np.finfo(float).tiny))
        weights = np.maximum(sizes / len(points), _LEAST_WEIGHT)
        return cls(weights / weights.sum(), means, factors, np.linalg.inv(factors))

    @property
    def _freedom(self) -> int:
        """Heavy tails, but less so in many dimensions, where they would put most draws too far out."""
        return 3 + self.means.shape[1]

    def _evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log density less a constant; each component's share of it; and the squared distances from each."""
        distances = (((points - self.means[:, None]) @ self.inverses.transpose(0, 2, 1)) ** 2).sum(axis=2)
        heights = np.log(self.weights) + np.log(self.inverses.diagonal(0, 1, 2)).sum(axis=1)
        logs = heights[:, None] - (self._freedom + points.shape[1]) / 2 * np.log1p(distances / self._freedom)
        total = np.logaddexp.reduce(logs, axis=0)
        return total, np.exp(logs - total), distances

    def step(
        self, points: np.ndarray, lengths: np.ndarray, random: np.random.RandomState
    ) -> tuple[np.ndarray, np.ndarray]:
        """Proposals by steps of these lengths, up to 1, and the logarithms of their Hastings ratios."""
        (count, size), (before, shares, distances) = points.shape, self._evaluate(points)
        # A short step keeps the component and the t's latent scale that the point may have come from.
        fresh = lengths >= 1
        chances = np.where(fresh, self.weights[:, None], shares).cumsum(axis=0)
        chosen = (random.random_sample(count) * chances[-1] > chances).sum(axis=0)
        spread = self._freedom + ~fresh * distances[chosen, np.arange(count)]
        scales = lengths * np.sqrt(spread / random.chisquare(self._freedom + ~fresh * size))
        noise = (self.factors[chosen] @ random.standard_normal((count, size, 1)))[:, :, 0]
        means = self.means[chosen]
        moved = means + np.sqrt(1 - lengths**2)[:, None] * (points - means) + scales[:, None] * noise
        return moved, before - self._evaluate(moved)[0]
