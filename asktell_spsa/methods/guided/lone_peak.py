"""Preferring the measured tip of a lone peak to a setting just beside it."""

import numpy as np

from asktell_spsa.methods.guided.domain import SAME_PLACE, distances
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import GaussianProcess
from asktell_spsa.problem.values import Vector

LEAD = 3.0  # deviations of one reading, by which the peak stands out from all other places


def lone_tip(surrogate: Surrogate, x: Vector) -> Vector | None:
    """The best setting that was read at the place of x, if no other place is nearly as good.

    Only distant readings shape such a peak. A smooth model rounds it off and leans it toward them,
    so its minimum may be far down the side of a sharp one. That step away from the reading is kept
    only if it promises more than one reading's noise. The reading must be the start or an earlier
    row, which may have been tuned to the tip. A probe lands there only by luck.
    """
    loss, region, space = surrogate.loss, surrogate.region, surrogate.region.space
    if not isinstance(loss, GaussianProcess):
        return None
    u, points, noise = space.to_point(x), loss.sample.points, loss.best_noise
    is_here = distances(points, u, surrogate.is_free, list(space.choices)) < SAME_PLACE
    is_inside = ((space.lower <= points) & (points <= space.upper)).all(axis=1)
    if is_here.all() or not (is_here & is_inside).any():
        return None
    best = int(np.argmin(np.where(is_here & is_inside, loss.values, np.inf)))
    if loss.sample.pairs[best] >= 0 and points[best].any():  # points are measured from the start
        return None
    is_lone = loss.fitted[~is_here].min() - loss.fitted[best] > LEAD * noise
    is_gain_slight = loss.fitted[best] - loss.posterior(u[None]).means[0] < noise
    tip = space.grid.round(space.to_setting(points[best]))
    return tip if is_lone and is_gain_slight and region.contains(tip) else None
