"""The answer, with the fitted model and the constraints as seen from there."""

import attrs
import numpy as np

from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import Mask, Matrix, Vector
from asktell_spsa.report.model import Model, Surface

DIFFERENCE_STEP = 0.01  # in radii, for slopes
NEAR = 1.5  # in radii
MEASURED_RANGE = 0.02, 0.98  # quantiles, so that a stray reading does not stretch a line
NO_MOVE = 1e-9  # in units
PINNED = 1e-6  # the length of a direction that equalities leave no room for


def has_iterate(problem: Problem, model: Model) -> bool:
    """Whether the pairs lie about one slowly moving setting. Two options have no centre."""
    return not (model.is_wide or problem.space.choices)


@attrs.frozen(eq=False)
class FittedAnswer:
    problem: Problem
    model: Model
    u: Vector  # the answer
    radius: float
    measured: Matrix  # the points that the model rests on

    @property
    def difference_step(self) -> float:
        return DIFFERENCE_STEP * self.radius

    @property
    def is_free(self) -> Mask:
        """Which parameters are numbers that the search may set."""
        space = self.problem.space
        held = [*space.choices, *space.fixed, *space.ambient]
        return np.isin(range(space.size), held, invert=True)

    def directions(self) -> dict[int, Vector]:
        """For each number that can change, the unit vector along which it does.

        That is its axis projected on the plane of the equalities, (I − N⁺N)·e, with the normals N
        taken over the free parameters.
        """
        space, plane = self.problem.space, self.problem.feasible.plane
        axes = np.eye(space.size)
        axes[[*space.choices, *space.fixed]] = 0
        if plane is not None:
            axes -= axes @ (np.linalg.pinv(plane.normals * self.is_free) @ plane.normals).T
        lengths = np.linalg.norm(axes, axis=1)
        return {e: axes[e] / lengths[e] for e in range(space.size) if lengths[e] > PINNED}

    def slope(self, surface: Surface) -> Vector:
        """The gradient over the free parameters, by differences that stay inside the bounds."""
        step = self.difference_step
        steps = np.where(self.u + step > self.problem.space.upper, -step, step)
        return np.asarray(surface.rises(self.u, self.u + np.diag(steps * self.is_free))[0] / steps)

    def lead(self) -> float:
        """How much better the answer is than the median of the settings measured."""
        values = self.model.loss.values(np.vstack([self.u, self.measured]))[0]
        return float(np.median(values[1:]) - values[0])

    def is_near_readings(self, u: Vector) -> bool:
        """Whether some reading is about as close to u as a probe is to its iterate."""
        nearest = np.sqrt(np.mean((self.measured - u) ** 2, axis=1)).min()
        return bool(nearest <= NEAR * self.radius)

    def line(self, direction: Vector, shares: Vector) -> tuple[Vector, Matrix]:
        """Distances and points along a unit vector, as far as the readings and the bounds reach.

        They lie at these `shares` of the way, to either side of the answer.
        """
        space, moving = self.problem.space, np.abs(direction) > NO_MOVE
        reach = np.quantile((self.measured - self.u) @ direction, MEASURED_RANGE)
        room = (np.array([space.lower, space.upper]) - self.u)[:, moving] / direction[moving]
        low = min(max(reach[0], room.min(axis=0).max()), 0)
        high = max(min(reach[1], room.max(axis=0).min()), 0)
        distances = np.unique(np.concatenate([low * shares, high * shares]))
        return distances, self.inside_bounds(self.u + distances[:, None] * direction)

    def inside_bounds(self, points: Matrix) -> Matrix:
        """An ambient parameter is where it is, whatever its bounds."""
        space = self.problem.space
        return np.clip(points, np.minimum(space.lower, self.u), np.maximum(space.upper, self.u))

    def excesses(self, points: Matrix, backoff: float = 0.0) -> Matrix:
        """A column for each of the problem's rows: above zero where it is broken, as estimated.

        A measured limit must be cleared by `backoff` standard errors.
        """
        problem, region = self.problem, self.problem.feasible
        excesses = np.zeros((len(points), len(problem.row_names)))
        if region.rows:
            excesses[:, region.rows] = [region.values(point) for point in points]
        for side in problem.sides:
            if surface := self.model.limits.get(side.output):
                values, errors = surface.values(points)
                beyond = side.sign * (values - surface.modelled_limit(side.bound))
                excesses[:, side.row] = beyond + backoff * errors
        return excesses

    def is_ruled_out(self, points: Matrix, backoff: float = 0.0) -> Mask:
        return np.asarray(~(self.excesses(points, backoff) <= 0).all(axis=1))
