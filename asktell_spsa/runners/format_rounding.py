"""A placeholder's format, as in `{flow:.2f}`, must not round a setting past a hard limit."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from asktell_spsa.errors import InputError
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.space import Space

SAMPLES = 64
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples fall evenly, and on no short decimal


def check_formats(problem: Problem, uses: Collection[tuple[str, str]]) -> None:
    """`uses` has the name and the format of each placeholder."""
    parameters = {each.name: each for each in problem.parameters if isinstance(each, Parameter)}
    formatted = sorted((name, spec) for name, spec in uses if spec and name in parameters)
    settings = _sample(problem.space) if formatted else []
    for name, spec in formatted:
        parameter = parameters[name]
        values = parameter.values or [setting[name] for setting in settings]
        if crossed := _crossed(parameter, name in problem.constrained_names, spec, values):
            raise InputError(
                f"{{{name}:{spec}}} could round {name!r} past {crossed}. Write {{{name}}} for all "
                "digits, or give the parameter a step and bounds that the format shows in full."
            )


def _crossed(parameter: Parameter, is_constrained: bool, spec: str, values: Iterable[float]) -> str:
    """Rounding keeps order, so a bound is safe if the setting at that bound stays inside."""
    for value in values:
        try:
            shown = float(format(value, spec))
        except ValueError:  # not a plain number; filling in reports a format that is wrong
            continue
        if shown == value:
            continue
        if not parameter.lower <= shown <= parameter.upper:
            return f"its bounds, to {shown:g}"
        if parameter.values:
            return f"its values, to {shown:g}"
        if is_constrained or parameter.max_change is not None:
            return "a hard constraint" if is_constrained else "its max_change"
    return ""


def _sample(space: Space) -> list[dict[str, Any]]:
    """Both bounds, and settings scattered between them."""
    lower, upper = np.maximum(space.lower, -1), np.minimum(space.upper, 1)
    shares = np.arange(1, SAMPLES + 1)[:, None] * GOLDEN_RATIO % 1
    scattered = space.grid.round(space.to_setting(lower + shares * (upper - lower)))
    return [space.params(x) for x in (space.lowest, space.highest, *scattered)]
