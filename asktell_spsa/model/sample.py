"""The readings that a model is fitted to: a bounded number, recent and near a centre."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

WINDOW = 1_000  # readings
HORIZON = 30.0  # in radii: readings beyond this say little, and ruin the conditioning
FEWEST_KEPT = (30, 10)  # however far they are: so many readings, and so many for each parameter
BEYOND_CHANCE = (1.5, 3)  # failures prove a region from this multiple, plus deviations, of chance


@attrs.frozen(eq=False)
class Sample:
    """n readings of one quantity, oldest first."""

    ids: Indices
    points: Matrix  # (n, p)
    values: Vector
    stderrs: Vector  # zero where none was told
    pairs: Indices  # negative, and all different, for readings without a pair
    ages: Vector  # 0 for the newest reading, and about 1 for the oldest
    lower: Vector  # the bounds
    upper: Vector

    def __len__(self) -> int:
        return len(self.values)


class Window:
    def __init__(
        self, space: Space, finished: Sequence[Reading], sense: float, centre: Vector, radius: float
    ) -> None:
        self.centre, self.count, self.capacity, self._sense = centre, len(finished), WINDOW, sense
        # Looking back further than the window lets earlier data in bulk be thinned by distance.
        recent = [
            reading
            for reading in finished[-4 * WINDOW :]
            if reading.status != "discarded" and not reading.is_confirmation
        ]
        asked = [reading for reading in recent if reading.pair is not None]
        if len(asked) >= WINDOW:
            recent = recent[-WINDOW:]
        points = space.to_point(np.reshape([each.x for each in recent], (-1, space.size)))
        distances = np.sqrt(np.mean((points - centre) ** 2, axis=1))
        near = int((distances <= HORIZON * radius).sum())
        count = min(max(near, FEWEST_KEPT[0] + FEWEST_KEPT[1] * space.size), WINDOW)
        kept = np.sort(np.argsort(distances, kind="stable")[:count])
        self._readings: Sequence[Reading] = [recent[place] for place in kept.tolist()]
        self._bounds = space.lower, space.upper
        self._points: Matrix = points[kept]
        self._ages = (len(recent) - 1 - kept) / max(len(recent), 1)

    def loss(self) -> Sample:
        return self._sample(lambda e: None if e.y is None else self._sense * e.y, has_stderr=True)

    def output(self, name: str) -> Sample:
        return self._sample(lambda reading: reading.outputs.get(name))

    def failures(self) -> tuple[Matrix, Mask] | None:
        """Settings that worked or failed twice, and which failed; None if chance explains it."""
        failed_once: set[tuple[int | None, int]] = set()
        places, failed, recovered = [], [], 0
        for place, reading in enumerate(self._readings):
            is_retry = (reading.pair, reading.sign) in failed_once
            if reading.y is None and not is_retry:
                failed_once.add((reading.pair, reading.sign))
                continue
            recovered += is_retry and reading.y is not None
            places.append(place)
            failed.append(reading.y is None)
        by_chance = recovered**2 / max(len(places), 1)
        if sum(failed) <= BEYOND_CHANCE[0] * by_chance + BEYOND_CHANCE[1] * math.sqrt(by_chance):
            return None
        return self._points[places], np.array(failed)

    def _sample(self, value: Callable[[Reading], float | None], has_stderr: bool = False) -> Sample:
        values = np.array([value(reading) for reading in self._readings], float)
        known = np.flatnonzero(~np.isnan(values))
        readings = [self._readings[place] for place in known.tolist()]
        return Sample(
            np.array([each.id for each in readings], np.intp),
            self._points[known],
            values[known],
            np.array([each.stderr or 0.0 if has_stderr else 0.0 for each in readings], float),
            np.array([-e.id if e.pair is None else e.pair for e in readings], np.intp),
            self._ages[known],
            *self._bounds,
        )
