"""Which rows of a sheet are readings that the campaign holds already."""

import bisect
import math
from collections.abc import Iterable, Sequence

from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.numbers import RESAVED, Number


class Duplicates:
    """Each reading accounts for one row, so that replicates with equal results all count."""

    def __init__(self, readings: Iterable[Reading]) -> None:
        self._rows = sorted(
            (_key(values := [y, *reading.x.tolist()]), values)
            for reading in readings
            for y in {reading.y, *reading.earlier}
            if y is not None
        )

    def take(self, numbers: Sequence[Number]) -> bool:
        """Whether this result and setting are a copy of a reading that no earlier row took."""
        key = _key([number.value for number in numbers])
        first = bisect.bisect_left(self._rows, (key - 2 * RESAVED,))
        for place in range(first, len(self._rows)):
            held_key, values = self._rows[place]
            if held_key > key + 2 * RESAVED:
                break
            if all(map(_is_copy, numbers, values)):
                del self._rows[place]
                return True
        return False


def _key(values: Sequence[float]) -> float:
    """A number to sort by, which rounding each value by some share moves by about that share."""
    return sum(math.log(abs(value)) for value in values if value) / len(values)


def _is_copy(number: Number, exact: float) -> bool:
    """Stricter than `is_rounded`: here a false match would lose a reading."""
    allowance = min(number.last_digit / 2, RESAVED * abs(exact)) + 1e-14 * abs(exact)
    return abs(number.value - exact) <= allowance
