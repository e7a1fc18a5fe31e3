"""A second model of the whole region's loss, for good settings that stand out from a plain.

The first model is as rough on the plain as on the peak, so it expects discoveries everywhere, and
a blunt top. This one compresses the good readings instead of the poor ones. A peak is then close
to a bowl, whose foot shows where to look for the top. It chooses readings, but never the answer:
on emulators of real data, the log link places the top better.
"""

import attrs
import numpy as np

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.hyperparameters import Scale, Tuning
from asktell_spsa.model.linear_algebra import whiten
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.problem.values import Vector

CROWD = 0.15  # root mean square, in units: readings so near share one place's weight
TYPICAL, POOR = 0.5, 0.9  # quantiles over the region
LEAST_RARITY = 0.7  # measured: it admits 95% of the fits that would win, and an eighth of the rest


def fit_peak(wide: GaussianProcess, tuning: Tuning | None, retune: bool) -> GaussianProcess | None:
    """The model, or None unless it has a greater marginal likelihood than `wide`.

    That is judged at each `retune`, and in between a `tuning` means that it had. Outliers have no
    say, or one slip on the good side would pass for a peak.
    """
    if not (_may_be_peak(wide) if retune else tuning):
        return None
    if tuning is None:
        tuning = attrs.evolve(wide.tuning, logs=wide.tuning.logs.copy())
        tuning.logs[Scale.COMPRESSION] = 0.0  # the first model's was for the other side
    sample = attrs.evolve(wide.sample, poor_side=-1.0)
    peak = fit(sample, wide.frame.centre, tuning, wide.tuning.readings, retune)
    gains = (_surprises(wide) - _surprises(peak))[~(wide.outliers | peak.outliers)]
    return peak if not retune or gains.sum() > 0 else None


def _may_be_peak(wide: GaussianProcess) -> bool:
    """Whether a typical setting is much nearer to a poor one than to the best. It saves a tuning.

    A search crowds the good places, so each reading weighs the inverse of the density about it.
    """
    from scipy.spatial.distance import cdist

    sample, order = wide.sample, np.argsort(wide.sample.values, kind="stable")
    order = order[~wide.outliers[order]]
    points, halves = sample.points[order], sample.values[order] / 2  # differences cannot overflow
    squares = cdist(points, points, "sqeuclidean") / points.shape[1]
    shares = np.cumsum(1 / np.exp(-squares / (2 * CROWD**2)).sum(axis=1))
    typical, poor = halves[np.searchsorted(shares / shares[-1], [TYPICAL, POOR])] - halves[0]
    return bool(typical > LEAST_RARITY * poor)


def _surprises(model: GaussianProcess) -> Vector:
    """−log p(yᵢ | y₁ … yᵢ₋₁) = zᵢ²/2 + log Lᵢᵢ − log g′(yᵢ), with z = L⁻¹g(y), up to a constant.

    They sum to −log of a warped process's marginal likelihood (Snelson, Rasmussen and Ghahramani
    2003).
    """
    z = whiten(model.factor, model.values[None])[0]
    deviations = np.log(np.diagonal(model.factor)) + np.log(model.frame.stretch(model.values))
    return np.asarray(z * z / 2 + deviations)
