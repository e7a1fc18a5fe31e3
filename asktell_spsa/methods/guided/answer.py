"""Guided's answer, and how far to trust it."""

import math
from collections.abc import Callable
from statistics import NormalDist

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Stream
from asktell_spsa.methods.estimate import Candidate, Estimate, LimitEstimate
from asktell_spsa.methods.guided.active_set import ActiveSet, find_active_set
from asktell_spsa.methods.guided.alternatives import alternatives
from asktell_spsa.methods.guided.best_setting import best_reading
from asktell_spsa.methods.guided.decision import choose_answer, on_tip
from asktell_spsa.methods.guided.evidence import gain_over_start, guess_warnings
from asktell_spsa.methods.guided.lone_peak import unconfirmed_peaks
from asktell_spsa.methods.guided.optimism import Appraiser, fair_values
from asktell_spsa.methods.guided.option_ranking import ranked_options
from asktell_spsa.methods.guided.position import position_interval
from asktell_spsa.methods.guided.scope import domain_of, pin, with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import FAILURE_ROW, Surrogate
from asktell_spsa.model import Z95, LossModel, Models
from asktell_spsa.problem.values import Vector

FEWEST_READINGS = 6


def find_answer(
    context: Context, state: GuidedState, models: Models | None, confidence: float
) -> Estimate:
    pinned, iterate = pin(context, state.iterate)
    if models is None:
        x = best_reading(pinned, iterate, state.wide)
        return Estimate(x, warnings=guess_warnings(context, None, iterate))
    loss, space, risk = models.loss, pinned.problem.space, 1 - confidence
    whole = Surrogate(models, pinned.problem.feasible, NormalDist().inv_cdf(confidence), wary=True)
    state = attrs.evolve(state, iterate=iterate)
    _, close = state.fit_close(models, retune=True)
    decision = choose_answer(context, pinned, state, whole, close, risk)
    surrogate, exact, x = on_tip(decision, whole, risk)
    # What binds is read at the point before rounding, since a grid seldom touches a constraint.
    active, u = find_active_set(surrogate, exact, state.radius), space.to_point(x)
    rng = context.random(Stream.APPRAISAL, 0)
    low, high, errors = position_interval(models, surrogate, active, u, state.radius, rng)
    appraise = appraiser(context, whole, lambda: close, u)
    answer = Candidate(x, *appraise(u))
    multipliers = _multipliers(surrogate, active)
    at_answer = attrs.evolve(state, iterate=u)
    rivals: tuple[Candidate, ...] = ()
    if state.wide and surrogate.is_free.any():
        rivals = alternatives(
            whole, domain_of(with_options_of(pinned, u), at_answer, rng), appraise
        )
    return Estimate(
        x,
        answer.value,
        answer.stderr,
        noise=loss.claimed_noise(u),
        x_stderr=errors * space.stretch(x),
        multipliers=multipliers,
        binding=tuple(np.flatnonzero(multipliers > 0).tolist()),
        limits=limit_estimates(models, u, risk),
        x_interval=(np.minimum(space.to_setting(low), x), np.maximum(space.to_setting(high), x)),
        interval=loss.interval(answer.value, answer.stderr),
        warnings=(*unconfirmed_peaks(whole, u), *guess_warnings(context, loss, u, len(rivals))),
        alternatives=rivals,
        options=ranked_options(
            whole, domain_of(pinned, attrs.evolve(at_answer, wide=True), rng), answer, appraise
        ),
        outliers=loss.gross_outliers(),
        shifts=models.shifts(u),
        batch_scatter=loss.batch_errors(u)[0],
        gain=gain_over_start(pinned, loss, u, answer.value),
    )


def _is_good(loss: LossModel, u: Vector) -> bool:
    """Whether u may be as good as the best reading. The log link is not made for poorer ones."""
    return not loss.is_surely_lower(loss.sample.points[np.argmin(loss.fitted)], u)


def appraiser(
    context: Context, whole: Surrogate, fit_close: Callable[[], Models | None], u: Vector
) -> Appraiser:
    """For u and its rivals: the value, with an error of at least |value − the log link's|/Z95.

    The two disagree where a peak is sharper than either can follow, and each is then too sure.
    """
    fair_value = fair_values(whole, u, context.random(Stream.APPRAISAL, 1))

    def appraise(point: Vector) -> tuple[float, float]:
        value, stderr = fair_value(point)
        if not _is_good(whole.loss, point) or (close := fit_close()) is None:
            return value, stderr
        second = float(close.loss.frame.real(close.loss.posterior(point[None]).means)[0])
        return value, max(stderr, abs(value - second) / Z95)

    return appraise


def limit_estimates(models: Models, u: Vector, risk: float) -> dict[str, LimitEstimate]:
    """The limits are met if their risks sum to no more than `risk`; the worst are in the way."""
    estimates, taken, chances = {}, 0.0, models.chances(u)
    for name in sorted(chances, key=lambda name: -chances[name]):
        taken += 1 - chances[name]
        value, stderr = models.limits[name].predict(u)
        estimates[name] = LimitEstimate(value, stderr, max(chances[name], 0), taken <= risk + 1e-9)
    return estimates


def _multipliers(surrogate: Surrogate, active: ActiveSet) -> Vector:
    problem, loss = surrogate.models.problem, surrogate.loss
    multipliers = np.zeros(len(problem.row_names))
    for row, multiplier in zip(surrogate.region.rows, active.multipliers.tolist(), strict=True):
        if row != FAILURE_ROW:
            multipliers[row] = multiplier
    for side in problem.sides:  # an output that has never varied shows no price
        if (model := surrogate.models.limits.get(side.output)) and not np.ptp(model.sample.values):
            multipliers[side.row] = 0.0
    multipliers[problem.equality_rows] = math.nan  # no reading leaves the plane to measure one
    return multipliers * loss.frame.stretch(loss.posterior(active.u[None]).means)
