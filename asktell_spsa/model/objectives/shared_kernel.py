"""One kernel for many outputs, each with its own amplitude, noise and one of a few roughnesses.

Output c has the covariance aᶜ·(K + rᶜ·N), where r is its ratio of noise to signal. One basis Q
makes both K and N diagonal, so that any further output or ratio costs only a product (Rakitsch,
Lippert, Borgwardt and Stegle 2013). Q spans the contrasts, which leaves each output's level free:
this is restricted maximum likelihood (Patterson and Thompson 1971).
"""

import enum
import math
from collections.abc import Sequence

import attrs
import numpy as np

from asktell_spsa.model.linear_algebra import cholesky, whiten
from asktell_spsa.model.noise import without_choices
from asktell_spsa.model.remainder import Remainder, matern
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

RATIOS = np.geomspace(1e-9, 1e3, 49)
ROUGHNESSES = (1.0, 3.0, 9.0)  # factors on the rates: or fine detail would pass for noise
ROUGHER = 1.0  # −log prior, for each step along them
RIPPLE_LENGTH = 0.1  # of the smooth part's
RATIO_PRIOR = (0.01, 4.0)  # the median, and the standard deviation of the logarithm
RATE_PRIOR = (2.0, 0.6)  # likewise, for √p times each parameter's inverse length
FARTHEST = 5.0  # in logarithms: how far a hyperparameter may be from its median
PLAIN_DRIFT = 2.0  # in logarithms: a second start, since a drift near zero has no gradient
TINY = 1e-200


class Extra(enum.IntEnum):
    """The logarithms that follow each parameter's rate, from the end."""

    LINEAR = -3  # a plane, over the Matérn part
    DRIFT = -2  # a trend in time, over a reading's noise
    PAIR = -1  # noise that a pair shares, over a reading's own


EXTRA_PRIORS = {Extra.LINEAR: (1.0, 1.0), Extra.DRIFT: (0.15, 1.5), Extra.PAIR: (0.3, 1.5)}


def prior(sample: Sample) -> tuple[Vector, Vector]:
    """The mean and the standard deviation of each hyperparameter's logarithm."""
    size = max(int((sample.lower < sample.upper).sum()), 1)
    rates = [(RATE_PRIOR[0] / math.sqrt(size), RATE_PRIOR[1])] * len(sample.lower)
    medians, deviations = np.transpose([*rates, *EXTRA_PRIORS.values()])
    return np.log(medians), deviations


def prior_cost(logs: Vector, sample: Sample) -> tuple[float, Vector]:
    """−log prior, and its gradient."""
    centre, deviations = prior(sample)
    z = (logs - centre) / deviations
    return float(z @ z) / 2, z / deviations


class SharedKernel:
    """A Matérn 5/2 kernel plus a plane, with one rate for each parameter.

    `ripples` is the share of the first one's variance that has a much shorter scale.
    """

    def __init__(self, logs: Vector, sample: Sample, roughness: float, ripples: float = 0) -> None:
        rates = np.exp(logs[: Extra.LINEAR])
        scales = [(1 - ripples, 1.0), (ripples, RIPPLE_LENGTH)] if ripples else [(1.0, 1.0)]
        self.remainder = Remainder(scales, roughness * rates, sample.choices, matern)
        self._slopes = without_choices(rates[None] * math.exp(logs[Extra.LINEAR]), sample.choices)
        self._middle = sample.points.mean(axis=0)
        self.drift = math.exp(2 * logs[Extra.DRIFT])
        self.pair = math.exp(2 * logs[Extra.PAIR])

    def plane(self, points: Matrix) -> Matrix:
        features: Matrix = (points - self._middle) * self._slopes
        return features

    def between(self, a: Matrix, b: Matrix) -> Matrix:
        smooth = self.remainder.between(a - self._middle, b - self._middle)
        return smooth + self.plane(a) @ self.plane(b).T

    def variances(self, points: Matrix) -> Vector:
        return np.asarray(1 + (self.plane(points) ** 2).sum(axis=1))


@attrs.frozen(eq=False)
class Spectrum:
    """QᵀKQ = diag(`values`), QᵀNQ = I and Qᵀ1 = 0, for the `basis` Q of shape (n, n − 1)."""

    kernel: SharedKernel
    signal: Matrix  # K
    noise: Matrix  # N
    values: Vector
    basis: Matrix

    def volume(self) -> float:
        """½log|N| on the contrasts, which is −½log|QᵀQ|. `profile` leaves it out."""
        return float(-np.linalg.slogdet(self.basis.T @ self.basis)[1] / 2)

    def profile(self, columns: Matrix) -> tuple[Matrix, Matrix]:
        """For each column y and each ratio: −log posterior, and the likeliest amplitude.

        Those are (n − 1)/2·log a + ½Σlog(λ + r) − log prior, and a = mean((Qᵀy)²/(λ + r)).
        """
        totals = self.values[:, None] + RATIOS
        amplitudes = ((self.basis.T @ columns) ** 2).T @ (1 / totals) / len(totals) + TINY
        surprise = np.log(RATIOS / RATIO_PRIOR[0]) / RATIO_PRIOR[1]
        costs = len(totals) * np.log(amplitudes) + np.log(totals).sum(axis=0) + surprise**2
        return costs / 2, amplitudes


def spectra_of(
    logs: Vector, sample: Sample, batch_effect: float, ripples: float = 0
) -> list[Spectrum]:
    """One for each roughness. `batch_effect` is a batch's offset, over a reading's noise."""
    from scipy.linalg import eigh, helmert

    kernels = [SharedKernel(logs, sample, each, ripples) for each in ROUGHNESSES]
    noise = np.eye(len(sample)) + kernels[0].pair * (sample.pairs[:, None] == sample.pairs)
    noise += kernels[0].drift * np.outer(sample.ages, sample.ages)
    if batch_effect:
        noise += batch_effect**2 * (batches := sample.batch_contrasts()) @ batches.T
    contrasts = helmert(len(sample))
    white = whiten(cholesky(contrasts @ noise @ contrasts.T), contrasts.T)
    spectra = []
    for kernel in kernels:
        signal = kernel.between(sample.points, sample.points)
        values, vectors = eigh(white.T @ signal @ white, driver="evd", check_finite=False)
        spectra.append(Spectrum(kernel, signal, noise, np.maximum(values, 0), white @ vectors))
    return spectra


def profiles(spectra: Sequence[Spectrum], columns: Matrix) -> tuple[Matrix, Matrix]:
    """Costs and amplitudes by column, roughness and ratio."""
    costs, amplitudes = np.stack([each.profile(columns) for each in spectra], axis=2)
    return costs + ROUGHER * np.arange(len(spectra))[:, None], amplitudes


@attrs.frozen(eq=False)
class Scales:
    """What each column is likeliest to be. The posterior on `RATIOS` is for that roughness."""

    roughnesses: Indices
    chances: Matrix
    amplitudes: Matrix

    @classmethod
    def of(cls, spectra: Sequence[Spectrum], columns: Matrix) -> "Scales":
        costs, amplitudes = profiles(spectra, columns)
        chances = np.exp(costs.min(axis=(1, 2), keepdims=True) - costs)
        best = np.arange(len(costs)), chances.sum(axis=2).argmax(axis=1)
        return cls(best[1], chances[best] / chances[best].sum(axis=1)[:, None], amplitudes[best])

    @property
    def ratios(self) -> Indices:
        """The place in `RATIOS` of each posterior's mean."""
        return np.asarray(np.rint(self.chances @ np.arange(len(RATIOS))), np.intp)


def tune(
    logs: Vector, sample: Sample, columns: Matrix, evaluations: int, batch_effect: float
) -> Vector:
    """The most probable hyperparameters near `logs`, for independent columns."""
    from scipy.optimize import Bounds, minimize

    centre = prior(sample)[0]

    def cost(logs: Vector) -> tuple[float, Vector]:
        value, gradient = likelihood_cost(logs, sample, columns, batch_effect)
        surprise, slope = prior_cost(logs, sample)
        return value + surprise, gradient + slope

    woken = logs.copy()
    woken[Extra.DRIFT] = PLAIN_DRIFT
    logs = min(logs, woken, key=lambda each: cost(each)[0])
    bounds = Bounds(centre - FARTHEST, centre + FARTHEST)
    options = {"maxfun": evaluations, "maxls": 5, "gtol": 0.05}
    found: Vector = minimize(cost, logs, (), "L-BFGS-B", True, bounds=bounds, options=options).x
    return found if np.isfinite(found).all() else logs


def least_costs(logs: Vector, sample: Sample, columns: Matrix, batch_effect: float) -> Vector:
    """−log likelihood of each column, at its best amplitude, ratio and roughness."""
    spectra = spectra_of(logs, sample, batch_effect)
    return np.asarray(profiles(spectra, columns)[0].min(axis=(1, 2)) + spectra[0].volume())


def likelihood_cost(
    logs: Vector, sample: Sample, columns: Matrix, batch_effect: float
) -> tuple[float, Vector]:
    """−log likelihood with each column at its best amplitude and ratio, and the gradient.

    By K that is ½tr(W·∂K), with W = Σ(C⁻¹ − ααᵀ/a) over the columns, C = K + r·N and α = C⁻¹y
    (Rasmussen and Williams 2006, equation 5.9). By N, each term of W has the factor r.
    """
    spectra = spectra_of(logs, sample, batch_effect)
    costs, amplitudes = profiles(spectra, columns)
    best = np.unravel_index(costs.reshape(len(costs), -1).argmin(axis=1), costs.shape[1:])
    chosen = np.arange(len(costs)), *best
    scaled, gradient = columns / np.sqrt(amplitudes[chosen]), np.zeros(len(logs))
    for place in np.unique(best[0]).tolist():
        is_own = best[0] == place
        gradient += _gradient(spectra[place], sample, scaled[:, is_own], RATIOS[best[1][is_own]])
    return costs[chosen].sum() + len(costs) * spectra[0].volume(), gradient


def _gradient(spectrum: Spectrum, sample: Sample, columns: Matrix, ratios: Vector) -> Vector:
    kernel, basis = spectrum.kernel, spectrum.basis
    precisions = 1 / (spectrum.values[:, None] + ratios)
    alphas = basis @ (basis.T @ columns * precisions)
    w = (basis * precisions.sum(axis=1)) @ basis.T - alphas @ alphas.T
    of_noise = (basis * (precisions @ ratios)) @ basis.T - (alphas * ratios) @ alphas.T
    plane = kernel.plane(sample.points)
    by_slope = (plane * (w @ plane)).sum(axis=0)
    by_rate = kernel.remainder.with_gradient(sample.points)[1](w)[1] + by_slope
    by_drift = kernel.drift * sample.ages @ of_noise @ sample.ages
    by_pair = kernel.pair * of_noise[sample.pairs[:, None] == sample.pairs].sum()
    return np.append(by_rate, [by_slope.sum(), by_drift, by_pair])
