"""From chosen points to pairs of settings. Any two points are θ ± cΔ about their midpoint."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.methods.base import Context, Probes
from asktell_spsa.methods.rounding import round_into
from asktell_spsa.problem.values import Matrix, Vector

LONGEST_WALK = 12  # readings, unless more are wanted at once; then the model is asked again


def as_pairs(context: Context, points: Sequence[Vector] | Matrix) -> list[Probes]:
    """Consecutive points, as allowed settings. Those that have none, or the same, are left out."""
    region = context.problem.allowed
    found = [x for u in points if (x := round_into(region, region.clip(u))) is not None]
    ends = zip(found[0::2], found[1::2], strict=False)
    return [Probes(plus, minus) for plus, minus in ends if (plus != minus).any()]


def stops_to(context: Context, points: Matrix) -> Vector:
    """How many requests `max_change` needs to reach each point."""
    space = context.problem.space
    if context.last is None or np.isinf(space.max_change).all():
        return np.ones(len(points))
    changes = np.abs(space.to_setting(points) - context.last) / space.max_change
    return np.asarray(np.maximum(changes.max(axis=1), 1.0))


def walk(context: Context, pairs: list[Probes], rng: np.random.Generator) -> list[Probes]:
    """The pairs' settings, nearest first, with the stops that `max_change` needs between them.

    A parameter with time to spare steps at random, so that the stops do not lie on one line.
    """
    space, x = context.problem.space, context.last
    if x is None or np.isinf(change := space.max_change).all():
        return pairs
    goals = [x for pair in pairs for x in (pair.plus, pair.minus)]
    stops: list[Vector] = []
    most, is_limited = max(LONGEST_WALK, context.wanted), np.isfinite(change)
    stride = np.where(is_limited, change, 0.0)
    while goals and len(stops) < most:
        requests = (np.abs(np.array(goals) - x) / change).max(axis=1)
        if len(stops) % 2:  # one setting twice, with one seed, is one reading
            requests[(np.array(goals) == x).all(axis=1)] = np.inf
        goal = goals.pop(int(np.argmin(requests)))
        for left in range(int(np.ceil((np.abs(goal - x) / change).max())) - 1, 0, -1)[:most]:
            low = np.maximum(np.maximum(x - stride, goal - left * stride), space.lowest)
            high = np.minimum(np.minimum(x + stride, goal + left * stride), space.highest)
            x = np.where(is_limited, np.where(rng.random(len(x)) < 0.5, low, high), goal)
            stops.append(x)
        stops.append(x := goal)
    stops = stops[: most + most % 2]
    stops += stops[-2:-1] * (len(stops) % 2)
    return [Probes(*ends) for ends in zip(stops[0::2], stops[1::2], strict=True)]
