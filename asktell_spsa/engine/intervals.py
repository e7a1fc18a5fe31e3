"""A method's intervals for the optimum, cut back to what the known constraints allow."""

import itertools

import numpy as np

from asktell_spsa.methods.restoration import restore
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Matrix, Vector

GIVING_WAY = (1.0, 0.3, 0.1)  # shares of the way to the ends of the others' intervals
ON_STEP = 1e-3  # of a step: the solver may stop this short of one
MOST_SOLVED = 60  # ends, since equalities among hundreds of parameters would take minutes


def within_constraints(region: Region, x: Vector, intervals: tuple[Vector, Vector]) -> Matrix:
    """Rows of lower and upper ends: the least and greatest xⱼ in both the region and their box."""
    space = region.space
    ends = np.clip(intervals, space.lowest, space.highest)
    ends[:, list(space.choices)] = x[list(space.choices)]
    if not region.names or not region.contains(x):
        return ends
    box = region.narrowed(*ends.copy())
    doubtful = [
        (side, column)
        for column, side in itertools.product(range(space.size), (0, 1))
        if ends[side, column] != x[column] and not _is_attained(box, x, column, ends[side, column])
    ]
    for side, column in doubtful[:MOST_SOLVED]:
        ends[side, column] = _extreme(box, x, column, 2 * side - 1)
    return ends


def _is_attained(box: Region, x: Vector, column: int, end: float) -> bool:
    """A quick search for a setting with this end, in which the other parameters give way."""
    space, moved = box.space, x.copy()
    moved[column] = end
    if box.contains(moved):
        return True
    u = space.to_point(moved)
    slope = box.gradient(u, int(np.argmax(box.values(u))))
    corner = np.where(slope > 0, space.lowest, np.where(slope < 0, space.highest, moved))
    corner[column] = end
    return any(box.contains(moved + share * (corner - moved)) for share in GIVING_WAY)


def _extreme(box: Region, x: Vector, column: int, sign: int) -> float:
    """The furthest value of one parameter, in the direction of the sign."""
    from asktell_spsa.methods.subproblem import minimize_within  # SciPy would slow every command

    space = box.space
    u, slope = space.to_point(x), -sign * np.eye(space.size)[column]
    slope *= np.linalg.norm(space.upper - space.lower)  # the solver works in lengths of the box
    found = minimize_within(box, lambda v: (slope @ (v - u), slope), u, (space.lower, space.upper))
    furthest = space.to_setting(restore(box, found, u)[0])
    if grid := space.grid:  # back to the last step that is inside
        ticks = sign * np.floor(sign * grid.ticks(furthest[grid.columns]) + ON_STEP)
        furthest[grid.columns] = grid.values(ticks)
    return sign * max(sign * float(furthest[column]), sign * float(x[column]))
