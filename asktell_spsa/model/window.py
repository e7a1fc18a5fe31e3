"""Which readings a model is fitted to: a bounded number, with the best always among them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Indices, Mask, Matrix, Vector

WINDOW = 1_000  # readings
LOOK_BACK = 4  # windows: older readings that were asked for have had their say
HORIZON = 30.0  # in radii: to a local model, readings beyond this say little, and harm conditioning
FEWEST_KEPT = (30, 10)  # however far they are: so many readings, and so many for each parameter
BEST_ROWS = 5  # of earlier data, about each of which the neighbourhood is kept
BEST_SHARE, NEAR_SHARE = 0.05, 0.6  # of the room for earlier data; the rest is spread over it all


class Window:
    """A `wide` window is for a model of the whole region, and a local one keeps near `centre`."""

    def __init__(
        self,
        space: Space,
        finished: Sequence[Reading],
        sense: float,
        centre: Vector,
        radius: float,
        wide: bool = False,
    ) -> None:
        self.centre, self.count, self.capacity = centre, len(finished), WINDOW
        self._space, self._sense, self._wide = space, sense, wide
        self.choices = list(space.choices)
        recent = finished[-LOOK_BACK * WINDOW :]
        usable = [e for e in recent if e.status != "discarded" and not e.is_confirmation]
        if sum(each.pair is not None for each in usable) >= WINDOW:
            usable = usable[-WINDOW:]
        else:
            older = finished[: -LOOK_BACK * WINDOW]
            usable = [e for e in older if e.pair is None and e.status != "discarded"] + usable
        points = space.to_point(np.reshape([each.x for each in usable], (-1, space.size)))
        is_asked = np.array([each.pair is not None for each in usable], bool)
        kept = self._keep(usable, points, is_asked, radius)
        self.readings: Sequence[Reading] = [usable[place] for place in kept.tolist()]
        self.points: Matrix = points[kept]
        # The order of earlier data's rows says nothing of when they were taken.
        later = is_asked.sum() - np.cumsum(is_asked)
        self._ages = (later / max(is_asked.sum(), 1))[kept]

    def _keep(
        self, usable: list[Reading], points: Matrix, is_asked: Mask, radius: float
    ) -> Indices:
        distances = np.sqrt(np.mean((points - self.centre) ** 2, axis=1))
        count = len(usable)
        if not self._wide:
            fewest = FEWEST_KEPT[0] + FEWEST_KEPT[1] * points.shape[1]
            count = min(max(int((distances <= HORIZON * radius).sum()), fewest), count)
        if min(count, WINDOW) == len(usable):
            return np.arange(len(usable))
        losses = np.array([math.inf if e.y is None else self._sense * e.y for e in usable])
        added = np.flatnonzero(~is_asked)
        added = added[np.argsort(losses[added], kind="stable")]
        room = max(WINDOW - int(is_asked.sum()), 0)
        # Rows chosen by their value alone would flatter their neighbourhood, so it comes too.
        for best in added[:BEST_ROWS]:
            to_best = np.sqrt(np.mean((points[added] - points[best]) ** 2, axis=1))
            distances[added] = np.minimum(distances[added], to_best)
        if self._wide:
            distances[is_asked] = distances[added[: round(BEST_SHARE * room)]] = 0
            near = added[np.argsort(distances[added], kind="stable")[: round(NEAR_SHARE * room)]]
            rest = added[~np.isin(added, near)]
            distances[rest[np.linspace(0, len(rest) - 1, room - len(near)).astype(int)]] = 0
        return np.sort(np.argsort(distances, kind="stable")[: min(count, WINDOW)])

    def loss(self) -> Sample:
        return self._sample(lambda e: None if e.y is None else self._sense * e.y, is_loss=True)

    def output(self, name: str) -> Sample:
        return self._sample(lambda reading: reading.outputs.get(name))

    def telling(self, names: Sequence[str]) -> Sample:
        """Each reading with one of these outputs, or each that was told if there are none.

        Its value is the loss, or NaN if it lacks an output.
        """
        places = [
            place
            for place, each in enumerate(self.readings)
            if each.status == "told"
            and (not names or any(name in each.outputs or name in each.curves for name in names))
        ]
        losses = self._sense * np.array([each.y for each in self.readings], float)
        return self._rows(losses, np.array(places, np.intp), is_loss=True)

    def _sample(self, value: Callable[[Reading], float | None], is_loss: bool = False) -> Sample:
        values = np.array([value(reading) for reading in self.readings], float)
        return self._rows(values, np.flatnonzero(~np.isnan(values)), is_loss).pooled()

    def _rows(self, values: Vector, known: Indices, is_loss: bool) -> Sample:
        readings = [self.readings[place] for place in known.tolist()]
        return Sample(
            np.array([each.id for each in readings], np.intp),
            self.points[known],
            values[known],
            np.array([each.stderr or 0.0 if is_loss else 0.0 for each in readings], float),
            np.array([-e.id if e.pair is None else e.pair for e in readings], np.intp),
            self._ages[known],
            self._space.lower,
            self._space.upper,
            self.choices,
            self._wide,
            is_loss,
            float(is_loss),
            batches=np.array([-1 if e.batch is None else e.batch for e in readings], np.intp),
        )
