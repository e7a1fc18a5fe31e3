"""`tell`, `fail` and `add`: readings come in."""

import functools
from collections.abc import Callable
from typing import Any

import click

from asktell_spsa.access import transaction
from asktell_spsa.ask_tell import warn_if_added_in_vain
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import (
    TakesNegatives,
    campaign_argument,
    named_texts,
    number,
    request_id,
)
from asktell_spsa.cli.entering import Details, reading_options, sheet_options
from asktell_spsa.cli.notices import Changes
from asktell_spsa.cli.printing import command, emit, quoted, say
from asktell_spsa.cli.progress import next_step, standing, value_words
from asktell_spsa.engine.entries import Entry
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import excerpt, suggestion
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.adding import add_rows
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.recording import Tally
from asktell_spsa.sheets.sheet import Sheet
from asktell_spsa.sheets.sizes import LARGEST_SHEET
from asktell_spsa.sheets.telling import tell_rows
from asktell_spsa.storage.files import read_whole


@click.command(cls=TakesNegatives)
@campaign_argument
@click.argument("id", type=request_id, required=False)
@click.argument("value", type=number, required=False)
@reading_options
@sheet_options
@click.option("--as-set", is_flag=True, help="The sheet's settings are what was really set.")
@click.option("--correct", is_flag=True, help="The sheet is a mended one: replace what differs.")
def tell(
    path: str, id: int | None, value: float | None, as_set: bool, correct: bool, **options: Any
) -> None:
    """Record a reading, or a sheet of them.

    Telling the same again is harmless. A sheet is taken whole or not at all, and its rows
    without a result stay pending. With several objectives, give each by --output.

    \b
      asktell-spsa tell rig.campaign 7 -1.5e-3
      asktell-spsa tell rig.campaign 8 0.42 --output impurity=1.3 --set flow=2.5
      asktell-spsa tell rig.campaign --from monday.csv
      asktell-spsa tell rig.campaign --from monday.csv --correct
    """
    details = Details(**options)
    if details.source is not None:
        _check_nothing_else(details, id, value)
        _take_sheet(path, details, functools.partial(tell_rows, as_set=as_set, correct=correct))
        return
    if correct:
        raise click.UsageError("--correct needs --from SHEET. For one reading, use `correct`.")
    if id is None or (value is None and not details.has_outputs):
        raise click.UsageError("Give ID and VALUE, or --from SHEET.")
    with transaction(Campaign.open(path)) as machine:
        changes, spent = Changes(machine), machine.ledger.spent
        machine.tell(id, _entry(machine, id, value, details), _reason(details))
        details.keep_note(machine, id)
    outcome = "told" if value is None else f"told as {value!r}"
    if machine.reading(id).status == "failed":
        outcome = "recorded as failed"
    already = "was already " if machine.ledger.spent == spent else ""
    say(f"Request {id} {already}{outcome}. {standing(machine)}")
    changes.warn(path)
    if not already:
        _say_what_was_assumed(machine, path, id, details)
    if machine.done:
        say(next_step(machine, path))


def _say_what_was_assumed(machine: Machine, path: str, id: int, details: Details) -> None:
    space = machine.setup.problem.space
    told = named_texts(details.settings, space.columns, "") | named_texts(details.outputs, (), "")
    params = space.params(machine.reading(id).x)
    for name in (space.names[column] for column in space.ambient):
        if name not in told:
            mend = command("correct", path, f"{id} --set {quoted(f'{name}=VALUE')}")
            say(f"{name} is recorded as {params[name]}, as in the request. If it was not: {mend}")


@click.command()
@campaign_argument
@click.argument("id", type=request_id)
@click.option("--reason", default="", help="What went wrong.")
def fail(path: str, id: int, reason: str) -> None:
    """Record that a request gave no reading.

    It counts against the budget, and the setting is asked once more under a new id, unless it
    lies in a region that fails. For a request that was never tried, use `expire`.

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
@reading_options
@sheet_options
def add(path: str, value: float | None, **options: Any) -> None:
    """Add earlier readings and failures, outside the budget.

    For one reading, --set every parameter; its new id is printed. A sheet needs a column for
    each parameter and for the result, and adding it again is harmless.

    \b
      asktell-spsa add rig.campaign 0.57 --set flow=2 --set temp=40
      asktell-spsa add rig.campaign failed --set flow=9 --set temp=80 --note "boiled over"
      asktell-spsa add rig.campaign --from last-year.csv --column "result=Yield (%)"
    """
    details = Details(**options)
    if details.source is not None:
        _check_nothing_else(details, value)
        _take_sheet(path, details, add_rows)
        return
    if value is None and not details.has_outputs:
        raise click.UsageError("Give VALUE, or --from SHEET.")
    with transaction(Campaign.open(path)) as machine:
        changes = Changes(machine)
        entry = _entry(machine, None, value, details)
        id = machine.add(entry, (_reason(details) or "") if entry.failed else "")
        details.keep_note(machine, id)
    warn_if_added_in_vain(machine.setup.method)
    say(f"Added as {'failed ' * (machine.reading(id).status == 'failed')}reading {id}.")
    changes.warn(path)
    emit(str(id))


def _check_nothing_else(details: Details, *arguments: object) -> None:
    if details.is_given or any(each is not None for each in arguments):
        raise click.UsageError("With --from, all values come from the sheet. Leave out the rest.")


def _entry(machine: Machine, id: int | None, value: float | None, details: Details) -> Entry:
    problem = machine.setup.problem
    told = details.told(problem, value)
    if told["y"] is None:
        raise click.UsageError(f"The reading is missing. Give: {' '.join(value_words(problem))}")
    own = {} if id is None else problem.space.params(machine.reading(id).x)
    if told["x"] is not None or id is None:
        told["x"] = own | (told["x"] or {})
    return machine.entry(id, **told)


def _reason(details: Details) -> str | None:
    """A failure's note is its reason."""
    return text(details.note, "A note") if details.note else None


def _take_sheet(path: str, details: Details, take: Callable[[Machine, Sheet], Tally]) -> None:
    assert details.source is not None
    campaign, data = Campaign.open(path), read_whole(details.source, LARGEST_SHEET)
    owner = Optimizer.from_bytes(campaign.to_bytes()) if details.dry_run else campaign
    with transaction(owner) as machine:
        columns = Columns(machine.setup.problem, details.recorded)
        sheet = Sheet(data, details.source, columns, details.dialect(columns.read))
        sheet.require(columns.outputs.get(name, columns.result) for name in details.recorded)
        changes = Changes(machine)
        tally = take(machine, sheet)
    if tally["added"] or tally["added as failed"]:
        warn_if_added_in_vain(machine.setup.method)
    for line in changes.corrections():
        say(line)
    counts = ", ".join(f"{count:,} {outcome}" for outcome, count in tally.items())
    ending = "This was a dry run: nothing is recorded." if details.dry_run else standing(machine)
    say(f"Rows of {sheet.where}: {counts or 'none'}. {ending}")
    _say_what_was_not_read(sheet)
    changes.warn(path, missing_outputs=False, is_dry_run=details.dry_run)
    if machine.done and not details.dry_run:
        say(next_step(machine, path))


def _say_what_was_not_read(sheet: Sheet) -> None:
    if lacking := sheet.lacks(sheet.columns.to_fill):
        name, more = lacking[0], f", nor for {len(lacking) - 1:,} more" * (len(lacking) > 1)
        kind = "" if name in sheet.columns.results else "the limit "
        hint = suggestion(name, sheet.unknown)
        say(f"Warning: there is no column for {kind}{name!r}{more}.{hint}")
    if sheet.unknown:
        say(f"Not read: {excerpt(', '.join(sheet.unknown))}. Keep a column with --record COLUMN.")
