"""Which setting is the answer."""

from statistics import NormalDist
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.best_setting import lowest_setting
from asktell_spsa.methods.guided.faces import is_belied, meets_wall, onto_bounds
from asktell_spsa.methods.guided.incumbent import leap
from asktell_spsa.methods.guided.lone_peak import lone_tip
from asktell_spsa.methods.guided.prospects import RISKED_FAILURE
from asktell_spsa.methods.guided.scope import with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import trust_region_step
from asktell_spsa.methods.restoration import restore
from asktell_spsa.methods.rounding import round_into
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Vector

VETO = 1.5  # standard errors, by which the wide model must find the second one's answer worse
TIGHTENINGS, TIGHTER = 4, 0.9  # rounds, and the factor by which each undershoots the risk
WHOLE_RANGE = 1.0  # in units


class Decision(NamedTuple):
    surrogate: Surrogate  # by which its position is appraised
    u: Vector  # before rounding
    x: Vector


def choose_answer(
    context: Context,
    pinned: Context,
    state: GuidedState,
    whole: Surrogate,
    close: Models | None,
    risk: float,
) -> Decision:
    """The models' minimum, unless a setting that was read is safer or surely better.

    Where a constraint or a limit binds, the steps may allow no good setting near that minimum.
    It may also lie where readings could well fail, or rest on disbelieving poor ones.
    """
    decision = _sharpened(context, pinned, state, whole, close, risk)
    models, space = whole.models, whole.known.space
    u, is_safe = space.to_point(decision.x), _risk(models, decision.x) <= risk
    may_fail = models.failures is not None and models.failures.hedged_chance(u) > RISKED_FAILURE
    is_doubtful = may_fail or is_belied(whole.loss, u)
    if is_safe and not is_doubtful and not (space.grid and models.has_inequalities):
        return decision
    read = _best_read(pinned, whole, risk)
    if read is None:
        return decision
    if is_doubtful:
        return read
    adjusted = lowest_setting(with_options_of(pinned, read.u), read.surrogate, read.u, state.radius)
    if _risk(models, adjusted) <= risk:
        read = Decision(read.surrogate, space.to_point(adjusted), adjusted)
    return decision if is_safe and not whole.loss.is_surely_lower(read.u, u) else read


def _best_read(context: Context, whole: Surrogate, risk: float) -> Decision | None:
    """The best feasible setting that was read, outliers apart."""
    space = whole.known.space
    read = np.clip(whole.loss.sample.points, space.lower, space.upper)
    merits = np.where(whole.loss.outliers, -np.inf, whole.merits(read))
    for u in read[np.argsort(-merits, kind="stable")[: np.isfinite(merits).sum()]]:
        x = space.grid.round(space.to_setting(u))
        if whole.region.contains(x) and _risk(whole.models, x) <= risk:
            region = with_options_of(context, u).problem.feasible
            held = Surrogate(whole.models, region, whole.backoff, wary=True)
            return Decision(held, space.to_point(x), x)
    return None


def _sharpened(
    context: Context,
    pinned: Context,
    state: GuidedState,
    whole: Surrogate,
    close: Models | None,
    risk: float,
) -> Decision:
    """The minimum of `whole`, sharpened by `close`, or by a local model that has refined."""
    models, to_point = whole.models, pinned.problem.space.to_point
    state = attrs.evolve(state, iterate=leap(pinned, state, whole))
    smooth = with_options_of(pinned, state.iterate)
    best = _minimum(smooth, state, models, risk)
    there = attrs.evolve(state, iterate=best.u)
    if close is not None:
        second = _on_bounds(_minimum(smooth, there, close, risk), close, risk)
        # A log link smooths a narrow peak away, so it may not answer with a guess.
        is_vetoed = whole.doubts(to_point(best.x), to_point(second.x), VETO)
        _, u, x = _on_bounds(best, models, risk) if is_vetoed else second
        if smooth.problem.space.choices:
            return Decision(best.surrogate, u, x)
        # Along a flat valley, the local model's errors of position hold more often.
        there = attrs.evolve(state, iterate=u)
        local = there.fit_near(context, models, retune=True, powers=False)[1]
        return Decision(Surrogate(local, best.surrogate.known, whole.backoff, wary=True), u, x)
    if state.near_loss is not None:
        near = _minimum(smooth, there, there.fit_near(context, models, retune=True)[1], risk)
        before, after = to_point(best.x), to_point(near.x)
        # A local model counts poor readings as noise, so it may not see a wall.
        if not (
            models.loss.is_surely_lower(before, after, VETO) or meets_wall(whole, before, after)
        ):
            best = near
    return _on_bounds(best, models, risk) if state.wide else best


def on_tip(decision: Decision, whole: Surrogate, risk: float) -> Decision:
    """The measured tip of a lone peak, unless the setting chosen beside it is surely better."""
    if (x := lone_tip(whole, decision.x)) is None:
        return decision
    beside, tip = map(whole.known.space.to_point, (decision.x, x))
    if decision.surrogate.loss.is_surely_lower(beside, tip) or _risk(whole.models, x) > risk:
        return decision
    return decision._replace(x=x)


def _on_bounds(decision: Decision, models: Models, risk: float) -> Decision:
    """As `models` of the whole region judge it, unless that setting would break a rule."""
    chooser = decision.surrogate
    u = onto_bounds(Surrogate(models, chooser.known, chooser.backoff), decision.u)
    if u is None or (x := round_into(chooser.region, u)) is None or _risk(models, x) > risk:
        return decision
    return Decision(chooser, u, x)


def _risk(models: Models, x: Vector) -> float:
    return sum(1 - chance for chance in models.chances(models.problem.space.to_point(x)).values())


def _minimum(context: Context, state: GuidedState, models: Models, risk: float) -> Decision:
    """The surrogate whose limits share the risk between them, its minimum, and its best setting."""
    allowance, region = risk, context.problem.feasible
    for _ in range(TIGHTENINGS):
        surrogate = Surrogate(models, region, NormalDist().inv_cdf(1 - allowance), wary=True)
        u = _with_average(surrogate, state)
        x = lowest_setting(context, surrogate, u, state.radius)
        taken = _risk(models, x)
        if taken <= risk or not surrogate.region.contains(x):
            break
        allowance *= TIGHTER * risk / taken
    return Decision(surrogate, u, x)


def _reach(models: Models, state: GuidedState) -> float:
    """Outputs are often simpler than their miss or formula, and place its minimum from afar."""
    is_unconfined = state.wide and models.objectives is not None
    return max(state.radius, WHOLE_RANGE) if is_unconfined else state.radius


def _with_average(surrogate: Surrogate, state: GuidedState) -> Vector:
    """Past the window, the mean of earlier minima keeps what the window has forgotten."""
    u = trust_region_step(surrogate, state.iterate, _reach(surrogate.models, state))[0]
    if state.average is None or not (surrogate.region.values(u) <= 0).all():
        return u
    mean = (state.averaged * state.average + u) / (state.averaged + 1)
    blend = restore(surrogate.region, mean, u)[0]
    return u if surrogate.loss.is_surely_lower(u, blend) else blend
