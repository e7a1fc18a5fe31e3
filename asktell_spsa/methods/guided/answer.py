"""Guided's answer, and how far to trust it."""

import math
from statistics import NormalDist

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.estimate import Estimate, LimitEstimate
from asktell_spsa.methods.guided.active_set import ActiveSet, find_active_set
from asktell_spsa.methods.guided.best_setting import lowest_setting
from asktell_spsa.methods.guided.challengers import Challengers, find_challengers
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import FAILURE_ROW, LimitRule, Surrogate
from asktell_spsa.methods.guided.trust_region import trust_region_step
from asktell_spsa.methods.restoration import restore
from asktell_spsa.methods.rounding import answer_near
from asktell_spsa.model import GaussianProcess, Models
from asktell_spsa.problem.values import Vector, norm

FEWEST_READINGS = 6
TIGHTENINGS, TIGHTER = 4, 0.9


def find_answer(context: Context, state: GuidedState, confidence: float) -> Estimate:
    problem, space = context.problem, context.problem.space
    models = state.fit(context, FEWEST_READINGS, retune=True)
    if models is None:
        return Estimate(answer_near(context, problem.feasible, state.iterate))
    loss, risk = models.loss, 1 - confidence
    allowance = risk
    for _ in range(TIGHTENINGS):  # until the limits share the risk between them
        surrogate = Surrogate(models, problem.feasible, NormalDist().inv_cdf(1 - allowance))
        u = _with_average(surrogate, state)
        x = lowest_setting(context, surrogate, u, state.radius)
        chances = models.chances(space.to_point(x))
        taken = sum(1 - chance for chance in chances.values())
        if taken <= risk or not surrogate.region.contains(x):
            break
        allowance *= TIGHTER * risk / taken
    # What binds is read at the point before rounding, since a grid seldom touches a constraint.
    active = find_active_set(surrogate, u, state.radius)
    multipliers = _multipliers(surrogate, active)
    value, stderr = loss.estimate(answer := space.to_point(x))
    return Estimate(
        x,
        value,
        stderr,
        noise=loss.noise_at(answer),
        x_stderr=_position_errors(surrogate, active, state.radius) * space.stretch(x),
        multipliers=multipliers,
        binding=tuple(np.flatnonzero(multipliers > 0).tolist()),
        limits=_limit_estimates(models, answer, chances, risk),
    )


def _with_average(surrogate: Surrogate, state: GuidedState) -> Vector:
    """Past the window, the mean of earlier minima keeps what the window has forgotten."""
    u = trust_region_step(surrogate, state.iterate, state.radius)[0]
    if state.average is None or not (surrogate.region.values(u) <= 0).all():
        return u
    mean = (state.averaged * state.average + u) / (state.averaged + 1)
    blend = restore(surrogate.region, mean, u)[0]
    return u if surrogate.loss.is_surely_lower(u, blend) else blend


def _limit_estimates(
    models: Models, u: Vector, chances: dict[str, float], risk: float
) -> dict[str, LimitEstimate]:
    """The limits are met if their risks sum to no more than `risk`; the worst are in the way."""
    estimates, taken = {}, 0.0
    for name in sorted(chances, key=lambda name: -chances[name]):
        taken += 1 - chances[name]
        value, stderr = models.limits[name].predict(u)
        estimates[name] = LimitEstimate(value, stderr, max(chances[name], 0), taken <= risk + 1e-9)
    return estimates


def _multipliers(surrogate: Surrogate, active: ActiveSet) -> Vector:
    problem = surrogate.models.problem
    multipliers = np.zeros(len(problem.row_names))
    for row, multiplier in zip(surrogate.region.rows, active.multipliers.tolist(), strict=True):
        if row != FAILURE_ROW:
            multipliers[row] = multiplier
    multipliers[problem.equality_rows] = math.nan  # no reading leaves the plane to measure one
    return multipliers * surrogate.loss.frame.value_scale


def _credibility(loss: GaussianProcess, u: Vector, found: Challengers) -> Vector:
    """For each free axis: one if it surely curves, falling to zero at two standard errors."""
    free, lengths = len(found.axes), found.distances[: len(found.axes), None]
    posterior = loss.posterior(np.vstack([u, u + lengths * found.axes, u - lengths * found.axes]))
    stencil = np.hstack([np.full((free, 1), -2), np.eye(free), np.eye(free)])
    variances = (stencil @ posterior.covariance(posterior) * stencil).sum(axis=1)
    bends = found.curvatures * lengths[:, 0] ** 2
    return np.asarray(np.clip(1 - 4 * variances / np.maximum(bends**2, 1e-300), 0, 1))


def _position_errors(surrogate: Surrogate, active: ActiveSet, radius: float) -> Vector:
    """The standard error of the minimum's position, in units.

    Along a free axis it is the slope's error over the curvature. Off a constraint it is how far a
    point may be before it is surely worse, and a measured limit's own position is in doubt too.
    """
    found, space = find_challengers(surrogate, active, radius), surrogate.region.space
    free = len(found.axes)
    curvatures = np.maximum(found.curvatures, 0) * _credibility(surrogate.loss, active.u, found)
    shifts = found.slope_errors[:free] / np.maximum(curvatures, found.slope_errors[:free])
    shifts = np.minimum(shifts, found.extents[: 2 * free].reshape(2, free).max(axis=0) / 2)
    doubt = found.chances[2 * free :] * found.distances[2 * free :] ** 2
    variances = shifts**2 @ found.axes**2 + doubt @ found.directions[2 * free :] ** 2
    for row, release in zip(active.rows.tolist(), active.dual_basis, strict=False):
        place = row - len(surrogate.known.names)
        if place >= 0 and isinstance(rule := surrogate.rules[place], LimitRule):
            error = rule.model.predict(active.u)[1]
            variances += (release * (error / norm(active.jacobian[row]))) ** 2
    errors = np.sqrt(np.nan_to_num(variances, nan=1.0, posinf=1.0))  # a limit with no slope
    return np.asarray(np.minimum(errors, (space.upper - space.lower) / math.sqrt(12)))
