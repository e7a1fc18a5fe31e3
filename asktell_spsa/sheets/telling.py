"""A sheet's rows as the readings of requests, or as corrections to them."""

import math
import warnings

from asktell_spsa.engine.entries import Entry
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space
from asktell_spsa.sheets.numbers import meanings
from asktell_spsa.sheets.outcomes import Outcome, as_told, held_values
from asktell_spsa.sheets.recording import KNOWN, Tally, keep_note, reason_for_failure, take_rows
from asktell_spsa.sheets.sheet import CellError, Row, Sheet

COARSEST_ROUNDING = 0.05  # of a parameter's range; more says nothing of which setting was meant

Changes = dict[str, object]  # settings that differ from a reading's own, by name


def tell_rows(machine: Machine, sheet: Sheet, as_set: bool = False, correct: bool = False) -> Tally:
    """With `as_set`, settings that differ from those asked for are what was really set.

    With `correct`, rows that differ from their readings replace them.
    """
    columns, space = sheet.columns, machine.setup.problem.space
    sheet.require([columns.id], " For readings that were never asked for, use `add --from`.")
    if sheet.has_foreign_settings():  # otherwise, ids and results alone are fine
        sheet.require(columns.parameters, " Check too that the sheet is this campaign's.")

    def tell(row: Row, outcome: Outcome) -> str:
        reading = machine.reading(_id(sheet, row))
        x = _setting_reached(sheet, row, space, reading, as_set)
        if reading.status in ("pending", "expired"):
            entry = _entry(machine, sheet, reading, outcome.beside({}), x)
            machine.tell(reading.id, entry, reason_for_failure(sheet, row))
            fate = "failed" if outcome.is_failure else "told"
            assumed.update(name for name in ambient if not sheet.text(row, name))
        elif correct and reading.id in seen:
            fate = _compare(machine, sheet, reading, outcome, x, "Another row has the same id.")
        elif correct:
            fate = _correct(machine, sheet, reading, outcome, x)
        else:
            remedy = "Check the id. If the sheet is a mended one, add --correct."
            fate = _compare(machine, sheet, reading, outcome, x, remedy)
        seen.add(reading.id)
        keep_note(machine, sheet, row, reading.id)
        return fate

    seen: set[int] = set()
    assumed: set[str] = set()
    ambient = [space.names[column] for column in space.ambient]
    recorded = [*columns.measured, *(columns.parameters if as_set else ambient)]
    tally = take_rows(sheet, tell, recorded, by_id=True)
    for name in sorted(assumed):
        warnings.warn(f"Where {name!r} is blank, the request's own value is kept.", stacklevel=2)
    return tally


def _entry(
    machine: Machine, sheet: Sheet, reading: Reading, values: dict[str, float], x: Changes
) -> Entry:
    setting = machine.setup.problem.space.params(reading.x) | x if x else None
    return machine.entry(reading.id, x=setting, **as_told(sheet.columns, values))


def _id(sheet: Sheet, row: Row) -> int:
    if not (id := sheet.filled(row, sheet.columns.id).value).is_integer():
        raise CellError(sheet.columns.id, f"An id is a whole number, not {id}. Restore it.")
    return int(id)


def _setting_reached(
    sheet: Sheet, row: Row, space: Space, reading: Reading, as_set: bool
) -> Changes:
    """Nothing if the row has the reading's own setting, perhaps rounded."""
    asked, units = space.params(reading.x), space.stretch(reading.x).tolist()
    changes: Changes = {}
    rounded: Changes = {}
    for column, name in enumerate(space.names):
        if not sheet.text(row, name):
            continue
        value: object
        is_told = column in space.ambient
        if name in sheet.columns.options:
            if (value := sheet.option(row, name)) == asked[name]:
                continue
        else:
            exact = float(reading.x[column])
            number = sheet.filled(row, name, _mark_that_gives(exact, sheet.text(row, name)))
            value, error = number.value, abs(number.value - exact)
            is_close = error <= COARSEST_ROUNDING * units[column] and number.is_rounded(exact)
            if math.isclose(number.value, exact) if is_told else is_close:
                rounded[name] = value
                continue
        if not (as_set or is_told):
            raise CellError(
                name,
                f"Request {reading.id} has {asked[name]}, not {sheet.text(row, name)}. Is this "
                "another campaign's sheet? If it shows what was really set, add --as-set.",
            )
        changes[name] = value
    is_reset = as_set and changes and reading.status in ("pending", "expired")
    return rounded | changes if is_reset else changes


def _mark_that_gives(asked: float, written: str) -> str | None:
    """The request itself tells whether its 1.155 is a thousand."""
    return next((mark for mark, each in meanings(written).items() if each.is_rounded(asked)), None)


def _compare(
    machine: Machine, sheet: Sheet, reading: Reading, outcome: Outcome, x: Changes, remedy: str
) -> str:
    """A row may repeat its reading, or what that was before a correction, or fill its gaps."""
    held = held_values(sheet.columns, reading)
    values = outcome.beside(held)
    differing = [name for name, value in values.items() if held.get(name, value) != value]
    if reading.status == "told" and not (x or differing or outcome.is_failure):
        return fill_gaps(machine, sheet, reading, values)
    entry = _entry(machine, sheet, reading, values, x)
    if entry.repeats(reading) or (outcome.is_failure and reading.status == "discarded"):
        return KNOWN
    if reading.status == "failed":
        raise InputError(f"Request {reading.id} has already failed. {remedy}")
    name = next(iter([*differing, *x]), sheet.columns.results[0])
    before = (machine.setup.problem.space.params(reading.x) | held).get(name, "missing")
    told = f"as {before}" if name == sheet.columns.result else f"with {name!r} {before}"
    raise InputError(f"Request {reading.id} was already told {told}. {remedy}")


def fill_gaps(machine: Machine, sheet: Sheet, reading: Reading, values: dict[str, float]) -> str:
    """Some analyses come back later than the rest."""
    held = held_values(sheet.columns, reading)
    if values.keys() <= held.keys():
        return KNOWN
    machine.correct(reading.id, **as_told(sheet.columns, values | held))
    return "given further outputs"


def _correct(machine: Machine, sheet: Sheet, reading: Reading, outcome: Outcome, x: Changes) -> str:
    if outcome.is_failure:
        if reading.status != "told":
            return KNOWN
        machine.discard(reading.id)
        return "discarded"
    held = held_values(sheet.columns, reading)
    if (values := held | outcome.beside(held)) == held and not x:
        return KNOWN
    machine.correct(reading.id, x=x or None, **as_told(sheet.columns, values))
    return "corrected"
