"""Finding noise that readings share, such as a drift, after a tuning has taken it for shape."""

import math

import numpy as np

from asktell_spsa.model.hyperparameters import Scale
from asktell_spsa.model.regression import Regression, Tuned
from asktell_spsa.problem.values import Matrix

SUSPECT = 1.5  # deviations of the score: about one tuning in ten gets a needless second start
AWAKE = 0.3  # of the readings' spread: the amplitude from which a suspected term starts
QUIETER = 1.0  # in logarithms: the noise starts lower, having held some of that term
OCCAM = 1.0  # in the log posterior: a term's peak is about e times narrower awake than dormant


def with_shared_noise(regression: Regression, tuned: Tuned) -> Tuned:
    """`tuned`, or a more probable tuning from a second start with the suspected terms awake.

    A term near zero has no gradient, and the remainder can follow what it would explain. So the
    cost has a minimum without it, even where the readings show it clearly.
    """
    shapes = tuned.noise.shared_shapes().items()
    if not (suspects := [term for term, shape in shapes if score(shape, tuned) > SUSPECT]):
        return tuned
    start = tuned.logs.copy()
    start[suspects] = np.maximum(start[suspects], math.log(AWAKE))
    start[Scale.NOISE] -= QUIETER
    second = regression.tune(start, tuned.noise)
    return second if tuned.cost - second.cost > OCCAM else tuned


def score(shape: Matrix, tuned: Tuned) -> float:
    """(αᵀCα − tr K⁻¹C)/√(2·tr (K⁻¹C)²), for adding a multiple of C to K, with α = K⁻¹y.

    This is Rao's (1948) score test. Unlike the gradient, it is the same for any amplitude.
    """
    product = tuned.precision @ shape
    variance = 2 * float(np.vdot(product, product.T))
    excess = float(tuned.weights @ shape @ tuned.weights - np.trace(product))
    return excess / math.sqrt(variance) if variance > 0 else 0.0
