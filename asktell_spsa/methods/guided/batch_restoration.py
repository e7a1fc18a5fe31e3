"""Restoring many candidate probes at once, cheaply and roughly."""

import numpy as np

from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Mask, Matrix, Vector

PULLS, RELUCTANCE = 4, 0.3
PROJECTIONS, ON_PLANE = 12, 1e-3
MARGIN = 0.01  # of a point's distance from the iterate


def restore_many(surrogate: Surrogate, u: Vector, points: Matrix) -> tuple[Matrix, Mask]:
    """Restore many points roughly, at one evaluation a step; and which of them arrived.

    Each constraint's gradient is guessed from its value, as if it curved alike in all directions.
    """
    region, space = surrogate.region, surrogate.region.space
    box = space.lower, space.upper
    points = project_many(region, points, box, u)
    arrived = np.ones(len(points), bool)
    if not region.names:
        return points, arrived
    at_u = region.values(u)
    jacobian = np.nan_to_num(region.jacobian(u), posinf=0.0, neginf=0.0)
    outside, held = np.arange(len(points)), np.zeros((len(points), len(at_u)), bool)
    for pull in range(PULLS + 1):
        values = surrogate.values(points[outside])
        violating = ~(values <= 0).all(axis=1)
        outside, values = outside[violating], values[violating]
        if pull == PULLS or not len(outside):
            break
        held[outside] |= values > 0  # pulling on these together avoids a zigzag between them
        rows = np.argsort(~held[outside], axis=1, kind="stable")[:, : held.sum(axis=1).max()]
        offsets = points[outside] - u
        lengths2 = np.maximum((offsets**2).sum(axis=1, keepdims=True), 1e-300)
        bends = np.take_along_axis(2 * (values - at_u - offsets @ jacobian.T) / lengths2, rows, 1)
        gradients = region.along(jacobian[rows] + bends[..., None] * offsets[:, None])
        pinned = (points[outside] <= space.lower) | (points[outside] >= space.upper)
        gradients *= np.take_along_axis(held[outside], rows, 1)[..., None]
        margin = MARGIN * 2**pull * np.sqrt(lengths2)
        shifts = _least_shifts(gradients, np.take_along_axis(values, rows, 1), margin, pinned)
        sound = (shifts**2).sum(axis=1, keepdims=True) <= lengths2
        points[outside] = project_many(
            region, points[outside] - np.where(sound, shifts, offsets / 2), box, u
        )
    arrived[outside] = False
    return points, arrived


def _least_shifts(gradients: Matrix, values: Matrix, margin: Matrix, pinned: Mask) -> Matrix:
    """For each point, the shortest shift that takes its linearised constraints `margin` inside.

    That is Nᵀ(NNᵀ)⁻¹d, for unit normals N and distances d.
    `gradients` is (points, constraints, p). Parameters at a bound move reluctantly.
    """
    ease = np.where(pinned, RELUCTANCE, 1.0)
    gradients = np.nan_to_num(gradients * ease[:, None], posinf=0.0, neginf=0.0)
    slopes = np.hypot.reduce(gradients, axis=2)
    used = slopes > 0
    slopes[~used] = 1
    normals = gradients / slopes[..., None]
    distances = used * np.maximum(values / slopes + margin, 0)
    overlaps = normals @ normals.swapaxes(1, 2) + 1e-3 * np.eye(values.shape[1])
    pushes = np.linalg.solve(overlaps, distances[..., None])
    shifts: Matrix = (pushes * normals).sum(axis=1) * ease
    return shifts


def project_many(
    region: Region, points: Matrix, box: tuple[Vector, Vector], refuge: Vector
) -> Matrix:
    """The nearest points of the box on the equalities' plane, roughly; `refuge` where that fails.

    They are clip(v − Nᵀλ). Newton's method finds λ, with the diagonal of its Jacobian.
    """
    inside = np.clip(points, *box)
    if (plane := region.plane) is None:
        return inside
    for _ in range(PROJECTIONS):
        misses = inside @ plane.normals.T - plane.offsets
        if np.abs(misses).max(initial=0) < ON_PLANE**2:
            break
        is_loose = (box[0] < points) & (points < box[1])
        slopes = np.maximum(is_loose @ plane.normals.T**2, 1 / len(refuge))
        points = points - misses / slopes @ plane.normals
        inside = np.clip(points, *box)
    inside[np.abs(misses).max(axis=1) > ON_PLANE] = refuge
    return inside
