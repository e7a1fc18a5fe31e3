"""A Gaussian process of many outputs at once, through their principal components.

Each output is scaled by its noise first. The components then part the signal from the noise, and
each is smoothed only as much as it needs (Higdon, Gattiker, Williams and Rightley 2008).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from asktell_spsa.model.calibration import nearest_share
from asktell_spsa.model.fitting import is_due
from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.averaged import AveragedComponents
from asktell_spsa.model.objectives.batch_offsets import with_batch_offsets
from asktell_spsa.model.objectives.cleaning import Cleaned, clean
from asktell_spsa.model.objectives.kriging import Band, averaging
from asktell_spsa.model.objectives.shared_kernel import Scales, Spectrum, prior, spectra_of, tune
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

MOST_READINGS = 400  # in one model
RETUNE_GROWTH = 1.2  # of the number of readings
EVALUATIONS, FIRST_EVALUATIONS = 10, 25  # of the likelihood, in one tuning
MOST_TUNED = 30  # components: later ones say little of the kernel
FAINTEST, LEAST_SQUARES = 1e-14, 1e-6  # of the first component, and of the noise: rounding
MOSTLY = 0.5  # of a reading's entries: with more of them wild, the rest are not believed either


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
            spectra = spectra_of(tuning.logs, sample := sample.subset(kept), tuning.batch_effect)
        self.level: Vector = averaging(spectra[0])[0] @ cleaned.table[kept]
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
        self._spectra, self._sample, self._noises = spectra, sample, cleaned.noises
        self._scores, self._known = scores[:, self.ranks], known
        errors = np.hstack([each.errors() for each in self.bands])
        missed = errors**2 @ (self.loadings**2).sum(axis=1)
        typical = np.median((centred**2).sum(axis=1))
        self.unexplained = float(np.sqrt(np.median(missed) / typical)) if typical else 0.0

    @functools.cached_property
    def batch_offsets(self) -> tuple[Matrix, Vector]:
        """Rows D, with DᵀD the covariance of the outputs' offsets; none if batches are alike.

        Also the variance that each output's column has from errors of estimation alone.
        """
        if not (effect := self.tuning.batch_effect):
            return self.loadings[:0], 0 * self.level
        offsets, doubts = zip(*(each.batch_offsets(effect) for each in self.bands), strict=True)
        degrees = max(len(offsets[0]) - 1, 1)
        rows = np.hstack(offsets) @ self.loadings / math.sqrt(degrees)
        return rows, np.concatenate(doubts) @ self.loadings**2 / degrees

    def shifts(self) -> Matrix:
        """Rows over the outputs: drift and its error, batch scatter and its error, and noise."""
        drifts, variances = np.hstack([each.drifts() for each in self.bands])
        offsets, doubts = self.batch_offsets
        squares = variances @ self.loadings**2, (offsets**2).sum(axis=0), doubts
        return np.vstack([drifts @ self.loadings, np.sqrt(squares), self._noises])

    @functools.cached_property
    def averaged(self) -> AveragedComponents:
        """The bands' components, in the same order, as they may be claimed."""
        return AveragedComponents(
            self.tuning, self._spectra, self._sample, self._scores, self._known
        )

    def claims(self, u: Vector) -> tuple[Vector, Vector]:
        """The components' `averaged` means and variances, which are no less than the fit's own.

        An output is seldom as smooth in one place as in another. So each variance grows by any
        excess in the mean square of the nearest readings' standardised leave-one-out errors.
        """
        means, variances = self.averaged.moments(u)
        fitted = np.hstack([e.components(u[None]).variances()[0, e.groups] for e in self.bands])
        near = nearest_share(np.argsort(((self._sample.points - u) ** 2).sum(axis=1)))
        misfits = (self._surprises[near] ** 2).mean(axis=0)
        return means, np.maximum(variances, fitted) * np.maximum(misfits, 1)

    @functools.cached_property
    def _surprises(self) -> Matrix:
        return np.hstack([each.surprises() for each in self.bands])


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
    logs, effect = (tuning.logs, tuning.batch_effect) if tuning else (prior(sample)[0], 0.0)
    cleaned = clean(spectra := spectra_of(logs, sample, effect), told)
    is_stale = tuning and is_due(sample, tuning.readings, readings, RETUNE_GROWTH, MOST_READINGS)
    if tuning is None or retune or is_stale:
        centred = cleaned.table - cleaned.table.mean(axis=0)
        scores = principal_components(centred, cleaned.noises)[0][:, :MOST_TUNED]
        if scores.any():
            evaluations = EVALUATIONS if tuning else FIRST_EVALUATIONS
            logs = tune(logs, sample, scores, evaluations, 0.0)
            logs, effect = with_batch_offsets(logs, sample, scores, evaluations)
        tuning = Tuning(logs, 1.0, 1.0, readings, batch_effect=effect)
        cleaned = clean(spectra := spectra_of(logs, sample, effect), told)
    return MultiOutputProcess(sample, told, tuning, spectra, cleaned)
