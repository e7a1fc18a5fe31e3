"""A number with its standard error."""

import math

import attrs

from asktell_spsa.engine.display import rounded, with_error

Z95 = 1.96
SURE = 3.0  # standard errors, for a claim that is one of many or that raises an alarm


@attrs.frozen
class Quantity:
    value: float
    error: float

    def __str__(self) -> str:
        return with_error(0 if abs(self.value) < self.error / 100 else self.value, self.error, "±")

    def __sub__(self, other: "Quantity") -> "Quantity":
        """The difference from an independent quantity."""
        return Quantity(self.value - other.value, math.hypot(self.error, other.error))

    def times(self, factor: float) -> "Quantity":
        return Quantity(self.value * factor, self.error * abs(factor))

    def is_positive(self, errors: float = Z95) -> bool:
        return self.value > errors * self.error

    def is_nonzero(self, errors: float = Z95) -> bool:
        return abs(self.value) > errors * self.error

    @property
    def interval(self) -> str:
        """The 95% interval, in words."""
        ends = (self.value - Z95 * self.error, self.value + Z95 * self.error)
        return " to ".join(rounded(end, self.error) for end in ends)
