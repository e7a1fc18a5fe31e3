"""A loss that is a known function of modelled outputs (Astudillo and Frazier 2019).

To second order in the components' errors e it is g + w·e + Σh·e², whose mean and covariance stand
in for those of a Gaussian process. So whatever searches or describes a process can use it too.
"""

import abc
import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from asktell_spsa.model.calibration import Z95
from asktell_spsa.model.frame import Frame
from asktell_spsa.model.linear_algebra import cholesky
from asktell_spsa.model.objectives.components import Source, Stacked
from asktell_spsa.model.process import SURE
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

LEAST_VARIANCE = 1e-24
DIFFERENCE = 1e-6  # in units: the step for gradients


def _above_rounding(variances: Vector) -> Vector:
    return np.maximum(variances, LEAST_VARIANCE)


class Expansion(NamedTuple):
    """The scaled loss about the components' means, at N points."""

    values: Vector  # g
    slopes: Matrix  # w, (N, k)
    shifts: Vector  # what the errors add to the mean
    bends: Matrix  # (N, g): the root sum of squares of h in each group


@attrs.frozen(eq=False)
class CompositePosterior:
    model: "Composite"
    components: Stacked
    rows: Indices  # of the components' points
    means: Vector
    slopes: Matrix
    bends: Matrix

    def __getitem__(self, places: slice | np.ndarray) -> "CompositePosterior":
        parts = (each[places] for each in (self.means, self.slopes, self.bends))
        return CompositePosterior(self.model, self.components, self.rows[places], *parts)

    def variances_for(self, errors: Matrix) -> Vector:
        """Σw²·v + 2·Σh²·v², if the groups' components have the variances v."""
        terms = self.slopes**2 @ self.model.membership * errors + 2 * (self.bends * errors) ** 2
        return _above_rounding(terms.sum(axis=1))

    def variances(self) -> Vector:
        return self.variances_for(self.components.variances()[self.rows])

    def covariance(self, other: Any) -> Matrix:
        """With another posterior of the same model."""
        total = np.zeros((len(self.rows), len(other.rows)))
        groups = self.components.covariances(self.rows, other.components, other.rows)
        for group, (shared, members) in enumerate(
            zip(groups, self.model.membership.T, strict=True)
        ):
            first = self.slopes[:, members] @ other.slopes[:, members].T
            second = 2 * np.outer(self.bends[:, group], other.bends[:, group]) * shared
            total += (first + second) * shared
        return total

    def variances_from_first(self) -> Vector:
        own = self.variances()
        return _above_rounding(own + own[0] - 2 * self[:1].covariance(self)[0])


class Composite(abc.ABC):
    """Its `sample` has every reading that told one of its outputs. Values are scaled."""

    frame: Frame
    outliers: Mask  # the sample's readings that were not believed in full
    unexplained: float  # the typical leave-one-out error, over the typical deviation of a reading
    fine_amplitude = 0.0  # its outputs' short scales are not followed through

    def __init__(self, sources: Sequence[Source], sample: Sample) -> None:
        self.sources, self.sample = sources, sample
        groups: list[int] = []
        for source in sources:
            groups += (source.groups + max(groups, default=-1) + 1).tolist()
        self.groups = np.array(groups, np.intp)
        self.membership: Mask = self.groups[:, None] == np.arange(max(groups, default=-1) + 1)
        self._numbers = np.setdiff1d(np.arange(len(sample.lower)), sample.choices)
        self._last: tuple[bytes, Matrix] | None = None  # the mean and deviation come together

    @property
    def doubt(self) -> float:
        """The factor on the posterior's deviations, in all that is claimed."""
        return 1.0

    @abc.abstractmethod
    def expand(self, points: Matrix, components: Stacked) -> Expansion: ...

    @abc.abstractmethod
    def estimates(self, points: Matrix) -> tuple[Vector, Vector]:
        """The true values and their standard errors, in the readings' own units."""

    @abc.abstractmethod
    def _claims(self, points: Matrix) -> tuple[Vector, Vector]:
        """The `estimates`, allowing for shapes that may be noise, but not for `batch_errors`."""

    @abc.abstractmethod
    def claimed_noise(self, u: Vector) -> float:
        """`noise_at`, allowing for a louder noise that the fit took for shape."""

    @abc.abstractmethod
    def batch_errors(self, u: Vector) -> tuple[float, float]:
        """How far the outputs' offsets move the loss at u: in one batch, and in their average."""

    @abc.abstractmethod
    def gross_outliers(self) -> tuple[int, ...]: ...

    def posterior(self, points: Matrix) -> CompositePosterior:
        components = Stacked(self.sources, points)
        values, slopes, shifts, bends = self.expand(points, components)
        rows = np.arange(len(points))
        return CompositePosterior(self, components, rows, values + shifts, slopes, bends)

    @functools.cached_property
    def fitted(self) -> Vector:
        return self.posterior(self.sample.points).means

    @functools.cached_property
    def values(self) -> Vector:
        """The sample's, or the fitted one where that has none."""
        told = self.frame.scaled(self.sample.values)
        return np.where(np.isfinite(told), told, self.fitted)

    @functools.cached_property
    def best_noise(self) -> float:
        return self.scaled_noise_at(self.sample.points[np.argmin(self.fitted)])

    @property
    def relevance(self) -> Vector:
        return np.ones(len(self.sample.lower))

    def _differenced(self, u: Vector) -> Matrix:
        """Rows for the mean and the deviation: its value, then its gradient."""
        if self._last is None or self._last[0] != u.tobytes():
            steps = np.where(u + DIFFERENCE > self.sample.upper, -DIFFERENCE, DIFFERENCE)
            posterior = self.posterior(np.vstack([u, u + np.diag(steps)[self._numbers]]))
            both = np.array([posterior.means, posterior.variances() ** 0.5])
            rows = np.zeros((2, 1 + len(u)))
            rows[:, 0] = both[:, 0]
            rows[:, 1 + self._numbers] = (both[:, 1:] - both[:, :1]) / steps[self._numbers]
            self._last = u.tobytes(), rows
        return self._last[1]

    def mean_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        row = self._differenced(u)[0]
        return float(row[0]), row[1:]

    def deviation_and_gradient(self, u: Vector) -> tuple[float, Vector]:
        row = self._differenced(u)[1]
        return float(row[0]), row[1:]

    def estimate(self, u: Vector, trusting: bool = False) -> tuple[float, float]:
        """No claimed error is smaller than the fit's own."""
        values, errors = self.estimates(u[None])
        if not trusting:
            values, claimed = self._claims(u[None])
            errors = np.hypot(np.maximum(claimed, errors), self.batch_errors(u)[1])
        return float(values[0]), float(errors[0])

    def interval(self, value: float, stderr: float) -> tuple[float, float]:
        return value - Z95 * stderr, value + Z95 * stderr

    def fall(self, start: Vector, end: Vector) -> tuple[float, float]:
        """The error that the `_claims` add is counted as if the two points did not share it."""
        (first, last), claimed = self._claims(ends := np.array([start, end]))
        own = self.estimates(ends)[1]
        added = np.sqrt(np.maximum(claimed - own, 0)) * np.sqrt(claimed + own)
        return float(first - last), math.hypot(self._error_between(ends), *added)

    def inward_error(self, start: Vector, end: Vector) -> float:
        return self.fall(start, end)[1]

    def _error_between(self, ends: Matrix) -> float:
        return math.sqrt(self.posterior(ends).variances_from_first()[1]) * self.frame.value_scale

    def is_surely_lower(self, u: Vector, other: Vector, errors: float = SURE) -> bool:
        first, last = self.estimates(ends := np.array([other, u]))[0]
        return bool(first - last > errors * self._error_between(ends))

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        posterior = self.posterior(points)
        covariance = posterior.covariance(posterior)
        np.fill_diagonal(covariance, posterior.variances())
        errors = rng.normal(size=(count, len(points))) @ cholesky(covariance).T
        return self.frame.real(self._skewed(posterior, errors))

    def _skewed(self, posterior: CompositePosterior, errors: Matrix) -> Matrix:
        """Scaled values, from normal errors with the posterior's covariance."""
        return posterior.means + errors

    def noises(self, points: Matrix) -> Matrix:
        """(N, g): the variances of a reading's components."""
        return np.hstack([points[:, :0], *(source.noises(points) for source in self.sources)])

    def pair_noise(self, points: Matrix, levels: Vector) -> tuple[Vector, Vector]:
        variances = self.posterior(points).variances_for(self.noises(points))
        return variances, np.zeros(len(points) // 2)

    def scaled_noise_at(self, u: Vector) -> float:
        return math.sqrt(self.pair_noise(u[None], np.zeros(1))[0][0])

    def noise_at(self, u: Vector) -> float:
        return self.scaled_noise_at(u) * self.frame.value_scale

    def drift(self) -> tuple[float, float]:
        """Of the loss at the best setting that was read, to first order."""
        slopes = self.posterior(self.sample.points[[np.argmin(self.fitted)]]).slopes[0]
        drifts, variances = np.hstack([np.empty((2, 0)), *(e.drifts() for e in self.sources)])
        error = math.sqrt(max(slopes**2 @ variances, LEAST_VARIANCE))
        return float(slopes @ drifts) * self.frame.value_scale, error * self.frame.value_scale
