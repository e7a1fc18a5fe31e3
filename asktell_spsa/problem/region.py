"""A set of settings: the bounds, the plane of any equalities, and some inequalities."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.errors import RestorationError, excerpt
from asktell_spsa.problem.plane import Plane
from asktell_spsa.problem.rules import Rule
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix, Vector


class Region:
    """Values and gradients have a row for each inequality, and are taken at points u."""

    def __init__(
        self, space: Space, plane: Plane | None, rules: Sequence[Rule], rows: Sequence[int]
    ) -> None:
        self.space, self.plane = space, plane
        self.rows = list(rows)  # each inequality's place among all the problem's constraints
        self.names = [name for rule in rules for name in rule.names]
        self._rules = rules
        self._owners = [(rule, row) for rule in rules for row in range(len(rule.names))]

    @property
    def label(self) -> str:
        """Its constraints, for a message."""
        names = [*(self.plane.names if self.plane else ()), *self.names]
        return excerpt(", ".join(map(repr, names)), 300)

    def tightened(self, rules: Sequence[Rule], rows: Sequence[int]) -> "Region":
        """This region with further inequalities."""
        return Region(self.space, self.plane, [*self._rules, *rules], [*self.rows, *rows])

    def narrowed(self, lowest: Vector, highest: Vector) -> "Region":
        """This region with other bounds, and the same map to points."""
        return Region(self.space.narrowed(lowest, highest), self.plane, self._rules, self.rows)

    def values_at(self, x: Vector) -> list[float]:
        return [value for rule in self._rules for value in rule.values(x)]

    def values(self, u: Vector) -> Vector:
        return np.array(self.values_at(self.space.to_setting(u)) if self._rules else (), float)

    def jacobian(self, u: Vector) -> Matrix:
        x = self.space.to_setting(u)
        blocks = [rule.jacobian(x) for rule in self._rules]
        return np.vstack([np.empty((0, len(x))), *blocks]) * self.space.stretch(x)

    def gradient(self, u: Vector, row: int) -> Vector:
        x = self.space.to_setting(u)
        rule, own_row = self._owners[row]
        gradient: Vector = rule.jacobian(x)[own_row] * self.space.stretch(x)
        return gradient

    def contains(self, x: Vector) -> bool:
        """Whether a setting inside the bounds meets every rule. NaN does not."""
        on_plane = self.plane is None or self.plane.holds(x)
        return on_plane and all(value <= 0 for value in self.values_at(x))

    def admits(self, x: Vector) -> bool:
        """Whether any setting is inside the bounds and on the steps, and meets every rule."""
        space = self.space
        is_inside = ((space.lowest <= x) & (x <= space.highest)).all() and not space.is_empty
        return bool(is_inside and (space.grid.round(x) == x).all()) and self.contains(x)

    def along(self, directions: Vector) -> Vector:
        return directions if self.plane is None else self.plane.along(directions)

    def clip(self, u: Vector) -> Vector:
        """The nearest point that meets the bounds and the equalities."""
        if self.plane is None:
            return np.minimum(np.maximum(u, self.space.lower), self.space.upper)
        point = self.plane.project(u, self.space.lower, self.space.upper)
        if point is None:
            raise RestorationError(
                f"A step went too far to be brought back to {self.plane.label}. Use a smaller "
                "gain a, or leave it out to have it calibrated."
            )
        return point
