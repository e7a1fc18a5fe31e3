"""What may be claimed of components whose noise and roughness the readings leave in doubt."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.model.hyperparameters import Tuning
from asktell_spsa.model.objectives.kriging import Kriging
from asktell_spsa.model.objectives.shared_kernel import (
    RATIOS,
    Extra,
    Spectrum,
    prior,
    profiles,
    spectra_of,
)
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Matrix, Vector

RIPPLES = 0.04  # of an output's variance, in the accounts where some of the scatter is shape


class AveragedComponents:
    """Each is averaged over ratios and roughnesses, with rates as expected, tuned, and rippled.

    The weights are the posterior's (Rasmussen and Williams 2006, equation 5.7). Tuned rates follow
    the readings' luck too. So they pay their prior's cost, and the ½ that each adds to the
    log-likelihood by chance (Wilks 1938).
    """

    def __init__(
        self,
        tuning: Tuning,
        tuned: Sequence[Spectrum],
        sample: Sample,
        scores: Matrix,
        known: float,
    ) -> None:
        """`tuned` are the spectra of `tuning`; `known` is the share of entries not filled in."""
        from scipy.special import softmax

        (centre, deviations), rates, logs = prior(sample), slice(Extra.DRIFT), tuning.logs
        untuned = np.append(centre[rates], logs[Extra.DRIFT :])
        surprises = ((logs - centre) / deviations)[rates]
        tuning_cost = (surprises @ surprises + (sample.lower < sample.upper).sum()) / 2
        accounts = [
            spectra_of(untuned, sample, tuning.batch_effect),
            tuned,
            spectra_of(logs, sample, tuning.batch_effect, RIPPLES),
        ]
        costs, amplitudes = np.concatenate([profiles(each, scores) for each in accounts], axis=2)
        costs[:, len(tuned) :] += tuning_cost
        self._weights = softmax(-costs, axis=(1, 2))  # by component, kernel and ratio
        freedom = len(sample) - 1  # an unknown amplitude makes the posterior Student's t
        self._amplitudes = amplitudes * freedom / max(freedom - 2, 1) / known**2
        self._models = [Kriging(each, sample, RATIOS) for spectra in accounts for each in spectra]
        self._contrasts = [scores.T @ each.basis for each in self._models]

    def noises(self) -> Vector:
        """Each component's variance in one reading."""
        own = (self._weights * self._amplitudes * RATIOS).sum(axis=(1, 2))
        return np.asarray(own * (1 + self._models[0].kernel.pair))

    def moments(self, u: Vector) -> tuple[Vector, Vector]:
        """Each component's mean m = Σw·μ at u, and its variance Σw·(σ² + (μ − m)²)."""
        kriged = [each.at(u[None]) for each in self._models]
        both = zip(kriged, self._contrasts, strict=True)
        centres = np.stack([own * at.rotated @ at.model.precisions for at, own in both], axis=1)
        spreads = self._amplitudes * np.vstack([each.variances() for each in kriged])
        means = (self._weights * centres).sum(axis=(1, 2))
        spreads += (centres - means[:, None, None]) ** 2
        return means, (self._weights * spreads).sum(axis=(1, 2))
