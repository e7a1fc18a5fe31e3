"""Which rows of a sheet are readings that the campaign holds already."""

import bisect
import math
from collections.abc import Iterator, Sequence

from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.numbers import RESAVED, Number
from asktell_spsa.sheets.outcomes import Outcome, held_values

ROUNDING = 1e-14  # of a number that a spreadsheet holds to 15 digits


class Duplicates:
    """Each reading accounts for one row, so that replicates with equal results all count."""

    def __init__(self, columns: Columns, ledger: Ledger) -> None:
        self._results, self._taken = columns.results, set[int]()
        versions = [
            (self._key(x, results), reading.id, x, results, reading)
            for reading in ledger.finished
            for x, results in _versions(columns, reading)
        ]
        self._versions = sorted(versions, key=lambda each: each[:2])

    def take(self, outcome: Outcome, setting: Sequence[Number]) -> Reading | None:
        """The reading that this row is a copy of, unless an earlier row took it."""
        key = self._key([number.value for number in setting], outcome.beside({}))
        first = bisect.bisect_left(self._versions, key - 2 * RESAVED, key=lambda each: each[0])
        for place in range(first, len(self._versions)):
            held_key, id, x, results, reading = self._versions[place]
            if held_key > key + 2 * RESAVED:
                break
            is_free = id not in self._taken
            if is_free and self._has(outcome, results) and all(map(_is_copy, setting, x)):
                self._taken.add(id)
                del self._versions[place]
                return reading
        return None

    def _key(self, x: list[float], results: dict[str, float]) -> float:
        """A number to sort by, which rounding each value by some share moves by about that share.

        A lone result is part of it. Of several, any may be missing on either side.
        """
        values = [*x, results.get(self._results[0], 0.0) if len(self._results) == 1 else 0.0]
        return sum(math.log(abs(value)) for value in values if value) / len(values)

    def _has(self, outcome: Outcome, results: dict[str, float]) -> bool:
        """Either may lack some results, which come later. A failure matches only a failure."""
        both = [name for name in self._results if name in results and name in outcome.numbers]
        if not both:
            return outcome.is_failure and results.keys().isdisjoint(self._results)
        return all(_is_copy(outcome.numbers[name], results[name]) for name in both)


def _versions(columns: Columns, reading: Reading) -> Iterator[tuple[list[float], dict[str, float]]]:
    """The setting and the results, as they are and as they were before each correction."""
    for version in (reading, *reading.versions):
        yield version.x.tolist(), held_values(columns, version)


def _is_copy(number: Number, exact: float) -> bool:
    """Stricter than `is_rounded`: here a false match would lose a reading."""
    allowance = min(number.last_digit / 2, RESAVED * abs(exact)) + ROUNDING * abs(exact)
    return abs(number.value - exact) <= allowance
