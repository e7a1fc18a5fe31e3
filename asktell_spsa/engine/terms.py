"""What a caller demands of the next requests: values that are given, and those that are shared."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine import budget
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.methods.base import Context, Method
from asktell_spsa.problem.parameter import STEP_ROUNDING
from asktell_spsa.problem.space import Space, by_name


@attrs.frozen
class Terms:
    """`given` and `shared` go by column."""

    given: Mapping[int, float] = attrs.Factory(dict)
    shared: tuple[int, ...] = ()
    wanted: int = 1
    short: bool = False  # with no more digits than matter, for a person to dial in

    def check(self, method: Method[Any]) -> None:
        if not method.refits and (self.given or self.shared):
            raise InputError(
                f"{type(method).__name__} chooses every parameter of every request, so it takes "
                "neither given nor shared. Use Guided(), or hold a parameter with equal bounds."
            )


NO_TERMS = Terms()


def context_under(terms: Terms, setup: Setup, ledger: Ledger) -> Context:
    """What a method gets to know. An ambient parameter that is not given keeps its latest value."""
    space, room = setup.problem.space, budget.room(ledger)
    latest = space.start if ledger.latest_values is None else ledger.latest_values
    conditions = {column: float(latest[column]) for column in space.ambient}
    return Context(
        problem=setup.problem,
        seed=setup.seed,
        budget=ledger.budget,
        sense=-1.0 if setup.maximize else 1.0,
        finished=ledger.finished,
        pending=ledger.pending.values(),
        given={**conditions, **terms.given},
        shared=terms.shared,
        wanted=int(max(min(terms.wanted, room), 1)),
        room=room,
        last=space.start if ledger.last is None else ledger.last.asked,
        from_format_1=setup.from_format_1,
    )


def read_given(space: Space, given: object) -> dict[int, float]:
    """Conditions may be anything, but a parameter that is set must be at an allowed value."""
    if given is None:
        return {}
    if (named := by_name(given)) is None:
        raise InputError(
            f'given maps parameters to values, as in {{"temp": 60}}, not {excerpt(repr(given))}.'
        )
    values = space.read_some(named)
    for column in values.keys() - space.ambient:
        x = space.start.copy()
        x[column] = values[column]
        near = space.grid.round(np.clip(x, space.lowest, space.highest))
        steps = space.cells(space.to_point(near)) * space.stretch(near)
        if abs(near[column] - x[column]) > STEP_ROUNDING * steps[column]:
            name = space.names[column]
            raise InputError(
                f"{name!r} cannot be given as {named[name]!r}: the nearest that it allows is "
                f"{space.params(near)[name]!r}. Give that, or revise the parameter."
            )
        values[column] = near[column]
    return values


def read_shared(space: Space, shared: Iterable[str], given: Mapping[int, float]) -> tuple[int, ...]:
    """The columns, less those that have one value anyway."""
    names = shared if isinstance(shared, Iterable) and not isinstance(shared, str) else [shared]
    columns = {space.column(name) for name in names if name is not None}
    return tuple(sorted(columns - {*given, *space.ambient, *space.fixed}))
