"""The constraints and bounds that hold at a point with equality, and their multipliers."""

import attrs
import numpy as np
from scipy.optimize import nnls

from asktell_spsa.methods.guided.surrogate import LimitRule, Surrogate
from asktell_spsa.model import GaussianProcess
from asktell_spsa.problem.values import Indices, Matrix, Vector, row_norms

TOUCHING = 1e-3  # in radii


@attrs.frozen(eq=False)
class ActiveSet:
    """The constraints and bounds that the point u touches."""

    u: Vector
    values: Vector  # of every inequality of the surrogate
    jacobian: Matrix
    rows: Indices  # the inequalities touched
    normals: Matrix  # outward, of unit length: those rows, bounds, held parameters, the plane
    dual_basis: Matrix  # for each row and bound, a unit move along it that keeps the others
    multipliers: Vector  # of every inequality, for the scaled loss


def find_active_set(surrogate: Surrogate, u: Vector, radius: float) -> ActiveSet:
    """The multipliers are the λ ≥ 0 with the least ‖∇L + Σλ∇q‖: the KKT conditions' residual."""
    region, space = surrogate.region, surrogate.region.space
    values = region.values(u)
    jacobian = np.nan_to_num(region.jacobian(u), posinf=0.0, neginf=0.0) * surrogate.is_free
    slopes = row_norms(jacobian)
    rows = np.flatnonzero((values > -TOUCHING * radius * slopes) & (slopes > 0))
    eye, near = np.eye(len(u)), TOUCHING * radius
    is_free = surrogate.is_free
    bounds = [-eye[is_free & (u - space.lower < near)], eye[is_free & (space.upper - u < near)]]
    outward = np.vstack([jacobian[rows] / slopes[rows, None], *bounds])
    multipliers = np.zeros(len(values))
    if len(rows):
        descent = -region.along(surrogate.loss.mean_and_gradient(u)[1] * is_free)
        forces = nnls(region.along(outward).T, descent, maxiter=100 * len(outward))[0]
        multipliers[rows] = forces[: len(rows)] / slopes[rows]
    normals = np.vstack([outward, eye[~is_free], *([region.plane.normals] if region.plane else [])])
    dual_basis = np.linalg.pinv(normals, 1e-6).T[: len(outward)] if len(outward) else outward
    return ActiveSet(u, values, jacobian, rows, normals, dual_basis, multipliers)


def binding_models(surrogate: Surrogate, active: ActiveSet) -> list[tuple[GaussianProcess, float]]:
    """Each measured limit that binds, with the scaled loss per scaled unit of it."""
    multipliers = active.multipliers[len(surrogate.known.names) :]
    return [
        (rule.model, multiplier * rule.scale)
        for rule, multiplier in zip(surrogate.rules, multipliers.tolist(), strict=True)
        if multiplier > 0 and isinstance(rule, LimitRule)
    ]
