"""How well the optimum's position is known."""

import math

import numpy as np

from asktell_spsa.methods.guided.active_set import ActiveSet
from asktell_spsa.methods.guided.challengers import Challengers, find_challengers
from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.surrogate import LimitRule, Surrogate
from asktell_spsa.model import Z95, LossModel, Models
from asktell_spsa.problem.values import Matrix, Vector, norm

CREDIBLE = 2.0  # standard errors from zero, below which a curvature counts for nothing
PLAUSIBLE = 1.2  # standard errors above the answer: a little over Z95/2, for the model's misfit
GROWTHS, OFFSPRING = 8, 150
STRETCH = (1.0, 1.6)  # of an extreme point's distance from the answer, in one growth
SCATTER = np.geomspace(0.05, 0.5, 8)  # of offspring, as shares of the extent so far
FARTHEST, COARSE = 1.0, 0.09  # in units: from the answer; of a step


def position_interval(
    models: Models,
    surrogate: Surrogate,
    active: ActiveSet,
    u: Vector,
    radius: float,
    rng: np.random.Generator,
) -> tuple[Vector, Vector, Vector]:
    """For the optimum of the basin of the answer u: the ends of a 95% interval, and an error.

    `surrogate` may have a local model of the loss. Beyond the probes' radius, `models` judge too.
    """
    space = surrogate.known.space
    if not surrogate.is_free.any():
        return u, u, np.zeros(len(u))
    challengers = find_challengers(surrogate, active, radius)
    errors = _quadratic_errors(surrogate, active, challengers)
    domain = Domain(surrogate.known, u, np.full(len(u), FARTHEST), rng)
    plausible = _plausible_optima(surrogate.models, domain, challengers.points, errors)
    if models is not surrogate.models:
        farther = _plausible_optima(models, domain, plausible, errors)
        plausible = np.vstack([plausible, farther[np.abs(farther - u).max(axis=1) > radius]])
    # Random growth falls short in many dimensions, but it alone knows of coarse steps.
    errors = np.where(space.cells(u) < COARSE, errors, 0.0)
    low = np.maximum(np.minimum(plausible.min(axis=0), u - Z95 * errors), space.lower)
    high = np.minimum(np.maximum(plausible.max(axis=0), u + Z95 * errors), space.upper)
    return low, high, np.maximum(errors, np.maximum(u - low, high - u) / Z95)


def _plausible_optima(models: Models, domain: Domain, seeds: Matrix, errors: Vector) -> Matrix:
    """Points joined to the answer that may be as good as it, and may meet the limits.

    With a curvature h and a slope's error s, a point at the distance d is h·d²/2 higher, give or
    take s·d. So it is within c errors up to d = 2c·s/h, and s/h is the optimum's own error. The
    set is grown from its extremes, which follows a ridge wherever it bends.
    """
    u, rng = domain.centre, domain.rng
    kept, trials = u[None], domain.repair(seeds, np.tile(u, (len(seeds), 1)))
    for _ in range(GROWTHS):
        posterior = models.loss.posterior(np.vstack([u, trials]))
        rises = posterior.means - posterior.means[0]
        is_close = (rises < PLAUSIBLE * np.sqrt(posterior.variances_from_first()))[1:]
        may_hold = (models.margins(trials) > -PLAUSIBLE).all(axis=1)
        kept = np.vstack([kept, trials[is_close & may_hold]])
        kept = kept[np.unique([0, *kept.argmin(axis=0), *kept.argmax(axis=0)])]
        extent = max(float(np.abs(kept - u).max()), float(np.median(errors)))
        parents = kept[rng.integers(len(kept), size=OFFSPRING // 2)]
        stretched = domain.repair(
            u + (parents - u) * rng.uniform(*STRETCH, (len(parents), 1)), parents
        )
        trials = domain.perturb(np.vstack([kept, stretched]), OFFSPRING, extent * SCATTER)
        trials = np.vstack([stretched, trials])
    return kept


def _credibility(loss: LossModel, u: Vector, found: Challengers) -> Vector:
    """For each free axis: one if it surely curves, falling to zero as that comes into doubt."""
    free, lengths = len(found.axes), found.distances[: len(found.axes), None]
    posterior = loss.posterior(np.vstack([u, u + lengths * found.axes, u - lengths * found.axes]))
    stencil = np.hstack([np.full((free, 1), -2), np.eye(free), np.eye(free)])
    variances = (stencil @ posterior.covariance(posterior) * stencil).sum(axis=1)
    bends = found.curvatures * lengths[:, 0] ** 2
    return np.asarray(np.clip(1 - CREDIBLE**2 * variances / np.maximum(bends**2, 1e-300), 0, 1))


def _quadratic_errors(surrogate: Surrogate, active: ActiveSet, found: Challengers) -> Vector:
    """The standard error of the minimum's position, in units, if the loss is about quadratic.

    Along a free axis it is the slope's error over the curvature. Off a constraint it is how far a
    point may be before it is surely worse, and a measured limit's own position is in doubt too.
    """
    space, free = surrogate.region.space, len(found.axes)
    curvatures = np.maximum(found.curvatures, 0) * _credibility(surrogate.loss, active.u, found)
    shifts = found.slope_errors[:free] / np.maximum(curvatures, found.slope_errors[:free])
    shifts = np.minimum(shifts, found.extents[: 2 * free].reshape(2, free).max(axis=0) / 2)
    doubt = found.chances[2 * free :] * found.distances[2 * free :] ** 2
    variances = shifts**2 @ found.axes**2 + doubt @ found.directions[2 * free :] ** 2
    for row, release in zip(active.rows.tolist(), active.dual_basis, strict=False):
        place = row - len(surrogate.known.names)
        if place >= 0 and isinstance(rule := surrogate.rules[place], LimitRule):
            error = rule.scale * rule.model.claims(active.u[None])[1][0]
            variances += (release * (error / norm(active.jacobian[row]))) ** 2
    errors = np.sqrt(np.nan_to_num(variances, nan=1.0, posinf=1.0))  # a limit with no slope
    return np.asarray(np.minimum(errors, (space.upper - space.lower) / math.sqrt(12)))
