"""How large the noise and the drift can be, whatever the likelihood would prefer."""

import math

import numpy as np

from asktell_spsa.model.sample import SAME_PLACE, Sample
from asktell_spsa.problem.values import Matrix, Vector

QUARTILE_MULTIPLE = 1.5  # of the upper quartile, which is 1.6 deviations for noise alone
MANY_INSIDE = 8  # readings
FEWEST_TIED = 3  # settings
FEWEST_FOR_OFFSET = 4  # new readings, if none is a control


def by_neighbours(y: Vector, offsets: Matrix) -> float:
    """More than the noise can be: a multiple of the usual difference between nearest neighbours.

    Without this bound, one narrow peak on a quiet floor would pass for loud noise everywhere.
    """
    from scipy.spatial.distance import cdist

    distances = cdist(offsets, offsets, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    return QUARTILE_MULTIPLE * float(np.quantile(np.abs(y - y[distances.argmin(axis=1)]), 0.75))


def least_by_ties(sample: Sample, y: Vector) -> float:
    """δ/√12: the error of rounding to the finest step δ (Sheppard 1898), if a loss is that coarse.

    It is if most readings tie, and several settings share the best. Without this bound, a run of
    passes would pass for no noise at all, and the fails among them for outliers.
    """
    levels, best = np.unique(y), sample.points[y == y.min()]
    is_coarse = 1 < len(levels) <= len(y) / 2 and len(np.unique(best, axis=0)) >= FEWEST_TIED
    return float(np.diff(levels).min()) / math.sqrt(12) if is_coarse else 0.0


def by_room_inside(sample: Sample, limit: float) -> float:
    """More than the noise can be at a limit that many readings meet: the room that they leave.

    Without this bound, a cliff just beyond the limit would pass for loud noise everywhere.
    """
    rooms = sample.poor_side * limit - sample.poor_side * sample.values
    return float(rooms.max()) if (rooms > 0).sum() >= MANY_INSIDE else math.inf


def drift_by_controls(sample: Sample, y: Vector, noise: float) -> float:
    """The least (|d| + noise)/t, if a control differs by d from its row after a share t of the run.

    A control is a new reading at the place of an added one, and in its ambient conditions, or their
    effect could cancel an offset. Without this bound, a peak that the search has climbed could pass
    for an offset of all the added rows. Without a control, so could the surprise of a first pair.
    """
    from scipy.spatial.distance import cdist

    if not sample.has_added_and_new:
        return math.inf
    is_new = sample.pairs >= 0
    distances = cdist(sample.points[is_new], sample.points[~is_new])
    is_control = distances.min(axis=1) < SAME_PLACE * math.sqrt(sample.points.shape[1])
    if not is_control.any():
        return math.inf if is_new.sum() >= FEWEST_FOR_OFFSET else 0.0
    differences = np.abs(y[is_new] - y[~is_new][distances.argmin(axis=1)])
    shares = np.maximum(1 - sample.ages[is_new], 1e-9)
    return float(((differences + noise) / shares)[is_control].min())
