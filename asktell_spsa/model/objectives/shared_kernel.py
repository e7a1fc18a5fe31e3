"""One kernel for many outputs, each with its own amplitude and noise.

Output c has the covariance aᶜ·(K + rᶜ·N), where r is its ratio of noise to signal. One basis Q
makes both K and N diagonal, so that any further output or ratio costs only a product (Rakitsch,
Lippert, Borgwardt and Stegle 2013). Q spans the contrasts, which leaves each output's level free:
this is restricted maximum likelihood (Patterson and Thompson 1971).
"""

import enum
import math

import attrs
import numpy as np

from asktell_spsa.model.noise import without_choices
from asktell_spsa.model.remainder import Remainder, matern
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Indices, Matrix, Vector

RATIOS = np.geomspace(1e-9, 1e3, 49)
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


class SharedKernel:
    """A Matérn 5/2 kernel plus a plane, with one rate for each parameter."""

    def __init__(self, logs: Vector, sample: Sample) -> None:
        rates = np.exp(logs[: Extra.LINEAR])
        self.remainder = Remainder([(1.0, 1.0)], rates, sample.choices, matern)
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

    @classmethod
    def of(cls, logs: Vector, sample: Sample) -> "Spectrum":
        from scipy.linalg import eigh, helmert

        kernel, contrasts = SharedKernel(logs, sample), helmert(len(sample))
        signal = kernel.between(sample.points, sample.points)
        noise = np.eye(len(sample)) + kernel.pair * (sample.pairs[:, None] == sample.pairs)
        noise += kernel.drift * np.outer(sample.ages, sample.ages)
        values, vectors = eigh(*(contrasts @ each @ contrasts.T for each in (signal, noise)))
        return cls(kernel, signal, noise, np.maximum(values, 0), contrasts.T @ vectors)

    def profile(self, rotated: Matrix) -> tuple[Matrix, Matrix]:
        """For each column z of QᵀY and each ratio: −log posterior, and the likeliest amplitude.

        Those are (n − 1)/2·log a + ½Σlog(λ + r) − log prior, and a = mean(z²/(λ + r)).
        """
        totals = self.values[:, None] + RATIOS
        amplitudes = (rotated**2).T @ (1 / totals) / len(totals) + TINY
        surprise = np.log(RATIOS / RATIO_PRIOR[0]) / RATIO_PRIOR[1]
        costs = len(totals) * np.log(amplitudes) + np.log(totals).sum(axis=0) + surprise**2
        return costs / 2, amplitudes

    def ratios(self, rotated: Matrix) -> tuple[Matrix, Indices, Matrix]:
        """For each column: the posterior on `RATIOS`, the place of its mean, and the amplitudes."""
        costs, amplitudes = self.profile(rotated)
        chances = np.exp(costs.min(axis=1, keepdims=True) - costs)
        chances /= chances.sum(axis=1, keepdims=True)
        return chances, np.rint(chances @ np.arange(len(RATIOS))).astype(np.intp), amplitudes


def tune(logs: Vector, sample: Sample, columns: Matrix, evaluations: int) -> Vector:
    """The most probable hyperparameters near `logs`, for independent columns."""
    from scipy.optimize import Bounds, minimize

    centre, deviations = prior(sample)

    def cost(logs: Vector) -> tuple[float, Vector]:
        value, gradient = likelihood_cost(logs, sample, columns)
        z = (logs - centre) / deviations
        return value + float(z @ z) / 2, gradient + z / deviations

    woken = logs.copy()
    woken[Extra.DRIFT] = PLAIN_DRIFT
    logs = min(logs, woken, key=lambda each: cost(each)[0])
    bounds = Bounds(centre - FARTHEST, centre + FARTHEST)
    options = {"maxfun": evaluations, "maxls": 5, "gtol": 0.05}
    found: Vector = minimize(cost, logs, (), "L-BFGS-B", True, bounds=bounds, options=options).x
    return found if np.isfinite(found).all() else logs


def likelihood_cost(logs: Vector, sample: Sample, columns: Matrix) -> tuple[float, Vector]:
    """−log likelihood with each column at its best amplitude and ratio, and the gradient.

    By K that is ½tr(W·∂K), with W = Σ(C⁻¹ − ααᵀ/a) over the columns, C = K + r·N and α = C⁻¹y
    (Rasmussen and Williams 2006, equation 5.9). By N, each term of W has the factor r.
    """
    spectrum = Spectrum.of(logs, sample)
    kernel, basis = spectrum.kernel, spectrum.basis
    costs, amplitudes = spectrum.profile(rotated := basis.T @ columns)
    best = np.arange(len(costs)), costs.argmin(axis=1)
    ratios = RATIOS[best[1]]
    precisions = 1 / (spectrum.values[:, None] + ratios)
    alphas = basis @ (rotated * precisions / np.sqrt(amplitudes[best]))
    w = (basis * precisions.sum(axis=1)) @ basis.T - alphas @ alphas.T
    of_noise = (basis * (precisions @ ratios)) @ basis.T - (alphas * ratios) @ alphas.T
    plane = kernel.plane(sample.points)
    by_slope = (plane * (w @ plane)).sum(axis=0)
    by_rate = kernel.remainder.with_gradient(sample.points)[1](w)[1] + by_slope
    by_drift = kernel.drift * sample.ages @ of_noise @ sample.ages
    by_pair = kernel.pair * of_noise[sample.pairs[:, None] == sample.pairs].sum()
    # log|N| on the contrasts is −log|QᵀQ|.
    volume = -np.linalg.slogdet(basis.T @ basis)[1] * len(costs) / 2
    return costs[best].sum() + volume, np.append(by_rate, [by_slope.sum(), by_drift, by_pair])
