"""The settings that parameters with a `step`, `values` or options can take."""

import copy
import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from asktell_spsa.problem.parameter import STEP_ROUNDING, AnyParameter, grid_origin
from asktell_spsa.problem.values import Vector

EXACT_DECIMALS = 22  # the largest power of ten that a float holds exactly
TYPED_DIGITS = 14  # a step with more, such as 1/3, is not a decimal that someone typed


def _decimals(number: float) -> int:
    """The places after the point, or too many to use if the number is no short decimal."""
    _, digits, exponent = Decimal(repr(number)).normalize().as_tuple()
    return max(0, -int(exponent)) if len(digits) <= TYPED_DIGITS else EXACT_DECIMALS + 1


def _mean_gap(levels: Sequence[float]) -> float:
    return (levels[-1] - levels[0]) / (len(levels) - 1) if len(levels) > 1 else 1.0


class Grid:
    """Arrays here have one entry for each stepped parameter; `columns` gives their places in x.

    `levels` has, by column, the `values` of those that are not evenly spaced.
    """

    def __init__(self, parameters: Sequence[AnyParameter]) -> None:
        self.columns = np.flatnonzero([bool(each.step or each.values) for each in parameters])
        stepped = [parameters[column] for column in self.columns.tolist()]
        self._uneven = [
            (place, np.array(each.values), each.log)
            for place, each in enumerate(stepped)
            if each.values
        ]
        self.levels = {int(self.columns[place]): levels for place, levels, _ in self._uneven}
        self.step = np.array([each.step or _mean_gap(each.values or ()) for each in stepped], float)
        self._origin = np.array([grid_origin(each) for each in stepped], float)
        self._lower = np.array([each.lower for each in stepped], float)
        self._upper = np.array([each.upper for each in stepped], float)
        self.first: Vector = np.where(np.isinf(self._lower), -math.inf, 0.0)
        self.last = np.floor(self.ticks(self._upper) + STEP_ROUNDING)
        is_whole = (self.step % 1 == 0) & (self._origin % 1 == 0)
        for place, levels, _ in self._uneven:
            is_whole[place] = not (levels % 1).any()
        self.integer_columns = self.columns[is_whole].tolist()
        # Whole numerators over a power of ten give 0.3, where 3 * 0.1 gives 0.30000000000000004.
        decimals = [
            max(_decimals(float(step)), _decimals(float(origin)))
            for step, origin in zip(self.step, self._origin, strict=True)
        ]
        exact = np.array(decimals) <= EXACT_DECIMALS
        self._denominator = np.array([10.0**n if n <= EXACT_DECIMALS else 1.0 for n in decimals])
        self._whole_origin, self._whole_step = (
            np.where(exact, np.rint(part * self._denominator), part)
            for part in (self._origin, self.step)
        )

    def __bool__(self) -> bool:
        return len(self.columns) > 0

    def narrowed(self, lowest: Vector, highest: Vector) -> "Grid":
        """The part between these settings. Where they are equal, that is the only value."""
        grid, low, high = copy.copy(self), lowest[self.columns], highest[self.columns]
        is_pinned = low == high
        grid.first = np.ceil(self.ticks(low) - STEP_ROUNDING)
        grid.last = np.floor(self.ticks(high) + STEP_ROUNDING)
        grid.first[is_pinned] = grid.last[is_pinned] = np.rint(self.ticks(low))[is_pinned]
        grid._lower = np.where(is_pinned, low, self._lower)
        grid._upper = np.where(is_pinned, high, self._upper)
        return grid

    def ticks(self, values: Vector) -> Vector:
        """How many steps, not rounded, each value is from its origin."""
        ticks: Vector = (values - self._origin) / self.step
        for place, levels, log in self._uneven:
            inside = np.clip(values[..., place], levels[0], levels[-1])
            at, knots = (np.log(inside), np.log(levels)) if log else (inside, levels)
            ticks[..., place] = np.interp(at, knots, np.arange(len(levels)))
        return ticks

    def values(self, ticks: Vector) -> Vector:
        """The settings at whole numbers of steps, inside the bounds."""
        ticks = np.clip(ticks, self.first, self.last)
        values: Vector = (self._whole_origin + ticks * self._whole_step) / self._denominator
        for place, levels, _ in self._uneven:
            values[..., place] = levels[np.rint(np.nan_to_num(ticks[..., place])).astype(int)]
        return np.clip(values, self._lower, self._upper) + 0.0  # not -0.0

    def round(self, x: Vector) -> Vector:
        """A setting, or rows of settings, with each stepped parameter at its nearest value."""
        if not self:
            return x
        rounded = x.copy()
        rounded[..., self.columns] = self.values(np.rint(self.ticks(x[..., self.columns])))
        return rounded
