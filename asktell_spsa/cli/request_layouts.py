"""Requests as a table for a person, JSON for a program, or a sheet to fill in."""

import time
from collections.abc import Collection

import attrs
import click

from asktell_spsa.cli.printing import check_new_sheet, emit, emit_json, emit_sheet
from asktell_spsa.engine.display import aligned
from asktell_spsa.engine.machine import Machine
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.writing import Rows, Verbatim

USER_NOTES = ("worker", "note")


@attrs.frozen
class Layout:
    as_json: bool
    as_csv: bool
    out: str | None
    decimal: str | None
    units: bool | None

    def __attrs_post_init__(self) -> None:
        if self.as_json and (self.is_sheet or self.decimal or self.units is not None):
            raise click.UsageError("--json does not go with --csv, --out, --decimal or --units.")
        if self.out is not None:
            check_new_sheet(self.out)

    @property
    def is_sheet(self) -> bool:
        return self.as_csv or self.out is not None


def show_requests(
    machine: Machine,
    ids: list[int],
    layout: Layout,
    with_age: bool = False,
    given: Collection[str] = (),
) -> None:
    readings = [machine.reading(id) for id in ids]
    if layout.as_json:
        emit_json([machine.request(reading) for reading in readings])
    elif layout.is_sheet and (readings or layout.out is None):
        sheet = _sheet(machine, readings, given, _has_units(machine, layout))
        emit_sheet(sheet, layout.out, layout.decimal)
    elif readings:
        emit(_table(machine, readings, with_age))


def _has_units(machine: Machine, layout: Layout) -> bool:
    """A file is for a person to fill in. Programs find their columns by bare name: those that
    read what is printed, and those that have driven a campaign since format 1."""
    if layout.units is not None:
        return layout.units
    return layout.out is not None and not machine.setup.from_format_1


def _sheet(
    machine: Machine, readings: list[Reading], given: Collection[str], with_units: bool
) -> Rows:
    """An ambient value that nobody gave is left to fill in, or a stale one would pass for read."""
    columns, space = Columns(machine.setup.problem), machine.setup.problem.space
    unknown = dict.fromkeys({space.names[column] for column in space.ambient} - {*given})
    header = columns.header([columns.id, *columns.parameters, *columns.to_fill], with_units)
    rows: list[list[object]] = []
    for reading in readings:
        setting = (space.params(reading.x) | unknown).values()
        cells = [Verbatim(each) if isinstance(each, str) else each for each in setting]
        rows.append([reading.id, *cells, *[None] * len(columns.to_fill)])
    return [header, *rows]


def _table(machine: Machine, readings: list[Reading], with_age: bool) -> str:
    settings = [machine.setup.problem.space.params(each.x) for each in readings]
    columns = [["id", *(str(each.id) for each in readings)]]
    for parameter in machine.setup.problem.parameters:
        heading = f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name
        columns.append([heading, *(str(each[parameter.name]) for each in settings)])
    if with_age:
        columns.append(["asked", *(_age(each.asked_at) for each in readings)])
        columns += [[key, *(each.notes.get(key, "") for each in readings)] for key in USER_NOTES]
    columns = [column for column in columns if any(column[1:])]
    return aligned([list(line) for line in zip(*columns, strict=True)])


def _age(asked_at: float | None) -> str:
    if asked_at is None:
        return ""
    seconds = max(time.time() - asked_at, 0)
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
