"""The covariance of all that is in a reading beside the true loss."""

import attrs
import numpy as np

from asktell_spsa.model.hyperparameters import NOISE_TREND, Scale, block
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

WANDER = 0.03  # the variance of drift's random walk, over that of its trend
WIDEST_TREND = 3.0  # in logarithms: the trend of the noise is not followed further


def without_choices(offsets: Matrix, choices: list[int]) -> Matrix:
    numbers = offsets.copy()
    numbers[:, choices] = 0
    return numbers


def own_variances(logs: Vector, offsets: Matrix, levels: Vector) -> tuple[Vector, Vector]:
    """What a reading shares with no other: noise with a trend across settings, and misfit."""
    trend = WIDEST_TREND * np.tanh(offsets @ block(logs, NOISE_TREND) / WIDEST_TREND)
    noise = np.exp(2 * (logs[Scale.NOISE] + trend))
    return noise, np.exp(2 * logs[Scale.MISFIT]) * levels**2


def shared_covariances(logs: Vector, products: Vector) -> tuple[float, Vector]:
    """What two readings of one pair share, given the inner products of their offsets.

    Common random numbers shift the whole loss and tilt it, and so does a fast drift.
    """
    return float(np.exp(2 * logs[Scale.PAIR])), np.exp(2 * logs[Scale.TILT]) * products


@attrs.frozen(eq=False)
class NoiseModel:
    """The parts of the readings' noise that do not depend on the hyperparameters."""

    offsets: Matrix
    numbers: Matrix  # the offsets, with zero for choices, whose options have no order
    partners: tuple[Indices, Indices]  # every (i, j) in one pair, with i = j too
    products: Vector  # of the partners' offsets
    drift: Matrix
    levels: Vector  # each reading's distance in value from the iterate
    known: Vector  # variances that were told, or that mark an outlier
    batches: Matrix  # as `Sample.batch_contrasts` gives them
    batch_effect: float = 0.0  # the deviation of each one's offset
    link_slopes: Vector | None = None  # of a linearised link, which scale every term

    @classmethod
    def of(cls, sample: Sample, offsets: Matrix, levels: Vector, known: Vector) -> "NoiseModel":
        pairs, ages = sample.pairs, sample.ages * sample.drift_span()
        rows, columns = np.nonzero(pairs[:, None] == pairs)
        numbers = without_choices(offsets, sample.choices)
        products = (numbers[rows] * numbers[columns]).sum(axis=1)
        # A steady trend and a random walk, counted back from now; earlier data may be offset too.
        earlier = (pairs < 0) * float((pairs >= 0).any())
        steady = np.column_stack([ages, earlier])
        drift = steady @ steady.T + WANDER * np.minimum(ages[:, None], ages)
        batches = sample.batch_contrasts()
        return cls(offsets, numbers, (rows, columns), products, drift, levels, known, batches)

    def covariance(self, logs: Vector, slopes: Vector) -> Matrix:
        """Of the readings after a compression that has these slopes at them.

        Only each one's own noise shrinks. The slopes depend on the readings, so a shared term that
        was scaled by them could explain the readings by themselves.
        """
        covariance: Matrix = np.exp(2 * logs[Scale.DRIFT]) * self.drift
        offset, tilt = shared_covariances(logs, self.products)
        covariance[self.partners] += offset + tilt
        if self.batch_effect:
            covariance += self.batch_effect**2 * self.batches @ self.batches.T
        noise, misfit = own_variances(logs, self.numbers, self.levels)
        covariance.flat[:: len(noise) + 1] += (noise + misfit + self.known) * slopes**2
        return self._through_link(covariance)

    def shared_shapes(self) -> dict[Scale, Matrix]:
        """Each shared term at an amplitude of one, less what a reading's own noise would mimic."""
        offset, tilt = np.zeros((2, *self.drift.shape))
        is_other = self.partners[0] != self.partners[1]
        offset[self.partners], tilt[self.partners] = is_other, is_other * self.products
        return {Scale.PAIR: offset, Scale.TILT: tilt, Scale.DRIFT: self.drift}

    def _through_link(self, matrix: Matrix) -> Matrix:
        slopes = self.link_slopes
        return matrix if slopes is None else slopes[:, None] * matrix * slopes

    def add_gradient(
        self, logs: Vector, slopes: Vector, w: Matrix, gradient: Vector, wide: bool
    ) -> None:
        """Add ½·tr(W·∂N/∂logs). Only a wide model fits its compression."""
        w = self._through_link(w)
        gradient[Scale.DRIFT] += np.exp(2 * logs[Scale.DRIFT]) * np.vdot(w, self.drift)
        offset, tilt = shared_covariances(logs, self.products)
        within_pairs = w[self.partners]
        gradient[Scale.PAIR] += offset * within_pairs.sum()
        gradient[Scale.TILT] += tilt @ within_pairs
        noise, misfit = own_variances(logs, self.numbers, self.levels)
        own = np.diagonal(w) * slopes**2
        gradient[Scale.NOISE] += own @ noise
        gradient[Scale.MISFIT] += own @ misfit
        if wide and slopes.min() < 1:
            gradient[Scale.COMPRESSION] += own * (noise + self.known) @ (slopes**2 - 1)
        flattening = 1 - np.tanh(self.numbers @ block(logs, NOISE_TREND) / WIDEST_TREND) ** 2
        block(gradient, NOISE_TREND)[:] += (own * noise * flattening) @ self.numbers
