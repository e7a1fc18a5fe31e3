"""The pairs about the iterate that best settle where its own basin is lowest."""

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Probes
from asktell_spsa.methods.guided.acquisition import choose_pairs, design_criteria
from asktell_spsa.methods.guided.active_set import find_active_set
from asktell_spsa.methods.guided.candidates import CHECK_EVERY, Candidates, draw_candidates
from asktell_spsa.methods.guided.challengers import find_challengers
from asktell_spsa.methods.guided.pairing import as_pairs
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import LossModel
from asktell_spsa.problem.values import Mask, Matrix

NARROWEST_RADIUS, WIDEST_RADIUS = 1e-7, 0.5


def refine(
    context: Context,
    state: GuidedState,
    number: int,
    count: int,
    surrogate: Surrogate,
    probing: Surrogate,
    out: Matrix,
) -> tuple[GuidedState, list[Probes]]:
    """Up to `count` pairs within `probing`, given the points that are `out`; and the new radius."""
    u = state.iterate
    active = find_active_set(surrogate, u, state.radius)
    challengers = find_challengers(surrogate, active, state.radius)
    candidates = draw_candidates(context, number, count, state, challengers, probing)
    chances = surrogate.models.chance_of_success(candidates.rounded).prod(axis=1)
    checks: Mask = np.arange(number, number + count) % CHECK_EVERY == 0
    chosen = choose_pairs(
        design_criteria(surrogate, active, challengers),
        np.vstack([u, challengers.points]),
        candidates.rounded.reshape(-1, len(u)),
        candidates.usable * chances * (candidates.narrow | ~checks[:, None]),
        out,
    )
    pairs = [pair for each in chosen for pair in as_pairs(context, candidates.ends[each])]
    return _resized(state, candidates, chosen, surrogate.is_free), pairs


def averaged(loss: LossModel, state: GuidedState, weight: float) -> GuidedState:
    """Add the iterate to the average, which starts afresh if the optimum has moved."""
    if state.average is None or loss.is_surely_lower(state.iterate, state.average):
        return attrs.evolve(state, average=state.iterate, averaged=weight)
    total = state.averaged + weight
    average = state.average + weight / total * (state.iterate - state.average)
    return attrs.evolve(state, average=average, averaged=total)


def _resized(
    state: GuidedState, candidates: Candidates, chosen: list[int], is_free: Mask
) -> GuidedState:
    """The radius goes halfway, by ratio, to that of the pairs chosen: as drawn, and as placed."""
    radius = state.radius
    if wide := [each for each in chosen if not candidates.narrow[each]]:
        offsets = candidates.rounded[wide] - state.iterate
        reached = np.sqrt(np.mean(offsets[..., is_free] ** 2, axis=2)).max(axis=1)
        radius = np.sqrt(radius * np.sqrt(reached * candidates.radii[wide]).mean())
    widest = WIDEST_RADIUS * max(1.0, float(np.abs(state.iterate).max()))
    return attrs.evolve(state, radius=float(np.clip(radius, NARROWEST_RADIUS, widest)))
