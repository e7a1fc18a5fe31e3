"""Finding that a limited output stops at an end of its range, as a rate does at one."""

import functools

import attrs
import numpy as np

from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Vector

SAME = 1e-9  # of the readings' range: means of equal readings differ by rounding
MOST_STEPS = 1e6
SPANS = (1e-100, 1e100)  # beyond these, squares would not fit in a float


@attrs.frozen(eq=False)
class Ends:
    """The range of a sample's output. An end that no reading shows is put twice as far away."""

    sample: Sample
    limit: float
    low: float
    high: float

    @classmethod
    def of(cls, sample: Sample) -> "Ends | None":
        """None unless the limit is one-sided, and several settings read the same extreme."""
        if (limit := sample.limit) is None:
            return None
        values = sample.values
        low, high = min(float(values.min()), limit), max(float(values.max()), limit)
        if low == high:  # every reading is on the limit, so nothing gives a scale
            low, high = sorted([limit, limit + sample.poor_side * max(abs(limit), 1)])
            return cls(sample, limit, low, high) if high - low < SPANS[1] else None
        has_crossed = bool((sample.poor_side * values > sample.poor_side * limit).any())
        if not SPANS[0] < (span := high - low) < SPANS[1] or not (np.ptp(values) or has_crossed):
            return None
        at = np.array([values - low, high - values]) < SAME * span
        is_end = np.array([len(np.unique(sample.points[rows], axis=0)) > 1 for rows in at])
        if at.any(axis=0).all() and np.ptp(
            values
        ):  # there are two values, and one fail is enough to show its end
            is_end[:] = is_end.any()
        is_end[int(sample.poor_side > 0)] &= has_crossed
        if not is_end.any():
            return None
        return cls(sample, limit, low - span * (not is_end[0]), high + span * (not is_end[1]))

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def good(self) -> float:
        return self.low if self.sample.poor_side > 0 else self.high

    @property
    def has_limit_on_end(self) -> bool:
        return abs(self.limit - self.good) < SAME * self.span

    @functools.cached_property
    def shares(self) -> Vector:
        """Of the way from `low` to `high`, for each reading."""
        return np.asarray((self.sample.values - self.low) / self.span)

    @functools.cached_property
    def sides(self) -> Vector:
        """−1 for a reading at the low end, 1 at the high one, and 0 between them."""
        return np.asarray((self.shares > 1 - SAME) * 1.0 - (self.shares < SAME))

    @functools.cached_property
    def steps(self) -> float:
        """How many of the finest difference between readings the range holds."""
        totals = np.append(self.shares * self.sample.repeats, [0, 1])
        differences = np.diff(np.sort(totals))
        return min(1 / float(differences[differences > 100 * SAME].min()), MOST_STEPS)
