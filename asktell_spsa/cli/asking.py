"""`ask`, `pending` and `expire`: the requests that are out."""

import time
from typing import Any

import click

from asktell_spsa.access import shorten_requests, transaction, view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli import exits
from asktell_spsa.cli.arguments import (
    campaign_argument,
    given_option,
    layout_options,
    named_settings,
    repeated_option,
    request_id,
    seconds,
)
from asktell_spsa.cli.printing import command, listed, quoted, say
from asktell_spsa.cli.progress import how_to_tell, next_step, standing
from asktell_spsa.cli.request_layouts import Layout, show_requests
from asktell_spsa.errors import AskTellError, StorageError

MOST_AT_ONCE = 10_000


@click.command()
@campaign_argument
@click.option(
    "-n", "count", type=click.IntRange(1, MOST_AT_ONCE), default=1, help="How many, at most."
)
@repeated_option("--shared", "shared", "NAME", "A parameter that has one value in all of them.")
@given_option
@layout_options
@click.option("--note", default="", help="Text to keep with the requests.")
@click.option("--worker", default="", help="Who or what will measure them.")
def ask(
    path: str,
    count: int,
    shared: tuple[str, ...],
    given: tuple[str, ...],
    note: str,
    worker: str,
    **options: Any,
) -> None:
    """Get new settings to measure.

    Requests that are asked together are designed together.
    Each call issues new ids; `pending` shows earlier ones again. With nothing to give, it exits
    with 3 if readings are pending, and 4 if the campaign is done.

    \b
      asktell-spsa ask rig.campaign
      asktell-spsa ask rig.campaign -n 8 --out monday.csv
      asktell-spsa ask rig.campaign -n 96 --shared temp --given humidity=41
      asktell-spsa ask rig.campaign --json --worker bench-2
    """
    layout, campaign = Layout(**options), Campaign.open(path)
    if not layout.as_json:  # a person has to dial them in
        shorten_requests(campaign)
    with transaction(campaign) as machine:
        earlier = list(machine.ledger.pending)
        pinned = named_settings(given, machine.setup.problem.space)
        batch = campaign.ask_batch(count, shared=shared, given=pinned, note=note, worker=worker)
    ids = [request.id for request in batch]
    try:
        show_requests(machine, ids, layout, given=pinned)
    except AskTellError as error:
        kept = f" Still pending: {listed(ids)}. See: {command('pending', path, '--csv')}"
        raise StorageError(f"{error}{kept if ids else ''}") from error
    if not ids:
        if machine.done and machine.stopped:
            raise AskTellError(next_step(machine, path))
        say(f"Nothing to ask. {standing(machine)}\n{next_step(machine, path)}")
        raise SystemExit(exits.DONE if machine.done else exits.WAIT)
    if layout.as_json:
        return
    if len(ids) < count:
        say(f"Only {len(ids)} could be asked now. {standing(machine)}")
    if earlier:
        again = command("pending", path, "--csv" * layout.is_sheet)
        say(f"Still pending from before, and not shown here: {listed(earlier)}. See: {again}")
    if layout.is_sheet:
        sheet = quoted(layout.out or "SHEET")
        say(f"Fill in the results, then: {command('tell', path, f'--from {sheet}')}")
    else:
        say(f"Measure, then: {how_to_tell(machine, path, ids[0] if len(ids) == 1 else 'ID')}")


@click.command()
@campaign_argument
@layout_options
def pending(path: str, **options: Any) -> None:
    """Show the requests that await a reading.

    Nothing new is asked. Use it after a restart, or to replace a lost sheet.

    \b
      asktell-spsa pending rig.campaign
      asktell-spsa pending rig.campaign --out again.csv
    """
    layout = Layout(**options)
    with view(Campaign.open(path)) as machine:
        show_requests(machine, list(machine.ledger.pending), layout, with_age=True)
        if not machine.ledger.pending:
            say(f"Nothing is pending.\n{next_step(machine, path)}")


@click.command()
@campaign_argument
@click.argument("ids", metavar="[ID]...", type=request_id, nargs=-1)
@click.option("--older-than", metavar="AGE", help="All that are this old: 90s, 30m, 12h or 2d.")
def expire(path: str, ids: tuple[int, ...], older_than: str | None) -> None:
    """Stop waiting for requests; they are asked again.

    This costs no budget, and a late reading is still taken.

    \b
      asktell-spsa expire rig.campaign 7 8
      asktell-spsa expire rig.campaign --older-than 12h
    """
    if bool(ids) == (older_than is not None):
        raise click.UsageError("Give either ids or --older-than.")
    cutoff = None if older_than is None else time.time() - seconds(older_than)
    with transaction(Campaign.open(path)) as machine:
        before = dict(machine.ledger.pending)
        if cutoff is not None:
            ids = tuple(id for id, each in before.items() if (each.asked_at or 0) <= cutoff)
        for id in ids:
            machine.expire(id)
    expired = [id for id in before if id not in machine.ledger.pending]
    say(f"Expired: {listed(expired) or 'no pending request'}. {standing(machine)}")
