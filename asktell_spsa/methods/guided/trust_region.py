"""Moving the iterate to the model's constrained minimum, within a trust region."""

import numpy as np

from asktell_spsa.methods.guided.model_restoration import Box, return_inside
from asktell_spsa.methods.guided.surrogate import FAILURE_ROW, Surrogate
from asktell_spsa.methods.restoration import FARTHEST, Path, restore
from asktell_spsa.methods.subproblem import minimize_within
from asktell_spsa.problem.values import Vector

TRUST = 2.0  # in radii
TIMID = 0.35  # the share of that which is left as leave-one-out errors ...
POORLY_EXPLAINED = (0.4, 1.0)  # ... rise through these shares of the readings' spread
APPROACH = 0.85  # the share of the distance to a bound that one step or probe may cover
LANDING = 0.01  # the distance from which the iterate may step onto a bound
LEAST_CURVATURE = 0.1  # of the scaled loss, over the spread of the readings


def trust_box(surrogate: Surrogate, u: Vector, radius: float) -> Box:
    space = surrogate.known.space
    reach = TRUST * np.maximum(radius, space.cells(u))
    # A bound is approached in stages, so that a wall beside it is seen before it is hit.
    landing = np.maximum(np.inf if surrogate.is_wary else LANDING, space.cells(u))
    down, up = (
        np.where(room <= landing, np.inf, APPROACH * room)
        for room in (u - space.lower, space.upper - u)
    )
    lower = np.maximum(np.maximum(space.lower, u - down), -FARTHEST)
    upper = np.minimum(np.minimum(space.upper, u + up), FARTHEST)
    return np.minimum(np.maximum(u - reach, lower), u), np.maximum(np.minimum(u + reach, upper), u)


def trust_region_step(surrogate: Surrogate, u: Vector, radius: float) -> Path:
    """The next iterate, and the restoration on the way. u must meet the known constraints."""
    if not surrogate.is_free.any():
        return u, []
    # A model that predicts no better than the mean would send the iterate on a random walk.
    radius *= float(np.interp(surrogate.loss.unexplained, POORLY_EXPLAINED, (1, TIMID)))
    box = trust_box(surrogate, u, radius)
    u, steps, inside = return_inside(surrogate, u, box)
    if inside:
        if (u < box[0]).any() or (u > box[1]).any():
            box = trust_box(surrogate, u, radius)
        u, last_steps = lowest_point(surrogate, u, box)
        steps += last_steps
    return u, [step for step in steps if step.row != FAILURE_ROW]


def lowest_point(surrogate: Surrogate, u: Vector, box: Box) -> Path:
    """The model's minimum in the box, from the feasible point u."""
    loss, region = surrogate.loss, surrogate.region
    here, slope = surrogate.bound_and_gradient(u)
    # SLSQP's first step is the gradient, so this scale makes it about as long as the box.
    size, least = float(np.linalg.norm(box[1] - box[0])), LEAST_CURVATURE / loss.frame.spread**2
    scale = float(np.linalg.norm(slope)) / size + least if size else 1.0

    def objective(v: Vector) -> tuple[float, Vector]:
        mean, gradient = surrogate.bound_and_gradient(v)
        return (mean - here) / scale, gradient / scale

    found, steps = restore(region, minimize_within(region, objective, u, box, 1e-7), u)
    return (found, steps) if surrogate.bound_and_gradient(found)[0] < here else (u, [])
