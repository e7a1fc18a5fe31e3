"""What telling and adding a sheet share. Run either in one change, which an error undoes."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence

from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.cells import Unreadable
from asktell_spsa.sheets.numbers import FAILS, is_not_yet, is_numeric
from asktell_spsa.sheets.outcomes import Outcome, read_outcome
from asktell_spsa.sheets.sheet import CellError, Row, Sheet
from asktell_spsa.sheets.writing import as_plain_text

MOST_PROBLEMS = 10
SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|mean|average|avg|median|sd|std ?dev)[.:]?")
KNOWN = "already recorded"

Tally = Counter[str]  # rows, by what became of them


def take_rows(
    sheet: Sheet, take: Callable[[Row, Outcome], str], recorded: Sequence[str], by_id: bool
) -> Tally:
    """Take each row that has a result, and report the problems of all rows together.

    The `recorded` columns are those whose cells are stored, and not only compared. Unless
    rows go `by_id`, an id may be any label.
    """
    tally: Tally = Counter()
    problems: list[str] = []
    for row in sheet.rows:
        try:
            tally.update(filter(None, [_take_row(sheet, row, take, recorded, by_id)]))
        except InputError as error:
            column = ""
            if isinstance(error, CellError):
                column = f", column {sheet.columns.title(error.column)!r}"
            hidden = " (hidden)" * sheet.is_hidden(row)
            problems.append(f"  row {row.number}{hidden}{column}: {error}")
            if len(problems) == MOST_PROBLEMS:
                problems.append("  (later rows were not checked)")
                break
    if problems:
        raise InputError("\n".join([f"Nothing was recorded from {sheet.where}:", *problems]))
    _warn_of_lost_fails(sheet)
    return tally


def _warn_of_lost_fails(sheet: Sheet) -> None:
    """A column of ones and fails would seem always to pass."""
    for name in sheet.columns.to_fill:
        cells = {sheet.text(row, name).casefold() for row in sheet.rows} - {""}
        if cells - FAILS == {"1"} and cells & FAILS:
            warnings.warn(
                f"In the column {sheet.columns.title(name)!r}, {min(cells & FAILS)!r} was taken "
                "for a missing value. If it is the opposite of 1, write 0 and read it again.",
                stacklevel=2,
            )


def _take_row(
    sheet: Sheet,
    row: Row,
    take: Callable[[Row, Outcome], str],
    recorded: Sequence[str],
    by_id: bool,
) -> str | None:
    if sheet.is_hidden(row) and sheet.dialect.hidden == "skip":
        return "hidden and passed over"
    if _is_remark(sheet, row, by_id):
        sheet.check_units(row)
        warnings.warn(f"Row {row.number} was taken for a remark.", stacklevel=2)
        return None
    sheet.check_width(row)
    for name in recorded:
        if is_not_yet(cell := sheet.cell(row, name)):
            warnings.warn(f"Row {row.number} was passed over: it says {cell}.", stacklevel=2)
            return "not ready"
    if (outcome := read_outcome(sheet, row)) is None:
        return "blank"
    if (fate := take(row, outcome)) != KNOWN:
        sheet.check_seen(row, recorded)
    return fate


def _is_remark(sheet: Sheet, row: Row, by_id: bool) -> bool:
    """A row of units, or one that has a word such as "mean" for its label, id or setting."""
    columns = sheet.columns
    cells = [sheet.cell(row, name) for name in (columns.id, *columns.parameters, *columns.results)]
    if not any(isinstance(each, Unreadable) or is_numeric(each) for each in cells):
        return not any(sheet.has_option(row, name) for name in columns.options)
    if not by_id and SUMMARY.fullmatch(sheet.label(row)):
        return True
    filled = [name for name in columns.parameters if sheet.cell(row, name) != ""]
    is_lone = len(filled) == 1 and (len(columns.parameters) > 1 or not columns.options)
    label = sheet.text(row, filled[0]) if is_lone and not sheet.has_option(row, filled[0]) else ""
    if by_id or len(filled) < len(columns.parameters):
        label = sheet.text(row, columns.id) or label
    return len(label) > 1 and not any(map(str.isdigit, label))


def reason_for_failure(sheet: Sheet, row: Row) -> str:
    columns = sheet.columns
    word = next(filter(None, (sheet.text(row, name) for name in columns.results)), "failed")
    given = sheet.text(row, columns.reason) or sheet.text(row, columns.note)
    return text(given or f"the sheet says {word}", "The reason")


def keep_note(machine: Machine, sheet: Sheet, row: Row, id: int) -> None:
    note, held = sheet.text(row, sheet.columns.note), machine.reading(id).notes.get("note", "")
    if note not in ("", as_plain_text(held, ","), as_plain_text(held, ";")):
        machine.note(id, "note", text(note, "A note"))
