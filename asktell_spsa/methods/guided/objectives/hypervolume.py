"""The volume that a further point would add to what a front dominates. All is minimised."""

import numpy as np

from asktell_spsa.methods.guided.belief import expected_improvement
from asktell_spsa.problem.values import Matrix, Vector

FAR = 1e3  # for minus infinity, in the front's own extents
LEAST_DEVIATION = 1e-9


class Undominated:
    """What no point so far dominates, up to `reference`, as disjoint boxes."""

    def __init__(self, reference: Vector, points: Matrix) -> None:
        self._lower, self._upper = np.full((1, len(reference)), -FAR), reference[None].copy()
        for point in points[np.argsort(points[:, 0], kind="stable")]:  # this order cuts fewest
            self.add(point)

    def add(self, point: Vector) -> None:
        """A box that it reaches splits by the first objective in which the point is beaten."""
        is_cut = (point < self._upper).all(axis=1)
        lowers, uppers = [self._lower[~is_cut]], [self._upper[~is_cut]]
        lower = self._lower[is_cut]
        for axis, value in enumerate(point.tolist()):
            upper, is_left = self._upper[is_cut], lower[:, axis] < value
            upper[:, axis] = value
            lowers.append(lower[is_left])
            uppers.append(upper[is_left])
            lower[:, axis] = np.maximum(lower[:, axis], value)
        self._lower, self._upper = np.vstack(lowers), np.vstack(uppers)

    def gains(self, means: Matrix, deviations: Matrix | float = 0.0) -> Vector:
        """The expected hypervolume improvement of each row, for independent normal objectives.

        That is Σ Π(ψ(upper) − ψ(lower)) over boxes and objectives, with ψ(t) = E max(t − f, 0)
        (Yang, Emmerich, Deutz and Bäck 2019).
        """
        deviations = np.broadcast_to(np.maximum(deviations, LEAST_DEVIATION), means.shape)
        volumes = np.ones((len(self._lower), len(means)))
        for axis in range(means.shape[1]):
            ends = np.append(self._lower[:, axis], self._upper[:, axis])
            levels, places = np.unique(ends, return_inverse=True)
            shortfalls = expected_improvement(levels[:, None] - means[:, axis], deviations[:, axis])
            lower, upper = np.split(shortfalls[places], 2)
            volumes *= upper - lower
        return np.asarray(volumes.sum(axis=0))
