"""A sheet's rows as tells or as earlier data. Run it in one change, which an error undoes."""

import math
import warnings
from collections import Counter
from collections.abc import Callable

from asktell_spsa.engine.entries import Entry, read_entry
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.duplicates import Duplicates
from asktell_spsa.sheets.numbers import RESAVED, Number, meanings
from asktell_spsa.sheets.sheet import CellError, Row, Sheet
from asktell_spsa.sheets.writing import as_plain_text

MOST_PROBLEMS = 10
COARSEST_ROUNDING = 0.05  # of a parameter's range; more says nothing of which setting was meant

Tally = Counter[str]  # rows, by what became of them


def tell_rows(machine: Machine, sheet: Sheet, as_set: bool = False) -> Tally:
    """With `as_set`, settings that differ from those asked for are what was really set."""
    columns, space = sheet.columns, machine.setup.problem.space
    sheet.require([columns.id], "For readings that were never asked for, use `add --from`")
    if sheet.unknown:  # ids and results alone are fine; other names suggest another campaign
        sheet.require(columns.parameters, "Check that it is this campaign's, or add the column")

    def tell(row: Row, y: Number) -> str:
        reading = machine.reading(_id(sheet, row))
        x = _setting_reached(sheet, row, space, reading, as_set)
        if reading.y is not None and y.is_rounded(reading.y):
            y = Number(reading.y) if math.isclose(y.value, reading.y, rel_tol=RESAVED) else y
        entry = _entry(sheet, row, space, y.value, x)
        outcome = _record(machine, reading, entry, str(sheet.cell(row, columns.result)))
        _keep_note(machine, sheet, row, reading.id)
        return outcome

    return _each_reading(sheet, tell)


def add_rows(machine: Machine, sheet: Sheet) -> Tally:
    """Rows that the campaign holds already are passed over, so a sheet can be read again."""
    columns, space = sheet.columns, machine.setup.problem.space
    sheet.require(columns.parameters)
    duplicates = Duplicates(machine.ledger.finished)

    def add(row: Row, y: Number) -> str:
        if math.isnan(y.value) or sheet.cell(row, columns.status) == "discarded":
            return "left out as failed or discarded"
        setting = [_filled(sheet, row, name) for name in columns.parameters]
        if duplicates.take([y, *setting]):
            return "already recorded"
        x = [number.value for number in setting]
        _keep_note(machine, sheet, row, machine.add(_entry(sheet, row, space, y.value, x)))
        return "added"

    return _each_reading(sheet, add)


def _each_reading(sheet: Sheet, take: Callable[[Row, Number], str]) -> Tally:
    """Take each row that has a result, and report the problems of all rows together."""
    tally: Tally = Counter()
    problems: list[str] = []
    for row in sheet.rows:
        try:
            if _is_remark(sheet, row):
                warnings.warn(f"Row {row.number} was taken for a remark.", stacklevel=2)
                continue
            sheet.check_width(row)
            y = sheet.number(row, sheet.columns.result)
            tally["blank" if y is None else take(row, y)] += 1
        except InputError as error:
            column = f", column {error.column!r}" if isinstance(error, CellError) else ""
            problems.append(f"  row {row.number}{column}: {error}")
            if len(problems) == MOST_PROBLEMS:
                problems.append("  (later rows were not checked)")
                break
    if problems:
        raise InputError("\n".join([f"Nothing was recorded from {sheet.where}:", *problems]))
    return tally


def _is_remark(sheet: Sheet, row: Row) -> bool:
    """A row of units, or one that has a word such as "mean" where the id or a setting belongs."""
    columns = sheet.columns
    id, result = (str(sheet.cell(row, name)) for name in (columns.id, columns.result))
    settings = [str(cell) for name in columns.parameters if (cell := sheet.cell(row, name)) != ""]
    if not any(map(meanings, [id, *settings, result])):
        return True
    label = id or (settings[0] if len(settings) == 1 else "")
    return len(label) > 1 and not any(map(str.isdigit, label))


def _filled(sheet: Sheet, row: Row, name: str) -> Number:
    number = sheet.number(row, name)
    if number is None or math.isnan(number.value):
        raise CellError(name, "A row with a result needs a number here. Fill it in.")
    return number


def _id(sheet: Sheet, row: Row) -> int:
    if not (id := _filled(sheet, row, sheet.columns.id).value).is_integer():
        raise CellError(sheet.columns.id, f"An id is a whole number, not {id}. Restore it.")
    return int(id)


def _setting_reached(
    sheet: Sheet, row: Row, space: Space, reading: Reading, as_set: bool
) -> list[float] | None:
    """None if the row has the reading's own setting, perhaps rounded."""
    x, differs = reading.x.tolist(), False
    for place, (name, unit) in enumerate(zip(space.names, space.stretch(reading.x), strict=True)):
        if sheet.cell(row, name) == "":
            continue
        number, asked = _filled(sheet, row, name), x[place]
        x[place] = number.value
        if number.is_rounded(asked) and abs(number.value - asked) <= COARSEST_ROUNDING * unit:
            continue
        differs = True
        if not as_set:
            raise CellError(
                name,
                f"Request {reading.id} has {asked:.10g}, not {number.value:.10g}. Is this another "
                "campaign's sheet? If it shows what was really set, add --as-set.",
            )
    return x if differs else None


def _entry(sheet: Sheet, row: Row, space: Space, y: float, x: list[float] | None) -> Entry:
    def value(column: str) -> float | None:
        number = sheet.number(row, column)
        return None if number is None else number.value

    outputs = {name: value(column) for name, column in sheet.columns.outputs.items()}
    return read_entry(space, y, x, value(sheet.columns.stderr), outputs)


def _record(machine: Machine, reading: Reading, entry: Entry, written: str) -> str:
    late = {name: value for name, value in entry.outputs.items() if name not in reading.outputs}
    if late and reading.status == "told" and entry.y == reading.y:
        machine.correct(reading.id, entry.y, late)
        machine.is_news(reading.id, entry)  # refuses whatever else differs
        return "given further outputs"
    if not machine.is_news(reading.id, entry):
        return "already recorded"
    machine.tell(reading.id, entry, f"the sheet says {written}")
    return "failed" if math.isnan(entry.y) else "told"


def _keep_note(machine: Machine, sheet: Sheet, row: Row, id: int) -> None:
    note, held = str(sheet.cell(row, sheet.columns.note)), machine.reading(id).notes.get("note", "")
    if note not in ("", as_plain_text(held, ","), as_plain_text(held, ";")):
        machine.note(id, "note", text(note, "A note"))
