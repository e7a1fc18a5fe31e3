"""The constraints and bounds that hold the answer back, and what relaxing each would buy."""

import attrs
import numpy as np

from asktell_spsa.engine.result import Result
from asktell_spsa.problem.values import Vector, norm, row_norms
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer
from asktell_spsa.report.quantity import Quantity

TOUCHING = 0.2  # in radii: a noisy or averaged iterate stays a little short of what binds it
RANK_TOLERANCE = 1e-6  # normals that are this close to dependent count as dependent


@attrs.frozen(eq=False)
class ActiveConstraint:
    """`multiplier` is the loss saved for each unit of relaxation: the Lagrange multiplier."""

    normal: Vector  # the gradient of its excess, in units
    row: int | None = None  # for a constraint
    bound: tuple[int, str] | None = None  # for a bound: the column, and "lower" or "upper"
    multiplier: Quantity = attrs.Factory(lambda: Quantity(0.0, 0.0))


def find_active_set(answer: FittedAnswer, result: Result) -> list[ActiveConstraint]:
    """What the answer touches, less what the loss pulls it away from.

    As in an active-set method, the most negative multiplier is dropped until none is left.
    """
    fixed, touched = _equalities(answer), [*_inequalities(answer, result), *_bounds(answer)]
    active_set = [each for each in touched if np.isfinite(each.normal).all() and each.normal.any()]
    slope = answer.slope(answer.model.loss)
    if not np.isfinite(slope).all():
        return fixed
    while True:
        solved = _with_multipliers(answer, slope, [*active_set, *fixed], result)
        forces = [e.multiplier.value * norm(e.normal) for e in solved[: len(active_set)]]
        if min(forces, default=0) >= 0:
            return solved
        del active_set[int(np.argmin(forces))]


def _with_multipliers(
    answer: FittedAnswer, slope: Vector, active_set: list[ActiveConstraint], result: Result
) -> list[ActiveConstraint]:
    """The least-squares multipliers λ = −(Aᵀ)⁺∇f, where the rows of A are the active normals.

    Each is the loss's slope along the dual basis vector that relaxes its constraint and no other
    (Nocedal and Wright, Numerical Optimization, 2nd ed., §12.8 and §18.3).
    """
    if not active_set:
        return []
    normals = np.array([each.normal for each in active_set])
    lengths = row_norms(normals)[:, None]
    dual_basis = np.linalg.pinv(normals / lengths, RANK_TOLERANCE).T / lengths
    steps = answer.difference_step / row_norms(dual_basis)
    inward = answer.inside_bounds(answer.u - steps[:, None] * dual_basis)
    rates, errors = -dual_basis @ slope, answer.model.loss.rises(answer.u, inward)[1] / steps
    for place, active in enumerate(active_set):
        # A method with a model of its own has its own multipliers, and the page must agree.
        if result.value is not None and result.multipliers is not None and active.row is not None:
            rates[place] = np.nan_to_num(result.multipliers[active.row]) or rates[place]
    for side in answer.problem.sides:  # a measured limit's own slope is uncertain too
        for place in [place for place, each in enumerate(active_set) if each.row == side.row]:
            doubt = answer.model.limits[side.output].rises(answer.u, inward)[1] / steps
            errors = np.hypot(errors, rates[place] * doubt)
    return [
        attrs.evolve(active, multiplier=Quantity(rate, error))
        for active, rate, error in zip(active_set, rates.tolist(), errors.tolist(), strict=True)
    ]


def _inequalities(answer: FittedAnswer, result: Result) -> list[ActiveConstraint]:
    problem, region = answer.problem, answer.problem.feasible
    near = TOUCHING * answer.radius if result.value is None else answer.difference_step
    rows = zip(region.rows, region.jacobian(answer.u), region.values(answer.u), strict=True)
    active_set = [
        ActiveConstraint(normal * answer.is_free, row)
        for row, normal, excess in rows
        if excess > -near * norm(normal) or problem.row_names[row] in result.binding
    ]
    return active_set + [
        ActiveConstraint(side.sign * answer.slope(answer.model.limits[side.output]), side.row)
        for side in problem.sides
        if problem.row_names[side.row] in result.binding and side.output in answer.model.limits
    ]


def _bounds(answer: FittedAnswer) -> list[ActiveConstraint]:
    space, near = answer.problem.space, TOUCHING * answer.radius
    normals = np.diag(space.stretch(space.to_setting(answer.u)) * answer.is_free)
    return [
        ActiveConstraint(sign * normals[column], bound=(column, side))
        for side, sign, ends in (("lower", -1, space.lower), ("upper", 1, space.upper))
        for column in np.flatnonzero(sign * (ends - answer.u) <= near).tolist()
    ]


def _equalities(answer: FittedAnswer) -> list[ActiveConstraint]:
    problem = answer.problem
    if (plane := problem.feasible.plane) is None:
        return []
    normals = plane.coefficients * problem.space.width * answer.is_free
    rows = zip(normals, problem.equality_rows, strict=True)
    return [ActiveConstraint(normal, row) for normal, row in rows if normal.any()]
