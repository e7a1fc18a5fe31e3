"""Moving the iterate to the model's constrained minimum, within a trust region."""

import numpy as np

from asktell_spsa.methods.base import RestoreStep
from asktell_spsa.methods.guided.surrogate import FAILURE_ROW, Surrogate
from asktell_spsa.methods.restoration import FARTHEST, Path, polyak, restore
from asktell_spsa.methods.subproblem import minimize_within
from asktell_spsa.problem.values import Vector, norm

TRUST = 2.0  # in radii
TIMID = 0.35  # the share of that which is left as leave-one-out errors ...
POORLY_EXPLAINED = (0.4, 1.0)  # ... rise through these shares of the readings' spread
APPROACH = 0.85  # the share of the distance to a bound that one step or probe may cover
LANDING = 0.01  # the distance from which the iterate may step onto a bound
MARGIN = 3e-3  # of the trust region: how far inside a modelled rule restoration aims
REFUGE_TRIALS = 200
LEAST_CURVATURE = 0.1  # of the scaled loss, over the spread of the readings

Box = tuple[Vector, Vector]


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
    u, steps, inside = _return_inside(surrogate, u, box)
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


def _nearest_inside(surrogate: Surrogate, u: Vector) -> Vector | None:
    """The nearest measured point that is inside the modelled region."""
    points = surrogate.loss.sample.points
    points = points[np.argsort(((points - u) ** 2).sum(axis=1), kind="stable")[:REFUGE_TRIALS]]
    points = np.array([surrogate.known.clip(point) for point in points])
    return next((each for each in points[(surrogate.values(points) < 0).all(axis=1)]), None)


def _return_inside(
    surrogate: Surrogate, u: Vector, box: Box
) -> tuple[Vector, list[RestoreStep], bool]:
    """Restore u on the models' gradients, as far as possible; and whether that sufficed."""
    if not surrogate.rules:
        return u, [], True
    path = polyak(surrogate.region, u)
    if path and (box[0] <= path[0]).all() and (path[0] <= box[1]).all():
        return *path, True

    size, known = norm(box[1] - box[0]), surrogate.known
    # An output that has never varied has no slope, and would seem infinitely far away.
    scales = [max(rule.typical_slope, rule.excess(u)[0] / (10 * size)) for rule in surrogate.rules]

    def violation(v: Vector) -> tuple[float, Vector]:
        total, gradient = 0.0, np.zeros(len(v))
        for rule, scale in zip(surrogate.rules, scales, strict=True):
            excess, slope = rule.excess(v)
            distance = max(excess / scale + MARGIN * size, 0.0)
            total += distance**2 / 2
            gradient += distance * slope / scale
        return total, gradient

    nearest = restore(known, minimize_within(known, violation, u, box, 1e-8), u)[0]
    inside = bool((surrogate.region.values(nearest) <= 0).all())
    if not inside and (refuge := _nearest_inside(surrogate, u)) is not None:
        nearest, inside = refuge, True
    before = surrogate.region.values(u)
    row = int(np.argmax(before > 0))
    step = RestoreStep(surrogate.region.rows[row], float(before[row]), u, nearest, 0.0)
    return nearest, [step], inside
