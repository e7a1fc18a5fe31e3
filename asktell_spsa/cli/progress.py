"""Where a campaign stands and what to do next, in words."""

from asktell_spsa.cli.printing import command, listed, quoted
from asktell_spsa.engine.events import Done
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.problem import Problem

MOST_OUTPUTS_SHOWN = 8


def goal_in_words(setup: Setup) -> str:
    goal, units = setup.problem.goal, setup.problem.units

    def named(name: str) -> str:
        return f"{name} ({units[name]})" if name in units else name

    aims = [
        f"the {'highest' if each.maximize else 'lowest'} {named(each.name)}"
        for each in goal.objectives
        if each.target is None
    ]
    hits = [
        f"{named(each.name)} "
        + (f"at {each.target:g}" if isinstance(each.target, float) else "on its curve")
        for each in goal.targets
    ]
    aims += [excerpt(", ".join(hits), 200)] * bool(hits)
    words = " and ".join(aims) or f"the {'highest' if setup.maximize else 'lowest'} result"
    return f"the trade-off between {words}" if goal.is_trade_off else words


def standing(machine: Machine) -> str:
    ledger = machine.ledger
    budget = "" if ledger.budget is None else f" of {ledger.budget:,}"
    pending = f"; pending: {listed(list(ledger.pending))}" if ledger.pending else ""
    return f"Readings taken: {ledger.spent:,}{budget}{pending}."


def how_to_tell(machine: Machine, path: str, id: int | str) -> str:
    return command("tell", path, " ".join([str(id), *value_words(machine.setup.problem)]))


def value_words(problem: Problem) -> list[str]:
    """All that a reading consists of, as arguments to fill in."""
    goal, space = problem.goal, problem.space
    names = dict.fromkeys([*goal.names, *(limit.name for limit in problem.limits)])
    outputs = [name for name in names if not (goal.is_plain and name in goal.names)]
    more = ["..."] * (len(outputs) > MOST_OUTPUTS_SHOWN)
    return [
        *["VALUE"] * goal.is_plain,
        *(output_words(problem, name) for name in outputs[:MOST_OUTPUTS_SHOWN]),
        *more,
        *(f"--set {quoted(f'{space.names[column]}=VALUE')}" for column in space.ambient),
    ]


def output_words(problem: Problem, name: str) -> str:
    if name in problem.goal.curves:
        return f"--curve {quoted(f'{name}=FILE')}"
    return f"--output {quoted(f'{name}=VALUE')}"


def next_step(machine: Machine, path: str) -> str:
    if pending := list(machine.ledger.pending):
        return (
            f"Next: measure what is pending, and tell each reading.\n"
            f"  {command('pending', path)}\n  {how_to_tell(machine, path, pending[0])}"
        )
    if not machine.done:
        return f"Next: {command('ask', path)}"
    event = machine.idle_event()
    assert isinstance(event, Done)
    if event.failed:
        return f"Stopped: {event.reason}\n  {command('resume', path)}"
    if (finished := machine.ledger.finished) and finished[-1].is_confirmation:
        return f"Done. {event.reason} To go on: {command('extend', path, '20')}"
    return (
        f"Done. {event.reason} Check the answer by measuring it, or go on.\n"
        f"  {command('confirm', path)}\n  {command('extend', path, '20')}"
    )
