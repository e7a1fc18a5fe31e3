"""Requests as a table for a person, JSON for a program, or a sheet to fill in."""

import time

import attrs
import click

from asktell_spsa.cli.printing import check_new_sheet, emit, emit_json, emit_sheet
from asktell_spsa.engine.display import aligned
from asktell_spsa.engine.machine import Machine
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.shortening import shortened
from asktell_spsa.problem.values import Vector
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.writing import Rows

USER_NOTES = ("worker", "note")
NEGLIGIBLE = 1e-4  # of a parameter's range


@attrs.frozen
class Layout:
    as_json: bool
    as_csv: bool
    out: str | None
    decimal: str | None

    def __attrs_post_init__(self) -> None:
        if self.as_json and (self.is_sheet or self.decimal):
            raise click.UsageError("--json does not go with --csv, --out or --decimal.")
        if self.out is not None:
            check_new_sheet(self.out)

    @property
    def is_sheet(self) -> bool:
        return self.as_csv or self.out is not None


def show_requests(machine: Machine, ids: list[int], layout: Layout, with_age: bool = False) -> None:
    readings = [machine.reading(id) for id in ids]
    if layout.as_json:
        emit_json([machine.request(reading) for reading in readings])
    elif layout.is_sheet and (readings or layout.out is None):
        emit_sheet(_sheet(machine, readings), layout.out, layout.decimal)
    elif readings:
        emit(_table(machine, readings, with_age))


def _sheet(machine: Machine, readings: list[Reading]) -> Rows:
    columns = Columns(machine.setup.problem)
    to_fill = [columns.result, *columns.outputs.values()]
    return [
        [columns.id, *columns.parameters, *to_fill],
        *(
            [each.id, *machine.request(each).params.values(), *[None] * len(to_fill)]
            for each in readings
        ),
    ]


def _table(machine: Machine, readings: list[Reading], with_age: bool) -> str:
    settings = [_shortened(machine.setup.problem, each.x) for each in readings]
    columns = [["id", *(str(each.id) for each in readings)]]
    for parameter in machine.setup.problem.parameters:
        heading = f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name
        columns.append([heading, *(repr(each[parameter.name]) for each in settings)])
    if with_age:
        columns.append(["asked", *(_age(each.asked_at) for each in readings)])
        columns += [[key, *(each.notes.get(key, "") for each in readings)] for key in USER_NOTES]
    columns = [column for column in columns if any(column[1:])]
    return aligned([list(line) for line in zip(*columns, strict=True)])


def _shortened(problem: Problem, x: Vector) -> dict[str, float]:
    """With fewer digits, unless that would move the setting or carry it past a hard limit."""
    space = problem.space
    for digits in (5, 6, 8, 11):
        short = shortened(problem.allowed, x, [digits] * space.size)
        if short is not None and (abs(short - x) <= NEGLIGIBLE * space.stretch(x)).all():
            return space.params(short)
    return space.params(x)


def _age(asked_at: float | None) -> str:
    if asked_at is None:
        return ""
    seconds = max(time.time() - asked_at, 0)
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
