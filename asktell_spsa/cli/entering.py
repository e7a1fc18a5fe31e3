"""The options by which readings are entered: one on the command line, or many from a sheet."""

import math
from typing import Any, Literal

import attrs
import click

from asktell_spsa.cli.arguments import (
    decimal_option,
    encoding_option,
    named_numbers,
    named_settings,
    named_texts,
    number,
    repeated_option,
    together,
)
from asktell_spsa.cli.progress import value_words
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError, suggestion
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.curves import read_curve
from asktell_spsa.sheets.sheet import Dialect
from asktell_spsa.sheets.sizes import LARGEST_SHEET
from asktell_spsa.storage.files import read_whole

reading_options = together(
    repeated_option("--set", "settings", "NAME=VALUE", "What a parameter was really set to."),
    repeated_option(
        "--output", "outputs", "NAME=VALUE", "An objective, a limit or another number to record."
    ),
    repeated_option("--curve", "curves", "NAME=FILE", "A measured curve, one point a row."),
    click.option("--stderr", type=number, metavar="NUMBER", help="The reading's standard error."),
    click.option("--note", help="Text to keep with the reading."),
    repeated_option("--column", "headings", "NAME=HEADING", "The file's own heading for NAME."),
    decimal_option("The file's decimal mark, for numbers such as 1,234."),
    encoding_option,
    click.option(
        "--hidden",
        type=click.Choice(["read", "skip"]),
        help="What to do with a workbook's hidden or filtered rows, and hidden columns.",
    ),
)
sheet_options = together(
    click.option("--from", "source", metavar="SHEET", help="Read a CSV or .xlsx file instead."),
    repeated_option("--record", "recorded", "COLUMN", "A further column to keep as an output."),
    click.option("--dry-run", is_flag=True, help="Show what the sheet would do, and stop."),
)


@attrs.frozen
class Details:
    settings: tuple[str, ...]
    outputs: tuple[str, ...]
    curves: tuple[str, ...]
    stderr: float | None
    note: str | None
    headings: tuple[str, ...]
    decimal: str | None
    encoding: str | None
    hidden: Literal["read", "skip"] | None
    source: str | None = None
    recorded: tuple[str, ...] = ()
    dry_run: bool = False

    def __attrs_post_init__(self) -> None:
        of_a_file = self.headings or self.decimal or self.encoding or self.hidden
        if self.source is None and (self.recorded or self.dry_run):
            raise click.UsageError("--record and --dry-run need --from SHEET.")
        if self.source is None and of_a_file and not self.curves:
            raise click.UsageError(
                "--column, --decimal, --encoding and --hidden need --from SHEET or --curve."
            )

    @property
    def is_given(self) -> bool:
        """Whether any part of a single reading is."""
        return bool(self.settings or self.has_outputs or self.note) or self.stderr is not None

    @property
    def has_outputs(self) -> bool:
        return bool(self.outputs or self.curves)

    def dialect(self, names: list[str]) -> Dialect:
        headings = named_texts(self.headings, names, "result=Yield")
        return Dialect(self.encoding, self.decimal, headings, self.hidden)

    def told(self, problem: Problem, value: float | None) -> dict[str, Any]:
        """The keywords of a tell or a correction. Objectives that have names go by them."""
        named: dict[str, Any] = named_numbers(self.outputs) | self._curves(problem)
        x, goal = named_settings(self.settings, problem.space), problem.goal
        is_failure = value is not None and math.isnan(value)
        if value is not None and not (goal.is_plain or is_failure):
            if len(goal.names) != 1 or goal.curves or goal.formulas or goal.names[0] in named:
                words = " ".join(value_words(problem))
                raise InputError(f"This campaign takes its readings by name: {words}")
            named[goal.names[0]], value = value, None
        has_objectives = not goal.names or not named.keys().isdisjoint(goal.names)
        is_by_name = value is None and problem.objectives and has_objectives
        y, outputs = (named, None) if is_by_name else (value, named or None)
        return {"y": y, "x": x or None, "stderr": self.stderr, "outputs": outputs}

    def keep_note(self, machine: Machine, id: int) -> None:
        if self.note is not None:
            machine.note(id, "note", text(self.note, "A note"))

    def _curves(self, problem: Problem) -> dict[str, list[float]]:
        known = list(problem.goal.curves)
        files, dialect = named_texts(self.curves, known, "gain=run7.csv"), self.dialect(known)
        for name in [*files, *dialect.headings]:
            if name not in known:
                raise InputError(
                    f"No objective {name!r} has a curve as its target.{suggestion(name, known)} "
                    "For one number, use --output."
                )
        curves = {}
        for name, file in files.items():
            data, unit = read_whole(file, LARGEST_SHEET), problem.units.get(name, "")
            curves[name] = read_curve(data, file, name, unit, dialect, f'add --column "{name}=2"')
        return curves
