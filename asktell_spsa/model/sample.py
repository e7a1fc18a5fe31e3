"""The readings of one quantity, as arrays."""

import attrs
import numpy as np

from asktell_spsa.model.stabiliser import UNCHANGED, Stabiliser
from asktell_spsa.problem.values import Indices, Matrix, Vector

MEDIAN_OF_CHI2 = 2 / 9  # that of χ²(k)/k is about (1 − this/k)³ (Wilson and Hilferty 1931)
SMALLEST_BATCH = 3  # readings: what a pair shares has terms of its own
SAME_PLACE = 0.02  # root mean square, in units
FULL_DRIFT = 20  # new readings: over fewer, a drift has run only part of its course
STRAY_VARIANCE = 9.0  # over the typical one: a setting's repeats hold a slip


@attrs.frozen(eq=False)
class Sample:
    """n values, oldest first."""

    ids: Indices
    points: Matrix  # (n, p)
    values: Vector
    stderrs: Vector  # zero where none is known
    pairs: Indices  # negative, and all different, for readings without a pair
    ages: Vector  # 0 for the newest reading, and about 1 for the oldest
    lower: Vector  # the bounds
    upper: Vector
    choices: list[int] = attrs.Factory(list)  # columns
    wide: bool = False  # for a model of the whole region
    is_loss: bool = True
    poor_side: float = 1.0  # the sign of the values that may be compressed; zero for neither
    limit: float | None = None  # if there is one, only the values beyond it are compressed
    repeats: Vector = attrs.Factory(lambda self: np.ones(len(self.ids)), takes_self=True)
    powers: bool = False  # for a local model that must also follow distant readings
    # The same for readings that were asked for together, and negative for those in no batch.
    batches: Indices = attrs.Factory(lambda self: np.full(len(self.ids), -1), takes_self=True)
    # ±1 where a value is only a threshold, which the reading was above or below.
    censored: Vector = attrs.Factory(lambda self: np.zeros(len(self.ids)), takes_self=True)
    scale: float = 0.0  # of the values about the limit, if that is known beforehand
    stabiliser: Stabiliser = UNCHANGED

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, rows: Indices) -> "Sample":
        fields = ("ids", "points", "values", "stderrs", "pairs", "ages", "repeats", "batches")
        kept = {name: getattr(self, name)[rows] for name in (*fields, "censored")}
        return attrs.evolve(self, **kept)

    def evened(self) -> tuple[Vector, Vector]:
        """The values and their errors, on the `stabiliser`'s scale."""
        values = self.stabiliser.even(self.values)
        return values, self.stderrs / self.stabiliser.stretch(values)

    def asked_of(self, readings: int) -> int:
        """How many of the first `readings` may have been asked for; one if none was.

        Only those make a tuning last. Earlier rows may all lie in one place, or far from the best,
        so a few new readings can overturn what hundreds of them seemed to show.
        """
        is_asked = self.pairs >= 0
        return readings if is_asked.all() else min(readings, max(int(is_asked.sum()), 1))

    @property
    def has_added_and_new(self) -> bool:
        """Whether earlier data can be set against readings that were asked for."""
        return 0 < int((self.pairs < 0).sum()) < len(self)

    def drift_span(self) -> float:
        """The share of a whole run's drift that the new readings have had time for.

        Otherwise the first two after earlier data could differ by any amount, as a drift.
        """
        asked = int((self.pairs >= 0).sum())
        return min(asked / min(len(self), FULL_DRIFT), 1.0) if asked else 1.0

    def batch_contrasts(self) -> Matrix:
        """Z, with a column for each batch: its readings' offsets are Zβ. None unless there are two.

        Rows sum to zero, so that the model is of the average batch. Otherwise every value would
        share that average's error, which the search would take for something to explore.
        """
        labels, counts = np.unique(self.batches[self.batches >= 0], return_counts=True)
        members = self.batches[:, None] == labels[counts >= SMALLEST_BATCH]
        if members.shape[1] < 2:
            return np.empty((len(self), 0))
        return np.asarray(members - members.mean(axis=1, keepdims=True))

    def pooled(self) -> "Sample":
        """With one mean for the added readings of each setting, which may be of one specimen.

        This is the one-way random effects model. The scatter s² within settings is known from the
        repeats, and a mean of k has the error s²/k. What they share is left as the model's noise.
        A request at that setting stays apart: it shows best whether earlier data are offset.
        """
        added = self.pairs < 0
        if not added.any():
            return self
        settings = np.unique(self.points, axis=0, return_inverse=True)[1].ravel()
        keys = np.where(added, settings, -1 - np.arange(len(self)))
        _, first, group, counts = np.unique(keys, True, True, True)
        if counts.max() == 1:
            return self
        means = np.bincount(group, self.values / counts[group]).astype(float)
        degrees = np.maximum(counts - 1, 1)
        scatters = np.bincount(group, (self.values - means[group]) ** 2) / degrees
        typical = np.median((scatters / (1 - MEDIAN_OF_CHI2 / degrees) ** 3)[counts > 1])
        scatters = np.where(scatters > STRAY_VARIANCE * typical, scatters, typical)
        told = np.bincount(group, self.stderrs**2) / counts
        stderrs = np.sqrt(np.maximum(scatters, told) / counts)
        order = np.argsort(first)
        kept = self.subset(first[order])
        return attrs.evolve(
            kept,
            values=means[order],
            stderrs=stderrs[order],
            ages=(np.bincount(group, self.ages) / counts)[order],
            repeats=counts[order].astype(float),
        )
