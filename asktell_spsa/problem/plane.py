"""The plane that linear equalities leave to search."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.rules import FormulaRule
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix, Vector, row_norms

ROUNDING = 1e-13  # of an equality's terms: what counts as met
NEWTON_STEPS = 60
RIDGE = 1e-9
DEPENDENT = 1e-10  # a singular value, or a miss, below which equalities repeat each other
CONVERGED = 2e-15  # of a point's size


class Plane:
    """The points with `normals @ u == offsets`, where the rows of `normals` are orthonormal."""

    def __init__(self, rules: Sequence[FormulaRule], space: Space) -> None:
        self.names = [rule.names[0] for rule in rules]
        self.label = excerpt(", ".join(map(repr, self.names)), 200)
        self._rules, self._space = rules, space
        for rule in rules:
            self._check(rule)
        self.coefficients: Matrix = np.vstack([rule.jacobian(space.start) for rule in rules])
        slopes = self.coefficients * space.width
        slopes[:, space.fixed] = 0
        lengths = row_norms(slopes)
        lengths[lengths == 0] = 1  # an equality of fixed parameters alone
        targets = -self.residuals(space.start) / lengths
        left, singular, right = np.linalg.svd(slopes / lengths[:, None], full_matrices=False)
        rank = int((singular > DEPENDENT).sum())
        self.normals: Matrix = right[:rank]
        self.offsets: Vector = left[:, :rank].T @ targets / singular[:rank]
        if not self.holds(space.start + space.width * (self.offsets @ self.normals), DEPENDENT):
            raise InputError(
                f"The equalities {self.label} contradict each other, or a fixed parameter. "
                "Remove one."
            )
        if rank >= space.size - len({*space.fixed, *space.ambient}):
            raise InputError(
                f"The equalities {self.label} fix every parameter, so nothing is left to "
                "optimize. Remove one."
            )
        if self.project(np.zeros(space.size), space.lower, space.upper) is None:
            raise InputError(
                f"No setting inside the bounds meets {self.label}. Widen the bounds or change "
                "the equality."
            )

    def _check(self, rule: FormulaRule) -> None:
        slopes = rule.jacobian(self._space.start)[0]
        if not rule.formula.is_linear:
            raise InputError(
                f"The equality {rule.names[0]!r} is not linear. Solve it for one parameter and "
                "leave that one out, or allow a band with two inequalities."
            )
        if not np.isfinite([*slopes, *rule.values(self._space.start)]).all() or not slopes.any():
            raise InputError(f"The equality {rule.names[0]!r} fixes no parameter. Correct it.")
        slopes[self._space.fixed] = 0
        for column in self._space.logs[slopes[self._space.logs] != 0]:
            raise InputError(
                f"The equality {rule.names[0]!r} is not linear on the log scale of "
                f"{self._space.names[column]!r}. Remove log=True from that parameter."
            )

    def residuals(self, x: Vector) -> Vector:
        return np.array([rule.values(x)[0] for rule in self._rules])

    def holds(self, x: Vector, rounding: float = ROUNDING) -> bool:
        terms = np.abs(self.coefficients) @ (np.abs(x) + self._space.width)
        return bool((np.abs(self.residuals(x)) <= rounding * terms).all())

    def along(self, directions: Vector) -> Vector:
        """The part of a direction, or of each row, that stays in the plane."""
        return directions - directions @ self.normals.T @ self.normals

    def project(self, u: Vector, lower: Vector, upper: Vector) -> Vector | None:
        """The nearest point of the plane inside a box, or None.

        It is clip(u − Nᵀλ) for the λ that puts this on the plane, by semismooth Newton on the dual.
        """
        from scipy.optimize import brentq

        def rise(length: float, direction: Vector) -> float:
            moved = np.clip(u - length * direction @ self.normals, lower, upper)
            return float(direction @ (self.normals @ moved - self.offsets))

        for _ in range(NEWTON_STEPS):
            point = np.clip(u, lower, upper)
            miss = self.normals @ point - self.offsets
            if np.abs(miss).max(initial=0) <= CONVERGED * (1 + np.abs(point).max()):
                return point
            free = self.normals[:, (lower < u) & (u < upper)]
            direction = np.linalg.solve(free @ free.T + RIDGE * np.eye(len(miss)), miss)
            overshoots = rise(1.0, direction) < 0 < rise(0.0, direction)
            length = brentq(rise, 0, 1, (direction,), 1e-18, disp=False) if overshoots else 1.0
            u = u - length * direction @ self.normals
        return point if np.abs(miss).max() <= ROUNDING * (1 + np.abs(point).max()) else None
