"""Whether a point is worth asking for at all, whatever it would teach."""

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.pairing import stops_to
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector

RISKED_FAILURE = 0.15  # the most, for a point to be explored
RISKED_DEPTH = 0.3  # of the spread of a limit's readings: a crossing so deep halves a point's worth


def prospects(context: Context, models: Models, points: Matrix, backoff: float) -> Vector:
    """The chance that a reading works and meets the limits, for each request that it takes.

    It is zero within `backoff` standard errors of a limit, and where failure is likely. Each limit
    divides it by 1 + (d/RISKED_DEPTH)², for the expected depth d = E max(excess, 0). Of two even
    chances, one near a known limit then beats one far away, which may cross it by any amount.
    """
    successes = models.chance_of_success(points)
    chances = successes * (successes > 1 - RISKED_FAILURE)
    for side in models.clearances(points):
        price = 1 + (side.depths() / RISKED_DEPTH) ** 2
        chances *= (side.margins >= backoff) * ndtr(side.margins) / price
    return np.asarray(chances / np.sqrt(stops_to(context, points)))
