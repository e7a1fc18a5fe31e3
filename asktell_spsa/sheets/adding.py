"""A sheet's rows as earlier data."""

import warnings

from asktell_spsa.engine.machine import Machine
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.duplicates import Duplicates
from asktell_spsa.sheets.numbers import Number
from asktell_spsa.sheets.outcomes import Outcome, as_told, held_values
from asktell_spsa.sheets.recording import KNOWN, Tally, keep_note, reason_for_failure, take_rows
from asktell_spsa.sheets.sheet import Row, Sheet
from asktell_spsa.sheets.telling import fill_gaps


def add_rows(machine: Machine, sheet: Sheet) -> Tally:
    """Rows that the campaign holds already are passed over, so a sheet can be read again."""
    columns, space = sheet.columns, machine.setup.problem.space
    fixed = {space.names[column]: float(space.lowest[column]) for column in space.fixed}
    sheet.require(name for name in columns.parameters if name not in fixed)
    assumed = {name: Number(fixed[name]) for name in sheet.lacks(fixed)}
    for name in assumed:
        warnings.warn(f"There is no column {name!r}, so its fixed value is taken.", stacklevel=2)
    duplicates = Duplicates(columns, machine.ledger)

    def add(row: Row, outcome: Outcome) -> str:
        if sheet.text(row, columns.status).casefold() == "discarded":
            return "left out as discarded"
        setting = [assumed.get(name) or _setting(sheet, row, name) for name in columns.parameters]
        if reading := duplicates.take(outcome, setting):
            return _complete(machine, sheet, row, reading, outcome)
        x = [number.value for number in setting]
        entry = machine.entry(None, x=x, **as_told(columns, outcome.beside({})))
        id = machine.add(entry, reason_for_failure(sheet, row) if outcome.is_failure else "")
        keep_note(machine, sheet, row, id)
        return "added as failed" if outcome.is_failure else "added"

    return take_rows(sheet, add, [*columns.measured, *columns.parameters], by_id=False)


def _setting(sheet: Sheet, row: Row, name: str) -> Number:
    """As in x, an option is its index."""
    if options := sheet.columns.options.get(name):
        return Number(options.index(sheet.option(row, name)))
    return sheet.filled(row, name)


def _complete(machine: Machine, sheet: Sheet, row: Row, reading: Reading, outcome: Outcome) -> str:
    if reading.status != "told" or outcome.is_failure:
        return KNOWN
    held = held_values(sheet.columns, reading)
    values = outcome.beside(held)
    earlier = [held_values(sheet.columns, version) for version in reading.versions]
    for name, value in values.items():
        if held.get(name, value) != value and all(each.get(name) != value for each in earlier):
            warnings.warn(
                f"Row {row.number} is reading {reading.id}, whose {name!r} stays {held[name]!r}. "
                f"To make it {value!r}, use `correct`.",
                stacklevel=2,
            )
    return fill_gaps(machine, sheet, reading, values)
