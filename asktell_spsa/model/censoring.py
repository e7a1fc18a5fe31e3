"""Readings that say only on which side of a threshold the value lies."""

import math

import attrs
import numpy as np

from asktell_spsa.model.linear_algebra import cholesky, inverse, solve
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.regression import Regression
from asktell_spsa.problem.values import Mask, Matrix, Vector

SWEEPS, DAMPING = 25, 0.6
SETTLED = 0.02  # in deviations: the change of any prediction in a sweep
SUREST = 25.0  # deviations: beyond this Φ underflows
FAINTEST = 1e-4  # the share of a prediction's variance that a reading removes


@attrs.frozen(eq=False)
class Censoring:
    """A reading whose side is ±1 says that side·(value + noise − threshold) > 0.

    The others have a side of zero. `variances` are those that were told, and soften a threshold.
    A censored reading must not be on a side that is compressed.
    """

    sides: Vector
    thresholds: Vector
    variances: Vector

    def applied(
        self, regression: Regression, noise: NoiseModel, logs: Vector
    ) -> tuple[Regression, NoiseModel]:
        """With each censored reading replaced by the normal one that would say as much."""
        if not (is_censored := self.sides != 0).any():
            return regression, noise
        y, told = self.thresholds.copy(), np.where(is_censored, 0.0, self.variances)
        regression = attrs.evolve(regression, y=y)
        g, covariance = regression.compressed(logs, attrs.evolve(noise, known=told))
        means, covariance = _given_the_rest(covariance, g, is_censored)
        rises, told[is_censored] = _sites(
            covariance, self.sides[is_censored], g[is_censored] - means, self.variances[is_censored]
        )
        y[is_censored] = means + rises
        regression = attrs.evolve(regression, y=y, told=told, stand_ins=is_censored)
        return regression, attrs.evolve(noise, known=told)


def _given_the_rest(covariance: Matrix, g: Vector, rows: Mask) -> tuple[Vector, Matrix]:
    """The normal distribution of these rows, given the values g of the others."""
    own = covariance[np.ix_(rows, rows)]
    if rows.all():
        return np.zeros(len(g)), own
    crossed = covariance[np.ix_(~rows, rows)]
    weights = solve(cholesky(covariance[np.ix_(~rows, ~rows)]), crossed)
    return g[~rows] @ weights, own - crossed.T @ weights


def _sites(
    covariance: Matrix, sides: Vector, thresholds: Vector, softness: Vector
) -> tuple[Vector, Vector]:
    """Normal readings that stand for the likelihoods Φ(side·(f − threshold)/√softness).

    This is expectation propagation (Rasmussen and Williams 2006, section 3.6), with all sites
    updated at once. Let the others predict m ± s for f, and t² = s² + softness. With
    z = side·(m − threshold)/t and r = φ(z)/Φ(z), a site has the value m + side·t/(z + r) and the
    variance t²/(r·(z + r)) − s².
    """
    from scipy.special import erfcx

    values, variances = thresholds, np.abs(np.diagonal(covariance)) + softness + 1e-12
    last = np.full(len(sides), np.inf)
    for _ in range(SWEEPS):
        precision = inverse(cholesky(covariance + np.diag(variances)))
        total = 1 / np.diagonal(precision)
        means = values - total * (precision @ values)
        own = np.maximum(total - variances, 1e-9 * total)
        t = np.sqrt(own + softness)
        if (np.abs(means - last) < SETTLED * t).all():
            break
        z, last = np.clip(sides * (means - thresholds) / t, -SUREST, SUREST), means
        r = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
        fresh = DAMPING / (t**2 / np.maximum(r * (z + r), FAINTEST) - own)
        kept = (1 - DAMPING) / variances
        variances = 1 / (fresh + kept)
        values = variances * (fresh * (means + sides * t / (z + r)) + kept * values)
    return values, variances
