"""An .xlsx file's worksheets, with each cell as a person sees it."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

import attrs

from asktell_spsa.errors import AskTellError, InputError, excerpt
from asktell_spsa.extras import require
from asktell_spsa.sheets import sizes
from asktell_spsa.sheets.cells import Cell, Grid, Merged, Unreadable
from asktell_spsa.sheets.number_formats import as_shown
from asktell_spsa.sheets.writing import WIDEST_WORKBOOK
from asktell_spsa.storage.files import check_size

# Libraries that cannot calculate store 0 for every formula, and ask for this.
NEEDS_CALCULATING = re.compile(rb'fullCalcOnLoad="(1|true)"')


@attrs.define
class Markup:
    """What openpyxl leaves out when it streams a worksheet. Rows and columns count from 0."""

    hidden_rows: set[int] = attrs.Factory(set)
    hidden_columns: set[int] = attrs.Factory(set)
    uncalculated: dict[str, str] = attrs.Factory(dict)  # formulas, by address
    merged: list[str] = attrs.Factory(list)  # ranges
    hides_zeros: bool = False


def read_workbook(data: bytes, what: str) -> list[Grid]:
    openpyxl = require("openpyxl", "xlsx")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(part.file_size for part in archive.infolist())
        check_size(size, f"{what}, unzipped,", sizes.LARGEST_UNZIPPED)
        is_stale = any(
            NEEDS_CALCULATING.search(archive.read(name))
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return list(_grids(book.worksheets, what, is_stale))
    except AskTellError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise
        raise InputError(
            f"{what} is not a readable workbook ({excerpt(str(error))}). Save it again, as .xlsx "
            "or CSV."
        ) from error


def _grids(worksheets: list[Any], what: str, is_stale: bool) -> Iterator[Grid]:
    cells = 0
    for sheet in worksheets:
        with sheet._get_source() as source:  # only a full load, of many times the size, has these
            markup = _markup(source, is_stale)
        sheet.reset_dimensions()  # the size that a file states is often wrong
        rows: list[list[Cell]] = []
        for row in sheet.iter_rows():
            sizes.check_extent(what, len(rows) + 1, cells := cells + len(row))
            rows.append([_cell(each, markup) for each in row])
        for area in markup.merged:
            cells = _merge(rows, area, what, cells)
        yield Grid(
            f"{what} ({sheet.title})" if len(worksheets) > 1 else what,
            rows,
            is_hidden=sheet.sheet_state != "visible",
            hidden_rows=frozenset(markup.hidden_rows),
            hidden_columns=frozenset(markup.hidden_columns),
        )


def _markup(source: IO[bytes], is_stale: bool) -> Markup:
    markup, row = Markup(), 0
    for _, element in ElementTree.iterparse(source):
        tag = element.tag.rpartition("}")[2]
        if tag == "c" and (formula := element.find("{*}f")) is not None:
            saved = element.findtext("{*}v")
            is_empty_text = element.get("t") == "str" and saved == ""
            if not (saved or is_empty_text) or (is_stale and saved == "0"):
                markup.uncalculated[element.get("r", "")] = f"={formula.text or ''}"
        elif tag == "row":
            row = int(float(element.get("r", row + 1)))
            if _is_hidden(element, "ht"):
                markup.hidden_rows.add(row - 1)
            element.clear()
        elif tag == "col" and _is_hidden(element, "width"):
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            markup.hidden_columns.update(range(max(first - 1, 0), min(last, WIDEST_WORKBOOK)))
        elif tag == "sheetView":
            markup.hides_zeros = element.get("showZeros") in ("0", "false")
        elif tag == "mergeCell":
            markup.merged.append(element.attrib["ref"])
    return markup


def _is_hidden(element: ElementTree.Element, extent: str) -> bool:
    """A filter hides rows by the same mark."""
    return element.get("hidden") in ("1", "true") or float(element.get(extent, 1)) == 0


def _cell(cell: Any, markup: Markup) -> Cell:
    value = cell.value
    address = getattr(cell, "coordinate", "") if markup.uncalculated else ""  # slow to work out
    if formula := markup.uncalculated.get(address):
        return Unreadable(
            formula,
            f"The formula {excerpt(formula)} has no saved value. Open the workbook in a "
            "spreadsheet program, let it calculate, and save it.",
        )
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        shown = str(value).removesuffix(" 00:00:00")
        return Unreadable(
            shown,
            f"The spreadsheet has made this a date or a time ({shown}). Give the cell the format "
            "General, or Text for an option, and type it again.",
        )
    if cell.font.strike:
        return Unreadable(str(value), f"{value} is struck out. Delete it, or remove the line.")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if markup.hides_zeros and value == 0:
            return Unreadable("0", "The cell holds 0, but looks blank. Have zeros shown.")
        return as_shown(float(value), cell.number_format)
    return str(value).strip()


def _merge(rows: list[list[Cell]], area: str, what: str, cells: int) -> int:
    """Only an area's first cell shows, whatever the others hold. Returns the cells counted."""
    left, top, right, bottom = map(int, require("openpyxl", "xlsx").utils.range_boundaries(area))
    covered = rows[top - 1 : bottom]
    sizes.check_extent(what, 0, cells := cells + len(covered) * right)
    for row in covered:
        row.extend([""] * (right - len(row)))
        shown = covered[0][left - 1]
        first = shown if row is covered[0] or shown == "" else Merged(shown)
        row[left - 1 : right] = [first, *[""] * (right - left)]
    return cells
