"""A sheet's table of readings: found under any title, with its columns in any order."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Literal

import attrs

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.parameter import Option
from asktell_spsa.sheets.cells import Cell, Merged, Quantity, Unreadable, as_text
from asktell_spsa.sheets.columns import Columns, fold
from asktell_spsa.sheets.header import find_header
from asktell_spsa.sheets.loading import read_grids
from asktell_spsa.sheets.numbers import (
    Number,
    marks_allowed,
    proven_mark,
    read_number,
    without_percent,
)
from asktell_spsa.sheets.options import read_option
from asktell_spsa.sheets.units import is_known_unit, is_percentage, same_unit

SPLIT_NUMBER = re.compile(r"(^|\n)[-−+]?\d+\n\d+([eE][-+]?\d+)?%?(\n|$)")


@attrs.frozen
class Dialect:
    """What the user says of a sheet that cannot say it itself."""

    encoding: str | None = None
    decimal: str | None = None
    headings: Mapping[str, str] = attrs.Factory(dict)  # by the name of the campaign's column
    hidden: Literal["read", "skip"] | None = None


@attrs.frozen
class Row:
    number: int  # as the spreadsheet counts
    cells: list[Cell]


class CellError(InputError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


class Sheet:
    def __init__(
        self, data: bytes, what: str, columns: Columns, dialect: Dialect | None = None
    ) -> None:
        self.columns, self.dialect = columns, (dialect := dialect or Dialect())
        mapped = {_column(name, columns): each for name, each in dialect.headings.items()}
        grids = read_grids(data, what, dialect.encoding, [*columns.spellings, *mapped.values()])
        self._header = header = find_header(grids, columns, mapped, dialect.hidden == "read")
        self._grid, self.where = header.grid, header.grid.where
        self._places, self._units = header.locate()
        self._units[columns.stderr] = self._units.get(columns.result, "")
        self._first_result = min(self._places[e] for e in columns.results if e in self._places)
        self.unknown = [header.headings[place] for place in header.unclaimed(self._places)]
        self.rows = [
            Row(number, cells)
            for number, cells in enumerate(self._grid.rows[header.row + 1 :], header.row + 2)
            if any(map(str, cells)) and cells != self._grid.rows[header.row]
        ]
        self._marks = {
            name: {mark for row in self.rows for mark in proven_mark(self.cell(row, name))}
            for name in columns.read
            if name in self._places and name != columns.id and name not in columns.options
        }
        proven = {mark for marks in self._marks.values() for mark in marks}
        self._all_marks = proven or marks_allowed(self._grid.delimiter)

    def lacks(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self._places]

    def require(self, names: Iterable[str], remedy: str = "") -> None:
        if lacking := self.lacks(names):
            name = lacking[0]
            raise InputError(
                f"{self.where} has no column {name!r}, only {self._header.listed()}. Add it, or "
                f"if it has another heading, name that: {self._header.offer(name)}.{remedy}"
            )

    def has_foreign_settings(self) -> bool:
        """Whether unknown numbers stand where `ask` puts the settings: between id and result."""
        first, last = sorted((self._places[self.columns.id], self._first_result))
        unknown = self._header.unclaimed(self._places)
        return any(first < place < last and self._header.has_numbers(place) for place in unknown)

    def cell(self, row: Row, name: str) -> Cell:
        place = self._places.get(name, len(row.cells))
        if place >= len(row.cells):
            return ""
        if self.dialect.hidden == "skip" and place in self._grid.hidden_columns:
            return ""
        cell = row.cells[place]
        # Rows may share a setting or a note, but a reading must not count twice.
        if isinstance(cell, Merged) and name in (*self.columns.parameters, self.columns.note):
            return cell.above
        return cell

    def text(self, row: Row, name: str) -> str:
        return as_text(self.cell(row, name))

    def label(self, row: Row) -> str:
        """The row's first word, if that is in a column that is not read."""
        place = next(place for place, cell in enumerate(row.cells) if str(cell))
        return "" if place in self._places.values() else str(row.cells[place])

    def is_hidden(self, row: Row) -> bool:
        return row.number - 1 in self._grid.hidden_rows

    def check_seen(self, row: Row, names: Iterable[str]) -> None:
        """Refuse to record what the person who saved the workbook could not see."""
        if self.dialect.hidden or not (self._grid.hidden_rows or self._grid.hidden_columns):
            return
        remedy = "Show it, or add --hidden read or --hidden skip."
        if self.is_hidden(row):
            raise InputError(f"This row is hidden or filtered out. {remedy}")
        for name in names:
            if self._places.get(name) in self._grid.hidden_columns and self.cell(row, name) != "":
                raise CellError(name, f"This column is hidden. {remedy}")

    def number(self, row: Row, name: str, decimal: str | None = None) -> Number | None:
        """None for a blank. A column's own decimal marks count before those of the others."""
        if (cell := self.cell(row, name)) == "":
            return None
        if_none = "leave it blank if it was not measured"
        if name in self.columns.results:
            if_none = f"`failed` if the measurement failed, or {if_none}"
        elif name in (self.columns.id, *self.columns.parameters):
            if_none = "remove the row"
        marks = self._marks.get(name) or self._all_marks
        try:
            bare = without_unit(cell, self._units.get(name, ""), self._heading(name))
            return read_number(bare, marks, self.dialect.decimal or decimal, if_none)
        except InputError as error:
            raise CellError(name, str(error)) from None

    def filled(self, row: Row, name: str, decimal: str | None = None) -> Number:
        number = self.number(row, name, decimal)
        if number is None or math.isnan(number.value):
            raise CellError(name, "A row with a result needs a number here. Fill it in.")
        return number

    def option(self, row: Row, name: str) -> Option:
        try:
            return read_option(self.cell(row, name), name, self.columns.options[name])
        except InputError as error:
            raise CellError(name, str(error)) from None

    def has_option(self, row: Row, name: str) -> bool:
        try:
            return name in self.columns.options and self.option(row, name) is not None
        except CellError:
            return False

    def check_units(self, row: Row) -> None:
        """A row of units under the header says as much as a unit in a heading does."""
        for name in self.columns.read:
            unit, own = self.text(row, name).strip("()[] "), self._units.get(name, "")
            if is_known_unit(unit) and not own:
                self._units[name] = unit
            elif is_known_unit(unit) and not same_unit(unit, own):
                raise CellError(name, f"This says {unit}, but the campaign has {own}. Convert it.")

    def check_width(self, row: Row) -> None:
        """A decimal comma typed between commas splits its number, and shifts the cells after it."""
        width = len(self._header.headings)
        surplus = row.cells[width:]
        if not surplus or not self._grid.delimiter:
            return
        results = "\n".join(map(str, row.cells[self._first_result :]))
        if any(surplus) or (self._grid.delimiter == "," and SPLIT_NUMBER.search(results)):
            raise InputError(
                f"It has {len(row.cells)} cells, and the header has {width}. Give every column a "
                "heading, and put quotation marks round a cell with a comma in it."
            )

    def _heading(self, name: str) -> str:
        return self._header.headings[self._places[name]]


def without_unit(cell: Cell, unit: str, heading: str) -> str | float:
    """The number as it is shown, provided that it is shown in its column's unit."""
    if isinstance(cell, Unreadable):
        raise InputError(cell.why)
    if isinstance(cell, Merged):
        raise InputError("This cell is merged with the one above. Give each row its own number.")
    if isinstance(cell, Quantity):
        is_percent = cell.is_scaled or (cell.unit == "%" and bool(unit))
        if not is_percent and is_known_unit(cell.unit) and unit and not same_unit(cell.unit, unit):
            raise InputError(f"The cell shows {cell}, but the column is in {unit}. Convert it.")
        bare: str | float = cell.value
    else:
        bare = without_percent(cell) if isinstance(cell, str) else cell
        is_percent = bare != cell
    if is_percent and not is_percentage(unit):
        better = f"{heading} (%)"
        remedy = "Convert it" if unit else f"If it is, head it {better!r}; if not, write it"
        raise InputError(
            f"{excerpt(str(cell))!r} is not a number here: the column's unit is "
            f"{unit or 'not known to be %'}. {remedy} without %, in the format General."
        )
    return bare


def _column(name: str, columns: Columns) -> str:
    """The campaign's column that the user means by this name."""
    if found := columns.recognise(name):
        return found[0]
    names = [columns.title(each) for each in (*columns.read, columns.note)]
    raise InputError(
        f"The campaign has no column {name!r}.{suggestion(fold(name), names)} In --column "
        f'"NAME=HEADING", NAME is one of {excerpt(", ".join(names), 200)}. For a further output, '
        "add --record NAME."
    )
