"""A further error at poor settings, which a search seldom reads.

A quadratic can fit the few readings there, and then be far too sure between them. So the loss may
stray from the model by ripples whose size is a share ρ of its rise above the best setting's value.
"""

import numpy as np

from asktell_spsa.model.models import LossModel
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.small_scale import RIPPLE_WIDTH
from asktell_spsa.problem.values import Matrix, Vector

SHARE_PRIOR = (0.05, 0.5)  # ρ's median, as measured on steep bowls, and its logarithm's deviation
PRIOR_GRID = np.linspace(-8, 3, 45)  # in those deviations


def ripple_errors(loss: LossModel, best: Vector, points: Matrix) -> Vector:
    """ρ·rise·√(1 − c²) in real units, where c is the ripples' correlation with the nearest reading.

    It is zero for a local model, and for targets and formulas.
    """
    from scipy.spatial.distance import cdist

    if not isinstance(loss, GaussianProcess) or not loss.sample.wide:
        return np.zeros(len(points))
    frame, rates = loss.frame, loss.kernel.rates
    values = frame.rise(means := loss.posterior(np.vstack([best, points])).means)
    read_rises = np.maximum(frame.rise(loss.fitted) - values[0], 0)
    read_rises *= frame.noise_slopes(loss.fitted)
    share = _share(*(each[~loss.outliers] for each in (loss.errors, loss.precisions, read_rises)))
    distances = cdist(frame.offsets(points) * rates, loss.embedded.offsets * rates).min(axis=1)
    unread = np.sqrt(-np.expm1(-2 * distances / RIPPLE_WIDTH))
    rises = np.maximum(values[1:] - values[0], 0)
    return np.asarray(share * rises * unread * frame.noise_unit(means[1:]))


def _share(errors: Vector, precisions: Vector, rises: Vector) -> float:
    """The root mean square of ρ, given leave-one-out errors that are N(0, 1/precision + ρ²·rise²).

    Their product (Rasmussen and Williams 2006, equation 5.11) weighs a log-normal prior.
    """
    from scipy.special import softmax

    shares = SHARE_PRIOR[0] * np.exp(SHARE_PRIOR[1] * PRIOR_GRID)
    variances = 1 / precisions + np.outer(shares, rises) ** 2
    costs = PRIOR_GRID**2 + (np.log(variances) + errors**2 / variances).sum(axis=1)
    return float(np.sqrt(softmax(-costs / 2) @ shares**2))
