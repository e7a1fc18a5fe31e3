"""The promising points from which an explorer chooses its readings."""

import numpy as np

from asktell_spsa.methods.guided.domain import Domain, Merit
from asktell_spsa.model import LossModel
from asktell_spsa.problem.values import Matrix

SAMPLED, ON_EDGES, NEAR_GOOD, NEAR_CENTRE = 150, 130, 60, 50  # candidates of each kind
EDGE_OVERSHOOT = 1.0  # two numbers in three land on a bound
GOOD_SCALE, CENTRE_SCALES = 0.15, (0.02, 0.3)  # in units
CLIMBS, THOROUGH_CLIMBS = np.array([0.1]), np.full(4, 0.1)
PEAKS, BEST, DRAWN = 20, 40, 60  # the pool: of points apart, of the best, and by their merit
REPEATABLE = 8  # the best readings are in it too, to be read again if that is worth more
PEAKS_APART = 0.07


def draw_pool(loss: LossModel, domain: Domain, merit: Merit, count: int, thorough: bool) -> Matrix:
    """The domain's centre, then points for `count` readings.

    A `thorough` search finds as many good ones as there are readings, which would otherwise repeat
    the few that it has found.
    """
    centre = domain.centre[None]
    good = np.argsort(loss.values, kind="stable")[: max(4, len(loss.values) // 3)]
    parents = np.vstack([centre, domain.repair(loss.sample.points[good[:NEAR_GOOD]])])
    seeds = [
        centre,
        domain.sample(SAMPLED + 4 * count),
        domain.sample(ON_EDGES, EDGE_OVERSHOOT),
        domain.perturb(parents, NEAR_GOOD + 2 * count, GOOD_SCALE),
        domain.perturb(centre, NEAR_CENTRE, np.geomspace(*CENTRE_SCALES, NEAR_CENTRE)),
    ]
    scales, wanted = (THOROUGH_CLIMBS, count) if thorough else (CLIMBS, 0)
    points, merits = domain.climb(merit, np.vstack(seeds), scales, wanted)
    if thorough:  # copies of a corner, or of a combination of options, would crowd out the rest
        points, places = np.unique(points, axis=0, return_index=True)
        merits = merits[places]
    # Adding Gumbel noise to logarithms draws in proportion to merit, without replacement.
    drawn = np.argsort(-np.log(merits) - domain.rng.gumbel(size=len(merits)))
    kept = [
        domain.apart(points, merits, PEAKS + count, PEAKS_APART),
        np.argsort(-merits, kind="stable")[: BEST + wanted],
        drawn[: DRAWN + 3 * count],
    ]
    pool = np.vstack([parents[1 : 1 + REPEATABLE], points[np.concatenate(kept)]])
    return np.vstack([centre, np.unique(pool, axis=0)])
