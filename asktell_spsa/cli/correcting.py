"""`correct` and `discard`: readings that were wrong."""

from typing import Any

import click

from asktell_spsa.access import transaction
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import TakesNegatives, campaign_argument, number, request_id
from asktell_spsa.cli.entering import Details, reading_options
from asktell_spsa.cli.notices import Changes
from asktell_spsa.cli.printing import listed, say
from asktell_spsa.cli.progress import next_step, standing


@click.command(cls=TakesNegatives)
@campaign_argument
@click.argument("id", type=request_id)
@click.argument("value", type=number, required=False)
@reading_options
def correct(path: str, id: int, value: float | None, **options: Any) -> None:
    """Replace a mistyped reading, output or setting.

    What you leave out stays as it is. It also mends a reading that was failed by mistake. The
    history keeps the old value. For a whole sheet, use `tell --from SHEET --correct`.

    \b
      asktell-spsa correct rig.campaign 7 0.24
      asktell-spsa correct rig.campaign 7 --output impurity=1.1
      asktell-spsa correct rig.campaign 7 --set temp=61
    """
    details = Details(**options)
    if value is None and not details.is_given:
        raise click.UsageError("Give what is to change: VALUE, --output, --set or --stderr.")
    with transaction(Campaign.open(path)) as machine:
        changes, told = Changes(machine), details.told(machine.setup.problem, value)
        if any(each is not None for each in told.values()):
            machine.correct(id, **told)
        details.keep_note(machine, id)
    say("\n".join(changes.corrections()) or f"The numbers of reading {id} are unchanged.")
    changes.warn(path)
    say(f"{standing(machine)}\n{next_step(machine, path)}")


@click.command()
@campaign_argument
@click.argument("ids", metavar="ID...", type=request_id, nargs=-1, required=True)
def discard(path: str, ids: tuple[int, ...]) -> None:
    """Leave bad readings out from now on.

    They stay in the history and in the budget spent. `correct` brings one back.

    \b
      asktell-spsa discard rig.campaign 7 8
    """
    with transaction(Campaign.open(path)) as machine:
        for id in ids:
            machine.discard(id)
    say(f"Discarded: {listed(list(ids))}. {standing(machine)}\n{next_step(machine, path)}")
