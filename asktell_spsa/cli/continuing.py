"""`extend`, `resume` and `confirm`: more readings than the campaign would take by itself."""

import contextlib
from collections.abc import Iterator

import click

from asktell_spsa.access import transaction
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import TakesNegatives, campaign_argument
from asktell_spsa.cli.printing import say
from asktell_spsa.cli.progress import next_step, standing


@contextlib.contextmanager
def _change(path: str, outcome: str) -> Iterator[Campaign]:
    """One all-or-nothing change, reported once it is on disk."""
    campaign = Campaign.open(path)
    with transaction(campaign) as machine:
        yield campaign
    say(f"{outcome} {standing(machine)}\n{next_step(machine, path)}")


@click.command(cls=TakesNegatives)
@campaign_argument
@click.argument("readings", type=int)
def extend(path: str, readings: int) -> None:
    """Add readings to the budget, also when done.

    \b
      asktell-spsa extend rig.campaign 20
    """
    with _change(path, f"The budget has grown by {readings:,}.") as campaign:
        campaign.extend(readings)


@click.command()
@campaign_argument
def resume(path: str) -> None:
    """Go on after a stop for many failures.

    It also passes over a step that could not be brought back within the constraints.

    \b
      asktell-spsa resume rig.campaign
    """
    with _change(path, "Resumed.") as campaign:
        campaign.resume()


@click.command()
@campaign_argument
@click.option("-n", "count", type=int, default=4, show_default=True, help="How many readings.")
def confirm(path: str, count: int) -> None:
    """Check the answer by measuring it.

    The next requests are at the answer itself, and `status` shows their mean. The budget grows
    if they do not fit.

    \b
      asktell-spsa confirm rig.campaign -n 6
    """
    with _change(path, f"The next {count} request(s) will measure the answer.") as campaign:
        campaign.confirm(count)
