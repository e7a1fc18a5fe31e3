"""The pairs that come before there is a model."""

import math

import attrs
import numpy as np

from asktell_spsa.methods.base import Context, Probes, Stream
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.pairing import as_pairs
from asktell_spsa.methods.guided.scope import domain_of, keeps_near_start, with_options_of
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.perturbations import hadamard
from asktell_spsa.methods.probes import place_pair
from asktell_spsa.problem.values import Matrix

LOCAL_PAIRS = (3, 8)  # one for each parameter, within these
WIDE_PAIRS = (3, 5)  # one for two parameters and one more, within these
MOST_SINGLE_PAIRS, BUDGET_PER_PAIR = 6, 10  # one for each parameter and three more, within these
RADIUS_RANGE = (0.4, 1.2)  # in first radii
RECENT, MOSTLY_FAILING = 12, 0.7  # pairs widen once this share of so many readings has failed
LATELY = 6  # readings
POOL = 100
OVERSHOOT, RESTORED = 0.15, 8
FINEST = 0.05  # in units: numbers that are closer than this are as good as the same
REPEAT = 100.0  # in logarithms of crowding: a setting comes again only when all have come
MOST_KNOWN = 500  # the latest settings, from which new ones keep away


def opening_readings(context: Context, wide: bool) -> int:
    """How many readings there are before a model is fitted.

    One number, read one at a time, is better searched after a longer opening, if the budget affords
    it. That would cost a batch a whole round, and leave earlier data unused.
    """
    problem = context.problem
    size = problem.space.size - len(problem.space.fixed)
    if not wide or problem.limits:
        return 2 * int(np.clip(size, *LOCAL_PAIRS))
    pairs = int(np.clip((size + 3) // 2, *WIDE_PAIRS))
    is_single = problem.goal.is_plain and context.wanted == 1 and not context.pending
    if is_single and all(each.pair is not None for each in context.finished[:MOST_KNOWN]):
        afforded = (context.budget or math.inf) / BUDGET_PER_PAIR
        pairs = max(pairs, int(min(size + 3, afforded, MOST_SINGLE_PAIRS)))
    return 2 * pairs


def is_failing(context: Context) -> bool:
    """Whether most readings of late have failed. Many more would stop the run."""
    return sum(each.status == "failed" for each in context.finished[-LATELY:]) > LATELY / 2


def opening_pairs(
    context: Context, state: GuidedState, rng: np.random.Generator, readings: int
) -> list[Probes]:
    """No pairs for a local search that asks a pair at a time, which opens as plain SPSA."""
    if state.wide or context.problem.space.choices or readings > 2:
        return as_pairs(context, opening_points(context, state, rng, readings + readings % 2))
    return []


def opening_points(
    context: Context, state: GuidedState, rng: np.random.Generator, count: int
) -> Matrix:
    """Near the start if limits keep it there, and near a setting that worked while others fail."""
    space, domain = context.problem.space, domain_of(context, state, rng)
    near = attrs.evolve(state, wide=False)
    if is_failing(context):
        told = [each.x for each in context.finished if each.status == "told"]
        if len(worked := domain.repair(space.to_point(np.reshape(told, (-1, space.size))))):
            domain = domain_of(context, attrs.evolve(near, iterate=worked[-1]), rng)
    elif keeps_near_start(context):
        domain = domain_of(context, near, rng)
    return spread_out(domain, known_points(context), count)


def plain_pair(
    context: Context, state: GuidedState, rng: np.random.Generator, number: int
) -> Probes:
    """A pair of SPSA, unless that has been read before or nothing is free to change.

    Radii vary, which separates curvature from slope, and grow while most readings fail.
    """
    smooth = with_options_of(context, state.iterate)
    space = smooth.problem.space
    if (space.lower < space.upper).any():
        recent = [reading.status == "failed" for reading in context.finished[-RECENT:]]
        widening = 1 + sum(recent) / 2 if sum(recent) > MOSTLY_FAILING * len(recent) else 1.0
        share = context.random(Stream.DESIGN, number).uniform(*RADIUS_RANGE)
        radii = np.full(space.size, state.radius * widening * share)
        pair = place_pair(smooth, number, state.iterate, radii, hadamard(context, number))
        if not (known_points(context) == space.to_point(pair.plus)).all(axis=1).any():
            return pair
    x = space.grid.round(space.to_setting(state.iterate))
    return [*as_pairs(context, opening_points(context, state, rng, 2)), Probes(x, x)][0]


def known_points(context: Context) -> Matrix:
    """Where readings have been taken, or soon will be."""
    space = context.problem.space
    readings = [*context.finished[-MOST_KNOWN:], *context.pending][-MOST_KNOWN:]
    settings = [each.x for each in readings if each.status != "discarded"]
    return space.to_point(np.reshape(settings, (-1, space.size)))


def spread_out(domain: Domain, known: Matrix, count: int) -> Matrix:
    """The centre unless it is known, then points that fill the domain and each of its projections.

    Each has the least Σ 1/Π(gap + resolution)² over the points so far, with the product over
    parameters: the maximum projection criterion (Joseph, Gul and Ba 2015 and 2020).
    """
    space = domain.region.space
    spans = np.where(domain.is_free, domain.upper - domain.lower, 1.0)
    resolution = np.maximum(space.cells(domain.centre) / spans, FINEST)

    def crowding(points: Matrix, u: Matrix) -> Matrix:
        gaps = np.abs(points - u) / spans
        gaps[:, list(space.choices)] = gaps[:, list(space.choices)] > 0
        closeness = -2 * np.log(gaps + resolution)[:, domain.is_free].sum(axis=1)
        return np.asarray(closeness + REPEAT * ~gaps[:, domain.is_free].any(axis=1))

    pool = np.vstack(
        [domain.centre, domain.sample(POOL + len(known) + 4 * count, OVERSHOOT, restored=RESTORED)]
    )
    crowded = np.full(len(pool), -np.inf)  # in logarithms
    for u in known:
        crowded = np.logaddexp(crowded, crowding(pool, u))
    chosen = []
    is_centre_new = not len(known) or domain.distances(known, domain.centre).min() > FINEST
    for place in range(count):
        chosen.append(pool[0 if is_centre_new and not place else np.argmin(crowded)])
        crowded = np.logaddexp(crowded, crowding(pool, chosen[-1]))
    return np.array(chosen)
