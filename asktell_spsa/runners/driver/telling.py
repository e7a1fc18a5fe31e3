"""A measured reading, in the terms that the campaign takes."""

from collections.abc import Callable
from typing import Any

from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError
from asktell_spsa.runners.outcome import Measured


def as_told(
    machine: Machine, id: int, reading: Measured, say: Callable[[str], None]
) -> dict[str, Any]:
    """The keywords of a tell or a correction: y, x, stderr and outputs.

    A setting that was read back wrongly is passed over, rather than lose the reading.
    """
    problem = machine.setup.problem
    asked, reached = problem.space.params(machine.reading(id).x), {}
    for name, value in reading.params.items():
        try:
            problem.space.read_some({name: value})
            reached[name] = value
        except InputError as error:
            say(f"Request {id} keeps the {name!r} that was asked for: {error}")
    named = {k: v for k, v in (reading.outputs | reading.curves).items() if k not in asked}
    y, outputs = (named, {}) if reading.value is None else (reading.value, named)
    stderr = reading.stderr if problem.goal.is_plain else None
    return {"y": y, "x": asked | reached if reached else None, "stderr": stderr, "outputs": outputs}
