"""Finding a slip, such as a typing error, after a tuning has taken it for noise or shape."""

import attrs
import numpy as np

from asktell_spsa.model.hyperparameters import FINE, Scale
from asktell_spsa.model.regression import Regression, Tuned
from asktell_spsa.problem.values import Vector

SLIP_WIDTH = 100.0  # as if 3% of readings slipped, evenly over three decades
SUSPECT_Z = 3.0  # a leave-one-out error, in deviations that the slip itself has swollen
LEAST_SHARE = 0.1  # of Σz², which is about n: a smaller error masks nothing
MOST_SLIPS = 2  # in one tuning
QUIETER = 0.5  # in logarithms: the noise and the short scale start lower, having held the slip


def slip_variances(y: Vector) -> Vector:
    """With these, each reading is a slip of any size, and costs log(`SLIP_WIDTH`·|y|)."""
    return np.asarray((SLIP_WIDTH * np.maximum(np.abs(y), 1)) ** 2)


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
        known[worst] = slip_variances(regression.y)[worst]
        second = regression.tune(start, attrs.evolve(tuned.noise, known=known))
        if second.cost > tuned.cost:
            break
        tuned = second
    return tuned
