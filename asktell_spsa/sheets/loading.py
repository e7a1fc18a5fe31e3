"""A file's bytes as grids of cells: one for each worksheet, or for each possible delimiter."""

import csv
import io
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import attrs

from asktell_spsa.errors import AskTellError, InputError, excerpt
from asktell_spsa.extras import require
from asktell_spsa.sheets.numbers import Cell
from asktell_spsa.storage.files import check_size
from asktell_spsa.storage.text import decode

LARGEST_SHEET = 2**25
LARGEST_UNZIPPED = 2**27
MOST_ROWS = 2**20  # as in Excel
MOST_CELLS = 5_000_000


@attrs.frozen
class Grid:
    where: str
    rows: list[list[Cell]]
    delimiter: str = ""
    flaw: str = ""  # why the rows end early


def read_grids(
    data: bytes, what: str, encoding: str | None, expected: Collection[str]
) -> Iterable[Grid]:
    check_size(len(data), what, LARGEST_SHEET)
    if data.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument.spreadsheet" in data[:100]:
        raise InputError(f"{what} is an .xls, .ods or encrypted file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, what)
    text = decode(data, what, encoding, expected)
    if text.count("\n") > MOST_ROWS or sum(map(text.count, ",;\t")) > MOST_CELLS:
        raise _too_many_cells(what)
    return (_split(text, what, mark) for mark in ",;\t|" if mark == "," or mark in text)


def _split(text: str, what: str, delimiter: str) -> Grid:
    rows: list[list[Cell]] = []
    # Strict, or one stray quote would silently swallow the rows after it.
    lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in lines:
            rows.append([cell.strip() for cell in row])
    except csv.Error as error:
        flaw = f"{what}, row {len(rows) + 1}: {error}. Check its quotation marks."
        return Grid(what, rows, delimiter, flaw)
    return Grid(what, rows, delimiter)


def _worksheets(data: bytes, what: str) -> list[Grid]:
    openpyxl = require("openpyxl", "xlsx")
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_size(size, f"{what}, unzipped,", LARGEST_UNZIPPED)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return list(_bounded(book.worksheets, what))
    except AskTellError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise
        raise InputError(
            f"{what} is not a readable workbook ({excerpt(str(error))}). Save it again, as .xlsx "
            "or CSV."
        ) from error


def _bounded(worksheets: list[Any], what: str) -> Iterator[Grid]:
    cells = 0
    for sheet in worksheets:
        sheet.reset_dimensions()  # the size that a file states is often wrong
        rows: list[list[Cell]] = []
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + len(row)) > MOST_CELLS or len(rows) >= MOST_ROWS:
                raise _too_many_cells(what)
            rows.append([_cell(value) for value in row])
        yield Grid(f"{what} ({sheet.title})" if len(worksheets) > 1 else what, rows)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _too_many_cells(what: str) -> InputError:
    return InputError(f"{what} has over {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. Split it up.")
