"""A setting with few digits, for a person to dial in, that stays inside its region."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import Mask, Matrix, Vector

NUDGES = 3
SMALLEST = 1e-280  # below this, a last digit's place value is no longer a float
FARTHEST = 5  # how far a short form may be from the setting, in the coarsest last digit
COARSEST_CELL = 1e-3  # in units: the most that a request's last digit may be worth
GAP_SHARE = 0.02  # and its most as a share of the distance within a pair, and of max_change
MOST_EXTRA_DIGITS = 6
MOST_DIGITS = 15
BALANCE_DIGITS = 14  # enough for an equality, and few enough to shed the noise of a sum


def shortened(region: Region, x: Vector, digits: Sequence[int]) -> Vector | None:
    """x with its first entries cut to these significant digits, or None if that is too few.

    Bounds, equalities and the inequalities that hold at x still hold. Steps are left as they are.
    """
    space, units = region.space, region.space.stretch(x)
    cells = np.zeros(space.size)  # the place value of each last digit; zero keeps an entry
    for column, count in enumerate(digits):
        if abs(x[column]) > SMALLEST:
            cells[column] = 10.0 ** (np.floor(np.log10(abs(x[column]))) + 1 - count)
    cells[space.grid.columns] = 0
    cells[space.lowest == space.highest] = 0
    is_free = (space.lowest + cells <= x) & (x <= space.highest - cells) & (cells > 0)
    if not cells.any():
        return x
    holding = np.array(region.values_at(x)) <= 0
    aim, crossed = x, np.zeros(len(holding), bool)
    for _ in range(NUDGES + 1):
        short = _balanced(region, _rounded(region, aim, cells), cells * is_free)
        is_inside = ((space.lowest <= short) & (short <= space.highest)).all()
        if not is_inside or (abs(short - x) / units).max() > FARTHEST * (cells / units).max():
            return None
        if not (broken := holding & ~(np.array(region.values_at(short)) <= 0)).any():
            return short if region.plane is None or region.plane.holds(short) else None
        crossed |= broken
        aim = x + _inward(region, x, crossed, cells, is_free)
    return None


def short_request(region: Region, x: Vector, gap: float) -> Vector:
    """x with no more digits than matter, if its pair's settings are `gap` units apart."""
    coarsest = min(COARSEST_CELL, GAP_SHARE * gap or COARSEST_CELL) * region.space.stretch(x)
    coarsest = np.minimum(coarsest, GAP_SHARE * region.space.max_change)
    with np.errstate(all="ignore"):
        digits = np.floor(np.log10(np.abs(x))) + 1 - np.floor(np.log10(coarsest))
    for more in range(MOST_EXTRA_DIGITS):
        counts = np.clip(np.nan_to_num(digits + more), -MOST_DIGITS, MOST_DIGITS)
        short = shortened(region, x, counts.astype(int).tolist())
        if short is not None and region.admits(short):
            return short + 0.0  # not -0.0
    return x


def _rounded(region: Region, x: Vector, cells: Vector) -> Vector:
    """To the nearest last digit inside the bounds."""
    space, short = region.space, x.copy()
    for column in np.flatnonzero(cells).tolist():
        cell = float(cells[column])
        places = -round(np.log10(cell))
        near = round(float(x[column]), places)
        back = int(near < space.lowest[column]) - int(near > space.highest[column])
        short[column] = round(near + back * cell, places)
    return short


def _balanced(region: Region, short: Vector, cells: Vector) -> Vector:
    """As in a recipe, one part for each equality makes up the rest."""
    if (plane := region.plane) is None or plane.holds(short):
        return short
    from scipy.linalg import qr

    order = qr(plane.coefficients * cells, mode="r", pivoting=True)[1][: len(plane.normals)]
    rest = order[cells[order] > 0]
    changes = np.linalg.lstsq(plane.coefficients[:, rest], -plane.residuals(short), rcond=None)[0]
    for column, value in zip(rest, (short[rest] + changes).tolist(), strict=True):
        size = abs(value) + region.space.width[column]
        short[column] = round(value, BALANCE_DIGITS - int(np.ceil(np.log10(size))))
    return short


def _inward(region: Region, x: Vector, rows: Mask, cells: Vector, is_free: Mask) -> Vector:
    """The least move that leaves these inequalities room for any rounding."""
    space, plane = region.space, region.plane
    slopes: Matrix = region.jacobian(space.to_point(x))[rows] / space.stretch(x) * cells
    if not np.isfinite(slopes).all():
        return np.zeros(space.size)
    room = np.abs(slopes).sum(axis=1) / 2
    if plane is not None:
        slopes = np.vstack([slopes, plane.coefficients * cells])
        room = np.concatenate([2 * room, np.zeros(len(plane.coefficients))])
    sizes = np.maximum(np.abs(slopes).max(axis=1), np.finfo(float).tiny)
    move: Vector = np.linalg.lstsq(slopes / sizes[:, None] * is_free, -room / sizes, rcond=None)[0]
    return move * cells
