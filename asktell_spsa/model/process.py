"""A fitted Gaussian process. Points are in units; values are scaled, as `Frame` says."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

from asktell_spsa.model.batch_effects import average_variance
from asktell_spsa.model.calibration import Z95, nearest_share
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.hyperparameters import FINE, Scale, Tuning
from asktell_spsa.model.kernel import Embedded, Kernel
from asktell_spsa.model.linear_algebra import cholesky, solve, whiten
from asktell_spsa.model.noise import (
    WANDER,
    NoiseModel,
    own_variances,
    shared_covariances,
    without_choices,
)
from asktell_spsa.model.outliers import MAD_TO_DEVIATION
from asktell_spsa.model.posterior import LEAST_VARIANCE, Posterior, above_rounding
from asktell_spsa.model.rival_accounts import RivalAccounts
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.small_scale import SmallScale
from asktell_spsa.problem.values import Mask, Matrix, Vector

CUSP_DEPTH = 0.3  # as expected beforehand: of the noise and the short scale together
GROSS = 5.0  # deviations of one reading
FARTHEST_LIMIT = 1e100  # in scaled values: a further one would overflow once it is squared
SURE = 3.0  # standard errors
SETTLED = 30  # degrees of freedom of the noise: with more, a louder one has a chance under 0.001


@attrs.frozen(eq=False)
class GaussianProcess:
    sample: Sample
    frame: Frame
    tuning: Tuning
    kernel: Kernel
    embedded: Embedded
    noise: NoiseModel
    factor: Matrix
    values: Vector  # the sample's, scaled
    weights: Vector
    fitted: Vector  # the means at the sample's points
    errors: Vector  # of each value, when it is predicted from the others
    precisions: Vector  # of those errors: the diagonal of K⁻¹
    outliers: Mask
    doubt: float  # the factor on the posterior's deviations, in all that is claimed
    scatter: float = 0.0  # the scaled noise, if a limit is on each reading and not on their mean

    @functools.cached_property
    def unexplained(self) -> float:
        """The typical leave-one-out error, over the typical deviation of a reading."""
        typical = np.median(np.abs(self.values - np.median(self.values)))
        return float(np.median(np.abs(self.errors)) / max(typical, 1e-9))

    @property
    def relevance(self) -> Vector:
        """How fast the values change with each parameter, relative to the others."""
        return self.kernel.relevance

    @property
    def fine_amplitude(self) -> float:
        """That of the remainder's short scale, in scaled units."""
        return math.exp(self.tuning.logs[FINE]) if self.kernel.structure.fine else 0.0

    @functools.cached_property
    def level_variance(self) -> float:
        """Of the average batch's offset, in scaled units. No reading shows that offset."""
        return average_variance(self.noise.batch_effect, self.noise.batches.shape[1])

    def batch_errors(self, u: Vector) -> tuple[float, float]:
        """Deviations of the offset at u, in one batch and in their average, in real units."""
        if not self.level_variance:
            return 0.0, 0.0
        stretch = float(self.frame.stretch(self.posterior(u[None]).means)[0])
        return stretch * self.noise.batch_effect, stretch * math.sqrt(self.level_variance)

    @functools.cached_property
    def best_noise(self) -> float:
        """The deviation of one reading where the readings are best, in scaled units."""
        return self.scaled_noise_at(self.sample.points[np.argmin(self.fitted)])

    @functools.cached_property
    def _summed(self) -> Vector:
        return self.weights @ self.embedded.features

    def mean_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        offset = self.frame.offsets(u)
        mean, slope = self.kernel.combination(offset, self.embedded, self.weights, self._summed)
        return mean, slope / self.frame.spread

    def deviation_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        """The standard error of the mean."""
        offset, kernel = self.frame.offsets(u), self.kernel
        point = kernel.embed(offset[None])
        weights = solve(self.factor, kernel.between(point, self.embedded)[0])
        prior, rising = kernel.combination(offset, point, np.ones(1), point.features[0])
        summed = weights @ self.embedded.features
        explained, falling = kernel.combination(offset, self.embedded, weights, summed)
        deviation = math.sqrt(max(prior - explained, LEAST_VARIANCE))
        return deviation, (rising - falling) / (deviation * self.frame.spread)

    @property
    def _slopes(self) -> Vector:
        """Of the compression, at each reading."""
        return self.frame.noise_slopes(self.values)

    @property
    def _noises(self) -> Vector:
        """The deviation of each reading's own noise, as scaled."""
        variances = own_variances(self.tuning.logs, self.noise.numbers, self.noise.levels)[0]
        return np.sqrt(variances) * self._slopes

    @functools.cached_property
    def _small_scale(self) -> SmallScale:
        points = self.embedded.offsets * self.kernel.rates
        return SmallScale(points, self.values, self._noises, self.factor)

    @property
    def confirmed_extremes(self) -> Mask:
        """The settings that were read again, and are far outside the scatter of all readings."""
        values = self.sample.values if self.frame.stabiliser.knee else self.values
        offsets = np.abs(values - np.median(values))
        is_extreme = offsets > GROSS * MAD_TO_DEVIATION * np.median(offsets)
        points, counts = self.sample.points[is_extreme], self.sample.repeats[is_extreme]
        settings = np.unique(points, axis=0, return_inverse=True)[1].ravel()
        is_extreme[is_extreme] = np.bincount(settings, counts)[settings] > 1
        return np.asarray(is_extreme)

    @functools.cached_property
    def _rivals(self) -> RivalAccounts | None:
        """None once the readings have settled the noise, and shown that a limit's output varies."""
        varies = self.sample.is_loss or np.std(self.fitted) > np.median(self._noises)
        if varies and self._noises**2 @ self.precisions > SETTLED:
            return None
        if self.confirmed_extremes.any():  # no normal noise explains one, however loud
            return None
        structure = self.kernel.structure
        return RivalAccounts(self.tuning.logs, structure, self.noise, self.values, self._slopes)

    def modelled_limit(self, limit: float) -> float:
        """The real value of this process at which its output is on the limit."""
        return limit

    def scaled_limit(self, limit: float) -> float:
        """Readings that are all alike have next to no scale, and then any limit is very far."""
        scaled = self.frame.scaled(np.array(self.modelled_limit(limit)))
        return float(np.clip(scaled, -FARTHEST_LIMIT, FARTHEST_LIMIT))

    def _hedged(
        self, points: Matrix, means: Vector, variances: Vector, trusting: bool
    ) -> tuple[Vector, Vector]:
        """Scaled means and standard errors as they may be claimed, from the fit's own moments."""
        variances = above_rounding(variances)
        if trusting:
            return means, self.doubt * np.sqrt(variances)
        variances = self.doubt**2 * variances
        if self._rivals:
            means, variances = self._rivals.blend(self.frame.offsets(points), means, variances)
        return means, np.sqrt(variances + self.level_variance)

    def claims(self, points: Matrix, trusting: bool = False) -> tuple[Vector, Vector]:
        """Scaled means and standard errors that allow for the doubt in the fitted scales.

        If `trusting`, the noise is taken to be about as fitted, and the average batch to be true.
        """
        posterior = self.posterior(points)
        return self._hedged(points, posterior.means, posterior.variances(), trusting)

    def close_claims(self, u: Vector, trusting: bool = False) -> tuple[float, float]:
        """The `claims` at u, which also allow for shapes that are too small for the kernel."""
        point = self.kernel.embed(self.frame.offsets(u[None]))
        crossed = self.kernel.between(point, self.embedded)[0]
        numbers = without_choices(point.offsets, self.sample.choices)
        noise = math.sqrt(own_variances(self.tuning.logs, numbers, np.zeros(1))[0][0])
        noise *= float(self.frame.noise_slopes(crossed @ self.weights))
        depth = CUSP_DEPTH * math.hypot(self.scaled_noise_at(u), self.fine_amplitude)
        prior = float(self.kernel.variances(point)[0])
        mean, variance = self._small_scale.at(
            point.offsets[0] * self.kernel.rates, crossed, prior, noise, depth
        )
        moments = np.array([mean]), np.array([variance])
        mean, error = np.ravel(self._hedged(u[None], *moments, trusting)).tolist()
        return mean, error

    def estimate(self, u: Vector, trusting: bool = False) -> tuple[float, float]:
        """The `close_claims` in the readings' own units.

        Where readings are compressed, the error is that of the interval's longer side.
        """
        mean, error = self.close_claims(u, trusting)
        reach = self.frame.real_reach(mean, Z95 * error)
        return float(self.frame.real(np.array(mean))), reach / Z95

    def interval(self, value: float, stderr: float) -> tuple[float, float]:
        """95% for an `estimate`: even about it in scaled values, and so lopsided in real ones."""
        scaled = self.frame.scaled(value + np.array([-Z95, 0, Z95]) * stderr)
        reach = np.diff(scaled).min()
        low, high = self.frame.real(scaled[1] + np.array([-reach, reach])).tolist()
        return low, high

    def fall(self, start: Vector, end: Vector) -> tuple[float, float]:
        """The `estimate` at `start` less that at `end`, without the error that the two share."""
        (first, last), errors = np.transpose([self.estimate(start), self.estimate(end)])
        posterior = self.posterior(np.array([start, end]))
        shared = self._shared(posterior) * np.prod(self.frame.stretch(posterior.means) / errors)
        own = math.hypot(*errors)
        return float(first - last), own * math.sqrt(max(1 - 2 * shared * np.prod(errors / own), 0))

    def inward_error(self, start: Vector, end: Vector) -> float:
        """The error by which to judge whether a `fall` is there at all.

        A signal of 700, known to within a factor of two, is surely above 100, though its error is
        as large as itself. So the two are told apart in scaled values, where errors are even.
        """
        means, errors = np.transpose([self.close_claims(start), self.close_claims(end)])
        variance = errors @ errors - 2 * self._shared(self.posterior(np.array([start, end])))
        return float(self.frame.secant(means[0], means[1])) * math.sqrt(max(variance, 0))

    def _shared(self, ends: Posterior) -> float:
        return max(float(ends[:1].covariance(ends[1:])[0, 0]), 0) + self.level_variance

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """Rows of true values, in the readings' own units: μ + L·z, with L·Lᵀ the covariance."""
        posterior = self.posterior(points)
        covariance = posterior.covariance(posterior)
        np.fill_diagonal(covariance, posterior.variances())
        deviations = rng.normal(size=(count, len(points))) @ cholesky(covariance).T
        return self.frame.real(posterior.means + deviations)

    def resampled(self, count: int, rng: np.random.Generator) -> Callable[[Matrix], Matrix]:
        """At any points, rows of the change k*ᵀK⁻¹ε in the scaled means, for fresh noises ε."""
        factor = cholesky(self.noise.covariance(self.tuning.logs, self._slopes))
        noises = whiten(self.factor, rng.normal(size=(count, len(factor))) @ factor.T)
        return lambda points: np.asarray(noises @ self.posterior(points).explained.T)

    def gross_outliers(self) -> tuple[int, ...]:
        """The ids of those that are far beyond the noise, and not just beyond the model."""
        noises = self.pair_noise(
            np.repeat(self.sample.points, 2, axis=0), np.repeat(self.fitted, 2)
        )
        is_gross = np.abs(self.values - self.fitted) > GROSS * np.sqrt(noises[0][::2])
        return tuple(self.sample.ids[self.outliers & is_gross].tolist())

    def predict(self, u: Vector) -> tuple[float, float]:
        """The `claims` at u, in the readings' own units."""
        mean, error = np.ravel(self.claims(u[None]))
        return float(self.frame.real(mean)), float(error * self.frame.stretch(mean))

    def scaled_noise_at(self, u: Vector) -> float:
        """The standard deviation of one reading at u, before any compression."""
        return math.sqrt(self.pair_noise(np.array([u, u]), np.zeros(2))[0][0])

    def noise_at(self, u: Vector) -> float:
        """The same in the readings' own units."""
        return self.scaled_noise_at(u) * self._noise_unit(u)

    def _noise_unit(self, u: Vector) -> float:
        return float(self.frame.noise_unit(self.posterior(u[None]).means[0]))

    def claimed_noise(self, u: Vector) -> float:
        """`noise_at`, allowing for a louder noise that the fit took for shape."""
        if not self._rivals:
            return self.noise_at(u)
        numbers = without_choices(self.frame.offsets(u[None]), self.sample.choices)
        own = own_variances(self.tuning.logs, numbers, np.zeros(1))[0][0]
        extra = math.sqrt(own * (self._rivals.noise_factor**2 - 1))
        return math.hypot(self.noise_at(u), extra * self._noise_unit(u))

    def drift(self) -> tuple[float, float]:
        """The drift over the window and its standard error, in real units at the best reading."""
        unit = float(self.frame.noise_unit(self.fitted.min()))
        share = self.sample.drift_span() ** 2 * (1 + WANDER)
        excess, error = self.drifted(share * self.sample.ages, share)
        return -excess * unit, error * unit

    def drifted(self, crossed: Vector, variance: float) -> tuple[float, float]:
        """The mean cᵀK⁻¹y and deviation √(v − cᵀK⁻¹c) of what the drift added to older readings.

        Its covariances c with the readings, and its variance v, are given for an amplitude of one.
        """
        amplitude2 = math.exp(2 * self.tuning.logs[Scale.DRIFT])
        crossed = amplitude2 * crossed
        left = amplitude2 * variance - float(crossed @ solve(self.factor, crossed))
        return float(crossed @ self.weights), math.sqrt(max(left, LEAST_VARIANCE))

    def is_surely_lower(self, u: Vector, other: Vector, errors: float = SURE) -> bool:
        posterior = self.posterior(np.array([u, other]))
        return bool(
            np.diff(posterior.means)[0] > errors * math.sqrt(posterior.variances_from_first()[1])
        )

    def posterior(self, points: Matrix) -> Posterior:
        """Mean k*ᵀK⁻¹y, covariance k** − k*ᵀK⁻¹k* (Rasmussen and Williams 2006, algorithm 2.1)."""
        embedded = self.kernel.embed(self.frame.offsets(points))
        crossed = self.kernel.between(embedded, self.embedded)
        return Posterior(
            self.kernel, embedded, crossed @ self.weights, whiten(self.factor, crossed)
        )

    @functools.cached_property
    def _told(self) -> float:
        """The typical variance that comes with a good reading, as the next ones will mostly be."""
        stderrs = self.sample.evened()[1][nearest_share(np.argsort(self.fitted, kind="stable"))]
        return float(np.median(stderrs / self.frame.value_scale) ** 2) if stderrs.any() else 0.0

    def pair_noise(self, points: Matrix, levels: Vector) -> tuple[Vector, Vector]:
        """For new readings, paired in order: each one's variance, and each pair's covariance."""
        offsets = without_choices(self.frame.offsets(points), self.sample.choices)
        logs, slopes = self.tuning.logs, self.frame.noise_slopes(levels)
        noise, misfit = own_variances(logs, offsets, levels * (not self.sample.wide))
        shared, own_tilt = shared_covariances(logs, (offsets**2).sum(axis=1))
        _, tilt = shared_covariances(logs, (offsets[0::2] * offsets[1::2]).sum(axis=1))
        return (noise + misfit + self._told) * slopes**2 + shared + own_tilt, shared + tilt
