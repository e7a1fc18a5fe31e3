"""Bringing the iterate back within the modelled limits, and out of a region that fails."""

import numpy as np

from asktell_spsa.methods.base import RestoreStep
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.restoration import polyak, restore
from asktell_spsa.methods.subproblem import minimize_within
from asktell_spsa.problem.values import Mask, Matrix, Vector, norm

MARGIN = 3e-3  # of the trust region: how far inside a modelled rule restoration aims
REFUGE_TRIALS = 200  # the nearest readings, as places to go back to
BRACKETS, BISECTIONS = 8, 10

Box = tuple[Vector, Vector]


def return_inside(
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
    elif not inside:
        nearest = _likeliest_between(surrogate, nearest)
        inside = bool((surrogate.region.values(nearest) <= 0).all())
    before = surrogate.region.values(u)
    row = int(np.argmax(before > 0))
    step = RestoreStep(surrogate.region.rows[row], float(before[row]), u, nearest, 0.0)
    return nearest, [step], inside


def _nearest_inside(surrogate: Surrogate, u: Vector) -> Vector | None:
    """The nearest measured point that is inside the modelled region."""
    points = _nearest_readings(surrogate, u)
    return next((each for each in points[(surrogate.values(points) < 0).all(axis=1)]), None)


def _likeliest_between(surrogate: Surrogate, u: Vector) -> Vector:
    """u, or a likelier point on the way to a reading that meets the limits which u breaks.

    Between a reading below a window and one above it lies the window, though no slope at u may
    lead there. It is found by bisection.
    """
    is_broken = surrogate.excesses(u[None])[0] > 0

    def mends(points: Matrix) -> Mask:
        return np.asarray((surrogate.excesses(points)[:, is_broken] <= 0).all(axis=1))

    far = _nearest_readings(surrogate, u)
    if not is_broken.any() or not len(far := far[mends(far)][:BRACKETS]):
        return u
    near = np.tile(u, (len(far), 1))
    for _ in range(BISECTIONS):
        is_past = mends(middle := (near + far) / 2)[:, None]
        near, far = np.where(is_past, near, middle), np.where(is_past, middle, far)
    known, models = surrogate.known, surrogate.models
    points = np.vstack([u, *(each for each in far if (known.values(each) <= 0).all())])
    return np.asarray(points[np.argmax(models.log_chances(points))])


def _nearest_readings(surrogate: Surrogate, u: Vector) -> Matrix:
    points = surrogate.loss.sample.points
    points = points[np.argsort(((points - u) ** 2).sum(axis=1), kind="stable")[:REFUGE_TRIALS]]
    return np.array([surrogate.known.clip(point) for point in points])
