"""Where readings fail: a Gaussian-process classifier."""

import math

import numpy as np

from asktell_spsa.model.linear_algebra import cholesky, solve
from asktell_spsa.problem.values import Mask, Matrix, Vector

# The prior on the log-odds of failing, with distances in spreads of the settings.
UNEXPLORED = -5.0
SLOPE = 4.0
BUMP = 5.0
BUMP_LENGTH = 0.7
NEWTON_STEPS, SETTLED = 25, 0.02


class FailureModel:
    """The log-odds of failing, as the mode of their posterior under a logistic likelihood.

    It is found by Newton's method (Rasmussen and Williams 2006, algorithm 3.1). Options have no
    order, so each has a level of its own.
    """

    def __init__(self, points: Matrix, failed: Mask, choices: list[int]) -> None:
        from scipy.special import expit

        self._is_number = ~np.isin(np.arange(points.shape[1]), choices)
        tried = [(each, option) for each in choices for option in np.unique(points[:, each])]
        self._columns, self._options = [each for each, _ in tried], [option for _, option in tried]
        self._of_choice = np.equal.outer(self._columns, choices)
        numbers = points[:, self._is_number]
        self._centre = numbers.mean(axis=0)
        self._spread = max(math.sqrt(numbers.var(axis=0).sum()), 1e-12)
        self.typical_slope = SLOPE / self._spread
        self._offsets = self._place(points)
        covariance = self._covariance(points)
        self._weights: Vector = np.zeros(len(points))
        for _ in range(NEWTON_STEPS):
            rise = covariance @ self._weights
            chances = expit(UNEXPLORED + rise)
            # A floor on the curvature shortens Newton's steps without moving their fixed point.
            variances = 1 / np.maximum(chances * (1 - chances), np.abs(failed - chances) / 2 + 1e-6)
            targets = rise + variances * (failed - chances)
            self._weights = solve(cholesky(covariance + np.diag(variances)), targets)
            if np.abs(covariance @ self._weights - rise).max() < SETTLED:
                break

    def _place(self, points: Matrix) -> Matrix:
        """The numbers in spreads, then a flag for each option that was tried or is new."""
        same = np.isclose(points[:, self._columns], self._options)
        is_new = ~(same @ self._of_choice)
        numbers = (points[:, self._is_number] - self._centre) / self._spread
        return np.hstack([numbers, same, is_new])

    def _bumps(self, offsets: Matrix) -> Matrix:
        from scipy.spatial.distance import cdist

        distances2 = cdist(offsets, self._offsets, "sqeuclidean")
        bumps: Matrix = BUMP**2 * np.exp(distances2 / (-2 * BUMP_LENGTH**2))
        return bumps

    def _covariance(self, points: Matrix) -> Matrix:
        offsets = self._place(points)
        linear: Matrix = SLOPE**2 * offsets @ self._offsets.T
        return linear + self._bumps(offsets)

    def chances(self, points: Matrix) -> Vector:
        from scipy.special import expit

        return np.asarray(expit(self.log_odds(points)))

    def log_odds(self, points: Matrix, less: float = 0.0) -> Vector:
        return UNEXPLORED - less + self._covariance(points) @ self._weights

    def gradient(self, u: Vector) -> Vector:
        offset, slopes = self._place(u[None])[0], np.zeros(len(u))
        pulls = self._bumps(offset[None])[0] * self._weights / BUMP_LENGTH**2
        gradient = SLOPE**2 * self._weights @ self._offsets + pulls @ (self._offsets - offset)
        slopes[self._is_number] = gradient[: len(self._centre)] / self._spread
        return slopes
