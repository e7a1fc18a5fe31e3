"""The chance that what a model took for shape is really noise."""

from typing import NamedTuple

import numpy as np

from asktell_spsa.model.hyperparameters import FINE, ROUGHNESS, WIDE_PRIORS, Scale, block, prior_for
from asktell_spsa.model.kernel import Embedded, Kernel, Structure
from asktell_spsa.model.noise import NoiseModel, own_variances
from asktell_spsa.problem.values import Matrix, Vector

# The grid, in logarithms: how far the rough terms and the trend fall, and the noise rises.
FALLS = (0, 0), (1, 0), (2, 0), (3, 0), (1, 1), (2, 2), (3, 3)
RISES = np.arange(-3, 4.1, 0.25)
LOUDER, FLATTER = 0.6, 1.5  # an account that differs by less is left to the fit's own doubt
ROUGH = [Scale.REMAINDER, Scale.ADDITIVE]
TREND = [Scale.LINEAR, Scale.BOWL, Scale.DIAGONAL, Scale.QUADRATIC]
PRIORS = {  # no term is held up here
    Scale.NOISE: WIDE_PRIORS[Scale.NOISE],
    Scale.LINEAR: WIDE_PRIORS[Scale.LINEAR],
    Scale.REMAINDER: WIDE_PRIORS[Scale.ADDITIVE],
}
FAINTEST = 1e-10  # the noise's share of a reading's variance: less would be lost in rounding


class _Smoother(NamedTuple):
    """One kernel, with the readings' covariance diagonalised for every noise."""

    kernel: Kernel
    embedded: Embedded
    axes: Matrix
    rotated: Vector  # the values, along those axes
    precisions: Matrix  # along each axis, with a row for each noise


class RivalAccounts:
    """Accounts of the readings with more noise or less shape, weighted by their evidence.

    Readings that lie far apart cannot tell roughness from noise, and a search holds some terms up
    so that it keeps looking. Its fit may then take lucky readings for a peak or a slope. So the
    scales are integrated over a grid (Rasmussen and Williams 2006, equation 5.7). With N the fitted
    noise's variances, and QΛQᵀ = N^-½·K·N^-½ for all else, a noise s²·N just adds s² to Λ.
    """

    def __init__(
        self, logs: Vector, structure: Structure, noise: NoiseModel, values: Vector, slopes: Vector
    ) -> None:
        from scipy.special import softmax

        silent = logs.copy()
        silent[Scale.NOISE] = -np.inf
        rest = noise.covariance(silent, slopes)
        noises = own_variances(logs, noise.numbers, noise.levels)[0] * slopes**2
        untuned, occam = _untuned(logs, structure)
        misfits = _smoother(Kernel(logs, structure), noise, rest, noises, values)[1]
        self._smoothers, costs, is_rival = [], [misfits + _prior_costs(logs) + occam], []
        for rough, trend in FALLS:
            lower = untuned.copy()
            lower[ROUGH + [FINE] * structure.fine] -= rough
            lower[TREND] -= trend
            smoother, misfits = _smoother(Kernel(lower, structure), noise, rest, noises, values)
            self._smoothers.append(smoother)
            costs.append(misfits + _prior_costs(lower))
            is_rival.append((RISES > LOUDER) | (trend > FLATTER))
        rivals = softmax(-np.array(costs))[1:] * is_rival
        self._weights = np.append(max(1 - rivals.sum(), 0), rivals)  # the fit's comes first

    @property
    def noise_factor(self) -> float:
        """The root mean square of the noise, over the fitted one; at least 1."""
        rises = np.append(0, np.tile(RISES, len(FALLS)))
        return float(np.sqrt(max(self._weights @ np.exp(2 * rises), 1)))

    def blend(self, offsets: Matrix, means: Vector, variances: Vector) -> tuple[Vector, Vector]:
        """The fit's moments at some points, mixed with the rivals'. Its variances only grow.

        The mean is m = Σw·μ, and the variance Σw·(σ² + (μ − m)²).
        """
        centres, spreads = [means], [variances]
        for kernel, embedded, axes, rotated, precisions in self._smoothers:
            points = kernel.embed(offsets)
            crossed = (kernel.between(points, embedded) @ axes).T
            centres.append(precisions * rotated @ crossed)
            spreads.append(np.maximum(kernel.variances(points) - precisions @ crossed**2, 0))
        mixed = self._weights @ np.vstack(centres)
        spread = self._weights @ (np.vstack(spreads) + (np.vstack(centres) - mixed) ** 2)
        return mixed, np.maximum(spread, variances)


def _untuned(logs: Vector, structure: Structure) -> tuple[Vector, float]:
    """With the remainder's lengths as expected beforehand; and what tuning them must pay.

    Lengths that were tuned to the readings follow their luck too. So they pay their prior's cost,
    and the ½ that each adds to the log-likelihood by chance (Wilks 1938).
    """
    lengths, untuned = len(block(logs, ROUGHNESS)), logs.copy()
    prior = prior_for(lengths, structure.wide, structure.powers)
    block(untuned, ROUGHNESS)[:], untuned[Scale.LENGTH] = 0, prior.centre[Scale.LENGTH]
    return untuned, prior.cost(logs)[0] - prior.cost(untuned)[0] + lengths / 2


def _smoother(
    kernel: Kernel, noise: NoiseModel, rest: Matrix, noises: Vector, values: Vector
) -> tuple[_Smoother, Vector]:
    """Also ½yᵀC⁻¹y + ½log|C|, for the readings' whole covariance C with each noise."""
    embedded = kernel.embed(noise.offsets)
    covariance = kernel.between(embedded, embedded) + rest
    deviations = np.sqrt(np.maximum(noises, FAINTEST * np.diagonal(covariance)))
    spectrum, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    spectra = np.maximum(spectrum, 0) + np.exp(2 * RISES)[:, None]
    axes /= deviations[:, None]
    rotated = values @ axes
    misfits = (rotated**2 / spectra + np.log(spectra * deviations**2)).sum(axis=1) / 2
    return _Smoother(kernel, embedded, axes, rotated, 1 / spectra), misfits


def _prior_costs(logs: Vector) -> Vector:
    """−log prior, for each noise."""
    costs = np.zeros(len(RISES))
    for scale, (median, deviation) in PRIORS.items():
        value = logs[scale] + RISES * (scale == Scale.NOISE)
        costs += ((value - np.log(median)) / deviation) ** 2 / 2
    return costs
