"""What further readings would teach, which does not depend on how they come out."""

from collections.abc import Sequence

import numpy as np

from asktell_spsa.model.objectives.components import Source, Stacked
from asktell_spsa.problem.values import Matrix


class Outlook:
    """The components' covariances at N points, as readings at some of them are counted on.

    `variances` is (g, N). `crossed`, of shape (g, watched, N), is with the first few points.
    """

    def __init__(self, sources: Sequence[Source], points: Matrix, watched: int = 0) -> None:
        self._components, self._all = Stacked(sources, points), np.arange(len(points))
        self._watched = watched
        self.variances = self._components.variances().T.copy()
        self.noises = np.hstack([points[:, :0], *(each.noises(points) for each in sources)]).T
        self.crossed = self._with(self._all[:watched])
        self._lessons = np.empty((len(self.noises), 0, len(points)))

    def _with(self, rows: np.ndarray) -> Matrix:
        return self._components.covariances(rows, self._components, self._all)

    def count_on(self, place: int) -> None:
        """Subtract c·cᵀ/(v + noise), where c is the covariance with this point."""
        covariances = self._with(self._all[[place]])
        covariances -= self._lessons[:, None, :, place] @ self._lessons
        lesson = covariances / np.sqrt(self.variances + self.noises)[:, place, None, None]
        self._lessons = np.concatenate([self._lessons, lesson], axis=1)
        self.variances = np.maximum(self.variances - lesson[:, 0] ** 2, 0)
        self.crossed = self.crossed - lesson[:, 0, : self._watched, None] * lesson
