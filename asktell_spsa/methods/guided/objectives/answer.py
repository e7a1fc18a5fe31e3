"""The answer for targets, a formula or a trade-off."""

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Stream
from asktell_spsa.methods.estimate import Estimate, FrontPoint
from asktell_spsa.methods.guided import answer
from asktell_spsa.methods.guided.evidence import guess_warnings
from asktell_spsa.methods.guided.objectives.fit_errors import fit_errors
from asktell_spsa.methods.guided.objectives.front import Front
from asktell_spsa.methods.guided.objectives.outputs import objectives_at
from asktell_spsa.methods.guided.objectives.planning import find_front
from asktell_spsa.methods.guided.scope import pin, with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.model import Z95, MissModel, Models
from asktell_spsa.problem.values import Mask, Matrix, Vector

POINTS_PER_OBJECTIVE, WEIGHTINGS = 20, 400
DISTINCT = 0.05  # in units, of a parameter that is determined
STRETCHES = 4  # of a front along a limit that err independently, and so share the risk
FRONT_SCALES = np.geomspace(0.25, 0.01, 30)  # in units


def find_answer(
    context: Context, state: GuidedState, models: Models | None, confidence: float
) -> Estimate:
    if models is None:
        return answer.find_answer(context, state, None, confidence)
    if context.problem.goal.is_trade_off:
        return _on_the_front(context, state, models, confidence)
    estimate = answer.find_answer(context, state, models, confidence)
    u = context.problem.space.to_point(estimate.x)
    estimate = attrs.evolve(estimate, objectives=objectives_at(models, u, estimate.value))
    if isinstance(models.loss, MissModel):
        return _with_fit_errors(pin(context, u)[0], models.loss, estimate)
    return estimate


def _with_fit_errors(context: Context, miss: MissModel, estimate: Estimate) -> Estimate:
    """A parameter that the fit leaves open may be anywhere, whatever curvature the model has.

    Where a constraint or a bound holds the fit back, the doubts of any answer count too.
    """
    space, x = context.problem.space, estimate.x
    u = space.to_point(x)
    found = fit_errors(miss, with_options_of(context, u).problem.feasible, u)
    is_open = found.moves.any(axis=0)
    errors = np.hypot(found.errors, np.abs(found.as_good - u).max(axis=0) / Z95)
    errors[is_open] = np.minimum(np.maximum(u - space.lower, space.upper - u), 1)[is_open] / Z95
    is_on_bound = np.logical_or(*space.on_bounds(x)) & (errors > 0) & ~is_open
    is_held = bool(estimate.binding) or is_on_bound.any()
    reach = Z95 * errors + is_open
    best = u if is_held else u + found.step * (space.cells(u) > 0)  # it may lie between steps
    low, high = (space.to_setting(best + side * reach) for side in (-1, 1))
    low, high = np.minimum(low, x), np.maximum(high, x)
    stderrs = errors * space.stretch(x)
    if is_held:
        assert estimate.x_interval is not None and estimate.x_stderr is not None
        low, high = (
            np.minimum(low, estimate.x_interval[0]),
            np.maximum(high, estimate.x_interval[1]),
        )
        stderrs = np.maximum(stderrs, estimate.x_stderr)
    # The rest are only further along an open valley.
    others = tuple(
        each
        for each in estimate.alternatives
        if (np.abs(space.to_point(each.x) - u)[~is_open] > DISTINCT).any()
    )
    return attrs.evolve(
        estimate,
        alternatives=others,
        warnings=guess_warnings(context, miss, u, len(others)),
        x_interval=(space.grid.round(low), space.grid.round(high)),
        x_stderr=stderrs,
        undetermined=tuple(
            {space.names[column]: float(row[column]) for column in np.flatnonzero(row).tolist()}
            for row in found.moves
        ),
    )


def _on_the_front(
    context: Context, state: GuidedState, models: Models, confidence: float
) -> Estimate:
    """Its balanced point. While no setting surely meets the limits, the nearest to doing so."""
    (pinned, iterate), space = pin(context, state.iterate), context.problem.space
    rng, risk = context.random(Stream.APPRAISAL, 0), 1 - confidence
    start = attrs.evolve(state, iterate=iterate)
    front = find_front(pinned, start, models, risk / STRETCHES, WEIGHTINGS, rng)
    front = front or find_front(pinned, start, models, risk, WEIGHTINGS, rng)
    front.evolve(FRONT_SCALES)
    settings = _settings(front) if front else []
    if settings:
        x = settings[front.balanced(space.to_point(np.array(settings)))]
    else:
        x = answer.find_answer(context, state, models, confidence).x
    if len(models.limits) < len(context.problem.limits):  # one of them has hardly been measured
        settings = []
    u = space.to_point(x)
    value, stderr = models.loss.estimate(u)
    guesses = [each for loss in front.losses for each in guess_warnings(context, loss, u)]
    return Estimate(
        x,
        value,
        stderr,
        interval=models.loss.interval(value, stderr),
        noise=models.loss.claimed_noise(u),
        limits=answer.limit_estimates(models, u, risk),
        warnings=tuple(guesses[:1]),
        outliers=tuple(sorted({each for loss in front.losses for each in loss.gross_outliers()})),
        shifts=models.shifts(u),
        batch_scatter=models.loss.batch_errors(u)[0],
        objectives=objectives_at(models, u),
        front=tuple(
            FrontPoint(each, objectives_at(models, space.to_point(each))) for each in settings
        ),
    )


def _settings(front: Front) -> list[Vector]:
    """Different allowed settings along the front, in order of the first objective."""
    domain, space = front.domain, front.domain.region.space
    chosen = front.snapped(front.points[front.spaced(POINTS_PER_OBJECTIVE * len(front.losses))])
    found = {x.tobytes(): x for u in chosen if (x := domain.setting(u)) is not None}
    settings = [
        x for x in found.values() if front.is_sure(space.to_point(x[None]), claimed=True)[0]
    ]
    if not settings:
        return []
    points = space.to_point(np.array(settings))
    losses = np.array([[each.estimate(u)[0] for each in front.losses] for u in points])
    order = np.argsort(losses[:, 0], kind="stable")
    return [settings[place] for place in order[_is_undominated(losses[order])]]


def _is_undominated(losses: Matrix) -> Mask:
    """The front was chosen with the errors in mind, but is shown by its means."""
    gaps = losses[:, None] - losses
    beats = np.asarray((gaps <= 0).all(axis=2) & (gaps < 0).any(axis=2))
    return np.asarray(~beats.any(axis=0) & np.isfinite(losses).all(axis=1))
