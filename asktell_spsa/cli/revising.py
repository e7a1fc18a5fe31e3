"""`spec` and `revise`: the problem as it stands, and second thoughts about it."""

import click

from asktell_spsa.access import transaction, view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import (
    campaign_argument,
    encoding_option,
    named_settings,
    repeated_option,
)
from asktell_spsa.cli.printing import command, emit, quoted, say
from asktell_spsa.cli.progress import next_step, standing
from asktell_spsa.cli.starting import load_spec
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.spec.writing import stated_method, write_spec
from asktell_spsa.storage.files import create_atomically


@click.command()
@campaign_argument
@click.option("-o", "--out", metavar="FILE", help="Write a new file instead.")
def spec(path: str, out: str | None) -> None:
    """Print the problem as it stands, as a spec.

    Edit it, and pass it to `revise` or `init`.

    \b
      asktell-spsa spec rig.campaign --out revised.toml
    """
    with view(Campaign.open(path)) as machine:
        data = write_spec(machine.setup, machine.ledger.budget).encode()
    if out is None:
        emit(data)
    else:  # Windows PowerShell's > garbles letters outside ASCII
        create_atomically(out, data)
        say(f"Wrote {out}. Edit it, then: {command('revise', path, quoted(out))}")


@click.command()
@campaign_argument
@click.argument("source", metavar="SPEC")
@repeated_option("--earlier", "earlier", "NAME=VALUE", "What a new parameter was until now.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and stop.")
@encoding_option
def revise(
    path: str, source: str, earlier: tuple[str, ...], dry_run: bool, encoding: str | None
) -> None:
    """Change the problem, and keep every reading.

    SPEC is the whole new problem: what it leaves out is dropped. Pending requests that break the
    new rules are withdrawn, though their late readings are still taken.

    \b
      asktell-spsa spec rig.campaign --out revised.toml   then edit it
      asktell-spsa revise rig.campaign revised.toml
      asktell-spsa revise rig.campaign revised.toml --earlier stirring=400
    """
    campaign = Campaign.open(path)
    with view(load_spec(source, encoding)) as described:
        new = described.setup
    owner = Optimizer.from_bytes(campaign.to_bytes()) if dry_run else campaign
    with transaction(owner) as machine:
        values = named_settings(earlier, new.problem.space)
        _check_direction(machine.setup, new, source)
        _check_earlier(machine, new, set(values))
        problem, old = new.problem, machine.setup.problem
        has_same_rules = set(problem.constraints) == set(old.constraints)  # a spec has limits last
        revision = owner.revise(
            problem.parameters,
            None if has_same_rules else problem.constraints,
            objectives=problem.objectives,
            method=None if new.method == stated_method(machine.setup) else new.method,
            earlier=values,
        )
        changes = [*revision.changes, *_extend(machine, new.budget)]
    if not changes:
        say(f"Nothing to change: {path} has this problem already.")
        return
    say("\n  ".join(["This would change:" if dry_run else f"Revised {path}:", *changes]))
    if revision.withdrawn:
        ids = ", ".join(map(str, revision.withdrawn))
        say(
            f"{'To be withdrawn' if dry_run else 'Withdrawn'}, as they break the new rules: {ids}. "
            "Do not measure them; any that were measured already can still be told."
        )
    if dry_run:
        say("This was a dry run: nothing is changed.")
    else:
        say(f"Every reading is kept. {standing(machine)}\n{next_step(machine, path)}")


def _check_direction(old: Setup, new: Setup, source: str) -> None:
    if not new.problem.objectives and new.maximize != old.maximize:
        raise InputError(
            f"{source} would {'maximize' if new.maximize else 'minimize'} the result, and the "
            f"campaign does the opposite. Write maximize = {str(old.maximize).lower()} at its top. "
            "To turn the goal round, give it a table [objectives.NAME]."
        )


def _check_earlier(machine: Machine, new: Setup, given: set[str]) -> None:
    """A new parameter needs none if every reading has recorded it as an output."""
    readings = machine.ledger.readings.values()
    for name in new.problem.space.names:
        is_known = name in machine.setup.problem.space.columns or name in given
        if not is_known and not all(name in each.outputs for each in readings):
            raise InputError(
                f"The parameter {name!r} is new. Say what it was in the readings so far: "
                f"--earlier {quoted(f'{name}=VALUE')}"
            )


def _extend(machine: Machine, wanted: int | None) -> list[str]:
    """A budget only grows, so that a spec from before `extend` takes nothing back."""
    budget = machine.ledger.budget
    if budget is not None and wanted is not None and wanted > budget:
        machine.extend(wanted - budget)
        return [f"Budget: from {budget:,} to {wanted:,}"]
    if wanted != budget:
        say(f"The budget stays {f'at {budget:,}' if budget else 'unlimited'}: it can only grow.")
    return []
