"""Counts of restoration steps, from which the paper's Proposition 5.3 gives the multipliers."""

from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from asktell_spsa.problem.values import Vector


@attrs.frozen(eq=False)
class Tally:
    """Sums over the last half to three quarters of a run, so that its approach is forgotten.

    Each vector holds: measuring steps, restoration steps, then a weight for each constraint.
    """

    older: Vector
    newer: Vector

    @classmethod
    def empty(cls, rows: int) -> Self:
        return cls(np.zeros(rows + 2), np.zeros(rows + 2))

    def after(self, k: int, restorations: Sequence[tuple[int, float]]) -> Self:
        """Count measuring step k, and the (row, weight) of each restoration step that it caused."""
        is_power_of_two = k & (k - 1) == 0
        older = self.newer if is_power_of_two else self.older
        newer = np.zeros(len(older)) if is_power_of_two else self.newer.copy()
        newer[0] += 1
        newer[1] += len(restorations)
        for row, weight in restorations:
            newer[2 + row] += weight
        return type(self)(older, newer)

    def multipliers(self) -> Vector | None:
        total = self.older + self.newer
        return total[2:] / float(total[0]) if total[0] else None

    def measuring_share(self) -> float | None:
        measuring, restoring = (self.older + self.newer)[:2]
        return float(measuring / (measuring + restoring)) if measuring else None
