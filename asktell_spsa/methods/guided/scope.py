"""Where one plan or answer may go: the pinned problem, a feasible centre, and the reach from it."""

import math
from itertools import compress

import attrs
import numpy as np

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context, pinned_bounds
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.rounding import feasible_start, nearest_setting
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Mask, Vector

NEARBY = 2.0  # in radii: how far a parameter that is not searched throughout may be probed
PRACTICALLY_UNBOUNDED = 1.5  # in units, of which a range is one
# A Gaussian model is too sure that unseen places hold nothing, so it is not asked before a survey.
SURVEY_PER_PARAMETER, LARGEST_SURVEY = 20, 80  # readings
FEWEST_INSIDE = 3  # readings that meet the limits, to show that the search is within them
SEEKING_SHARE = 1 / 3  # of the budget: then a place within the limits is sought anywhere
PLATE = 16  # requests out at once: the longest opening near the start


def searched_throughout(problem: Problem) -> Mask:
    """The parameters with both bounds and no `scale`."""
    space = problem.space
    has_scale = np.array([each.scale is not None for each in problem.parameters])
    is_searched: Mask = (space.upper - space.lower < PRACTICALLY_UNBOUNDED) & ~has_scale
    is_searched[[*space.ambient, *space.fixed]] = False
    return is_searched


def survey_readings(parameters: int) -> int:
    return min(SURVEY_PER_PARAMETER * parameters, LARGEST_SURVEY)


def keeps_near_start(context: Context) -> bool:
    """Whether measured limits hold a search near its start, until it has learnt where they are.

    A plate learns nothing before it is spent. So it is held only by a start that the user gave.
    """
    problem = context.problem
    is_plate = len(context.pending) + context.wanted > PLATE
    searched = compress(problem.parameters, searched_throughout(problem))
    has_start = any(each.start is not None for each in searched)
    return bool(problem.limits) and (has_start or not is_plate)


def is_seeking_limits(context: Context) -> bool:
    """Until half of the readings meet the measured limits, a search stays local, for a while.

    It then follows the slope back inside. Far probes would cross deeply, and lead it to the first
    feasible place that they find, however poor. Earlier data have already looked elsewhere.
    """
    problem = context.problem
    patience = min(
        survey_readings(problem.space.size), SEEKING_SHARE * (context.budget or math.inf)
    )
    if (
        not keeps_near_start(context)
        or problem.goal.is_trade_off
        or len(context.finished) >= patience
    ):
        return False
    told = [each for each in context.finished if each.status == "told"]
    inside = sum(problem.meets_limits(each.outputs) for each in told)
    return inside < max(FEWEST_INSIDE, len(told) / 2) and all(e.pair is not None for e in told)


def pin(context: Context, u: Vector) -> tuple[Context, Vector]:
    """The context with what is given held in its problem, and a feasible point there near u."""
    if not context.given:
        return context, u
    pinned = attrs.evolve(context, problem=context.pinned, given={})
    problem, x = pinned.problem, context.problem.space.to_setting(u)
    inside = np.clip(u, problem.space.lower, problem.space.upper)
    if problem.feasible.plane is None and (problem.feasible.values(inside) <= 0).all():
        return pinned, inside
    if (found := nearest_setting(problem.feasible, x)) is not None:
        return pinned, problem.space.to_point(found)
    try:
        return pinned, feasible_start(pinned)[0]
    except RestorationError:  # what is given breaks a soft constraint, which a probe may do
        if (found := nearest_setting(problem.allowed, x)) is None:
            raise
    problem.feasible = problem.allowed
    return pinned, problem.space.to_point(found)


def with_options_of(context: Context, u: Vector) -> Context:
    """The context with each choice held as it is at u, which leaves a smooth problem."""
    problem, space = context.problem, context.problem.space
    if not space.choices:
        return context
    x = space.grid.round(space.to_setting(u))
    bounds = pinned_bounds(space, {column: x[column] for column in space.choices})
    return attrs.evolve(context, problem=problem.narrowed(*bounds))


def domain_of(context: Context, state: GuidedState, rng: np.random.Generator) -> Domain:
    """The feasible points that the search may go to next. `context` is pinned."""
    problem = context.problem
    reach = np.where(searched_throughout(problem) & state.wide, np.inf, NEARBY * state.radius)
    return Domain(problem.feasible, state.iterate, reach, rng)
