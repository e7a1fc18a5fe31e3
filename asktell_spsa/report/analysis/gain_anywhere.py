"""The gain that is still to be expected in the whole region, unexplored parts included."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell_spsa.problem.values import Matrix
from asktell_spsa.report.analysis.fitted_answer import FittedAnswer

SCATTERED = 1_000  # candidates over the whole region
SPREADS, AROUND = (0.03, 0.1, 0.3), 200  # in units; so many candidates at each, about good settings
GOOD_SETTINGS = 10
OPTIMISM = 2.0  # standard errors, by which candidates are ranked
FINALISTS, DRAWS = 300, 200
PROJECTIONS, ROUNDING = 50, 1e-3  # rounds, and how near they must come, in units
SEED = 0  # one run always has the same report


def gain_anywhere(answer: FittedAnswer, failed: Matrix) -> float:
    """The expected simple regret E[f(answer) − min f], over joint draws f from the posterior.

    The minimum is over the candidates that could be lowest. Stopping on draws of the regret
    follows Wilson, "Stopping Bayesian optimization with probabilistic regret bounds" (2024).
    """
    points = _candidates(answer, np.random.default_rng(SEED))
    if len(points):
        is_possible = ~answer.is_ruled_out(points)
        if len(failed):  # where readings fail, the model stays unsure for ever
            is_possible &= cdist(points, answer.measured).min(1) <= cdist(points, failed).min(1)
        points = points[is_possible]
    loss = answer.model.loss
    rises, errors = loss.rises(answer.u, points)[0], loss.inward_errors(answer.u, points)
    finalists = points[np.argsort(rises - OPTIMISM * errors)[:FINALISTS]]
    draws = loss.draws(np.vstack([answer.u, finalists]), DRAWS, SEED)
    return float(np.mean(draws[:, 0] - draws.min(axis=1)))


def _candidates(answer: FittedAnswer, rng: np.random.Generator) -> Matrix:
    """Points within the bounds and on the grid. Without a bound, as far as readings were taken."""
    space, region, measured = answer.problem.space, answer.problem.feasible, answer.measured
    is_boxed = space.upper - space.lower <= 1 + ROUNDING
    low = np.where(is_boxed, space.lower, measured.min(axis=0))
    high = np.where(is_boxed, space.upper, measured.max(axis=0))
    scattered = rng.uniform(low, high, (SCATTERED, space.size))
    ranked = measured[np.argsort(answer.model.loss.values(measured)[0])]
    centres = rng.choice(np.vstack([answer.u, ranked[:GOOD_SETTINGS]]), AROUND * len(SPREADS))
    moves = np.repeat(SPREADS, AROUND)[:, None] * rng.normal(size=centres.shape) * answer.is_free
    points = answer.inside_bounds(np.vstack([scattered, centres + moves]))
    for column, options in space.choices.items():
        levels = np.linspace(space.lower[column], space.upper[column], len(options))
        points[:SCATTERED, column] = rng.choice(levels, SCATTERED)
    for _ in range(PROJECTIONS if region.plane else 0):  # alternating, on the plane and the box
        points[:, space.ambient] = answer.u[space.ambient]
        points = answer.inside_bounds(answer.u + region.along(points - answer.u))
    off_plane = points - answer.u - region.along(points - answer.u)
    points = points[np.abs(off_plane).max(axis=1) <= ROUNDING]
    points = space.to_point(space.grid.round(space.to_setting(points)))
    points[:, space.ambient] = answer.u[space.ambient]
    return np.unique(points, axis=0)
