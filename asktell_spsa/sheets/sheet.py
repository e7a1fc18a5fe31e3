"""A sheet's table of readings: found under any title, with its columns in any order."""

import re
from collections.abc import Iterable

import attrs

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.loading import Grid, read_grids
from asktell_spsa.sheets.numbers import Cell, Number, proven_mark, read_number

LAST_HEADER_ROW = 200
SPLIT_NUMBER = re.compile(r"(^|\n)[-−+]?\d+\n\d+([eE][-+]?\d+)?(\n|$)")


@attrs.frozen
class Row:
    number: int  # as the spreadsheet counts
    cells: list[Cell]


class Sheet:
    def __init__(
        self,
        data: bytes,
        what: str,
        columns: Columns,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self.columns, self._decimal = columns, decimal
        self._grid, top = _find_table(read_grids(data, what, encoding, columns.known), columns)
        self.where, self._header = self._grid.where, self._grid.rows[top]
        self._places = columns.locate(self._header, self.where)
        self.unknown = [str(e) for e in self._header if e != "" and not columns.recognise(e)]
        self.rows = [
            Row(number, cells)
            for number, cells in enumerate(self._grid.rows[top + 1 :], top + 2)
            if any(cell != "" for cell in cells) and cells != self._header
        ]
        self._marks = {
            name: {mark for row in self.rows for mark in proven_mark(self.cell(row, name))}
            for name in columns.read
            if name in self._places and name != columns.id
        }
        self._all_marks = {mark for marks in self._marks.values() for mark in marks}

    def lacks(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if name not in self._places]

    def require(self, names: Iterable[str], remedy: str = "Add it") -> None:
        for name in self.lacks(names):
            found = excerpt(", ".join(str(each) for each in self._header if each != ""), 200)
            raise InputError(f"{self.where} has no column {name!r}, only {found}. {remedy}.")

    def cell(self, row: Row, name: str) -> Cell:
        place = self._places.get(name, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def number(self, row: Row, name: str) -> Number | None:
        """None for a blank. A column's own decimal marks count before those of the others."""
        if (cell := self.cell(row, name)) == "":
            return None
        try:
            return read_number(cell, self._marks.get(name) or self._all_marks, self._decimal)
        except InputError as error:
            raise CellError(name, str(error)) from None

    def check_width(self, row: Row) -> None:
        """A decimal comma typed between commas splits its number, and shifts the cells after it."""
        surplus = row.cells[len(self._header) :]
        if not surplus or not self._grid.delimiter:
            return
        is_split = self._grid.delimiter == "," and SPLIT_NUMBER.search(
            "\n".join(map(str, row.cells[self._places[self.columns.result] :]))
        )
        if any(surplus) or is_split:
            raise InputError(
                f"It has {len(row.cells)} cells, and the header has {len(self._header)}. Give "
                "every column a heading, and put quotation marks round a cell with a comma in it."
            )


class CellError(InputError):
    def __init__(self, column: str, message: str) -> None:
        super().__init__(message)
        self.column = column


def _find_table(grids: Iterable[Grid], columns: Columns) -> tuple[Grid, int]:
    """The grid and row that name the result, and the most other columns."""
    found, flaws, where = [], [], "The workbook"
    for grid in grids:
        where = grid.where
        flaws += [grid.flaw] if grid.flaw else []
        named = [set(map(columns.recognise, row)) - {None} for row in grid.rows[:LAST_HEADER_ROW]]
        widths = [len(names) * (columns.result in names) for names in named]
        if width := max(widths, default=0):
            found.append((width, grid, widths.index(width)))
    if not found:
        raise InputError(
            f"{where} has no header row with a column {columns.result!r}. Start from a sheet "
            "that `asktell-spsa ask --csv` or `pending --csv` wrote."
            + "".join(f" {flaw}" for flaw in flaws[:1])
        )
    width, grid, top = max(found, key=lambda each: each[0])
    if grid.flaw:
        raise InputError(grid.flaw)
    for other_width, other, _ in found:
        if other_width == width > 1 and other.where != grid.where:
            raise InputError(
                f"Both {grid.where} and {other.where} hold readings. Save the worksheet that you "
                "mean as a file of its own."
            )
    return grid, top
