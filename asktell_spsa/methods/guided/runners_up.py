"""Settings beside the answer that are worth knowing of: other optima, and each option's best."""

import numpy as np

from asktell_spsa.methods.base import pinned_bounds
from asktell_spsa.methods.estimate import Candidate
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.rounding import nearest_setting
from asktell_spsa.problem.values import Vector

CLIMBS = np.array([0.1, 0.04, 0.015])
MOST_SEEDS, MOST_TRIED, MOST_SHOWN = 200, 8, 3
DISTANT = 0.15  # root mean square, in units
ABOUT_AS_GOOD = 2.0  # standard errors of the difference; or within the noise of one reading
BARRIER = 2.0  # standard errors, by which the way between two optima rises above both
WAY = np.linspace(0, 1, 9)[1:-1, None]
OPTION_SAMPLES = 60


def alternatives(surrogate: Surrogate, domain: Domain) -> tuple[Candidate, ...]:
    """Distant optima that readings show to be about as good as the domain's centre.

    Worse or forbidden ground must lie between, or they would only be far along one ridge.
    """
    loss, space, u = surrogate.loss, domain.region.space, domain.centre
    measured = domain.repair(loss.sample.points[np.argsort(loss.fitted)[:MOST_SEEDS]])
    points, merits = domain.climb(surrogate.merits, np.vstack([u, measured]), CLIMBS)
    noise, optima = loss.noise_at(u) / loss.frame.value_scale, [u]
    for place in domain.apart(points, merits, MOST_TRIED, DISTANT):
        posterior = loss.posterior(np.array([u, point := points[place]]))
        doubt = np.sqrt(posterior.variances_from_first()[1])
        is_close = np.diff(posterior.means)[0] < max(ABOUT_AS_GOOD * doubt, noise)
        is_measured = domain.distances(loss.sample.points, point).min() < DISTANT / 2
        is_sound = is_close and is_measured and np.isfinite(merits[place])
        if is_sound and all(_is_apart(surrogate, domain, point, each) for each in optima):
            optima.append(point)
    settings = [x for each in optima[1:] if (x := domain.setting(each)) is not None]
    return tuple(Candidate(x, *loss.estimate(space.to_point(x))) for x in settings[:MOST_SHOWN])


def _is_apart(surrogate: Surrogate, domain: Domain, point: Vector, other: Vector) -> bool:
    if domain.distances(point[None], other)[0] < DISTANT:
        return False
    way = point + WAY * (other - point)
    posterior = surrogate.loss.posterior(np.vstack([point, way]))
    rises = posterior.means - posterior.means[0]
    is_barred = (rises > BARRIER * np.sqrt(posterior.variances_from_first())).any()
    return bool(is_barred or (surrogate.values(way) > 0).any())


def ranked_options(
    surrogate: Surrogate, domain: Domain, answer: Candidate
) -> dict[int, tuple[Candidate, ...]]:
    """For each free choice, the answer, then the best setting of each other option that has one."""
    space, ranks = domain.region.space, {}
    for column in filter(domain.is_free.__getitem__, space.choices):
        others = [
            option for option in range(len(space.choices[column])) if option != answer.x[column]
        ]
        found = [
            each for option in others if (each := _best_with(surrogate, domain, column, option))
        ]
        ranks[column] = (answer, *sorted(found, key=lambda each: each.value))
    return ranks


def _best_with(surrogate: Surrogate, domain: Domain, column: int, option: int) -> Candidate | None:
    loss, space = surrogate.loss, domain.region.space
    region = domain.region.narrowed(*pinned_bounds(space, {column: option}))
    if (x := nearest_setting(region, space.to_setting(domain.centre))) is None:
        return None
    held = Domain(region, space.to_point(x), domain.reach, domain.rng)
    measured = held.repair(loss.sample.points[np.argsort(loss.fitted)[:MOST_SEEDS]])
    seeds = np.vstack([held.centre, measured, held.sample(OPTION_SAMPLES)])
    points, merits = held.climb(surrogate.merits, seeds, CLIMBS[:2])
    if not np.isfinite(merits.max()):  # too little is known of it to be sure of the limits
        merits = Surrogate(surrogate.models, surrogate.known, 0.0, wary=True).merits(points)
    if not np.isfinite(merits.max()) or (x := held.setting(points[np.argmax(merits)])) is None:
        return None
    return Candidate(x, *loss.estimate(space.to_point(x)))
