"""Ordinary kriging of principal components, in the basis that makes their covariance diagonal."""

from collections.abc import Callable

import attrs
import numpy as np

from asktell_spsa.model.objectives.components import Components
from asktell_spsa.model.objectives.shared_kernel import RATIOS, Spectrum
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector


def averaging(spectrum: Spectrum) -> tuple[Vector, float]:
    """The weights of the readings' least noisy mean, and how many lone readings it is worth."""
    weights = np.linalg.solve(spectrum.noise, np.ones(len(spectrum.noise)))
    return weights / weights.sum(), float(weights.sum())


class Kriging:
    """Of a component with an amplitude of one, at each of some ratios of noise to signal."""

    def __init__(self, spectrum: Spectrum, sample: Sample, ratios: Vector) -> None:
        self.kernel, self.basis, self.sample = spectrum.kernel, spectrum.basis, sample
        self._averaging, effective_count = averaging(spectrum)
        self._to_level = spectrum.signal @ self._averaging
        self.precisions: Matrix = 1 / (spectrum.values[:, None] + ratios)
        self.level_noises: Vector = ratios / effective_count

    def at(self, points: Matrix) -> "Kriged":
        crossed = self.kernel.between(points, self.sample.points)
        rotated = (crossed - self._to_level) @ self.basis
        return Kriged(self, points, rotated, (crossed - self._to_level / 2) @ self._averaging)


@attrs.frozen(eq=False)
class Kriged:
    model: Kriging
    points: Matrix
    rotated: Matrix  # covariances with the contrasts QᵀY
    to_level: Vector  # covariances with the readings' weighted mean, less half of its variance

    def variances(self) -> Matrix:
        """By point and ratio."""
        before = self.model.kernel.variances(self.points) - 2 * self.to_level
        after = before[:, None] - self.rotated**2 @ self.model.precisions
        return np.maximum(after, 0) + self.model.level_noises


@attrs.frozen(eq=False)
class _Components(Kriged):
    means: Matrix

    def covariances(self, rows: Indices, other: Components, columns: Indices) -> Matrix:
        assert isinstance(other, _Components)
        model = self.model
        before = model.kernel.between(self.points[rows], other.points[columns])
        before -= self.to_level[rows, None] + other.to_level[columns]
        explained = self.rotated[rows] * model.precisions.T[:, None] @ other.rotated[columns].T
        return np.asarray(before - explained + model.level_noises[:, None, None])


class Band(Kriging):
    """The components of one roughness, each at its own ratio. They add `z @ loadings`."""

    def __init__(
        self, spectrum: Spectrum, sample: Sample, scores: Matrix, loadings: Matrix, ratios: Indices
    ) -> None:
        """`scores` have an amplitude of one, and `ratios` are places in `RATIOS`."""
        distinct, self.groups = np.unique(ratios, return_inverse=True)
        self.loadings, self._ratios = loadings, RATIOS[distinct]
        super().__init__(spectrum, sample, self._ratios)
        self._weights = self.basis.T @ scores * self.precisions[:, self.groups]

    def errors(self) -> Matrix:
        """Of each reading's components, when they are predicted from the other readings."""
        own = (self.basis**2 @ self.precisions)[:, self.groups]
        return np.asarray(self.basis @ self._weights / own)

    def surprises(self) -> Matrix:
        """The `errors`, each over its own deviation."""
        return self.errors() * np.sqrt(self.basis**2 @ self.precisions)[:, self.groups]

    def resampled(
        self, slopes: Vector, count: int, rng: np.random.Generator
    ) -> Callable[[Matrix], Matrix]:
        """At any points, rows of Σ slope·δz for fresh noises, less what all points share.

        Each contrast's noise has the variance r, and enters a mean with the weight 1/(λ + r).
        """
        variances = (self.precisions**2 * self._ratios)[:, self.groups] @ slopes**2
        noises = np.sqrt(variances) * rng.normal(size=(count, len(variances)))
        return lambda points: np.asarray(noises @ self.at(points).rotated.T)

    def batch_offsets(self, effect: float) -> tuple[Matrix, Vector]:
        """Each batch's offset in each component, less their mean, and the summed variance of those.

        With the prior variance s = b²·r they are s·ZᵀC⁻¹y, and their covariance is s − s²·ZᵀC⁻¹Z:
        the best linear unbiased predictor (Robinson 1991).
        """
        crossed = self.sample.batch_contrasts().T @ self.basis
        before = effect**2 * self._ratios[self.groups]
        explained = ((crossed**2).sum(axis=0) @ self.precisions)[self.groups] * before
        left = np.maximum(len(crossed) - 1 - explained, 0)
        return crossed @ self._weights * before, left * before

    def components(self, points: Matrix) -> Components:
        at = self.at(points)
        return _Components(self, points, at.rotated, at.to_level, at.rotated @ self._weights)

    def noises(self, points: Matrix) -> Matrix:
        return np.tile(self._ratios * (1 + self.kernel.pair), (len(points), 1))

    def drifts(self) -> tuple[Vector, Vector]:
        crossed = self.kernel.drift * self.sample.ages @ self.basis
        left = self.kernel.drift - self._ratios * (crossed**2 @ self.precisions)
        ratios = self._ratios[self.groups]
        return -crossed @ self._weights * ratios, np.maximum(left, 0)[self.groups] * ratios
