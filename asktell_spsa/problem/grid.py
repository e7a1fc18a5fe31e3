"""The settings that parameters with a `step` can take."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from asktell_spsa.problem.parameter import STEP_ROUNDING, Parameter, grid_origin
from asktell_spsa.problem.values import Vector

EXACT_DECIMALS = 22  # the largest power of ten that a float holds exactly
TYPED_DIGITS = 14  # a step with more, such as 1/3, is not a decimal that someone typed


def _decimals(number: float) -> int:
    """The places after the point, or too many to use if the number is no short decimal."""
    _, digits, exponent = Decimal(repr(number)).normalize().as_tuple()
    return max(0, -int(exponent)) if len(digits) <= TYPED_DIGITS else EXACT_DECIMALS + 1


class Grid:
    """Arrays here have one entry for each stepped parameter; `columns` gives their places in x."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.columns = np.flatnonzero([each.step is not None for each in parameters])
        stepped = [parameters[column] for column in self.columns.tolist()]
        self.step = np.array([each.step for each in stepped], float)
        self._origin = np.array([grid_origin(each) for each in stepped], float)
        self._lower = np.array([each.lower for each in stepped], float)
        self._upper = np.array([each.upper for each in stepped], float)
        self.first = np.where(np.isinf(self._lower), -math.inf, 0.0)
        self.last = np.floor(self.ticks(self._upper) + STEP_ROUNDING)
        self.integer_columns = self.columns[(self.step % 1 == 0) & (self._origin % 1 == 0)].tolist()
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

    def ticks(self, values: Vector) -> Vector:
        """How many steps, not rounded, each value is from its origin."""
        ticks: Vector = (values - self._origin) / self.step
        return ticks

    def values(self, ticks: Vector) -> Vector:
        """The settings at whole numbers of steps, inside the bounds."""
        numerators = self._whole_origin + np.clip(ticks, self.first, self.last) * self._whole_step
        values: Vector = np.clip(numerators / self._denominator, self._lower, self._upper)
        return values + 0.0  # not -0.0

    def round(self, x: Vector) -> Vector:
        """A setting, or rows of settings, with each stepped parameter at its nearest value."""
        if not self:
            return x
        rounded = x.copy()
        rounded[..., self.columns] = self.values(np.rint(self.ticks(x[..., self.columns])))
        return rounded
