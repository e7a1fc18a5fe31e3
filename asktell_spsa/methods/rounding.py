"""From a point to a setting on the grid that is feasible after rounding."""

import heapq
import warnings

import numpy as np

from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.base import Context, pinned_bounds
from asktell_spsa.methods.restoration import Path, jump, nearest, polyak, restore_start
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Vector

CUTTING_ROUNDS = 25
MOST_NODES = 2_000  # a count rather than a time limit, so that runs repeat exactly
CLEARANCE = 3e-6  # in steps: just over the integer solver's tolerance
FLIPS = 12
MOST_TRIED, MOST_SEEN = 300, 5_000  # combinations of options and uneven values
FINE_STEP = 100  # parts of a unit: the solver's step for a parameter that has none
SOLVER_OPTIONS = {
    "node_limit": MOST_NODES,
    "mip_rel_gap": 0.05,
    # With any of these on, HiGHS 1.12 sometimes prints a line of debugging on standard output.
    "presolve": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def round_into(region: Region, u: Vector) -> Vector | None:
    """A setting of the region near the point u, or None if none is found."""
    space = region.space
    if space.choices or space.grid.levels:
        x = _balance(region, space.grid.round(space.to_setting(u)))
        return x if region.contains(x) else _search_levels(region, u)
    return _round_numbers(region, u)


def nearest_setting(region: Region, x: Vector) -> Vector | None:
    """The region's setting that is nearest to any x, or about that; None if none is found."""
    space = region.space
    if space.is_empty:
        return None
    inside = np.clip(x, space.lowest, space.highest)
    if region.contains(rounded := space.grid.round(inside)):
        return rounded
    try:
        u = region.clip(space.to_point(inside))
        found = nearest(region, space.to_point(x), 1.0, u)
    except RestorationError:  # the equalities cannot be met inside these bounds
        return None
    return round_into(region, u if found is None else found)


def _search_levels(region: Region, u: Vector) -> Vector | None:
    """Best-first search over options and uneven values, which have no slope to follow.

    Combinations that break the fewest rules come first, and of those the nearest. Each is held
    while the other parameters are restored.
    """
    space = region.space
    root, columns = space.grid.round(space.to_setting(u)), [*space.choices, *space.grid.levels]
    frontier, seen = [(0, 0.0, tuple(root[columns].tolist()))], set()
    for _ in range(MOST_TRIED):
        if not frontier:
            break
        seen.add(levels := heapq.heappop(frontier)[2])
        held = region.narrowed(*pinned_bounds(space, dict(zip(columns, levels, strict=True))))
        if (x := _restored_setting(held, u)) is not None:
            return x
        for place, column in enumerate(columns):
            for level in _neighbours(region, column, levels[place]):
                changed = (*levels[:place], level, *levels[place + 1 :])
                if changed not in seen and len(seen) < MOST_SEEN:
                    seen.add(changed)
                    x = root.copy()
                    x[columns] = changed
                    moves = np.abs(space.to_point(x) - u)
                    moves[list(space.choices)] = (x != root)[list(space.choices)]
                    broken = sum(not value <= 0 for value in region.values_at(x))
                    heapq.heappush(frontier, (broken, float(moves.sum()), changed))
    return None


def _neighbours(region: Region, column: int, level: float) -> list[float]:
    """Every option, or the next values on either side."""
    space = region.space
    if column in space.choices:
        levels: Vector = np.arange(len(space.choices[column]), dtype=float)
    else:
        place = int(np.searchsorted(space.grid.levels[column], level))
        levels = space.grid.levels[column][max(place - 1, 0) : place + 2]
    lowest, highest = space.lowest[column], space.highest[column]
    return [each for each in levels.tolist() if lowest <= each <= highest]


def _restored_setting(region: Region, u: Vector) -> Vector | None:
    try:
        path = polyak(region, region.clip(u))
    except RestorationError:  # the equalities cannot be met inside these bounds
        return None
    return None if path is None else _round_numbers(region, path[0])


def _round_numbers(region: Region, u: Vector) -> Vector | None:
    exact = region.space.to_setting(u)
    x = _balance(region, region.space.grid.round(exact))
    if region.contains(x):
        return x
    if not region.space.grid:
        return None
    flipped = _flip_roundings(region, exact, x)
    return _search_lattice(region, exact, x) if flipped is None else flipped


def feasible_start(context: Context) -> Path:
    """The restored start. It is an error if no setting on the grid is feasible near it."""
    region = context.problem.feasible
    start = region.clip(np.zeros(region.space.size))
    needs_other_options = region.space.choices and polyak(region, start) is None
    if needs_other_options and (x := round_into(region, start)) is not None:
        return jump(region, start, region.space.to_point(x))
    u, steps = restore_start(context, region)
    answer_near(context, region, u)
    return u, steps


def answer_near(context: Context, region: Region, u: Vector) -> Vector:
    """The setting to report for the feasible point u."""
    if (x := round_into(region, u)) is not None:
        return x
    space = region.space
    for reading in reversed(context.finished):
        x = space.grid.round(np.clip(reading.x, space.lowest, space.highest))
        if region.contains(x):
            return x
    raise RestorationError(
        f"No setting on the parameters' steps was found that meets {region.label}. "
        "Use finer steps, relax a constraint, or give a feasible start."
    )


def _balance(region: Region, x: Vector) -> Vector:
    """Let the parameters without a step take up what rounding did to the equalities."""
    space, plane = region.space, region.plane
    if plane is None or plane.holds(x):
        return x
    room = np.minimum(np.minimum(x - space.lowest, space.highest - x), space.width)
    room[space.grid.columns] = 0
    shift = np.linalg.lstsq(plane.coefficients * room, plane.residuals(x), rcond=None)[0] * room
    balanced: Vector = np.clip(x - shift, space.lowest, space.highest)
    return balanced


def _flip_roundings(region: Region, exact: Vector, x: Vector) -> Vector | None:
    """Round one parameter the other way, starting with the closest call."""
    grid = region.space.grid
    ticks = grid.ticks(exact[grid.columns])
    errors = ticks - np.rint(ticks)
    others = grid.values(np.rint(ticks) + np.sign(errors))
    for place in np.argsort(-np.abs(errors), kind="stable")[:FLIPS]:
        flipped = x.copy()
        flipped[grid.columns[place]] = others[place]
        if region.contains(flipped := _balance(region, flipped)):
            return flipped
    return None


def _search_lattice(region: Region, exact: Vector, x: Vector) -> Vector | None:
    """The fewest moves on the grid, adding a tangent of each violated constraint each round.

    This is Kelley's cutting-plane method (1960), on integers, for the least Σ|x − exact|.
    The unknowns are how far each parameter goes up, and down, from the rounded setting.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    space, grid, size = region.space, region.space.grid, region.space.size
    origin, stretch = grid.round(exact), space.stretch(exact)
    unit = stretch / FINE_STEP
    unit[grid.columns] = grid.step
    rows = []

    def add_row(slopes: Vector, value: float, at: Vector, slack: float | None) -> None:
        length = float(np.abs(slopes * unit).max())
        if 0 < length < np.inf and np.isfinite(value):
            bound = (slopes @ (at - origin) - value) / length
            limits = (bound, bound) if slack is None else (-np.inf, bound - slack)
            rows.append(LinearConstraint(np.kron([1, -1], slopes * unit / length), *limits))

    if plane := region.plane:
        for slopes, residual in zip(plane.coefficients, plane.residuals(origin), strict=True):
            add_row(slopes, residual, origin, None)
    is_stepped = np.tile(np.isin(np.arange(size), grid.columns), 2)
    room = np.concatenate([space.highest - origin, origin - space.lowest]) / np.tile(unit, 2)
    # A step back toward the exact setting costs less than one away from it.
    costs = (1 - np.kron([1, -1], (exact - origin) / unit)) * np.tile(unit / stretch, 2)
    for _ in range(CUTTING_ROUNDS):
        jacobian = region.jacobian(space.to_point(x)) / space.stretch(x)
        for slopes, value in zip(jacobian, region.values_at(x), strict=True):
            if value > 0:
                # Settings exactly on a tangent stay allowed, unless one was just refused.
                grazing = value < CLEARANCE * np.abs(slopes * unit).max()
                add_row(slopes, value, x, CLEARANCE if grazing else 0.0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes them on
            found = milp(
                costs / costs.max(),
                constraints=rows,
                integrality=is_stepped,
                bounds=Bounds(0, np.where(is_stepped, np.rint(room), room)),
                options=dict(SOLVER_OPTIONS),
            ).x
        if found is None:
            return None
        moved = origin + (found[:size] - found[size:]) * unit
        x = _balance(region, grid.round(np.clip(moved, space.lowest, space.highest)))
        if region.contains(x):
            return x
    return None
