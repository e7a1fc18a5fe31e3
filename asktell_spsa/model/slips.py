"""Telling slips, such as typing errors, from noise or shape, after a tuning has mixed them up."""

import attrs
import numpy as np

from asktell_spsa.model.hyperparameters import FINE, Scale
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.regression import Regression, Tuned
from asktell_spsa.model.shared_noise import with_shared_noise
from asktell_spsa.problem.values import Vector

SLIP_WIDTH = 100.0  # as if 3% of readings slipped, evenly over three decades
SUSPECT_Z = 3.0  # a leave-one-out error, in deviations that the slip itself has swollen
LEAST_SHARE = 0.1  # of Σz², which is about n: a smaller error masks nothing
MOST_SLIPS = 2  # in one tuning
FEWEST_SWAMPED = 2  # outliers: a lone one is settled by reading it again
QUIETER = 0.5  # in logarithms: the noise and the short scale start lower, having held the slip


def _slip_variances(y: Vector) -> Vector:
    """With these, each reading is a slip of any size, and costs log(`SLIP_WIDTH`·|y|)."""
    return np.asarray((SLIP_WIDTH * np.maximum(np.abs(y), 1)) ** 2)


def cost_with_slips(regression: Regression, logs: Vector, noise: NoiseModel) -> float:
    """The cost, with each outlier y as a slip of any size.

    As noise it would add a multiple of |y|, and compression would win just by making it smaller.
    """
    known = np.where(noise.known > regression.told, _slip_variances(regression.y), noise.known)
    return regression.evaluate(logs, attrs.evolve(noise, known=known)).cost


def with_all_believed(regression: Regression, tuned: Tuned) -> Tuned:
    """`tuned`, or a more probable tuning from a fresh start, in which no reading is an outlier.

    Scales that are too smooth make outliers of sound readings, and without those they grow smoother
    still. This is known as swamping (Barnett and Lewis 1994). An offset of earlier data does the
    same to the first new readings.
    """
    if (tuned.noise.known > regression.told).sum() < FEWEST_SWAMPED:
        return tuned
    start = regression.prior.centre.copy()
    start[Scale.NOISE] = tuned.logs[Scale.NOISE]
    second = regression.tune(start, attrs.evolve(tuned.noise, known=regression.told))
    second = with_shared_noise(regression, second)
    return second if second.cost < cost_with_slips(regression, tuned.logs, tuned.noise) else tuned


def without_slips(regression: Regression, tuned: Tuned) -> Tuned:
    """`tuned`, or a more probable tuning in which the readings that fit worst are slips.

    Among few readings, one slip raises the fitted noise until it no longer stands out. This is
    known as masking (Barnett and Lewis 1994).
    """
    for _ in range(MOST_SLIPS):
        z = np.abs(tuned.weights) / np.sqrt(np.diagonal(tuned.precision))
        z[(tuned.noise.known > regression.told) | (regression.repeats > 1)] = 0
        if z[worst := np.argmax(z)] < max(SUSPECT_Z, (LEAST_SHARE * len(z)) ** 0.5):
            break
        start, known = tuned.logs.copy(), tuned.noise.known.copy()
        start[[Scale.NOISE, FINE]] -= QUIETER
        known[worst] = _slip_variances(regression.y)[worst]
        second = regression.tune(start, attrs.evolve(tuned.noise, known=known))
        if second.cost > tuned.cost:
            break
        tuned = second
    return tuned
