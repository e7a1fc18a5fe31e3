"""`report`."""

from pathlib import Path

import click

from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import campaign_argument
from asktell_spsa.cli.printing import say
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.storage import codec
from asktell_spsa.storage.files import read_start


@click.command()
@campaign_argument
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    default="report.html",
    show_default=True,
    help="The page to write.",
)
@click.option("--title", metavar="TEXT", help="The page's heading, instead of the file's name.")
def report(path: str, out: str, title: str | None) -> None:
    """Write a page on the answer and how far to trust it.

    The page is one file that works offline. CAMPAIGN may also be a checkpoint, and is not
    changed. An earlier report is replaced, but no other file ever is.

    \b
      asktell-spsa report rig.campaign -o report.html
    """
    from asktell_spsa.report import Report  # here, so that --help does not wait for SciPy

    is_checkpoint = codec.pack(codec.CHECKPOINT) in read_start(path)
    run = Optimizer.load(path) if is_checkpoint else Campaign.open(path)
    Report(run, title=Path(path).name if title is None else title).save(out)
    say(f"Wrote {out}.")
