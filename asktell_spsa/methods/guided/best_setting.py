"""From the model's minimum to the best setting that the parameters' steps allow."""

import numpy as np

from asktell_spsa.methods.base import Context
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.methods.guided.trust_region import lowest_point, trust_box
from asktell_spsa.methods.rounding import answer_near, nearest_setting, round_into
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix, Vector

GRID_MOVES = 6
NEARLY = 0.1  # in units: how far a reading may be from an allowed setting that stands for it
MOST_FOR_DOUBLE_MOVES = 20  # stepped parameters


def lowest_setting(context: Context, surrogate: Surrogate, u: Vector, radius: float) -> Vector:
    """The setting for the minimum u. On a grid, the nearest one need not be the best."""
    region, space, grid = surrogate.region, surrogate.region.space, surrogate.region.space.grid
    x = round_into(region, u) if (region.values(u) <= 0).all() else None
    if x is None:
        return answer_near(context, surrogate.known, u)
    for _ in range(GRID_MOVES if grid else 0):
        neighbours = _grid_neighbours(space, x)
        means = surrogate.bounds(space.to_point(np.vstack([x, neighbours])))
        lower = [place for place in np.argsort(means[1:]).tolist() if means[1 + place] < means[0]]
        better = next((neighbours[e] for e in lower if region.contains(neighbours[e])), None)
        if better is None:
            break
        x = better
    if 0 < len(grid.columns) < space.size:  # the other parameters adjust to the rounded ones
        low, high = trust_box(surrogate, u := space.to_point(x), radius)
        low[grid.columns] = high[grid.columns] = u[grid.columns]
        adjusted = grid.round(space.to_setting(lowest_point(surrogate, u, (low, high))[0]))
        return adjusted if region.contains(adjusted) else x
    return x


def best_reading(context: Context, u: Vector, wide: bool) -> Vector:
    """Before there is a model: the best feasible setting that was read, or else that of u.

    A local search's own first pairs do not count, since it is their centre that they measure.
    But if most readings fail, the centre may too.
    """
    problem, statuses = context.problem, [each.status for each in context.finished]
    counts_own = wide or statuses.count("failed") > statuses.count("told")
    told = [
        (context.sense * each.y, each.x)
        for each in context.finished
        if each.status == "told"
        and each.y is not None
        and (each.pair is None or (counts_own and each.sign))
        and problem.meets_limits(each.outputs)
    ]
    for _, x in sorted(told, key=lambda each: each[0]):
        near, to_point = nearest_setting(problem.feasible, x), problem.space.to_point
        if near is not None and np.abs(to_point(near) - to_point(x)).max() < NEARLY:
            return near
    return answer_near(context, problem.feasible, u)


def _grid_neighbours(space: Space, x: Vector) -> Matrix:
    """One step in one parameter, or, unless there are many, in each of two."""
    grid = space.grid
    moves = np.vstack([np.eye(len(grid.columns)), -np.eye(len(grid.columns))])
    if len(grid.columns) <= MOST_FOR_DOUBLE_MOVES:
        first, second = np.triu_indices(len(moves), 1)
        moves = np.vstack([moves, moves[first] + moves[second]])
    neighbours = np.tile(x, (len(moves), 1))
    neighbours[:, grid.columns] = grid.values(np.rint(grid.ticks(x[grid.columns])) + moves)
    return np.compress((neighbours != x).any(axis=1), neighbours, axis=0)
