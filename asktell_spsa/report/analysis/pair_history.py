"""Where a run has been. Readings are numbered from 1, in the order that they came in."""

from collections.abc import Iterable, Sequence

import numpy as np

from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Indices, Matrix, Vector

USUAL_RADIUS = 0.1  # in units, where no pair says otherwise
LONG_RUN = 2_000  # readings; beyond this they are counted on a logarithmic axis


def points_of(space: Space, readings: Iterable[Reading]) -> Matrix:
    return space.to_point(np.reshape([each.x for each in readings], (-1, space.size)))


class PairHistory:
    """The completed pairs. Their centres stand for the iterate, which is not stored."""

    def __init__(self, space: Space, finished: Sequence[Reading]) -> None:
        self._space = space
        self.pairs: list[tuple[Reading, Reading]] = []
        halves: dict[tuple[int | None, int], Reading] = {}
        numbers = []
        for number, reading in enumerate(finished, 1):
            if reading.status != "told" or not reading.sign:
                continue
            if other := halves.pop((reading.pair, -reading.sign), None):
                self.pairs.append((other, reading))
                numbers.append(number)
            else:
                halves[reading.pair, reading.sign] = reading
        self.numbers: Indices = np.array(numbers, np.intp)  # of each pair's later reading
        self.is_long = len(finished) > LONG_RUN

    def __len__(self) -> int:
        return len(self.pairs)

    def spaced(self, most: int) -> list[int]:
        """The places of up to `most` pairs, spread evenly along the plots' axis."""
        if len(self) <= most:
            return list(range(len(self)))
        spacing = np.geomspace if self.is_long else np.linspace
        return sorted({round(each) - 1 for each in spacing(1, len(self), most).tolist()})

    def centres(self, places: Sequence[int]) -> Matrix:
        first, second = self._ends(places)
        return (first + second) / 2

    def around(self, place: int, pairs: int = 5) -> tuple[Vector, float]:
        """The mean centre and the typical half-width of the pairs that end with this one."""
        places = range(max(place + 1 - pairs, 0), place + 1)
        first, second = self._ends(places)
        radius = float(np.median(np.sqrt(np.mean((first - second) ** 2, axis=1)))) / 2
        return self.centres(places).mean(axis=0), radius if 0 < radius < np.inf else USUAL_RADIUS

    @property
    def radius(self) -> float:
        """The half-width of the latest pairs."""
        return self.around(len(self) - 1)[1] if self.pairs else USUAL_RADIUS

    def _ends(self, places: Sequence[int]) -> tuple[Matrix, Matrix]:
        pairs = [self.pairs[place] for place in places]
        first, second = (points_of(self._space, (pair[end] for pair in pairs)) for end in (0, 1))
        return first, second
