"""`status`."""

from collections import Counter
from collections.abc import Iterable

import attrs
import click

from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import campaign_argument, given_option, json_option, named_settings
from asktell_spsa.cli.printing import emit, emit_json
from asktell_spsa.cli.progress import goal_in_words, next_step, standing
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.result import summarize
from asktell_spsa.problem.reading import Reading


@click.command()
@campaign_argument
@given_option
@json_option
def status(path: str, given: tuple[str, ...], as_json: bool) -> None:
    """Show progress, the best setting and what to do next.

    It changes nothing, never holds up other processes, and works on a read-only copy.

    \b
      asktell-spsa status rig.campaign
      asktell-spsa status rig.campaign --given humidity=41
      asktell-spsa status rig.campaign --json
    """
    with view(Campaign.open(path)) as machine:
        conditions = named_settings(given, machine.setup.problem.space)
        result, ledger = summarize(machine, conditions), machine.ledger
        if not as_json:
            emit("\n\n".join([_overview(machine), repr(result), next_step(machine, path)]))
            return
        progress = {
            "pending": [machine.request(reading) for reading in ledger.pending.values()],
            "done": machine.done,
            "stopped": machine.stopped,
            "budget": ledger.budget,
            "maximize": machine.setup.maximize,
        }
        fields = attrs.asdict(result, recurse=False).items()
        emit_json({name: value for name, value in fields if name[0] != "_"} | progress)


def _overview(machine: Machine) -> str:
    finished, problem = machine.ledger.finished, machine.setup.problem
    progress = standing(machine)
    if unused := _unused(each for each in finished if each.pair is not None):
        progress += f" Of those taken, {unused}."
    if added := [each for each in finished if each.pair is None]:
        unused = _unused(added)
        progress += f" Added outside the budget: {len(added):,}{f' ({unused})' if unused else ''}."
    goal = f"Goal: {goal_in_words(machine.setup)}"
    if limits := [problem.row_names[side.row] for side in problem.sides]:
        goal += f", with measured {', '.join(limits)}"
    if revisions := len(machine.ledger.revisions):
        goal += f". The problem was revised {'once' if revisions == 1 else f'{revisions:,} times'}"
    return f"{goal}.\n{progress}"


def _unused(readings: Iterable[Reading]) -> str:
    """As in "2 failed and 1 discarded"."""
    counts = Counter(each.status for each in readings if each.status != "told")
    return " and ".join(f"{count:,} {status}" for status, count in counts.items())
