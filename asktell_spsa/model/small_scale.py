"""The value at one point, allowing for shapes too small for the kernel: a cusp, and ripples."""

import numpy as np

from asktell_spsa.model.linear_algebra import cholesky, whiten
from asktell_spsa.problem.values import Matrix, Vector

CUSP_WIDTH, RIPPLE_WIDTH = 0.05, 0.015  # in the remainder's lengths
RIPPLE_SHARE = 0.7  # of the variance that was taken for noise, if there are ripples
RIPPLE_CHANCE = 0.15  # beforehand


class SmallScale:
    """Two accounts of the readings' scatter, weighted by their evidence: noise, or mostly ripples.

    Only readings that are very close tell them apart, and there are too few of those for a fit.
    This is the nugget's split into measurement error and microscale variation (Cressie 1993,
    section 3.2.1). Points are in the remainder's lengths, and `noises` are deviations.
    """

    def __init__(self, points: Matrix, values: Vector, noises: Vector, factor: Matrix) -> None:
        from scipy.spatial.distance import cdist
        from scipy.special import softmax

        self._points, self._noises = points, noises
        ripples = np.exp(-cdist(points, points) / RIPPLE_WIDTH) - np.eye(len(points))
        rippled = factor @ factor.T + RIPPLE_SHARE * np.outer(noises, noises) * ripples
        self._accounts, evidence = [], []
        for share, lower in (0.0, factor), (RIPPLE_SHARE, cholesky(rippled)):
            whitened = whiten(lower, values[None])[0]
            self._accounts.append((share, lower, whitened))
            evidence.append(-whitened @ whitened / 2 - np.log(np.diagonal(lower)).sum())
        self._weights = softmax(np.log([1 - RIPPLE_CHANCE, RIPPLE_CHANCE]) + evidence)

    def at(
        self, point: Vector, crossed: Vector, variance: float, noise: float, depth: float
    ) -> tuple[float, float]:
        """The mean and variance at a point with this prior `variance`, and `crossed` with the rest.

        A smooth model rounds off a sharp optimum. So the cusp exp(−r/width) at the point is an
        explicit basis function, with a normal prior of deviation `depth` (Rasmussen and Williams
        2006, equation 2.41). That makes the estimate lean on the nearest readings.
        """
        distances = np.linalg.norm(self._points - point, axis=1)
        shape = np.exp(-distances / CUSP_WIDTH)
        ripple = noise * self._noises * np.exp(-distances / RIPPLE_WIDTH)
        moments = []
        for share, factor, values in self._accounts:
            explained, cusp = whiten(factor, np.array([crossed + share * ripple, shape]))
            precision, unexplained = cusp @ cusp + depth**-2, 1 - explained @ cusp
            mean = explained @ values + unexplained * (cusp @ values) / precision
            left = max(variance + share * noise**2 - explained @ explained, 0.0)
            moments.append((mean, left + unexplained**2 / precision))
        means, variances = np.transpose(moments)
        mean = float(self._weights @ means)
        return mean, float(self._weights @ (variances + (means - mean) ** 2))
