"""`export` and `salvage`: a campaign's content in a new file."""

import datetime
from typing import Any

import attrs
import click

from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import campaign_argument, layout_options
from asktell_spsa.cli.printing import command, emit_json, emit_sheet, say
from asktell_spsa.cli.request_layouts import Layout
from asktell_spsa.engine.history import history_rows
from asktell_spsa.engine.machine import Machine
from asktell_spsa.problem.reading import Reading
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.outcomes import held_values
from asktell_spsa.sheets.writing import Rows, Verbatim
from asktell_spsa.storage.files import create_atomically
from asktell_spsa.storage.salvage import copy_sound_records


@click.command()
@campaign_argument
@layout_options
@click.option("--checkpoint", metavar="FILE", help="Write a new file for Optimizer.load instead.")
def export(path: str, checkpoint: str | None, **options: Any) -> None:
    """Write every reading as CSV, a workbook or JSON.

    \b
      asktell-spsa export rig.campaign > readings.csv
      asktell-spsa export rig.campaign --out readings.xlsx --units
      asktell-spsa export rig.campaign --checkpoint rig.checkpoint
    """
    layout, campaign = Layout(**options), Campaign.open(path)
    if checkpoint is not None:
        if any(options.values()):
            raise click.UsageError("--checkpoint goes with no other option.")
        create_atomically(checkpoint, campaign.to_bytes())
    elif layout.as_json:
        emit_json(campaign.history)
    else:
        with view(campaign) as machine:
            sheet = _history_sheet(machine, with_units=bool(layout.units))
        emit_sheet(sheet, layout.out, layout.decimal)
    if written := checkpoint or layout.out:
        say(f"Wrote {written}.")


def _history_sheet(machine: Machine, with_units: bool) -> Rows:
    """The history, with the columns that `tell` and `add` read: one for each point of a curve."""
    problem, readings = machine.setup.problem, machine.ledger.finished
    columns = Columns(problem)
    outputs = [name for name in columns.to_fill if name != columns.result]
    wanted = {*problem.goal.names, *(limit.name for limit in problem.limits)}

    def flattened(reading: Reading) -> Reading:
        held = held_values(columns, reading)
        further = {name: each for name, each in reading.outputs.items() if name not in wanted}
        return attrs.evolve(
            reading,
            outputs={name: held[name] for name in outputs if name in held} | further,
            curves={name: each for name, each in reading.curves.items() if name not in wanted},
            asked_at=_date(reading.asked_at),
            told_at=_date(reading.told_at),
        )

    rows = history_rows(problem.space, map(flattened, readings), bool(machine.ledger.revisions))
    header = dict.fromkeys([*columns.of_history, *outputs, *(name for row in rows for name in row)])
    if problem.goal.is_trade_off:
        del header[columns.result]  # no one number is the result
    return [
        columns.header(header, with_units),
        *([_cell(row.get(name), name in columns.options) for name in header] for row in rows),
    ]


def _date(seconds: float | None) -> Any:
    """Local time with its offset from UTC, where the history has seconds since 1970."""
    if seconds is None:
        return None
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return moment.astimezone().isoformat(timespec="seconds")


def _cell(value: object, is_option: bool) -> object:
    if is_option and isinstance(value, str):
        return Verbatim(value)
    if isinstance(value, list):
        return " ".join("failed" if each is None else repr(each) for each in value)
    return value


@click.command()
@campaign_argument
@click.argument("target", metavar="NEW_FILE")
def salvage(path: str, target: str) -> None:
    """Copy the sound part of a damaged campaign.

    Everything before the damage goes into NEW_FILE. The damaged file is not changed.

    \b
      asktell-spsa salvage rig.campaign saved.campaign
    """
    saved = copy_sound_records(path, target)
    say(f"Copied {saved.records:,} record(s), {saved.kept_bytes:,} bytes, to {target}.")
    if saved.lost_bytes:
        say(
            f"The {saved.lost_bytes:,} bytes after them are left out. Ids issued in that part "
            "will be issued again, so enter its readings with `add`, not `tell`."
        )
    else:
        say(f"{path} is not damaged, so the copy is complete.")
    say(f"Next: {command('status', target)}")
