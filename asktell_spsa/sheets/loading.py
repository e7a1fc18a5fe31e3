"""A file's bytes as grids of cells: one for each worksheet, or for each possible delimiter."""

import csv
import io
from collections.abc import Collection, Iterable

from asktell_spsa.errors import InputError
from asktell_spsa.sheets.cells import Cell, Grid
from asktell_spsa.sheets.sizes import LARGEST_SHEET, check_extent
from asktell_spsa.sheets.workbooks import read_workbook
from asktell_spsa.storage.files import check_size
from asktell_spsa.storage.text import decode

DELIMITERS = ",;\t|"


def read_grids(
    data: bytes, what: str, encoding: str | None, expected: Collection[str]
) -> Iterable[Grid]:
    check_size(len(data), what, LARGEST_SHEET)
    if data.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument.spreadsheet" in data[:100]:
        raise InputError(f"{what} is an .xls, .ods or encrypted file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, what)
    text = decode(data, what, encoding, expected)
    lines = text.count("\n") + (not text.endswith("\n"))
    check_extent(what, lines, lines + max(map(text.count, DELIMITERS)))
    return (_split(text, what, mark) for mark in DELIMITERS if mark == "," or mark in text)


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
