"""The gain that is still to be expected near the answer, given what the model does not know."""

import numpy as np
from scipy.linalg import null_space

from asktell_spsa.model import normal_nodes
from asktell_spsa.problem.values import Mask, Matrix, Vector, norm
from asktell_spsa.report.analysis.active_set import RANK_TOLERANCE, ActiveConstraint
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer

SHARES = 0.6 ** np.arange(16)  # a well-measured optimum is within a hair of the answer
MOST_FOR_HESSIAN = 20  # free directions
HESSIAN_STEP = 10  # in steps for a slope: second differences lose more digits
QUANTILES = normal_nodes(40)


def gain_nearby(answer: FittedAnswer, active_set: list[ActiveConstraint]) -> float:
    """The posterior mean of (loss at the answer − lowest loss nearby), roughly.

    It is summed over the axes along which the answer is free to move, as is exact for a quadratic
    with an uncertain slope. The margin kept from a binding limit counts too, at its price.
    """
    slack = np.maximum(-answer.excesses(answer.u[None])[0], 0)
    limits = {side.row for side in answer.problem.sides}
    gains = [each.multiplier.value * slack[each.row] for each in active_set if each.row in limits]
    gains += [_along(answer, active_set, axis) for axis in _free_axes(answer, active_set)]
    return float(sum(gains))


def _along(answer: FittedAnswer, active_set: list[ActiveConstraint], axis: Vector) -> float:
    """−E[min over t of μ(t) + Z·sign(t)·σ(t)], with Z standard normal: an uncertain slope."""
    distances, points = answer.line(axis, SHARES)
    rises, errors, is_usable = _lagrangian(answer, active_set, points)
    outcomes = rises + QUANTILES[:, None] * np.sign(distances) * errors
    return -float(outcomes[:, is_usable].min(axis=1, initial=0).mean())


def _lagrangian(
    answer: FittedAnswer, active_set: list[ActiveConstraint], points: Matrix
) -> tuple[Vector, Vector, Mask]:
    """The rise in loss with the binding constraints followed, its error, and where no other is
    broken."""
    rises, errors = answer.model.loss.rises(answer.u, points)
    excesses = answer.excesses(np.vstack([answer.u, points]))
    outputs = {side.row: side.output for side in answer.problem.sides}
    for row, rate in [(e.row, e.multiplier.value) for e in active_set if e.row is not None]:
        rises = rises + rate * (excesses[1:, row] - excesses[0, row])
        excesses[:, row] = 0
        if row in outputs:
            doubt = answer.model.limits[outputs[row]].rises(answer.u, points)[1]
            errors = np.hypot(errors, rate * doubt)
    return rises, errors, np.asarray((excesses[1:] <= 0).all(axis=1) & np.isfinite(rises))


def _free_axes(answer: FittedAnswer, active_set: list[ActiveConstraint]) -> Matrix:
    """Principal axes where that is affordable: a slanting valley is missed along any others."""
    normals = [each.normal / norm(each.normal) for each in active_set]
    is_held = ~answer.is_free
    is_held[answer.problem.space.grid.columns] |= answer.model.is_wide  # `gain_anywhere` has steps
    normals += list(np.eye(len(answer.u))[is_held])
    basis: Matrix = null_space(normals, RANK_TOLERANCE).T if normals else np.eye(len(answer.u))
    if not 2 <= (size := len(basis)) <= MOST_FOR_HESSIAN:
        return basis
    steps = HESSIAN_STEP * answer.difference_step * basis
    points = answer.u + np.vstack([steps, (steps[:, None] + steps).reshape(size * size, -1)])
    rises = np.nan_to_num(_lagrangian(answer, active_set, answer.inside_bounds(points))[0])
    bends = rises[size:].reshape(size, size) - rises[:size] - rises[:size, None]
    return np.asarray(np.linalg.eigh(bends)[1].T @ basis) if np.isfinite(bends).all() else basis
