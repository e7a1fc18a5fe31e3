"""Where to leave a parameter whose best value the readings do not show."""

import numpy as np

from asktell_spsa.methods.guided.scope import searched_throughout
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.problem.values import Vector

PLACES, DRAWS = 21, 300  # along a parameter's range; of the loss at them
UNPLACED = 0.25  # the deviation of a best value, over the range: a uniform guess has 0.29
VETO = 1.5  # standard errors, by which a hedge may not look worse


def hedged(surrogate: Surrogate, u: Vector, rng: np.random.Generator) -> Vector:
    """u, with each number whose best value could be anywhere at the mean of that best value.

    The mean of argmin f over draws f is the Bayes estimate for a squared error. The minimum of
    the mean f would follow a chance slope to a bound, which is the worst place if f curves at all.
    """
    if not np.ptp(surrogate.loss.values):  # readings that are all alike give no cause to move
        return u
    space, plane, start = surrogate.known.space, surrogate.known.plane, u
    is_open = searched_throughout(surrogate.models.problem) & surrogate.is_free
    is_open[list(space.choices)] = False
    if plane is not None:
        is_open &= ~plane.normals.any(axis=0)
    for column in np.flatnonzero(is_open).tolist():
        line = np.tile(u, (PLACES, 1))
        line[:, column] = np.linspace(space.lower[column], space.upper[column], PLACES)
        best = line[surrogate.loss.draws(line, DRAWS, rng).argmin(axis=1), column]
        if best.std() > UNPLACED * (space.upper - space.lower)[column]:
            moved = np.where(np.arange(len(u)) == column, best.mean(), u)
            u = u if surrogate.doubts(start, moved, VETO) else moved
    return u
