"""`predict`."""

import attrs
import click
import numpy as np

from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import (
    campaign_argument,
    json_option,
    named_settings,
    repeated_option,
)
from asktell_spsa.cli.printing import emit, emit_json, say
from asktell_spsa.engine.display import Table, aligned, with_error
from asktell_spsa.errors import excerpt
from asktell_spsa.methods.estimate import Prediction, Value
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Vector


@click.command()
@campaign_argument
@repeated_option("--set", "settings", "NAME=VALUE", "A parameter's value.")
@json_option
def predict(path: str, settings: tuple[str, ...], as_json: bool) -> None:
    """Show what the model expects at a setting.

    A parameter that is not set has its value in the answer. Nothing is asked or changed.

    \b
      asktell-spsa predict rig.campaign --set flow=3 --set temp=60
    """
    campaign = Campaign.open(path)
    with view(campaign) as machine:
        problem = machine.setup.problem
    space, setting = problem.space, named_settings(settings, problem.space)
    if unset := [name for name in space.names if name not in setting]:
        ambient = {name: setting[name] for name in setting if space.column(name) in space.ambient}
        setting = campaign.result(given=ambient).params | setting
    x = space.read(setting)
    prediction = campaign.predict(params := space.params(x))
    if as_json:
        emit_json({"params": params} | attrs.asdict(prediction))
        return
    if unset:
        taken = ", ".join(f"{name} = {_short(params[name])}" for name in unset)
        say(f"As in the answer: {excerpt(taken, 300)}.")
    if not problem.allowed.admits(space.grid.round(x)) or _is_outside(space, x):
        say("Warning: this setting is outside the bounds, or breaks a hard constraint.")
    emit(aligned(_table(problem, prediction)))


def _is_outside(space: Space, x: Vector) -> bool:
    return bool(((x < space.lowest) | (x > space.highest)).any())


def _short(value: object) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _table(problem: Problem, prediction: Prediction) -> Table:
    goal = problem.goal
    title = "result"
    if first := next(iter(goal.objectives), None):
        title = first.name if first.target is None else "miss of the targets"
    table = [["", "expected +/- standard error", "unit" * bool(problem.units)]]
    expected = {title: Value(prediction.value, prediction.stderr)} | prediction.outputs
    for name, each in expected.items():
        unit = problem.units.get(name, "")
        if each.value is None:
            table.append([name, "too few readings", ""])
        elif name in goal.curves:
            points = enumerate(np.broadcast(each.value, each.stderr), 1)
            table += [[f"{name}[{point}]", with_error(*pair), unit] for point, pair in points]
        else:
            table.append([name, with_error(each.value, each.stderr), unit])
    return table
