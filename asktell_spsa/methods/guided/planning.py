"""One round of Guided: fit, move, and lay out the next few pairs."""

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Move, Probes, Stream
from asktell_spsa.methods.guided.acquisition import choose_pairs, design_criteria
from asktell_spsa.methods.guided.active_set import find_active_set
from asktell_spsa.methods.guided.candidates import CHECK_EVERY, Candidates, draw_candidates
from asktell_spsa.methods.guided.challengers import find_challengers
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import TRUST, trust_region_step
from asktell_spsa.methods.perturbations import hadamard
from asktell_spsa.methods.probes import place_pair
from asktell_spsa.methods.rounding import round_into
from asktell_spsa.model import GaussianProcess
from asktell_spsa.problem.values import Mask, Matrix, Vector, norm

OPENING_RANGE = (0.4, 1.2)  # in first radii
OPENING_PAIRS = (3, 8)  # one for each parameter, within these
RECENT, MOSTLY_FAILING = 12, 0.7  # it widens once this share of so many readings has failed
PARAMETERS_PER_PAIR = 16  # a round has at least a pair for so many
PAIRS_PER_REFIT = 1 / 9  # as a share of the pairs in the window
FULL_STRIDE, ALIGNED = 0.9, 0.7  # of the trust region; the cosine between strides that go one way
TRAVEL_GROWTH = 1.6  # of the radius, after two such strides
WIDEST_RADIUS = 0.5
NARROWEST_RADIUS = 1e-7
MOST_PENDING = 400  # requests out that a design allows for
CAUTIOUS_BACKOFF = 1.0  # standard errors between a cautious probe and a measured limit


def plan(
    context: Context, state: GuidedState, number: int, backoff: float, cautious: bool
) -> Move[GuidedState]:
    """`backoff` is how many standard errors the iterate keeps from a measured limit."""
    problem = context.problem
    opening = int(np.clip(problem.space.size, *OPENING_PAIRS))
    models = state.fit(context, 2 * opening)
    if models is None:
        return Move(state, pairs=[_unguided_pair(context, state, number)])
    surrogate = Surrogate(models, problem.feasible, backoff)
    iterate, restoration = trust_region_step(surrogate, state.iterate, state.radius)
    state = _moved(state.tuned_as(models), iterate)
    probing = Surrogate(models, problem.allowed, CAUTIOUS_BACKOFF if cautious else None)
    candidates, chosen = _design(context, state, number, surrogate, probing)
    pairs = [pair for each in chosen if (pair := _as_settings(context, candidates.ends[each]))]
    pairs = pairs or [_unguided_pair(context, state, number)]
    if len(context.finished) >= models.capacity:
        state = _averaged(models.loss, state, 2 * len(pairs) / models.capacity)
    return Move(_resized(state, candidates, chosen), restoration, pairs)


def _unguided_pair(context: Context, state: GuidedState, number: int) -> Probes:
    """Radii vary, which separates curvature from slope, and grow while most readings fail."""
    recent = [reading.status == "failed" for reading in context.finished[-RECENT:]]
    widening = 1 + sum(recent) / 2 if sum(recent) > MOSTLY_FAILING * len(recent) else 1.0
    share = context.random(Stream.DESIGN, number).uniform(*OPENING_RANGE)
    radii = np.full(len(state.iterate), state.radius * widening * share)
    return place_pair(context, number, state.iterate, radii, hadamard(context, number))


def _moved(state: GuidedState, iterate: Vector) -> GuidedState:
    """Two long strides the same way mean that the optimum is far: widen to get there."""
    stride, last, radius = iterate - state.iterate, state.stride, state.radius
    if last is not None and np.abs(stride).max() > FULL_STRIDE * TRUST * radius:
        alignment = float(stride @ last) / max(norm(stride) * norm(last), 1e-300)
        if alignment > ALIGNED:
            radius *= TRAVEL_GROWTH
    return attrs.evolve(state, iterate=iterate, stride=stride, radius=radius)


def _design(
    context: Context, state: GuidedState, number: int, surrogate: Surrogate, probing: Surrogate
) -> tuple[Candidates, list[int]]:
    space, models, u = context.problem.space, surrogate.models, state.iterate
    active = find_active_set(surrogate, u, state.radius)
    challengers = find_challengers(surrogate, active, state.radius)
    in_play = min(len(context.finished) + len(context.pending), models.capacity) // 2
    count = max(1, round(PAIRS_PER_REFIT * in_play), space.size // PARAMETERS_PER_PAIR)
    candidates = draw_candidates(context, number, count, state, challengers, probing)
    preference = candidates.usable * models.chance_of_success(candidates.rounded).prod(axis=1)
    checks: Mask = np.arange(number, number + count) % CHECK_EVERY == 0
    out = [reading.x for reading in context.pending][-MOST_PENDING:]
    chosen = choose_pairs(
        design_criteria(surrogate, active, challengers),
        np.vstack([u, challengers.points]),
        candidates.rounded.reshape(-1, space.size),
        preference * (candidates.narrow | ~checks[:, None]),
        space.to_point(np.reshape(out, (-1, space.size))),
    )
    return candidates, chosen


def _as_settings(context: Context, ends: Matrix) -> Probes | None:
    plus, minus = (round_into(context.problem.allowed, end) for end in ends)
    if plus is None or minus is None or (plus == minus).all():
        return None
    return Probes(plus, minus)


def _averaged(loss: GaussianProcess, state: GuidedState, weight: float) -> GuidedState:
    """Add the iterate to the average, which starts afresh if the optimum has moved."""
    if state.average is None or loss.is_surely_lower(state.iterate, state.average):
        return attrs.evolve(state, average=state.iterate, averaged=weight)
    averaged = state.averaged + weight
    average = state.average + weight / averaged * (state.iterate - state.average)
    return attrs.evolve(state, average=average, averaged=averaged)


def _resized(state: GuidedState, candidates: Candidates, chosen: list[int]) -> GuidedState:
    """The radius goes halfway, by ratio, to that of the pairs chosen: as drawn, and as placed."""
    radius = state.radius
    if wide := [each for each in chosen if not candidates.narrow[each]]:
        offsets = candidates.rounded[wide] - state.iterate
        reached = np.sqrt(np.mean(offsets**2, axis=2)).max(axis=1)
        radius = np.sqrt(radius * np.sqrt(reached * candidates.radii[wide]).mean())
    widest = WIDEST_RADIUS * max(1.0, float(np.abs(state.iterate).max()))
    return attrs.evolve(state, radius=float(np.clip(radius, NARROWEST_RADIUS, widest)))
