"""The pairs that come before there is a model."""

import numpy as np

from asktell_spsa.methods.base import Context, Probes, Stream
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.knobs import K
from asktell_spsa.methods.guided.state import GuidedState
from asktell_spsa.methods.perturbations import hadamard
from asktell_spsa.methods.probes import place_pair
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Matrix

LOCAL_PAIRS = (3, 8)  # one for each parameter, within these
WIDE_PAIRS = (3, 5)  # one for two parameters and one more, within these
RADIUS_RANGE = (0.4, 1.2)  # in first radii
RECENT, MOSTLY_FAILING = 12, 0.7  # pairs widen once this share of so many readings has failed
POOL = 100
OVERSHOOT, RESTORED = 0.03, 8
FINEST = 0.05  # in units: numbers that are closer than this are as good as the same
REPEAT = 100.0  # in logarithms of crowding: a setting comes again only when all have come
MOST_KNOWN = 500  # the latest settings, from which new ones keep away


def opening_readings(problem: Problem, wide: bool) -> int:
    """How many readings there are before a model is fitted."""
    space = problem.space
    size = space.size - len(space.fixed)
    if wide and not problem.limits:
        return 2 * int(K["open"] * np.clip((size + 3) // 2, *WIDE_PAIRS))
    return 2 * int(np.clip(size, *LOCAL_PAIRS))


def local_pair(context: Context, state: GuidedState, number: int) -> Probes:
    """Radii vary, which separates curvature from slope, and grow while most readings fail."""
    recent = [reading.status == "failed" for reading in context.finished[-RECENT:]]
    widening = 1 + sum(recent) / 2 if sum(recent) > MOSTLY_FAILING * len(recent) else 1.0
    share = context.random(Stream.DESIGN, number).uniform(*RADIUS_RANGE)
    radii = np.full(len(state.iterate), state.radius * widening * share)
    return place_pair(context, number, state.iterate, radii, hadamard(context, number))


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

    pool = np.vstack([domain.centre, domain.sample(POOL + 4 * count, OVERSHOOT, restored=RESTORED)])
    crowded = np.full(len(pool), -np.inf)  # in logarithms
    for u in known:
        crowded = np.logaddexp(crowded, crowding(pool, u))
    chosen = []
    is_centre_new = not len(known) or domain.distances(known, domain.centre).min() > FINEST
    for place in range(count):
        chosen.append(pool[0 if is_centre_new and not place else np.argmin(crowded)])
        crowded = np.logaddexp(crowded, crowding(pool, chosen[-1]))
    return np.array(chosen)
