"""Whether a point is worth asking for at all, whatever it would teach."""

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.pairing import stops_to
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector

RISKED_FAILURE = 0.15  # the most, for a point to be explored or to be the answer
RISKED_DEPTH = 0.3  # of the spread of a limit's readings: a crossing so deep halves a point's worth
DEEPEST = 6.0  # times that: deeper ones cost no more, or no chance would be left to rank them by


def prospects(context: Context, models: Models, points: Matrix, backoff: float) -> Vector:
    """The chance that a reading works and meets the limits, for each request that it takes.

    It is zero within `backoff` standard errors of a limit, and where failure is likely. Each limit
    halves it (d/RISKED_DEPTH)² times, for the expected depth d of a crossing. Of two even chances,
    one near a known limit then beats one far away, however little there is to gain nearby.
    """
    successes = models.chance_of_success(points)
    chances = successes * (successes > 1 - RISKED_FAILURE)
    for side in models.clearances(points):
        halvings = np.minimum(side.depths() / RISKED_DEPTH, DEEPEST) ** 2
        chances *= (side.margins >= backoff) * ndtr(side.margins) * 0.5**halvings
    return np.asarray(chances / np.sqrt(stops_to(context, points)))
