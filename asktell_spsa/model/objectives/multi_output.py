"""A Gaussian process of many outputs at once, through their principal components.

Each output is scaled by its noise first. The components then part the signal from the noise, and
each is smoothed only as much as it needs (Higdon, Gattiker, Williams and Rightley 2008).
"""

from collections.abc import Sequence

import attrs
import numpy as np

from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.cleaning import Cleaned, clean
from asktell_spsa.model.objectives.components import Components
from asktell_spsa.model.objectives.shared_kernel import (
    RATIOS,
    Scales,
    Spectrum,
    prior,
    spectra_of,
    tune,
)
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

RETUNE_GROWTH, LONGEST_FRESH = 0.2, 80  # readings: a share of those so far, and at most
EVALUATIONS, FIRST_EVALUATIONS = 10, 25  # of the likelihood, in one tuning
MOST_TUNED = 30  # components: later ones say little of the kernel
FAINTEST, LEAST_SQUARES = 1e-14, 1e-6  # of the first component, and of the noise: rounding
MOSTLY = 0.5  # of a reading's entries: with more of them wild, the rest are not believed either


@attrs.frozen(eq=False)
class _Components:
    band: "Band"
    points: Matrix
    rotated: Matrix  # covariances with the contrasts QᵀY
    to_level: Vector  # covariances with the readings' weighted mean, less half of its variance
    means: Matrix

    def variances(self) -> Matrix:
        band = self.band
        before = band.kernel.variances(self.points) - 2 * self.to_level
        after = before[:, None] - self.rotated**2 @ band.precisions
        return np.maximum(after, 0) + band.level_noises

    def covariances(self, rows: Indices, other: Components, columns: Indices) -> Matrix:
        assert isinstance(other, _Components)
        band = self.band
        before = band.kernel.between(self.points[rows], other.points[columns])
        before -= self.to_level[rows, None] + other.to_level[columns]
        explained = self.rotated[rows] * band.precisions.T[:, None] @ other.rotated[columns].T
        return np.asarray(before - explained + band.level_noises[:, None, None])


class Band:
    """The components of one roughness, each by ordinary kriging. They add `z @ loadings`."""

    def __init__(
        self, spectrum: Spectrum, sample: Sample, scores: Matrix, loadings: Matrix, ratios: Indices
    ) -> None:
        """`scores` have an amplitude of one, and `ratios` are places in `RATIOS`."""
        self.kernel, self.loadings = spectrum.kernel, loadings
        self._basis, self._sample = spectrum.basis, sample
        self._averaging, effective_count = _averaging(spectrum)
        self._to_level = spectrum.signal @ self._averaging
        distinct, self.groups = np.unique(ratios, return_inverse=True)
        self._ratios: Vector = RATIOS[distinct]
        self.precisions: Matrix = 1 / (spectrum.values[:, None] + self._ratios)
        self.level_noises: Vector = self._ratios / effective_count
        self._weights = self._basis.T @ scores * self.precisions[:, self.groups]

    def errors(self) -> Matrix:
        """Of each reading's components, when they are predicted from the other readings."""
        own = (self._basis**2 @ self.precisions)[:, self.groups]
        return np.asarray(self._basis @ self._weights / own)

    def components(self, points: Matrix) -> Components:
        crossed = self.kernel.between(points, self._sample.points)
        rotated = (crossed - self._to_level) @ self._basis
        to_level = (crossed - self._to_level / 2) @ self._averaging
        return _Components(self, points, rotated, to_level, rotated @ self._weights)

    def noises(self, points: Matrix) -> Matrix:
        return np.tile(self._ratios * (1 + self.kernel.pair), (len(points), 1))

    def drifts(self) -> tuple[Vector, Vector]:
        crossed = self.kernel.drift * self._sample.ages @ self._basis
        left = self.kernel.drift - self._ratios * (crossed**2 @ self.precisions)
        ratios = self._ratios[self.groups]
        return -crossed @ self._weights * ratios, np.maximum(left, 0)[self.groups] * ratios


def _averaging(spectrum: Spectrum) -> tuple[Vector, float]:
    """The weights of the readings' least noisy mean, and how many lone readings it is worth."""
    weights = np.linalg.solve(spectrum.noise, np.ones(len(spectrum.noise)))
    return weights / weights.sum(), float(weights.sum())


class MultiOutputProcess:
    """The outputs are `level`, plus what each of the `bands` adds."""

    def __init__(
        self,
        sample: Sample,
        told: Matrix,
        tuning: Tuning,
        spectra: Sequence[Spectrum],
        cleaned: Cleaned,
    ) -> None:
        wild = cleaned.replaced & ~np.isnan(told)
        self.tuning, self.suspects = tuning, sample.ids[wild.any(axis=1)]
        self.gross = tuple(sample.ids[cleaned.gross].tolist())
        kept = np.flatnonzero(wild.sum(axis=1) <= MOSTLY * (~np.isnan(told)).sum(axis=1))
        if len(kept) < len(sample):
            spectra = spectra_of(tuning.logs, sample := subset(sample, kept))
        self.level: Vector = _averaging(spectra[0])[0] @ cleaned.table[kept]
        centred = cleaned.table[kept] - self.level
        scores, loadings = principal_components(centred, cleaned.noises)
        scales = Scales.of(spectra, scores)
        # Entries that were filled in neither scatter nor inform.
        known, ratios = 1 - cleaned.replaced[kept].mean(), scales.ratios
        sizes = np.sqrt(scales.amplitudes[np.arange(len(ratios)), ratios]) / known
        scores, loadings = scores / sizes, loadings * sizes[:, None]
        self.bands, ranks = [], []
        for place in np.unique(scales.roughnesses).tolist():
            ranks.append(own := np.flatnonzero(scales.roughnesses == place))
            self.bands.append(
                Band(spectra[place], sample, scores[:, own], loadings[own], ratios[own])
            )
        self.ranks: Indices = np.concatenate(ranks)  # of the bands' components, by their size
        self.loadings: Matrix = loadings[self.ranks]
        errors = np.hstack([each.errors() for each in self.bands])
        missed = errors**2 @ (self.loadings**2).sum(axis=1)
        typical = np.median((centred**2).sum(axis=1))
        self.unexplained = float(np.sqrt(np.median(missed) / typical)) if typical else 0.0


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
    cleaned = clean(spectra := spectra_of(logs, sample), told)
    fresh_for = min(RETUNE_GROWTH * tuning.readings, LONGEST_FRESH) if tuning else 0
    if tuning is None or retune or readings >= tuning.readings + fresh_for:
        centred = cleaned.table - cleaned.table.mean(axis=0)
        scores = principal_components(centred, cleaned.noises)[0][:, :MOST_TUNED]
        if scores.any():
            logs = tune(logs, sample, scores, EVALUATIONS if tuning else FIRST_EVALUATIONS)
        tuning = Tuning(logs, 1.0, 1.0, readings)
        cleaned = clean(spectra := spectra_of(logs, sample), told)
    return MultiOutputProcess(sample, told, tuning, spectra, cleaned)


def subset(sample: Sample, rows: Indices) -> Sample:
    fields = ("ids", "points", "values", "stderrs", "pairs", "ages", "repeats")
    return attrs.evolve(sample, **{name: getattr(sample, name)[rows] for name in fields})
