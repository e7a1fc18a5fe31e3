"""What the first readings left out. It would spoil the whole run, so `tell` says so early."""

from asktell_spsa.engine.entries import Measured, Outputs
from asktell_spsa.engine.machine import Machine
from asktell_spsa.problem.space import Setting, Space, by_name
from asktell_spsa.problem.values import is_missing

EARLY_READINGS = 12


def question_omissions(
    machine: Machine, y: Measured, x: Setting | None, outputs: Outputs | None
) -> list[str]:
    """For the latest reading, which was told with these arguments."""
    ledger = machine.ledger
    since = ledger.revisions[-1].after if ledger.revisions else 0
    if len(ledger.finished) > since + EARLY_READINGS or ledger.finished[-1].status != "told":
        return []
    named = _names_told(machine.setup.problem.space, y, x, outputs)
    return [*_unseen_outputs(machine), *_assumed_conditions(machine, named)]


def _names_told(space: Space, y: Measured, x: Setting | None, outputs: Outputs | None) -> set[str]:
    """The parameters and outputs for which a call stated a value."""
    parts = [by_name(part) or {} for part in (y, x, outputs)]
    names = {name for part in parts for name, value in part.items() if not is_missing(value)}
    return names if x is None or by_name(x) is not None else names | {*space.names}


def _unseen_outputs(machine: Machine) -> list[str]:
    problem, finished = machine.setup.problem, machine.ledger.finished
    uses = dict.fromkeys(problem.goal.names, "an objective needs")
    uses |= {limit.name: "has a limit" for limit in problem.limits}
    return [
        f"No reading so far has the output {name!r}, which {use}. Report it under that name with "
        "each reading, or the run cannot take it into account."
        for name, use in uses.items()
        if not any(name in each.outputs or name in each.curves for each in finished)
    ]


def _assumed_conditions(machine: Machine, named: set[str]) -> list[str]:
    """Only for the first reading: a stored setting does not show whether its values were stated."""
    space, ledger = machine.setup.problem.space, machine.ledger
    if not space.ambient:
        return []
    latest, revision = ledger.finished[-1], len(ledger.revisions)
    told = [e for e in ledger.finished if e.status == "told" and e.revision == revision]
    if told != [latest]:
        return []
    return [
        f"Reading {latest.id} is recorded with the ambient {name!r} at its start, "
        f"{space.params(latest.x)[name]!r}. If it was not, correct the reading. Give it with each "
        "request or tell it with each reading, or the run cannot take it into account."
        for column in space.ambient
        if (name := space.names[column]) not in (*named, *machine.given_so_far)
        and all(each.x[column] == space.start[column] for each in ledger.readings.values())
    ]
