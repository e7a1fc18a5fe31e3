"""Whether a point is worth asking for at all, whatever it would teach."""

import numpy as np
from scipy.special import ndtr

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.belief import expected_improvement
from asktell_spsa.methods.guided.pairing import stops_to
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector

RISKED_FAILURE = 0.15  # the most, for a point to be explored
RISKED_DEPTH = 0.3  # in scaled units: about a third of the room that was read inside a limit


def prospects(context: Context, models: Models, points: Matrix, backoff: float) -> Vector:
    """The chance that a reading works and meets the limits, for each request that it takes.

    It is zero within `backoff` standard errors of a limit, and where failure is likely. Each limit
    divides it by 1 + (d/RISKED_DEPTH)², for the expected depth d = E max(excess, 0). Of two even
    chances, one near a known limit then beats one far away, which may cross it by any amount.
    """
    rooms, errors = models.rooms(points)
    margins, successes = rooms / errors, models.chance_of_success(points)
    prices = 1 + (expected_improvement(-rooms, errors) / RISKED_DEPTH) ** 2
    is_safe = (margins >= backoff).all(axis=1) & (successes > 1 - RISKED_FAILURE)
    chances = is_safe * successes * (ndtr(margins) / prices).prod(axis=1)
    return np.asarray(chances / np.sqrt(stops_to(context, points)))
