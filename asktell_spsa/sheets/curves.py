"""One column of numbers in a file of its own: a curve to match, or one that was measured."""

import math
import re
from collections.abc import Sequence

import attrs

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.sheets.cells import Cell, Grid, Unreadable, as_text
from asktell_spsa.sheets.columns import fold, split_unit
from asktell_spsa.sheets.loading import read_grids
from asktell_spsa.sheets.numbers import is_numeric, marks_allowed, proven_mark, read_number
from asktell_spsa.sheets.sheet import Dialect, without_unit
from asktell_spsa.sheets.units import is_known_unit, same_unit

COMMENT = re.compile(r"[!%*]|#(?![A-Z/0]+[!?]?$)")  # but not an error such as #DIV/0!


def read_curve(
    data: bytes, what: str, name: str, unit: str, dialect: Dialect, how: str
) -> list[float]:
    """The column that `dialect` names by heading or number, or is headed `name`, or is alone.

    A point that is blank or has failed is NaN. `how` tells the user the way to name a column.
    """
    wanted = dialect.headings.get(name)
    grid = _table(data, what, wanted or name, dialect)
    first = next(at for at, row in enumerate(grid.rows) if _has_numbers(row))
    top, place, heading = _locate(grid, first, wanted or name, wanted is not None, how)
    if place in grid.hidden_columns and dialect.hidden != "read":
        raise InputError(f"{grid.where}: column {place + 1} is hidden. Show it, or name another.")
    stated = [each for _, each in split_unit(heading)][:1]
    if top < first and _is_unit(below := as_text(_cell_at(grid.rows[top], place))):
        top, stated = top + 1, [below.strip("()[]")]
    for each in filter(is_known_unit, stated):
        if not same_unit(each, unit := unit or each):
            raise InputError(
                f"{grid.where} is in {each}, not in {unit} as {name!r} is. Convert it."
            )
    cells = {
        at: _cell_at(row, place)
        for at, row in enumerate(grid.rows[top:], top)
        if any(map(str, row))
        and not _is_comment(row)
        and not (at in grid.hidden_rows and dialect.hidden == "skip")
    }
    proven = {mark for cell in cells.values() for mark in proven_mark(cell)}
    marks, points = proven or marks_allowed(grid.delimiter), []
    for at, cell in cells.items():
        try:
            if at in grid.hidden_rows and not dialect.hidden:
                raise InputError("This row is hidden or filtered out. Show it, or delete it.")
            bare = "nan" if cell == "" else without_unit(cell, unit, name)
            points.append(read_number(bare, marks, dialect.decimal, "remove the row").value)
        except InputError as error:
            raise InputError(f"{grid.where}, row {at + 1}, column {place + 1}: {error}") from None
    if all(map(math.isnan, points)):
        raise InputError(f"{grid.where} has no numbers in column {place + 1}. Name another.")
    return points


def _cell_at(row: Sequence[Cell], place: int) -> Cell:
    return row[place] if place < len(row) else ""


def _without_hidden_columns(grid: Grid) -> Grid:
    """They are left blank, so that the others keep their numbers."""
    hidden = grid.hidden_columns
    rows = [["" if at in hidden else cell for at, cell in enumerate(row)] for row in grid.rows]
    return attrs.evolve(grid, rows=rows)


def _is_unit(text: str) -> bool:
    return text.startswith(("(", "[")) or is_known_unit(text)


def _is_comment(row: list[Cell]) -> bool:
    return bool(COMMENT.match(as_text(row[0])))


def _has_numbers(row: list[Cell]) -> bool:
    is_meant = (isinstance(each, Unreadable) or is_numeric(each) for each in row)
    return any(is_meant) and not _is_comment(row)


def _table(data: bytes, what: str, heading: str, dialect: Dialect) -> Grid:
    """The one that is parted by another mark than a comma, which may be a decimal one."""
    found = read_grids(data, what, dialect.encoding, [heading])
    if dialect.hidden == "skip":
        found = map(_without_hidden_columns, found)
    grids = [grid for grid in found if not grid.is_hidden and any(map(_has_numbers, grid.rows))]
    if not grids:
        raise InputError(
            f"{what} has no column of numbers. Write one point a row, with commas, semicolons or "
            "tabs between the columns."
        )
    if len(grids) > 1 and not grids[0].delimiter:
        raise InputError(f"{what} has several worksheets of numbers. Hide all but one.")
    parted = [grid for grid in grids if grid.delimiter != "," and _width(grid) > 1]
    grid = next(iter(parted), grids[0])
    if grid.flaw:
        raise InputError(grid.flaw)
    return grid


def _width(grid: Grid) -> int:
    return max(len(row) for row in grid.rows if _has_numbers(row))


def _locate(grid: Grid, first: int, wanted: str, is_named: bool, how: str) -> tuple[int, int, str]:
    """The curve's top row, its column and its heading. `first` is the first row with numbers."""
    filled = [row for row in grid.rows[first:] if _has_numbers(row)]
    used = sorted({place for row in filled for place, cell in enumerate(row) if cell != ""})
    above = [[as_text(cell).lstrip("#").strip() for cell in row] for row in grid.rows[:first]]
    header, places, top = next((row for row in reversed(above) if any(row)), []), [], first
    for below, row in enumerate(above, 1):
        if found := [at for at, each in enumerate(row) if _is_headed(each, wanted)]:
            header, places, top = row, found, below
    if not places and is_named:
        places = [place for place in used if str(place + 1) == wanted]
    elif not places:
        places = used
    if grid.delimiter == "," and header and used[-1] >= len(header):
        raise InputError(
            f"{grid.where} has more columns than headings. If it has decimal commas, write "
            "points; otherwise, head every column."
        )
    if len(places) != 1:
        has = f"the headings {excerpt(', '.join(header), 200)}" if header else "no headings"
        raise InputError(
            f"{grid.where} has {len(used)} column(s) and {has}, so {wanted!r} could not be "
            f"singled out. Name its column, by heading or by number: {how}."
        )
    return top, places[0], as_text(_cell_at(header, places[0]))


def _is_headed(heading: str, wanted: str) -> bool:
    return fold(wanted) in map(fold, [heading, *(name for name, _ in split_unit(heading))])
