"""`example` and `init`."""

import importlib.resources

import click

from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import campaign_argument, encoding_option
from asktell_spsa.cli.printing import emit, say
from asktell_spsa.cli.progress import next_step
from asktell_spsa.errors import InputError
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.spec import LARGEST_SPEC, read_spec
from asktell_spsa.storage import codec
from asktell_spsa.storage.files import read_start, read_whole


@click.command()
def example() -> None:
    """Print a commented spec to start from.

    \b
      asktell-spsa example > spec.toml
    """
    emit(importlib.resources.files("asktell_spsa.cli").joinpath("example.toml").read_bytes())


@click.command()
@click.argument("spec")
@campaign_argument
@encoding_option
def init(spec: str, path: str, encoding: str | None) -> None:
    """Create a campaign file from a spec.

    SPEC is a TOML file (see `asktell-spsa example`), or a checkpoint saved from Python. An
    existing file is never overwritten.

    \b
      asktell-spsa init spec.toml rig.campaign
    """
    with view(Campaign.create(path, _described_by(spec, encoding))) as machine:
        problem, budget = machine.setup.problem, machine.ledger.budget
        say(
            f"Created {path}, to {'maximize' if machine.setup.maximize else 'minimize'} with "
            f"{type(machine.setup.method).__name__}: {problem.space.size:,} parameter(s), "
            f"{len(problem.constraints):,} constraint(s), budget {budget or 'unlimited'}."
        )
        say(next_step(machine, path))


def _described_by(spec: str, encoding: str | None) -> Optimizer:
    start = read_start(spec)
    if codec.pack(codec.CHECKPOINT) in start:
        return Optimizer.load(spec)
    if codec.pack(codec.CAMPAIGN) in start:
        raise InputError(f"{spec} is a campaign already. Name the spec first, then the new file.")
    optimizer = read_spec(read_whole(spec, LARGEST_SPEC), spec, encoding)
    # A trial on a copy: constraints that cannot be met should show while the spec is at hand.
    Optimizer.from_bytes(optimizer.to_bytes()).ask()
    return optimizer
