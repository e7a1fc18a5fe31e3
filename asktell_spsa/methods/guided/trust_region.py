"""Moving the iterate to the model's constrained minimum, within a trust region."""

import numpy as np

from asktell_spsa.methods.base import RestoreStep
from asktell_spsa.methods.guided import constants
from asktell_spsa.methods.guided.modelled_region import FAILURE_ROW, ModelledRegion
from asktell_spsa.methods.restoration import FARTHEST, Path, polyak, restore
from asktell_spsa.methods.subproblem import minimize_within
from asktell_spsa.model import GaussianProcess
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector, norm

MARGIN = 3e-3  # of the trust region: how far inside a modelled rule restoration aims
LEAP_TRIALS, REFUGE_TRIALS = 4, 200
LEAST_CURVATURE = 0.1  # of the scaled loss, over the spread of the readings

Box = tuple[Vector, Vector]


def trust_box(region: Region, u: Vector, radius: float) -> Box:
    space = region.space
    reach = constants.TRUST * np.maximum(radius, space.cells(u))
    # A bound is approached in stages, so that a wall beside it is seen before it is hit.
    landing = np.maximum(constants.LANDING, space.cells(u))
    down, up = (
        np.where(room <= landing, np.inf, constants.APPROACH * room)
        for room in (u - space.lower, space.upper - u)
    )
    lower = np.maximum(np.maximum(space.lower, u - down), -FARTHEST)
    upper = np.minimum(np.minimum(space.upper, u + up), FARTHEST)
    return np.minimum(np.maximum(u - reach, lower), u), np.maximum(np.minimum(u + reach, upper), u)


def trust_region_step(
    loss: GaussianProcess, modelled: ModelledRegion, u: Vector, radius: float
) -> Path:
    """The next iterate, and the restoration on the way. u must meet the known constraints."""
    u = _leap(loss, modelled, u)
    # A model that predicts no better than the mean would send the iterate on a random walk.
    radius *= float(np.interp(loss.unexplained, constants.POORLY_EXPLAINED, (1, constants.TIMID)))
    box = trust_box(modelled.known, u, radius)
    u, steps, inside = _return_inside(loss, modelled, u, box)
    if inside:
        if (u < box[0]).any() or (u > box[1]).any():
            box = trust_box(modelled.known, u, radius)
        u, last_steps = lowest_point(loss, modelled.region, u, box)
        steps += last_steps
    return u, [step for step in steps if step.row != FAILURE_ROW]


def lowest_point(loss: GaussianProcess, region: Region, u: Vector, box: Box) -> Path:
    """The model's minimum in the box, from the feasible point u."""
    here, slope = loss.mean_and_gradient(u)
    # SLSQP's first step is the gradient, so this scale makes it about as long as the box.
    size = float(np.linalg.norm(box[1] - box[0]))
    scale = (
        (float(np.linalg.norm(slope)) / size + LEAST_CURVATURE / loss.frame.spread**2)
        if size
        else 1.0
    )

    def objective(v: Vector) -> tuple[float, Vector]:
        mean, gradient = loss.mean_and_gradient(v)
        return (mean - here) / scale, gradient / scale

    found, steps = restore(region, minimize_within(region, objective, u, box, 1e-7), u)
    return (found, steps) if loss.mean_and_gradient(found)[0] < here else (u, [])


def _leap(loss: GaussianProcess, modelled: ModelledRegion, u: Vector) -> Vector:
    """Go straight to a measured point that is surely better, as earlier data may hold."""
    lowest = loss.sample.points[np.argsort(loss.noise.levels, kind="stable")[:LEAP_TRIALS]]
    lowest = np.array([modelled.known.clip(point) for point in lowest])
    lowest = lowest[(modelled.values(lowest) <= 0).all(axis=1)]
    posterior = loss.posterior(np.vstack([u, lowest]))
    best = int(np.argmin(posterior.means + 2 * np.sqrt(posterior.variances_from_first())))
    return lowest[best - 1] if best else u


def _nearest_inside(loss: GaussianProcess, modelled: ModelledRegion, u: Vector) -> Vector | None:
    """The nearest measured point that is inside the modelled region."""
    points = loss.sample.points
    points = points[np.argsort(((points - u) ** 2).sum(axis=1), kind="stable")[:REFUGE_TRIALS]]
    points = np.array([modelled.known.clip(point) for point in points])
    return next((each for each in points[(modelled.values(points) < 0).all(axis=1)]), None)


def _return_inside(
    loss: GaussianProcess, modelled: ModelledRegion, u: Vector, box: Box
) -> tuple[Vector, list[RestoreStep], bool]:
    """Restore u on the models' gradients, as far as possible; and whether that sufficed."""
    if not modelled.rules:
        return u, [], True
    path = polyak(modelled.region, u)
    if path and (box[0] <= path[0]).all() and (path[0] <= box[1]).all():
        return *path, True

    size = norm(box[1] - box[0])
    # An output that has never varied has no slope, and would seem infinitely far away.
    scales = [max(rule.typical_slope, rule.excess(u)[0] / (10 * size)) for rule in modelled.rules]

    def violation(v: Vector) -> tuple[float, Vector]:
        total, gradient = 0.0, np.zeros(len(v))
        for rule, scale in zip(modelled.rules, scales, strict=True):
            excess, slope = rule.excess(v)
            distance = max(excess / scale + MARGIN * size, 0.0)
            total += distance**2 / 2
            gradient += distance * slope / scale
        return total, gradient

    nearest, _ = restore(
        modelled.known, minimize_within(modelled.known, violation, u, box, 1e-8), u
    )
    inside = bool((modelled.region.values(nearest) <= 0).all())
    if not inside and (refuge := _nearest_inside(loss, modelled, u)) is not None:
        nearest, inside = refuge, True
    before = modelled.region.values(u)
    row = int(np.argmax(before > 0))
    step = RestoreStep(modelled.region.rows[row], float(before[row]), u, nearest, 0.0)
    return nearest, [step], inside
