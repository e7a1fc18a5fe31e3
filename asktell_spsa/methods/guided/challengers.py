"""The points near the iterate that might yet be better than it."""

import attrs
import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtr

from asktell_spsa.methods.guided.active_set import ActiveSet, binding_models
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import LossModel
from asktell_spsa.problem.values import Mask, Matrix, Vector, row_norms

REACH = 3.0  # in radii: how far away a challenger of the iterate is looked for
RULED_OUT, DIFFERENCE = 2, 0.1  # errors above the iterate; the step for curvatures, in radii
LADDER = 0.45 ** np.arange(6)  # the distances tried along each direction, as shares of the reach


@attrs.frozen(eq=False)
class Challengers:
    """Along each direction from the iterate, the point with the most expected improvement.

    The directions are the free axes, the same reversed, then one away from each active constraint.
    """

    axes: Matrix  # (f, p): principal axes of the loss along the constraints
    directions: Matrix
    points: Matrix
    distances: Vector
    importance: Vector  # how fast the expected improvement falls with the point's variance
    chances: Vector  # of being better than the iterate
    extents: Vector  # how far until a point is surely worse, or out of bounds
    slope_errors: Vector
    curvatures: Vector  # along each axis, with the constraints followed


def find_challengers(surrogate: Surrogate, active: ActiveSet, radius: float) -> Challengers:
    """Expected improvement is σ·(φ(z) − z·Φ(−z)) for a rise of z errors σ over the iterate.

    Its derivative by σ² is φ(z)/2σ (Jones, Schonlau and Welch 1998, equation 15).
    """
    u = active.u
    axes = _principal_axes(surrogate.loss, active, radius)
    leaving = surrogate.region.along(-active.dual_basis)
    leaving = leaving / np.maximum(np.linalg.norm(leaving, axis=1, keepdims=True), 1e-300)
    directions = np.vstack([axes, -axes, leaving])
    reach = REACH * max(radius, surrogate.cell(u)) * min(np.sqrt(len(u)), 2.0)
    distances = reach * LADDER
    points, usable = _rays(surrogate, active, directions, distances, 2 * len(axes))
    rises, deviations = _rises(surrogate, active, points)
    z = np.clip(rises / deviations, -30, 30)
    density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    improvement = deviations * (density - z * ndtr(-z))
    rung = np.argmax(np.where(usable, improvement, -1.0), axis=1)
    best, free = (np.arange(len(rung)), rung), len(axes)
    wider = np.minimum(rung[:free], rung[free : 2 * free])
    bends = (rises[:free] + rises[free : 2 * free])[np.arange(free), wider]
    importance = np.exp(-(np.maximum(z, 0) ** 2) / 2) / np.sqrt(2 * np.pi) / (2 * deviations)
    reached = np.linalg.norm(points - u, axis=2)
    ruled_out = (z > RULED_OUT) | ~usable | (reached < distances / 2)
    return Challengers(
        axes,
        directions,
        points[best],
        distances[rung],
        importance[best],
        ndtr(-z[best]),
        np.where(ruled_out, reached, np.inf).min(axis=1),
        deviations[best] / distances[rung],
        bends / distances[wider] ** 2,
    )


def _rays(
    surrogate: Surrogate, active: ActiveSet, directions: Matrix, distances: Vector, free: int
) -> tuple[Matrix, Mask]:
    """Points (direction, distance, p), and which are feasible.

    The first `free` rays follow the active constraints, and all stop short of the others.
    """
    points = active.u + distances[:, None] * directions[:, None]
    usable = np.ones(points.shape[:2], bool)
    if len(active.values):
        values = _values_along(surrogate, active, directions, distances)
        misses = values[..., active.rows] - active.values[active.rows]
        misses[free:] = np.maximum(misses[free:], 0)
        slopes = row_norms(active.jacobian[active.rows])
        correction = misses / slopes @ active.dual_basis[: len(active.rows)]
        points -= correction
        usable &= (np.delete(values, active.rows, axis=2) <= 0).all(axis=2)
        usable &= np.linalg.norm(correction, axis=2) <= distances
        usable[:, -1] = True
    return np.clip(points, surrogate.known.space.lower, surrogate.known.space.upper), usable


def _rises(surrogate: Surrogate, active: ActiveSet, points: Matrix) -> tuple[Matrix, Matrix]:
    """How far each point is above the iterate, and the error of that in the Lagrangian."""
    everywhere, shape = np.vstack([active.u, *points]), points.shape[:2]
    posterior = surrogate.loss.posterior(everywhere)
    variances = posterior.variances_from_first()
    for model, weight in binding_models(surrogate, active):
        variances += weight**2 * model.posterior(everywhere).variances_from_first()
    rises = posterior.means[1:] - posterior.means[0]
    return rises.reshape(shape), np.sqrt(variances[1:]).reshape(shape)


def _principal_axes(loss: LossModel, active: ActiveSet, radius: float) -> Matrix:
    u = active.u
    basis = null_space(active.normals, 1e-6).T if len(active.normals) else np.eye(len(u))
    if len(basis) < 2:
        return basis
    step, slope = DIFFERENCE * radius, loss.mean_and_gradient(u)[1]
    bends = np.array([loss.mean_and_gradient(u + step * row)[1] - slope for row in basis]) @ basis.T
    axes: Matrix = np.linalg.eigh(bends + bends.T)[1].T @ basis
    return axes


def _values_along(
    surrogate: Surrogate, active: ActiveSet, directions: Matrix, distances: Vector
) -> Matrix:
    """Each constraint along each ray, as a parabola through one further evaluation."""
    space, trial = surrogate.region.space, distances[2]
    points = np.clip(active.u + trial * directions, space.lower, space.upper)
    linear = active.values + (points - active.u) @ active.jacobian.T
    bends = np.nan_to_num(surrogate.values(points) - linear, posinf=0.0, neginf=0.0) / trial**2
    slopes, t = directions @ active.jacobian.T, distances[:, None]
    values: Matrix = active.values + t * slopes[:, None] + t * t * bends[:, None]
    return values
