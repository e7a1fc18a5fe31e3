"""Rows to CSV or to a workbook. Text never becomes a formula."""

import csv
import io
import re
from collections.abc import Sequence

from asktell_spsa.errors import InputError
from asktell_spsa.extras import require

Rows = Sequence[Sequence[object]]

WIDEST_WORKBOOK = 16_384
FORMULA_START = r"(?=[ \"]*[-=+@＝＋－＠])"
MONTH = r"(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
# What a spreadsheet may take for a number, a date, a time, a truth value or an error.
CONVERTIBLE = re.compile(
    rf"(?=.*\d)([\d\W]|(?<=\d)[et](?=[-+\d])|[ap]m?$|{MONTH}(?![a-z]))+|true|false|[#'].*",
    re.IGNORECASE,
)


class Verbatim(str):
    """Text that must come back from a spreadsheet as it went in: the option 007, or 1-2."""


def as_plain_text(text: str, delimiter: str) -> str:
    """An apostrophe before whatever could begin a formula, however the line is split into cells."""
    other = ";" if delimiter == "," else ","
    return re.sub(rf"(^|[{other}\t\r\n]){FORMULA_START}", r"\1'", text)


def to_csv(rows: Rows, decimal: str = ".") -> str:
    """With decimal commas, semicolons part the cells."""
    delimiter = ";" if decimal == "," else ","

    def written(cell: object) -> object:
        if isinstance(cell, bool):
            return str(cell).upper()
        if isinstance(cell, Verbatim) and CONVERTIBLE.fullmatch(cell):
            return as_plain_text(f"'{cell}", delimiter)
        if isinstance(cell, str):
            return as_plain_text(_printable(cell), delimiter)
        return repr(cell).replace(".", decimal) if isinstance(cell, float) else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(written, row) for row in rows)
    return text.getvalue()


def to_workbook(rows: Rows) -> bytes:
    openpyxl = require("openpyxl", "xlsx")
    if len(rows[0]) > WIDEST_WORKBOOK:
        raise InputError(f"A workbook holds at most {WIDEST_WORKBOOK:,} columns. Use CSV.")
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for number, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            if isinstance(value, str):
                cell = sheet.cell(number, place, _printable(value))
                cell.data_type, cell.number_format = "s", "@"  # also after it is edited
            else:
                sheet.cell(number, place, value)
    for cell in sheet[1]:
        cell.font = openpyxl.styles.Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = max(14, len(cell.value) + 2)
    sheet.freeze_panes = "A2"
    data = io.BytesIO()
    workbook.save(data)
    return data.getvalue()


def _printable(text: str) -> str:
    """Without the control characters that XML forbids, as in a program's coloured error output."""
    return re.sub("[\0-\x08\x0b-\x1f\ufffe\uffff]", " ", text)
