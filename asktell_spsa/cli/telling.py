"""`tell`, `fail` and `add`: readings come in."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import click

from asktell_spsa.access import transaction, view
from asktell_spsa.ask_tell import warn_if_added_in_vain
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import (
    TakesNegatives,
    campaign_argument,
    decimal_option,
    encoding_option,
    named_numbers,
    number,
    output_option,
    request_id,
    together,
)
from asktell_spsa.cli.printing import command, emit, quoted, say
from asktell_spsa.cli.progress import next_step, standing
from asktell_spsa.engine.entries import read_entry
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.loading import LARGEST_SHEET
from asktell_spsa.sheets.recording import Tally, add_rows, tell_rows
from asktell_spsa.sheets.sheet import Sheet
from asktell_spsa.storage.files import read_whole


@attrs.frozen
class Details:
    """The options that `tell` and `add` share: for one reading, or for a sheet of them."""

    settings: tuple[str, ...]
    outputs: tuple[str, ...]
    stderr: float | None
    note: str | None
    source: str | None
    recorded: tuple[str, ...]
    decimal: str | None
    encoding: str | None

    def check(self, arguments: dict[str, object]) -> None:
        given = [value is not None for value in arguments.values()]
        if self.source is None:
            if not all(given):
                raise click.UsageError(f"Give {' and '.join(arguments)}, or --from SHEET.")
            if self.recorded or self.decimal or self.encoding:
                raise click.UsageError("--record, --decimal and --encoding need --from SHEET.")
        elif any(given) or self.settings or self.outputs or self.note or self.stderr is not None:
            raise click.UsageError(
                "With --from, all values come from the sheet. Leave out the rest."
            )


detail_options = together(
    click.option(
        "--set",
        "settings",
        metavar="NAME=VALUE",
        multiple=True,
        help="What a parameter was really set to. May be repeated.",
    ),
    output_option,
    click.option(
        "--stderr", type=number, metavar="NUMBER", help="The reading's own standard error."
    ),
    click.option("--note", help="Text to keep with the reading."),
    click.option("--from", "source", metavar="SHEET", help="Read a CSV or .xlsx file instead."),
    click.option(
        "--record",
        "recorded",
        metavar="COLUMN",
        multiple=True,
        help="A further column of the sheet to keep as an output. May be repeated.",
    ),
    decimal_option("The sheet's decimal mark, for numbers such as 1,234."),
    encoding_option,
)


@click.command(cls=TakesNegatives)
@campaign_argument
@click.argument("id", type=request_id, required=False)
@click.argument("value", type=number, required=False)
@detail_options
@click.option("--as-set", is_flag=True, help="The sheet's settings are what was really set.")
def tell(path: str, id: int | None, value: float | None, as_set: bool, **options: Any) -> None:
    """Record a reading, or a sheet of them.

    Telling the same again is harmless. A sheet is taken whole or not at all, and its rows
    without a result stay pending.

    \b
      asktell-spsa tell rig.campaign 7 -1.5e-3
      asktell-spsa tell rig.campaign 8 0.42 --output impurity=1.3 --set flow=2.5
      asktell-spsa tell rig.campaign --from monday.csv
    """
    details = Details(**options)
    details.check({"ID": id, "VALUE": value})
    if id is None or value is None:
        _take_sheet(path, details, lambda machine, sheet: tell_rows(machine, sheet, as_set))
        return
    with transaction(Campaign.open(path)) as machine:
        space, spent = machine.setup.problem.space, machine.ledger.spent
        asked = space.params(machine.reading(id).x)
        x = asked | _setting(machine, details) if details.settings else None
        machine.tell(
            id, read_entry(space, value, x, details.stderr, named_numbers(details.outputs))
        )
        _keep_note(machine, id, details)
    outcome = f"told as {value!r}" if math.isfinite(value) else "recorded as failed"
    already = "was already " if machine.ledger.spent == spent else ""
    say(f"Request {id} {already}{outcome}. {standing(machine)}")
    _warn_of_missing_limits(machine, path, id)
    if machine.done:
        say(next_step(machine, path))


@click.command()
@campaign_argument
@click.argument("id", type=request_id)
@click.option("--reason", default="", help="What went wrong.")
def fail(path: str, id: int, reason: str) -> None:
    """Record that a request gave no reading.

    It counts against the budget, and the setting is asked once more under a new id. For a
    request that was never tried, use `expire`.

    \b
      asktell-spsa fail rig.campaign 7 --reason "pump stalled"
    """
    campaign = Campaign.open(path)
    with transaction(campaign) as machine:
        campaign.fail(id, reason)
    say(f"Request {id} recorded as failed. {standing(machine)}")
    if machine.done:
        say(next_step(machine, path))


@click.command(cls=TakesNegatives)
@campaign_argument
@click.argument("value", type=number, required=False)
@detail_options
def add(path: str, value: float | None, **options: Any) -> None:
    """Add earlier readings, outside the budget.

    For one reading, --set every parameter; its new id is printed. A sheet needs a column for
    each parameter and a `result` column, and adding it again is harmless.

    \b
      asktell-spsa add rig.campaign 0.57 --set flow=2 --set temp=40
      asktell-spsa add rig.campaign --from last-year.csv
    """
    details = Details(**options)
    details.check({"VALUE": value})
    if value is None:
        _take_sheet(path, details, add_rows)
        return
    campaign, outputs = Campaign.open(path), named_numbers(details.outputs)
    with transaction(campaign) as machine:
        id = campaign.add(_setting(machine, details), value, stderr=details.stderr, outputs=outputs)
        _keep_note(machine, id, details)
    say(f"Added as reading {id}.")
    _warn_of_missing_limits(machine, path, id)
    emit(str(id))


def _take_sheet(path: str, details: Details, take: Callable[[Machine, Sheet], Tally]) -> None:
    assert details.source is not None
    campaign, data = Campaign.open(path), read_whole(details.source, LARGEST_SHEET)
    with view(campaign) as machine:
        columns = Columns(machine.setup.problem, details.recorded)
    sheet = Sheet(data, details.source, columns, details.encoding, details.decimal)
    sheet.require(columns.outputs[name] for name in details.recorded)
    with transaction(campaign) as machine:
        tally = take(machine, sheet)
    if tally["added"]:
        warn_if_added_in_vain(machine.setup.method)
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in tally.items())
    say(f"Rows of {sheet.where}: {counts or 'none'}. {standing(machine)}")
    for name in sheet.lacks(columns.outputs.values()):
        say(f"Warning: there is no column for the limit {name!r}.{suggestion(name, sheet.unknown)}")
    if sheet.unknown:
        say(f"Not read: {excerpt(', '.join(sheet.unknown))}. Keep a column with --record COLUMN.")
    if machine.done:
        say(next_step(machine, path))


def _setting(machine: Machine, details: Details) -> dict[str, float]:
    setting, names = named_numbers(details.settings), machine.setup.problem.space.names
    for name in setting.keys() - names:
        raise InputError(
            f"There is no parameter {name!r}.{suggestion(name, names)} The parameters are "
            f"{excerpt(', '.join(names))}."
        )
    return setting


def _keep_note(machine: Machine, id: int, details: Details) -> None:
    if details.note is not None:
        machine.note(id, "note", text(details.note, "A note"))


def _warn_of_missing_limits(machine: Machine, path: str, id: int) -> None:
    reading = machine.reading(id)
    for limit in machine.setup.problem.limits:
        if reading.y is not None and limit.name not in reading.outputs:
            rest = f"{id} {reading.y!r} --output {quoted(f'{limit.name}=VALUE')}"
            say(
                f"Warning: this reading has no value for the limit {limit.name!r}. If you have "
                f"one: {command('correct', path, rest)}"
            )
