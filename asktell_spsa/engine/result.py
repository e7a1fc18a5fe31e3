"""The answer so far, and how far to trust it."""

import math
import statistics

import attrs
import numpy as np

from asktell_spsa.engine import display
from asktell_spsa.engine.answer import Answer, Confirmation
from asktell_spsa.engine.facts import Planned
from asktell_spsa.engine.machine import Machine, quietly
from asktell_spsa.errors import RestorationError
from asktell_spsa.methods.estimate import Estimate, LimitEstimate

ROUNDING = 1e-15  # of a parameter's range


@attrs.frozen(repr=False)
class Result(Answer):
    """The answer. A field is None where the method cannot estimate it. Print it for a table.

    `value` estimates the true, noise-free value at `x`, with standard error `stderr`; `noise` is
    the standard deviation of one reading there. `params_stderr` says how well the best setting of
    each parameter is pinned down. `multipliers` follows `constraints`: how much the value would
    improve for each unit by which a constraint were relaxed. `binding` names those that hold
    the answer back, and `unmet` those that make `feasible` false.
    """

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def summarize(machine: Machine) -> Result:
    """The result at this moment. The state is not changed."""
    problem, context, space = machine.setup.problem, machine.context, machine.setup.problem.space
    with quietly():
        estimate = _estimate(machine)
        x, spreads = estimate.x.copy(), estimate.x_stderr
        if spreads is not None:  # where a constraint pins a parameter, only rounding is left
            spreads = np.where(spreads < ROUNDING * space.stretch(x), 0.0, spreads)
        values = problem.feasible.values_at(x)
        errors = (np.zeros(space.size) if spreads is None else spreads)[: display.MOST_ROWS]
        shown = display.settings_to_dial(problem.feasible, x, errors.tolist())
    unmet = [name for name, q in zip(problem.feasible.names, values, strict=True) if not q <= 0]
    if (plane := problem.feasible.plane) and not plane.holds(x):
        unmet += plane.names
    unknown = LimitEstimate(None, None, None, met=False)
    limits = {each.name: estimate.limits.get(each.name, unknown) for each in problem.limits}
    unmet += [name for name, limit in limits.items() if not limit.met]
    return Result(
        x=x,
        params=space.params(x),
        value=None if estimate.value is None else context.sense * estimate.value + 0.0,
        stderr=estimate.stderr,
        multipliers=estimate.multipliers,
        measurements=machine.ledger.spent,
        feasible=not unmet,
        method=type(machine.setup.method).__name__,
        noise=estimate.noise,
        params_stderr=(
            None if spreads is None else dict(zip(space.names, spreads.tolist(), strict=True))
        ),
        units={each.name: each.unit for each in problem.parameters if each.unit}
        | {each.name: each.unit for each in problem.limits if each.unit},
        at_bounds={
            space.names[column]: side
            for side, bound in (("lower", space.lowest), ("upper", space.highest))
            for column in np.flatnonzero(x == bound)
        },
        constraints=tuple(problem.row_names),
        binding=tuple(problem.row_names[row] for row in estimate.binding),
        unmet=tuple(unmet),
        limits=limits,
        confirmation=_confirmation(machine),
        gains=estimate.gains,
        measuring_share=estimate.measuring_share,
        settings_shown=shown,
    )


def _estimate(machine: Machine) -> Estimate:
    try:
        if (state := machine.latest_state()) is not None:
            return machine.setup.method.estimate(machine.context, state)
    except RestorationError:
        pass  # nothing feasible is known, which `feasible` will say
    space = machine.setup.problem.space
    return Estimate(space.grid.round(space.start))


def _confirmation(machine: Machine) -> Confirmation | None:
    """The readings at the most recently confirmed setting."""
    told = [each for each in machine.ledger.finished if each.is_confirmation]
    planned = {
        each.pair: each.plus
        for each in (machine.ledger.facts if told else ())
        if isinstance(each, Planned) and each.minus is None
    }
    taken = [
        (planned[each.pair], each.y)
        for each in told
        if each.status == "told" and each.pair is not None and each.y is not None
    ]
    if not taken:
        return None
    x = taken[-1][0]
    values = [y for setting, y in taken if np.array_equal(setting, x)]
    shares = [y / math.sqrt(len(values)) for y in values]  # dividing first cannot overflow
    stderr = statistics.stdev(shares) if len(values) > 1 else None
    params = machine.setup.problem.space.params(x)
    return Confirmation(params, statistics.mean(values), stderr, len(values))
