"""The measured numbers of a row, and the same numbers of a reading, both by column."""

import math
from typing import Any

import attrs

from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.numbers import RESAVED, Number
from asktell_spsa.sheets.sheet import Row, Sheet


@attrs.frozen
class Outcome:
    numbers: dict[str, Number]  # without those that are blank or failed
    is_failure: bool

    def beside(self, held: dict[str, float]) -> dict[str, float]:
        """The values; but the held one, where saving the sheet has only rounded it."""
        return {
            name: held[name] if name in held and _is_resaved(number, held[name]) else number.value
            for name, number in self.numbers.items()
        }


def _is_resaved(number: Number, exact: float) -> bool:
    return number.is_rounded(exact) and math.isclose(number.value, exact, rel_tol=RESAVED)


def read_outcome(sheet: Sheet, row: Row) -> Outcome | None:
    """None if there is no result yet. A row has failed if none of its results is a number."""
    columns = sheet.columns
    is_blank = all(sheet.cell(row, name) == "" for name in columns.results)
    if is_blank and sheet.text(row, columns.status).casefold() != "failed":  # as `export` has it
        return None
    read = {name: sheet.number(row, name) for name in columns.measured}
    numbers = {name: each for name, each in read.items() if each and not math.isnan(each.value)}
    return Outcome(numbers, numbers.keys().isdisjoint(columns.results))


def held_values(columns: Columns, reading: Reading) -> dict[str, float]:
    values = {column: reading.outputs.get(name) for name, column in columns.outputs.items()}
    for name, points in columns.curves.items():
        if name in reading.curves:
            values |= zip(points, reading.curves[name].tolist(), strict=True)
    values[columns.stderr] = reading.stderr
    if columns.is_plain:
        values[columns.result] = reading.y
    known = {name: each for name, each in values.items() if each is not None}
    return {name: each for name, each in known.items() if not math.isnan(each)}


def as_told(columns: Columns, values: dict[str, float]) -> dict[str, Any]:
    """The keywords of a tell or a correction: y, stderr and outputs."""
    named: dict[str, Any] = {
        name: values[column] for name, column in columns.outputs.items() if column in values
    }
    for name, points in columns.curves.items():
        if not values.keys().isdisjoint(points):
            named[name] = [values.get(point, math.nan) for point in points]
    stderr = values.get(columns.stderr)
    if values.keys().isdisjoint(columns.results):
        return {"y": math.nan, "stderr": stderr, "outputs": named}
    if columns.is_plain:
        return {"y": values[columns.result], "stderr": stderr, "outputs": named}
    return {"y": named, "stderr": stderr, "outputs": None}
