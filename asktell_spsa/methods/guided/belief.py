"""What one model believes of a pool of points, as readings among them are counted on."""

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.guided.surrogate import WARINESS
from asktell_spsa.model import LossModel, cholesky, whiten
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

LEAST_NOISE = 1e-3  # of the readings' spread, for deciding what is worth a reading
FANTASIES = 32  # outcomes of the readings that are counted on; half mirror the others
FAINT = 1e-300


def expected_improvement(fall: Vector, deviation: Vector) -> Vector:
    """E max(f, 0) = σ·(z·Φ(z) + φ(z)) for f ~ N(fall, σ²) (Jones, Schonlau and Welch 1998)."""
    z = fall / deviation
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.maximum(deviation * (z * ndtr(z) + density), FAINT))


def scaled_noise(loss: LossModel, u: Vector) -> float:
    return max(loss.scaled_noise_at(u), LEAST_NOISE)


class Belief:
    """Given the readings that are out or have been chosen. Falls are from the first point.

    Those readings lower the covariance. With `rng` they also move the means, by Σ·z/√(σ² + s²) for
    a standard normal z, in each of several fantasies (Snoek, Larochelle and Adams 2012). Otherwise
    a large batch would go on testing today's favourite, which its first readings may unseat.
    """

    def __init__(
        self, loss: LossModel, points: Matrix, out: Matrix, rng: np.random.Generator | None = None
    ) -> None:
        everywhere, size = np.vstack([points, out]), len(points)
        posterior = loss.posterior(everywhere)
        self.falls = posterior.means[0] - posterior.means[:size]
        self._rng, self.fantasies = rng, np.tile(self.falls, (FANTASIES if rng else 1, 1))
        doubled = np.repeat(everywhere, 2, axis=0), np.repeat(posterior.means, 2)
        noises = loss.pair_noise(*doubled)[0][::2]
        self.noises, covariance = noises[:size], posterior.covariance(posterior)
        self.noise, self.observed = scaled_noise(loss, points[0]), 0
        self.covariance = covariance[:size, :size]
        if len(out):
            factor = cholesky(covariance[size:, size:] + np.diag(noises[size:]))
            explained = whiten(factor, covariance[:size, size:])
            self.covariance = self.covariance - explained @ explained.T
            self._fantasise(explained)

    def _fantasise(self, explained: Matrix) -> None:
        if self._rng:
            moves = self._rng.normal(size=(FANTASIES // 2, explained.shape[1])) @ explained.T
            self.fantasies += np.vstack([moves, -moves])

    def observe(self, place: int) -> None:
        column = self.covariance[place].copy()
        variance = max(column[place], 0) + self.noises[place]
        self.covariance -= np.outer(column, column / variance)
        self._fantasise(column[:, None] / np.sqrt(variance))
        self.observed += 1

    def variances(self) -> Vector:
        return np.maximum(np.diagonal(self.covariance), FAINT)

    def favourites(self, is_eligible: Mask | bool = True) -> Indices:
        """In each fantasy, the point that this model would answer with."""
        merits = self.fantasies - WARINESS * np.sqrt(self.variances())
        return np.asarray(np.argmax(np.where(is_eligible, merits, -np.inf), axis=1))

    def doubts(self, leaders: Indices | int = 0) -> Matrix:
        """The variance of each point's difference from a leader, in a row for each of those."""
        variances, shared = self.variances(), self.covariance[leaders]
        return np.asarray(np.maximum(variances + variances[leaders, None] - 2 * shared, FAINT))

    def regrets(
        self, weights: Vector, factor: float = 1.0, leaders: Indices | None = None
    ) -> Vector:
        """For a reading at each point, Σ weight·EI·ρ² over the pool's points as challengers.

        ρ is the reading's correlation with the challenger's difference from the leader, so this is
        the share of the expected regret that the reading accounts for. `factor` scales EI's σ.
        It is the mean over the fantasies' `leaders`, or else is for today's means and first point.
        """
        falls = self.falls[None] if leaders is None else self.fantasies
        leaders = np.zeros(1, int) if leaders is None else leaders
        falls, doubts = falls - np.take_along_axis(falls, leaders[:, None], 1), self.doubts(leaders)
        stakes = expected_improvement(falls, factor * np.sqrt(doubts)) * weights / doubts
        stakes[doubts <= LEAST_NOISE**2 * self.noise**2] = 0
        leads = self.covariance - self.covariance[leaders[0]]
        shares = stakes.sum(axis=0) @ leads**2
        if (own := leads[leaders]).any():  # Σ stake·(lead − own)², with the square multiplied out
            shares += stakes.sum(axis=1) @ own**2 - 2 * (own * (stakes @ leads)).sum(axis=0)
        return np.asarray(shares / len(leaders) / (self.variances() + self.noises) * weights)
