"""A Gaussian process of many outputs at once, through their principal components.

Each output is scaled by its noise first. The components then part the signal from the noise, and
each is smoothed only as much as it needs (Higdon, Gattiker, Williams and Rightley 2008).
"""

import attrs
import numpy as np

from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.cleaning import Cleaned, clean
from asktell_spsa.model.objectives.components import Components
from asktell_spsa.model.objectives.shared_kernel import RATIOS, Spectrum, prior, tune
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

RETUNE_GROWTH, LONGEST_FRESH = 0.2, 80  # readings: a share of those so far, and at most
EVALUATIONS, FIRST_EVALUATIONS = 10, 25  # of the likelihood, in one tuning
MOST_TUNED = 30  # components: later ones say little of the kernel
FAINTEST, LEAST_SQUARES = 1e-14, 1e-6  # of the first component, and of the noise: rounding
MOSTLY = 0.5  # of a reading's entries: with more of them wild, the rest are not believed either


@attrs.frozen(eq=False)
class _Components:
    process: "MultiOutputProcess"
    points: Matrix
    rotated: Matrix  # covariances with the contrasts QᵀY
    to_level: Vector  # covariances with the readings' weighted mean, less half of its variance
    means: Matrix

    def variances(self) -> Matrix:
        process = self.process
        before = process.kernel.variances(self.points) - 2 * self.to_level
        after = before[:, None] - self.rotated**2 @ process.precisions
        return np.maximum(after, 0) + process.level_noises

    def covariances(self, rows: Indices, other: Components, columns: Indices) -> Matrix:
        assert isinstance(other, _Components)
        process = self.process
        before = process.kernel.between(self.points[rows], other.points[columns])
        before -= self.to_level[rows, None] + other.to_level[columns]
        explained = self.rotated[rows] * process.precisions.T[:, None] @ other.rotated[columns].T
        return np.asarray(before - explained + process.level_noises[:, None, None])


class MultiOutputProcess:
    """The outputs are `level + z @ loadings`. This is ordinary kriging of each component z."""

    def __init__(self, sample: Sample, told: Matrix, tuning: Tuning, cleaned: Cleaned) -> None:
        self._suspects = sample.ids[(wild := cleaned.replaced & ~np.isnan(told)).any(axis=1)]
        self._gross = tuple(sample.ids[cleaned.gross].tolist())
        kept = np.flatnonzero(wild.sum(axis=1) <= MOSTLY * (~np.isnan(told)).sum(axis=1))
        self.sample, self.tuning = sample, tuning
        self._used = used = subset(sample, kept)
        spectrum, table = Spectrum.of(tuning.logs, used), cleaned.table[kept]
        self.kernel, self._basis = spectrum.kernel, spectrum.basis
        self._averaging = np.linalg.solve(spectrum.noise, np.ones(len(used)))
        self._averaging /= (effective_count := self._averaging.sum())
        self._to_level = spectrum.signal @ self._averaging
        self.level: Vector = self._averaging @ table
        scores, loadings = principal_components(table - self.level, cleaned.noises)
        _, places, amplitudes = spectrum.ratios(rotated := self._basis.T @ scores)
        # Entries that were filled in neither scatter nor inform.
        known = 1 - cleaned.replaced[kept].mean()
        scales = np.sqrt(amplitudes[np.arange(len(places)), places]) / known
        self.loadings: Matrix = loadings * scales[:, None]
        distinct, self.groups = np.unique(places, return_inverse=True)
        self._ratios: Vector = RATIOS[distinct]
        self.precisions: Matrix = 1 / (spectrum.values[:, None] + self._ratios)
        self.level_noises: Vector = self._ratios / effective_count
        self._weights = rotated * self.precisions[:, self.groups] / scales

    @property
    def unexplained(self) -> float:
        """The typical leave-one-out error, over the typical deviation of a reading."""
        errors = self._basis @ self._weights / (self._basis**2 @ self.precisions)[:, self.groups]
        fitted = self.components(self._used.points).means
        sizes = (self.loadings**2).sum(axis=1)
        missed, total = (np.median(each**2 @ sizes) for each in (errors, errors + fitted))
        return float(np.sqrt(missed / total)) if total else 0.0

    def components(self, points: Matrix) -> Components:
        crossed = self.kernel.between(points, self._used.points)
        rotated = (crossed - self._to_level) @ self._basis
        to_level = (crossed - self._to_level / 2) @ self._averaging
        return _Components(self, points, rotated, to_level, rotated @ self._weights)

    def noises(self, points: Matrix) -> Matrix:
        return np.tile(self._ratios * (1 + self.kernel.pair), (len(points), 1))

    def drifts(self) -> tuple[Vector, Vector]:
        crossed = self.kernel.drift * self._used.ages @ self._basis
        left = self.kernel.drift - self._ratios * (crossed**2 @ self.precisions)
        ratios = self._ratios[self.groups]
        return -crossed @ self._weights * ratios, np.maximum(left, 0)[self.groups] * ratios

    def suspects(self) -> Indices:
        return self._suspects

    def gross_outliers(self) -> tuple[int, ...]:
        return self._gross


def principal_components(centred: Matrix, noises: Vector) -> tuple[Matrix, Matrix]:
    """Scores (n, k) of unit length, largest first, and loadings (k, m) that restore the table."""
    scaled = centred / noises
    if len(scaled) < len(noises):
        squares, scores = np.linalg.eigh(scaled @ scaled.T)
        squares, scores = squares[::-1], scores[:, ::-1]
    else:
        scores, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
        squares = lengths**2
    scores = scores[:, squares > max(FAINTEST * squares[0], LEAST_SQUARES)]
    if not scores.size:  # nothing has varied yet
        scores = np.zeros((len(scaled), 1))
    return scores, scores.T @ centred


def fit_outputs(
    sample: Sample, told: Matrix, tuning: Tuning | None, readings: int, retune: bool
) -> MultiOutputProcess:
    """`told` has a row for each of the sample's readings, with NaN for a gap."""
    logs = prior(sample)[0] if tuning is None else tuning.logs
    cleaned = clean(Spectrum.of(logs, sample), told)
    fresh_for = min(RETUNE_GROWTH * tuning.readings, LONGEST_FRESH) if tuning else 0
    if tuning is None or retune or readings >= tuning.readings + fresh_for:
        centred = cleaned.table - cleaned.table.mean(axis=0)
        scores = principal_components(centred, cleaned.noises)[0][:, :MOST_TUNED]
        if scores.any():
            logs = tune(logs, sample, scores, EVALUATIONS if tuning else FIRST_EVALUATIONS)
        tuning, cleaned = Tuning(logs, 1.0, 1.0, readings), clean(Spectrum.of(logs, sample), told)
    return MultiOutputProcess(sample, told, tuning, cleaned)


def subset(sample: Sample, rows: Indices) -> Sample:
    fields = ("ids", "points", "values", "stderrs", "pairs", "ages", "repeats")
    return attrs.evolve(sample, **{name: getattr(sample, name)[rows] for name in fields})
