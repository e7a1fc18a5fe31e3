"""What a process believes at some points."""

from typing import Any

import attrs
import numpy as np

from asktell_spsa.model.kernel import Embedded, Kernel
from asktell_spsa.problem.values import Matrix, Vector

LEAST_VARIANCE = 1e-14


def above_rounding(variances: Vector) -> Vector:
    return np.maximum(variances, LEAST_VARIANCE)


@attrs.frozen(eq=False)
class Posterior:
    kernel: Kernel
    points: Embedded
    means: Vector
    explained: Matrix  # its products are the covariance that the readings removed

    def variances(self) -> Vector:
        remaining = self.kernel.variances(self.points) - (self.explained**2).sum(axis=1)
        return above_rounding(remaining)

    def covariance(self, other: Any) -> Matrix:
        """With another posterior of the same process."""
        explained: Matrix = self.explained @ other.explained.T
        return self.kernel.between(self.points, other.points) - explained

    def __getitem__(self, places: slice | np.ndarray) -> "Posterior":
        points = Embedded(*(part[places] for part in self.points))
        return Posterior(self.kernel, points, self.means[places], self.explained[places])

    def variances_from_first(self) -> Vector:
        """The variance of each value's difference from the first point's."""
        own = self.variances()
        return above_rounding(own + own[0] - 2 * self[:1].covariance(self)[0])
