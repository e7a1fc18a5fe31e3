"""A number with its standard error."""

import math

import attrs

from asktell_spsa.engine.display import with_error

Z95, ONE_SIDED_Z95 = 1.96, 1.645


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
    def interval(self) -> tuple[float, float]:
        """The 95% interval."""
        return self.value - Z95 * self.error, self.value + Z95 * self.error
