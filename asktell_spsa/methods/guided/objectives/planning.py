"""One round for targets or a trade-off, once there are models and the limits can be met."""

import math
from statistics import NormalDist

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Move, Stream
from asktell_spsa.methods.guided import planning
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.incumbent import advance
from asktell_spsa.methods.guided.objectives.front import Front
from asktell_spsa.methods.guided.objectives.front_design import FrontDesign
from asktell_spsa.methods.guided.objectives.target_design import TargetDesign
from asktell_spsa.methods.guided.opening import known_points, spread_out
from asktell_spsa.methods.guided.pairing import as_pairs, walk
from asktell_spsa.methods.guided.scope import domain_of, pin, searched_throughout
from asktell_spsa.methods.guided.state import FIRST_RADIUS, GuidedState
from asktell_spsa.model import MissModel, Models
from asktell_spsa.problem.values import Vector

WEIGHTINGS = 60
FRONT_SCALES = np.array([0.2, 0.1, 0.05, 0.03])  # in units


class _SpaceFilling:
    """While no output has varied, there is nothing to follow."""

    def __init__(self, context: Context, domain: Domain) -> None:
        self._domain, self._known = domain, known_points(context)

    def take(self, place: int, unlike: Vector | None = None) -> Vector:
        self._known = np.vstack([self._known, spread_out(self._domain, self._known, 1)])
        return np.asarray(self._known[-1])


def plan(
    context: Context, state: GuidedState, number: int, models: Models, backoffs: planning.Backoffs
) -> Move[GuidedState] | None:
    """None while no setting is within the limits: that search is as for one number."""
    backoff, caution = backoffs
    rng = context.random(Stream.EXPLORATION, number)
    pinned, iterate = pin(context, state.iterate)
    move = Move(attrs.evolve(state, iterate=iterate, radius=math.sqrt(state.radius * FIRST_RADIUS)))
    out = planning.points_out(context)
    design: FrontDesign | TargetDesign | _SpaceFilling
    if context.problem.goal.is_trade_off:
        front = find_front(pinned, move.state, models, NormalDist().cdf(-backoff), WEIGHTINGS, rng)
        front.evolve(FRONT_SCALES)
        if not len(front):
            return None
        domain = front.domain
        if (x := domain.setting(front.points[front.balanced(front.points)])) is not None:
            move = Move(attrs.evolve(move.state, iterate=pinned.problem.space.to_point(x)))
        design = FrontDesign(pinned, models, front, out, caution)
    elif isinstance(models.loss, MissModel) and not models.loss.sizes.any():
        domain = domain_of(pinned, move.state, rng)
        design = _SpaceFilling(pinned, domain)
    else:
        move = Move(*advance(pinned, move.state, models, backoff))
        if models.margins(move.state.iterate[None]).min(initial=0) < 0:
            return None
        domain = domain_of(pinned, move.state, rng)
        design = TargetDesign(pinned, models, domain, move.state.radius, out, backoff, caution)
    if context.shared:
        if (x := domain.setting(design.take(0))) is None:
            return None
        return plan(planning.sharing(context, x), state, number, models, backoffs)
    points = []
    for place in range(0, 2 * planning.pairs_in_round(context, models), 2):
        # A pair shares its seed, so one setting twice would be one reading.
        points += [first := design.take(place), design.take(place + 1, unlike=first)]
    if not (pairs := as_pairs(pinned, points)):
        return None
    return attrs.evolve(move, pairs=walk(pinned, pairs, rng))


def find_front(
    context: Context,
    state: GuidedState,
    models: Models,
    risk: float,
    weightings: int,
    rng: np.random.Generator,
) -> Front:
    """A first, rough front. `context` is pinned."""
    searched = searched_throughout(context.problem) & state.wide
    return Front(models, domain_of(context, state, rng), searched, state.radius, risk, weightings)
