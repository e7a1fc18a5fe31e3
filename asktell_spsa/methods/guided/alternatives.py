"""Other optima that are about as good as the answer."""

import numpy as np

from asktell_spsa.methods.estimate import Candidate
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.optimism import Appraiser
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.problem.values import Vector

CLIMBS = np.array([0.1, 0.04, 0.015])
MOST_SEEDS, MOST_TRIED, MOST_SHOWN = 200, 8, 3
DISTANT = 0.15  # root mean square, in units
ABOUT_AS_GOOD = 2.0  # standard errors of the difference; or within the noise of one reading
BARRIER = 2.0  # standard errors, by which the way between two optima rises above both
WAY = np.linspace(0, 1, 9)[1:-1, None]


def alternatives(
    surrogate: Surrogate, domain: Domain, appraise: Appraiser
) -> tuple[Candidate, ...]:
    """Distant optima that readings show to be about as good as the domain's centre.

    Worse or forbidden ground must lie between, or they would only be far along one ridge.
    """
    loss, space, u = surrogate.loss, domain.region.space, domain.centre
    measured = domain.repair(loss.sample.points[np.argsort(loss.fitted)[:MOST_SEEDS]])
    points, merits = domain.climb(surrogate.merits, np.vstack([u, measured]), CLIMBS)
    noise, optima = loss.scaled_noise_at(u), [u]
    for place in domain.apart(points, merits, MOST_TRIED, DISTANT):
        posterior = loss.posterior(np.array([u, point := points[place]]))
        doubt = np.sqrt(posterior.variances_from_first()[1])
        is_close = np.diff(posterior.means)[0] < max(ABOUT_AS_GOOD * doubt, noise)
        is_measured = domain.distances(loss.sample.points, point).min() < DISTANT / 2
        is_sound = is_close and is_measured and np.isfinite(merits[place])
        if is_sound and all(_is_apart(surrogate, domain, point, each) for each in optima):
            optima.append(point)
    settings = [x for each in optima[1:] if (x := domain.setting(each)) is not None]
    return tuple(Candidate(x, *appraise(space.to_point(x))) for x in settings[:MOST_SHOWN])


def _is_apart(surrogate: Surrogate, domain: Domain, point: Vector, other: Vector) -> bool:
    if domain.distances(point[None], other)[0] < DISTANT:
        return False
    way = point + WAY * (other - point)
    posterior = surrogate.loss.posterior(np.vstack([point, way]))
    rises = posterior.means - posterior.means[0]
    is_barred = (rises > BARRIER * np.sqrt(posterior.variances_from_first())).any()
    return bool(is_barred or (surrogate.values(way) > 0).any())
