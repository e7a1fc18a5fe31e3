"""Lone peaks: preferring a measured tip to a setting beside it, and naming an unconfirmed one."""

import numpy as np

from asktell_spsa.methods.guided.domain import distances
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import SAME_PLACE, GaussianProcess, RuleModel
from asktell_spsa.problem.values import Vector

LEAD = 3.0  # deviations of one reading, by which the peak stands out from all other places


def lone_tip(surrogate: Surrogate, x: Vector) -> Vector | None:
    """The best setting that was read at the place of x, if no other place is nearly as good.

    Only distant readings shape such a peak. A smooth model rounds it off and leans it toward them,
    so its minimum may be far down the side of a sharp one. That step away from the reading is kept
    only if it promises more than one reading's noise, and half its own error. The setting must be
    the start or that of an added row, which may have been tuned to the tip. A probe lands there
    only by luck. A hit that was read again counts however far x is from it.

    It is not for targets, whose fit is far more precise than one reading's miss.
    """
    loss, region, space = surrogate.loss, surrogate.region, surrogate.region.space
    if not isinstance(loss, GaussianProcess | RuleModel):
        return None
    u, points, noise = space.to_point(x), loss.sample.points, loss.best_noise
    is_inside = ((space.lower <= points) & (points <= space.upper)).all(axis=1)
    lowest = int(np.argmin(np.where(is_inside, loss.values, np.inf)))
    place = points[lowest] if loss.confirmed_extremes[lowest] else u
    is_here = distances(points, place, surrogate.is_free, list(space.choices)) < SAME_PLACE
    if is_here.all() or not (is_here & is_inside).any():
        return None
    best = int(np.argmin(np.where(is_here & is_inside, loss.values, np.inf)))
    level, is_same = loss.fitted[best], (points == points[best]).all(axis=1)
    is_probe = (loss.sample.pairs[is_same] >= 0).all()
    if is_probe and points[best].any():  # points are measured from the start
        return None
    if loss.sample.repeats[is_same].sum() > 1:  # repeats outweigh a model that rounds them off
        level = min(level, np.median(loss.values[is_same]))
    # On a stabiliser's scale a sharp tip passes for noise, so only the background's counts.
    least_noise = noise * loss.frame.value_scale / loss.frame.noise_unit(level)
    is_lone = loss.fitted[~is_here].min() - level > LEAD * least_noise
    gain, error = loss.fall(points[best], u)  # as it would be claimed
    is_gain_slight = level - loss.posterior(u[None]).means[0] < noise or gain < error / 2
    tip = space.grid.round(space.to_setting(points[best]))
    return tip if is_lone and is_gain_slight and region.contains(tip) else None


def unconfirmed_peaks(surrogate: Surrogate, u: Vector) -> tuple[str, ...]:
    """A warning, if the best reading was disbelieved, and nothing else was read at its place."""
    loss, known = surrogate.loss, surrogate.known
    if not isinstance(loss, GaussianProcess | RuleModel):
        return ()
    points, ids, choices = loss.sample.points, loss.sample.ids, list(known.space.choices)
    bar = loss.posterior(u[None]).means[0] - LEAD * loss.best_noise
    suspects = np.flatnonzero(np.isin(ids, loss.gross_outliers()) & (loss.values < bar))
    for place in suspects[np.argsort(loss.values[suspects], kind="stable")].tolist():
        is_there = distances(points, points[place], surrogate.is_free, choices) < SAME_PLACE
        x = known.space.grid.round(known.space.to_setting(points[place]))
        if loss.sample.repeats[is_there].sum() == 1 and known.admits(x):
            return (
                f"Reading {ids[place]} is far better than the answer, but no other bears it out. "
                "It may be a mistake or a narrow peak. Read its setting again, and add that.",
            )
    return ()
