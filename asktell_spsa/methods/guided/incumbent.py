"""Moving the iterate: to the best place that has been measured, then down the model's slope."""

from itertools import islice

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, RestoreStep, Stream
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.model_restoration import return_inside
from asktell_spsa.methods.guided.scope import domain_of, with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import TRUST, trust_box, trust_region_step
from asktell_spsa.model import Models
from asktell_spsa.problem.values import Matrix, Vector, norm

FULL_STRIDE, ALIGNED = 0.9, 0.7  # of the trust region; the cosine between strides that go one way
TRAVEL_GROWTH = 1.6  # of the radius, after two such strides
LOCAL_TRIALS, WIDE_TRIALS = 4, 40  # the lowest readings, as places to leap to
SURELY = 2.0  # standard errors, by which a place must be better for a local search to leap
OPTION_CLIMBS = np.array([0.1, 0.05])


def advance(
    context: Context, state: GuidedState, models: Models, backoff: float
) -> tuple[GuidedState, list[RestoreStep]]:
    """Two long strides the same way mean that the optimum is far: widen to get there."""
    wary = state.wide or bool(context.problem.space.choices)
    start = leap(context, state, Surrogate(models, context.problem.feasible, backoff, wary))
    region = with_options_of(context, start).problem.feasible
    iterate, restoration = trust_region_step(
        Surrogate(models, region, backoff), start, state.radius
    )
    stride, last, radius = iterate - start, state.stride, state.radius
    if last is not None and np.abs(stride).max() > FULL_STRIDE * TRUST * radius:
        alignment = float(stride @ last) / max(norm(stride) * norm(last), 1e-300)
        if alignment > ALIGNED:
            radius *= TRAVEL_GROWTH
    return attrs.evolve(state, iterate=iterate, stride=stride, radius=radius), restoration


def leap(context: Context, state: GuidedState, surrogate: Surrogate) -> Vector:
    """The iterate, or a better point that was measured, or that has other options.

    If it cannot be restored to the limits, any point within them is better, or else a likelier one.
    """
    loss, u, space = surrogate.loss, state.iterate, context.problem.space
    rng = context.random(Stream.INCUMBENT, len(context.finished))
    anywhere = Domain(surrogate.known, u, np.full(space.size, np.inf), rng)
    measured = _lowest_readings(surrogate, WIDE_TRIALS if state.wide else LOCAL_TRIALS)
    points = np.vstack([u, anywhere.repair(measured, np.tile(u, (len(measured), 1)))])

    restored = _restored(context, state, surrogate) if state.wide or space.choices else u
    if surrogate.is_wary or restored is None:
        domain = domain_of(context, state, rng) if space.choices else anywhere
        climbs = OPTION_CLIMBS[: 2 * bool(space.choices)]
        points, merits = domain.climb(surrogate.merits, points, climbs)
        if restored is not None:
            merits[0] = -surrogate.bounds(restored[None])[0]
        elif not np.isfinite(merits).any():
            log_chances, read = surrogate.models.log_chances, loss.sample.points
            likeliest = anywhere.repair(read[np.argsort(-log_chances(read))[:WIDE_TRIALS]])
            points, merits = domain.climb(log_chances, np.vstack([u, likeliest]), climbs)
        best = int(np.argmax(merits))
    else:
        points = np.vstack([u, points[1:][np.isfinite(surrogate.merits(points[1:]))]])
        posterior = loss.posterior(points)
        best = int(np.argmin(posterior.means + SURELY * np.sqrt(posterior.variances_from_first())))
    x = anywhere.setting(points[best]) if best else None
    return u if x is None else space.to_point(x)


def _restored(context: Context, state: GuidedState, surrogate: Surrogate) -> Vector | None:
    """Where the iterate would be within the modelled rules, if its options allow that."""
    u = state.iterate
    if (surrogate.excesses(u[None]) <= 0).all():
        return u
    region = with_options_of(context, u).problem.feasible
    held = Surrogate(surrogate.models, region, surrogate.backoff)
    if not held.is_free.any():
        return None
    restored, _, is_inside = return_inside(held, u, trust_box(held, u, state.radius))
    return restored if is_inside else None


def _lowest_readings(surrogate: Surrogate, count: int) -> Matrix:
    """They may all break a bound or a rule, so a wary search also gets the lowest that do not."""
    known, points = surrogate.known, surrogate.loss.sample.points
    ranked = points[np.argsort(surrogate.loss.fitted, kind="stable")]
    if not surrogate.is_wary:
        return ranked[:count]
    is_open = ((known.space.lower <= ranked) & (ranked <= known.space.upper)) | ~surrogate.is_free
    places = np.flatnonzero(is_open.all(axis=1) & (surrogate.excesses(ranked) <= 0).all(axis=1))
    inside = (each for each in places if (known.values(known.clip(ranked[each])) <= 0).all())
    further = [each for each in islice(inside, LOCAL_TRIALS) if each >= count]
    return ranked[[*range(min(count, len(ranked))), *further]]
