"""A campaign's problem as a spec, to edit."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import tomli_w

from asktell_spsa.engine.state import Setup
from asktell_spsa.methods.base import Method
from asktell_spsa.methods.guided import Guided
from asktell_spsa.problem.constraint import Constraint, Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter, Parameter
from asktell_spsa.spec.reading import keywords_of

LARGEST_PLAIN = 1e9  # a whole number above this reads better with an exponent


def write_spec(setup: Setup, budget: int | None) -> str:
    """The spec that `read_spec` turns into the same problem, method and seed."""
    problem, method = setup.problem, stated_method(setup)
    top = {
        "budget": budget,
        "maximize": None if problem.objectives else setup.maximize,
        "seed": setup.seed,
    }
    rules = [each for each in problem.constraints if isinstance(each, Constraint)]
    # One table at a time, which the library never folds into a line, so that each is easy to edit.
    return "\n".join(
        [
            tomli_w.dumps({key: value for key, value in top.items() if value is not None}),
            *(_written("parameters", each) for each in problem.parameters),
            *(f"[[constraints]]\n{tomli_w.dumps(_keys(each))}" for each in rules),
            *(_written("limits", each) for each in problem.limits),
            *(_written("objectives", each) for each in problem.objectives),
            tomli_w.dumps({"method": {"name": type(method).__name__} | _keys(method)}),
        ]
    )


def stated_method(setup: Setup) -> Method[Any]:
    """A run begun in format 1 is local without saying so, and a new one from its spec is not."""
    method = setup.method
    if setup.from_format_1 and isinstance(method, Guided) and method.local is None:
        return attrs.evolve(method, local=True)
    return method


def _written(section: str, thing: AnyParameter | Limit | Objective) -> str:
    keys = _keys(thing)
    if isinstance(thing, Parameter) and thing.values:  # bounds that follow from them would go stale
        ends = {"lower": thing.values[0], "upper": thing.values[-1]}
        keys = {key: value for key, value in keys.items() if ends.get(key) != value}
    return tomli_w.dumps({section: {keys.pop("name"): keys}})


def _keys(thing: object) -> dict[str, Any]:
    """The keywords that it was built with, apart from those at their defaults."""
    kind: Callable[..., object] = type(thing)
    defaults = {key: _plain(each.default) for key, each in keywords_of(kind).items()}
    values = {key: _plain(getattr(thing, key)) for key in defaults}
    return {key: value for key, value in values.items() if value not in (defaults[key], None)}


def _plain(value: object) -> object:
    """40 for 40.0, as a person writes it."""
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < LARGEST_PLAIN else float(value)
    return value
