"""The winner's curse: an answer is chosen where the model's noise happens to be lowest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from asktell_spsa.methods.guided.domain import Domain
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import MissModel
from asktell_spsa.problem.values import Matrix, Vector

GOOD, NEAR, NEAR_GOOD = 20, 200, 100  # points that might have been chosen instead
NEAR_SCALES, GOOD_SCALE = np.geomspace(0.01, 0.25, 10), 0.05  # in units
RESAMPLES = 200
AXIS_STEPS = np.outer([-1, 1], np.geomspace(0.01, 0.4, 5)).ravel()  # in units
MOST_AXES = 100  # the most relevant, which bounds the time
DAMPINGS = (1.0, 0.5)  # where parameters interact, the sum of their moves overshoots

Appraiser = Callable[[Vector], tuple[float, float]]  # the loss at a point, and its standard error


def fair_values(surrogate: Surrogate, u: Vector, rng: np.random.Generator) -> Appraiser:
    """For u and its rivals: the loss, less the luck that it takes to look best.

    The optimism is the mean of μ(v) − μ*(v) over refits μ* to the model's own values with fresh
    noise, where v is the point that each refit would choose: Efron's (1983) bootstrap estimate. It
    fades where a point is far from looking best.
    """
    loss, space = surrogate.loss, surrogate.known.space
    is_minimised = surrogate.is_wary and not surrogate.models.problem.goal.is_trade_off
    if not is_minimised:
        return loss.estimate
    domain = Domain(surrogate.known, u, np.ones(space.size), rng)
    good = np.vstack([u, domain.repair(loss.sample.points[np.argsort(loss.fitted)[:GOOD]])])
    near = domain.perturb(u[None], NEAR, NEAR_SCALES), domain.perturb(good, NEAR_GOOD, GOOD_SCALE)
    resampled = partial(loss.resampled_at, u) if isinstance(loss, MissModel) else loss.resampled
    wobble = resampled(RESAMPLES, rng)
    points = np.vstack([good, *near, _descents(surrogate, domain, wobble)])
    bounds, wobbles = -surrogate.merits(points), wobble(points)
    bounds[0] = surrogate.bounds(u[None])[0]
    chosen = np.argmin(bounds + wobbles, axis=1)
    optimism = max(-float(wobbles[np.arange(RESAMPLES), chosen].mean()), 0)
    if not optimism:  # as for a formula of the parameters alone, which has no error either
        return loss.estimate

    def fair_value(point: Vector) -> tuple[float, float]:
        value, stderr = loss.estimate(point)
        scale = float(loss.frame.stretch(loss.posterior(point[None]).means[0]))
        behind = np.maximum(surrogate.bounds(point[None])[0] - bounds.min(), 0) * scale / stderr
        return value + float(optimism * scale * np.exp(-(behind**2) / 2)), stderr

    return fair_value


def _descents(surrogate: Surrogate, domain: Domain, wobble: Callable[[Matrix], Matrix]) -> Matrix:
    """For each refit, the sum of its best moves along each axis from the centre: a Jacobi step.

    The answer descends in all parameters at once, and finds some luck in each. Random points find
    an ever smaller share of that as the parameters grow in number.
    """
    u, space = domain.centre, surrogate.known.space
    ranked = np.argsort(-surrogate.loss.relevance, kind="stable").tolist()
    columns = [each for each in ranked if domain.is_free[each] and each not in space.choices]
    moves = np.zeros((RESAMPLES, space.size))
    for column in columns[:MOST_AXES]:
        line = u + np.outer(AXIS_STEPS, np.arange(space.size) == column)
        line = np.vstack([u, domain.repair(line)])
        moves += line[np.argmax(surrogate.merits(line) - wobble(line), axis=1)] - u
    moves = np.unique(moves, axis=0)
    return domain.repair(np.vstack([u + share * moves for share in DAMPINGS]))
