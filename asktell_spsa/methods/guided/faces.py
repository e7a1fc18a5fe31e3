"""Preferring a bound to a point just short of it, unless a wall may be there."""

import numpy as np

from asktell_spsa.methods.guided.batch_restoration import project_many
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import GaussianProcess, LossModel
from asktell_spsa.problem.values import Vector

SHORT = 0.15  # in units: the longest move to a bound
TOLERATED = 0.5  # standard errors, by which the bound may look worse
GOOD_SHARE = 1 / 3  # of the readings: one of these must have been on the bound
TOUCHING = 1e-6  # in units


def onto_bounds(surrogate: Surrogate, u: Vector) -> Vector | None:
    """u, with each number on a near bound that has read well and is hardly worse; nearest first.

    None if no number moves. A stationary process bends back toward its mean at the edge of its
    data, so it puts an optimum a little inside. A slope that runs up to the bound is far more
    common than a turn just there. But where a bound has only poor readings there may be a wall,
    and the model compresses such readings too much to tell.
    """
    region, loss, start = surrogate.region, surrogate.loss, u
    lower, upper = region.space.lower, region.space.upper
    ends = np.where(u - lower < upper - u, lower, upper)
    good = loss.sample.points[loss.values <= np.quantile(loss.values, GOOD_SHARE)]
    gaps = np.where((good == ends).any(axis=0), np.abs(ends - u), np.inf)
    gaps[list(region.space.choices)] = np.inf
    for column in np.argsort(gaps, kind="stable")[: (gaps <= SHORT).sum()].tolist():
        box = lower.copy(), upper.copy()
        box[0][column] = box[1][column] = ends[column]
        if u[column] != ends[column]:
            moved = project_many(region, u[None], box, u)[0]
            if (region.values(moved) > 0).any() or loss.is_surely_lower(u, moved, TOLERATED):
                continue
            u = moved
        if u[column] == ends[column]:
            lower, upper = box
    return u if (u != start).any() else None


def is_belied(loss: LossModel, u: Vector) -> bool:
    """Whether u looks good only because poor readings were taken for slips.

    Either the two nearest to it were, though slips seldom come side by side. Or one was that lies
    beyond all the believed readings, as u does, where nothing can deny it.
    """
    if not isinstance(loss, GaussianProcess):
        return False
    points, is_poor = loss.sample.points, loss.outliers & (loss.values > loss.fitted)
    poor, low, high = points[is_poor], points[~is_poor].min(axis=0), points[~is_poor].max(axis=0)
    is_beyond = ((poor < low) & (u < low)) | ((poor > high) & (u > high))
    nearest = np.argsort(np.linalg.norm((points - u) * loss.relevance, axis=1), kind="stable")[:2]
    return bool(is_beyond.any() or is_poor[nearest].all())


def meets_wall(surrogate: Surrogate, start: Vector, u: Vector) -> bool:
    """Whether the move from `start` to u ends on a bound that was read, and never read well."""
    loss, space = surrogate.loss, surrogate.region.space
    is_reached = (np.minimum(u - space.lower, space.upper - u) < TOUCHING) & (u != start)
    is_there = np.abs(loss.sample.points - u)[:, is_reached] < TOUCHING
    is_good = loss.values <= np.quantile(loss.values, GOOD_SHARE)
    return bool((is_there.any(axis=0) & ~is_there[is_good].any(axis=0)).any())
