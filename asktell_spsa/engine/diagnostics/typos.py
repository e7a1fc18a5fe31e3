"""Whether a new reading looks mistyped. It fits no model, so that `tell` stays quick."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell_spsa.errors import excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix

FEWEST_EARLIER, MOST_EARLIER = 4, 100
GLANCE = 6  # the latest readings, which clear most new ones
SPAN_KNOWN = 10  # fewer readings often agree by luck, so a slip must explain the new one too
FAR = 4.0  # times the span of the earlier readings; a slipped decimal point makes it about 10
TAIL = 6  # the most extreme readings, or a third of all, which show how heavy the tail is
NEIGHBOURS, NEARBY = 3, 0.1  # so many readings, within this root mean square distance in units
TYPED_DIGITS = 7  # a number with more was computed
AGREEMENT = 0.1  # of a reading's size
SLIPS = 0.1, 10.0, -1.0, 0.01, 100.0, 0.001, 1000.0  # factors that undo a typing error


def question_reading(problem: Problem, finished: Sequence[Reading], reading: Reading) -> list[str]:
    """A sentence for the result, and for each output, that is out of line with those before."""
    if reading.status != "told":
        return []
    goal, doubts = problem.goal, []
    names = [each.name for each in problem.limits] + ([] if goal.is_plain else goal.scalars)
    for name in (*[None] * goal.is_plain, *dict.fromkeys(names)):  # None is the result
        if (value := _value_in(reading, name)) is None:
            continue
        if _is_above_suspicion(value, _series(reading, value, name, finished[-GLANCE:]).values):
            continue
        series = _series(reading, value, name, finished[-MOST_EARLIER:])
        if len(series.values) >= FEWEST_EARLIER and (doubt := _doubt(problem.space, series)):
            subject = "Reading" if name is None else f"The {excerpt(name)} of reading"
            doubts.append(
                f"{subject} {reading.id} is {value:.12g}, {doubt} It is recorded; if it is wrong, "
                "correct or discard it."
            )
    return doubts


class _Series(NamedTuple):
    """One quantity's value in the new reading, and in the earlier ones that have it."""

    reading: Reading
    value: float
    earlier: list[Reading]
    values: list[float]

    def points(self, space: Space) -> Matrix:
        """The new reading's comes first."""
        return space.to_point(np.array([each.x for each in (self.reading, *self.earlier)]))


def _value_in(reading: Reading, name: str | None) -> float | None:
    return reading.y if name is None else reading.outputs.get(name)


def _series(reading: Reading, value: float, name: str | None, others: Sequence[Reading]) -> _Series:
    earlier, values = [], []
    for each in others:
        found = _value_in(each, name)
        if found is not None and each.status == "told" and each is not reading:
            earlier.append(each)
            values.append(found)
    return _Series(reading, value, earlier, values)


def _is_typed(value: float) -> bool:
    return bool(value) and value == float(f"{value:.{TYPED_DIGITS}g}")


def _is_above_suspicion(value: float, latest: list[float]) -> bool:
    """A short cut: what is not far from the latest few readings is not far from all of them."""
    if not latest or _is_typed(value):
        return False
    low, high = min(latest), max(latest)
    return max(value - low, high - value) <= FAR * (high - low)


def _doubt(space: Space, series: _Series) -> str | None:
    value, values = series.value, series.values
    if _is_far_out(value, values) and not _is_extrapolation(space, series):
        company = "those before it"
    elif values := _neighbours_without_the_slip(space, series):
        company = "those at nearby settings"
    else:
        return None
    low, high = min(values), max(values)
    margin = max(high - low, AGREEMENT * abs(high)) / 2
    meant = [slip * value for slip in SLIPS if low - margin <= slip * value <= high + margin]
    if not meant and len(series.values) < SPAN_KNOWN:
        return None
    guess = f" Was {meant[0]:.12g} meant?" if meant else ""
    return f"but {company} run from {low:.4g} to {high:.4g}.{guess}"


def _is_far_out(value: float, values: list[float]) -> bool:
    """Whether it is far out, even for a loss that spans decades.

    With d₁ ≥ d₂ ≥ … the earlier distances from the opposite extreme, its own must exceed both
    FAR·d₁ and d₁·(d₁/dₖ)². In a heavy tail the top k are far apart, so that the second is large.
    """
    low, high = min(values), max(values)
    origin = low if value > high else high
    if not abs(value - origin) > FAR * (high - low) > 0:
        return False
    distances = (abs(each - origin) for each in values if each != origin)
    tail = heapq.nlargest(count := min(TAIL, math.ceil(len(values) / 3)), distances)
    if len(tail) < count:  # nearly all are on a plateau, which says nothing of the size off it
        return False
    return math.sqrt(abs(value - origin) / tail[0]) > tail[0] / tail[-1]


def _is_extrapolation(space: Space, series: _Series) -> bool:
    """Whether its setting is so far from the others that a parabola could explain it.

    At r times their own reach from their centre, a parabola is off by about r² times their span.
    """
    value, values = series.value, series.values
    with np.errstate(all="ignore"):
        points = series.points(space)
        squares = ((points - points[1:].mean(axis=0)) ** 2).sum(axis=1).tolist()
    beyond = max(value - max(values), min(values) - value) / (max(values) - min(values))
    return bool(squares[0] > max(squares[1:]) * max(beyond / FAR, 1))


def _neighbours_without_the_slip(space: Space, series: _Series) -> list[float]:
    """The nearest readings, if all agree with this one once its point or its sign is moved.

    This finds 8.29 for 82.9 in a run that has seen both sizes.
    """
    value, others = series.value, series.values
    if not _is_typed(value):
        return []
    for slip in SLIPS[:3]:
        meant = slip * value
        low, high = meant - AGREEMENT * abs(meant), meant + AGREEMENT * abs(meant)
        if sum(low <= each <= high for each in others) < NEIGHBOURS:
            continue
        with np.errstate(all="ignore"):
            points = series.points(space)
            distances = np.sqrt(np.mean((points[1:] - points[0]) ** 2, axis=1))
        values = [others[place] for place in np.argsort(distances)[:NEIGHBOURS].tolist()]
        nearby = [others[place] for place in np.flatnonzero(distances <= NEARBY).tolist()]
        is_alone = all(abs(each - meant) < abs(each - value) for each in nearby)
        if len(nearby) >= NEIGHBOURS and is_alone and low <= min(values) <= max(values) <= high:
            return values
    return []
