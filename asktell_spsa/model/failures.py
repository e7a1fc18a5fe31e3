"""Where readings fail: a Gaussian-process classifier."""

import math

import numpy as np

from asktell_spsa.model.linear_algebra import cholesky, inverse, solve
from asktell_spsa.problem.values import Mask, Matrix, Vector

# The prior on the log-odds of failing, with distances in spreads of the settings.
UNEXPLORED = -5.0
LEVEL = SLOPE = BUMP = 8.0  # large, since a failing region mostly has a sharp edge
BUMP_LENGTH = 0.7
SUREST = 30.0  # log-odds: beyond these a chance would round to one
NEWTON_STEPS, SETTLED = 25, 0.02


def _moderated(log_odds: Vector, variances: Vector) -> Vector:
    """σ(μ/√(1 + πv/8)): about the mean chance, if the log-odds are normal (MacKay 1992)."""
    from scipy.special import expit

    moderated = log_odds / np.sqrt(1 + math.pi / 8 * np.maximum(variances, 0))
    return np.asarray(expit(np.clip(moderated, -SUREST, SUREST)))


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
            factor = cholesky(covariance + np.diag(variances))
            self._weights = solve(factor, targets)
            if np.abs(covariance @ self._weights - rise).max() < SETTLED:
                break
        self._last_step = factor, targets, variances

    def left_out_chances(self) -> Vector:
        """Each reading's chance of failing, by Newton's last regression on all the others."""
        factor, targets, noises = self._last_step
        spreads = 1 / np.diagonal(inverse(factor))
        return _moderated(UNEXPLORED + targets - self._weights * spreads, spreads - noises)

    def hedged_chance(self, u: Vector) -> float:
        """That of failing at u, which allows for the log-odds' variance k** − k*ᵀ(K + W⁻¹)⁻¹k*."""
        crossed, offset = self._covariance(u[None])[0], self._place(u[None])[0]
        prior = LEVEL**2 + SLOPE**2 * offset @ offset + BUMP**2
        variance = prior - crossed @ solve(self._last_step[0], crossed)
        return float(_moderated(self.log_odds(u[None]), variance)[0])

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
        return linear + self._bumps(offsets) + LEVEL**2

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
