"""Finding that a limited output stops at an end of its range, as a rate does at one."""

import functools

import attrs
import numpy as np

from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.values import Mask, Matrix, Vector

ROUNDING = 1e-13  # of a value's size: the mean of equal readings differs from them by less
FINEST = 1e-50  # of the range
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
        """None unless it is modelled for a limit, and several settings read the same extreme."""
        if (limit := sample.limit) is None:
            return None
        values = sample.values
        low, high = min(float(values.min()), limit), max(float(values.max()), limit)
        if _is_same(np.array(low), high):  # every reading is on the limit, so nothing gives a scale
            low, high = sorted([limit, limit + sample.poor_side * max(abs(limit), 1)])
            return cls(sample, limit, low, high) if high - low < SPANS[1] else None
        has_crossed = not _is_same(np.array(limit), high if sample.poor_side > 0 else low)
        if not SPANS[0] < (span := high - low) < SPANS[1] or not (np.ptp(values) or has_crossed):
            return None
        at = np.array([_is_same(values, low), _is_same(values, high)])
        is_end = np.array([len(np.unique(sample.points[rows], axis=0)) > 1 for rows in at])
        if at.any(axis=0).all() and np.ptp(values):  # among passes, one fail shows its end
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
        return bool(_is_same(np.array(self.limit), self.good))

    def is_out_of_reach(self, value: float) -> bool:
        """Whether it is on the good end, or past it."""
        is_past = self.sample.poor_side * (self.good - value) > 0
        return is_past or bool(_is_same(np.array(value), self.good))

    def shares(self, values: Vector) -> Matrix:
        """Of the range: a row for the way from `low`, and one for that to `high`."""
        return np.maximum(np.array([values - self.low, self.high - values]) / self.span, FINEST)

    @functools.cached_property
    def sides(self) -> Vector:
        """−1 for a reading at the low end, 1 at the high one, and 0 between them."""
        values = self.sample.values
        return np.asarray(_is_same(values, self.high) * 1.0 - _is_same(values, self.low))

    @functools.cached_property
    def steps(self) -> float:
        """How many of the finest difference between readings the range holds."""
        totals = (self.sample.values - self.good) * self.sample.repeats
        totals = np.sort(np.append(np.abs(totals), [0, self.span]))
        is_step = np.diff(totals) > ROUNDING * (totals[1:] + abs(self.good))
        return 1 / max(float(np.diff(totals)[is_step].min(initial=self.span)) / self.span, FINEST)


def _is_same(values: Vector, end: float) -> Mask:
    """Not by the range, beside which one wild reading would make all the others alike."""
    return np.asarray(np.abs(values - end) <= ROUNDING * abs(end))
