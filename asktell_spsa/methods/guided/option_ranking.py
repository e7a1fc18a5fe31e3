"""Each option's best known setting, and whether it may yet beat the answer."""

import math

import attrs
import numpy as np

from asktell_spsa.methods.base import pinned_bounds
from asktell_spsa.methods.estimate import Candidate
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.optimism import Appraiser
from asktell_spsa.methods.guided.surrogate import TOLERATED_FAILURE, Surrogate
from asktell_spsa.methods.rounding import nearest_setting
from asktell_spsa.model import Z95
from asktell_spsa.problem.values import Matrix

CLIMBS = np.array([0.1, 0.04])
MOST_SEEDS, SAMPLED = 200, 60
CHALLENGERS, DRAWS = 60, 400
RISK = 0.02  # of a better setting, to rule its option out; 5% is claimed, as the model is too sure


def ranked_options(
    surrogate: Surrogate, domain: Domain, answer: Candidate, appraise: Appraiser
) -> dict[int, tuple[Candidate, ...]]:
    """For each free choice, the answer, then the best setting of each other option that has one."""
    space, ranks = domain.region.space, {}
    for column in filter(domain.is_free.__getitem__, space.choices):
        others = [
            option for option in range(len(space.choices[column])) if option != answer.x[column]
        ]
        found = [
            _best_with(surrogate, domain, answer, appraise, column, option) for option in others
        ]
        ranks[column] = (answer, *sorted(filter(None, found), key=lambda each: each.value))
    return ranks


def _best_with(
    surrogate: Surrogate,
    domain: Domain,
    answer: Candidate,
    appraise: Appraiser,
    column: int,
    option: int,
) -> Candidate | None:
    loss, space = surrogate.loss, domain.region.space
    region = domain.region.narrowed(*pinned_bounds(space, {column: option}))
    if (x := nearest_setting(region, space.to_setting(domain.centre))) is None:
        return None
    held = Domain(region, space.to_point(x), domain.reach, domain.rng)
    measured = held.repair(loss.sample.points[np.argsort(loss.fitted)[:MOST_SEEDS]])
    seeds = np.vstack([held.centre, measured, held.sample(SAMPLED)])
    points, merits = held.climb(surrogate.merits, seeds, CLIMBS)
    if not np.isfinite(merits.max()):  # too little is known of it to be sure of the limits
        merits = Surrogate(surrogate.models, surrogate.known, 0.0, wary=True).merits(points)
    if not np.isfinite(merits.max()) or (x := held.setting(points[np.argmax(merits)])) is None:
        return None
    best = Candidate(x, *appraise(space.to_point(x)))
    error = math.hypot(best.stderr, answer.stderr)
    if shared := math.hypot(*(loss.batch_errors(space.to_point(e.x))[1] for e in (best, answer))):
        error *= math.sqrt(max(1 - (shared / error) ** 2, 0))  # both have the average batch's
    is_worse = best.value - answer.value > Z95 * error
    ruled_out = is_worse and _chance_better(surrogate, domain, points) < RISK
    return attrs.evolve(best, ruled_out=ruled_out)


def _chance_better(surrogate: Surrogate, domain: Domain, points: Matrix) -> float:
    """P(min f(point) < f(answer)) over the points that meet the limits, by joint posterior draws.

    An option that was tried only in poor company has a poor best setting, which says little of the
    rest. In one draw, a limit errs by as many standard errors at all points.
    """
    models, loss, answer = surrogate.models, surrogate.loss, domain.centre
    points = np.unique(points[models.chance_of_success(points) > 1 - TOLERATED_FAILURE], axis=0)
    margins, posterior = models.margins(points), loss.posterior(np.vstack([answer, points]))
    leads = (posterior.means[0] - posterior.means) / np.sqrt(posterior.variances_from_first())
    chosen = np.argsort(-np.column_stack([leads[1:], margins]).min(axis=1))[:CHALLENGERS]
    draws = loss.draws(np.vstack([answer, points[chosen]]), DRAWS, domain.rng)
    draws += (loss.doubt - 1) * (draws - np.median(draws, axis=0))
    holds = (margins[chosen] > domain.rng.normal(size=(DRAWS, 1, margins.shape[1]))).all(axis=2)
    return float((holds & (draws[:, 1:] < draws[:, :1])).any(axis=1).mean())
