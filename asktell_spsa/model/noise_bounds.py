"""How loud the noise can be, whatever the likelihood would prefer."""

import math

import numpy as np

from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Matrix, Vector

QUARTILE_MULTIPLE = 1.5  # of the upper quartile, which is 1.6 deviations for noise alone
MANY_INSIDE = 8  # readings


def by_neighbours(y: Vector, offsets: Matrix) -> float:
    """More than the noise can be: a multiple of the usual difference between nearest neighbours.

    Without this bound, one narrow peak on a quiet floor would pass for loud noise everywhere.
    """
    from scipy.spatial.distance import cdist

    distances = cdist(offsets, offsets, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    return QUARTILE_MULTIPLE * float(np.quantile(np.abs(y - y[distances.argmin(axis=1)]), 0.75))


def by_room_inside(sample: Sample, limit: float) -> float:
    """More than the noise can be at a limit that many readings meet: the room that they leave.

    Without this bound, a cliff just beyond the limit would pass for loud noise everywhere.
    """
    rooms = sample.poor_side * limit - sample.poor_side * sample.values
    return float(rooms.max()) if (rooms > 0).sum() >= MANY_INSIDE else math.inf
