"""Outputs as independent Gaussian components z. The components of one group share a covariance."""

from collections.abc import Sequence
from typing import Protocol

import attrs
import numpy as np

from asktell_spsa.model.posterior import Posterior
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.problem.values import Indices, Matrix, Vector


class Components(Protocol):
    """The posterior of k components in g groups, at N points."""

    @property
    def means(self) -> Matrix:
        """(N, k)"""

    def variances(self) -> Matrix:
        """(N, g)"""

    def covariances(self, rows: Indices, other: "Components", columns: Indices) -> Matrix:
        """(g, rows, columns), between some of these points and some of the other's."""


class Source(Protocol):
    """A fitted model of some outputs."""

    @property
    def groups(self) -> Indices:
        """Each component's group."""

    def components(self, points: Matrix) -> Components: ...

    def noises(self, points: Matrix) -> Matrix:
        """(N, g): the variances of a reading."""

    def drifts(self) -> tuple[Vector, Vector]:
        """Each component's drift over the readings, and the variance of that."""


@attrs.frozen(eq=False)
class _OneComponent:
    posterior: Posterior

    @property
    def means(self) -> Matrix:
        return self.posterior.means[:, None]

    def variances(self) -> Matrix:
        return self.posterior.variances()[:, None]

    def covariances(self, rows: Indices, other: Components, columns: Indices) -> Matrix:
        assert isinstance(other, _OneComponent)
        return self.posterior[rows].covariance(other.posterior[columns])[None]


class SingleOutput:
    """The process of one output as a source, whose one component is its scaled value."""

    def __init__(self, process: GaussianProcess) -> None:
        self.process = process
        self.groups: Indices = np.zeros(1, np.intp)

    def components(self, points: Matrix) -> Components:
        return _OneComponent(self.process.posterior(points))

    def noises(self, points: Matrix) -> Matrix:
        doubled = np.repeat(points, 2, axis=0)
        return self.process.pair_noise(doubled, np.zeros(len(doubled)))[0][::2, None]

    def drifts(self) -> tuple[Vector, Vector]:
        drift, error = np.array([self.process.drift()]).T / self.process.frame.value_scale
        return drift, error**2


class Stacked:
    """The components of several sources at the same points, side by side."""

    def __init__(self, sources: Sequence[Source], points: Matrix) -> None:
        self._parts = [source.components(points) for source in sources]
        self.means: Matrix = np.hstack([points[:, :0], *(part.means for part in self._parts)])
        self._variances = np.hstack([points[:, :0], *(part.variances() for part in self._parts)])

    def variances(self) -> Matrix:
        return self._variances

    def covariances(self, rows: Indices, other: Components, columns: Indices) -> Matrix:
        assert isinstance(other, Stacked)
        both = zip(self._parts, other._parts, strict=True)
        blocks = [own.covariances(rows, theirs, columns) for own, theirs in both]
        return np.concatenate([np.empty((0, len(rows), len(columns))), *blocks])
