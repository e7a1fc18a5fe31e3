"""The answer so far, and how far to trust it."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell_spsa.engine import display
from asktell_spsa.engine.answer import Alternative, Answer, FrontSetting, RankedOption
from asktell_spsa.engine.confirmation import confirmation, is_of
from asktell_spsa.engine.diagnostics import Flag, raise_flags
from asktell_spsa.engine.intervals import within_constraints
from asktell_spsa.engine.machine import Machine, quietly
from asktell_spsa.engine.terms import Terms, context_under, read_given
from asktell_spsa.errors import InputError, RestorationError
from asktell_spsa.methods.base import Context
from asktell_spsa.methods.estimate import Candidate, Estimate, LimitEstimate, Prediction, Value
from asktell_spsa.methods.rounding import nearest_setting
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.space import Setting, by_name

ROUNDING = 1e-15  # of a parameter's range


@attrs.frozen(repr=False)
class Result(Answer):
    """The answer. A field is None where the method cannot estimate it. Print it for a table.

    `value` estimates the true, noise-free value at `x`, with standard error `stderr` and the 95%
    `interval`; `noise` is the standard deviation of one reading there. `params_stderr` and
    `params_interval` say how well the best setting of each number is pinned down, and `options`
    ranks each choice's options. `warnings` has what needs attention. `multipliers` follows
    `constraints`: how much the value would improve for each unit by which a constraint were
    relaxed. `binding` names those that hold the answer back, and `unmet` those that make
    `feasible` false. `objectives` has each one's estimate, and `front` a trade-off's settings.
    """

    _flags: tuple[Flag, ...] = attrs.field(eq=False)  # the warnings, in parts

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def summarize(machine: Machine, given: Mapping[str, object] | None = None) -> Result:
    """The result at this moment, for the `given` values. The state is not changed."""
    problem = machine.setup.complete().problem
    space, terms = problem.space, Terms(read_given(problem.space, given))
    terms.check(machine.setup.method)
    context = context_under(terms, machine.setup, machine.ledger)
    with quietly():
        estimate = _estimate(machine, context)
        x = estimate.x.copy()
        values = problem.feasible.values_at(x)
        parameters = _parameter_fields(context, estimate)
        confirmed = confirmation(problem, machine.ledger, estimate.noise)
    unmet = [name for name, q in zip(problem.feasible.names, values, strict=True) if not q <= 0]
    if (plane := problem.feasible.plane) and not plane.holds(x):
        unmet += plane.names
    unknown = LimitEstimate(None, None, None, met=False)
    limits = {each.name: estimate.limits.get(each.name, unknown) for each in problem.limits}
    unmet += [name for name, limit in limits.items() if not limit.met]
    with quietly():
        flags = raise_flags(machine, estimate, unmet, confirmed, parameters["at_bounds"])
    value = _signed(context, estimate.value)
    ends = sorted(context.sense * end + 0.0 for end in estimate.interval or ())
    return Result(
        x=x,
        params=space.params(x),
        value=value,
        stderr=estimate.stderr,
        interval=(float(ends[0]), float(ends[1])) if ends else None,
        multipliers=estimate.multipliers,
        measurements=machine.ledger.spent,
        added=sum(each.pair is None for each in machine.ledger.finished),
        feasible=not unmet,
        method=type(machine.setup.method).__name__,
        noise=estimate.noise,
        units=problem.units,
        constraints=tuple(problem.row_names),
        binding=tuple(problem.row_names[row] for row in estimate.binding),
        unmet=tuple(unmet),
        limits=limits,
        confirmation=confirmed,
        is_confirmed_here=confirmed is not None and is_of(confirmed, space, x),
        gains=estimate.gains,
        measuring_share=estimate.measuring_share,
        warnings=tuple(map(str, flags)),
        flags=flags,
        alternatives=tuple(Alternative(*_described(context, e)) for e in estimate.alternatives),
        options=_ranked_options(context, estimate),
        **parameters,
        **_objective_fields(problem, estimate, Value(value, estimate.stderr)),
    )


def predict(machine: Machine, setting: Setting) -> Prediction:
    """By name, a setting may leave out what is fixed or ambient."""
    problem, context = machine.setup.complete().problem, machine.context
    space = problem.space
    for name in by_name(setting) or ():
        space.column(name)
    defaults = {column: float(space.lowest[column]) for column in space.fixed}
    x = space.read(setting, {**defaults, **context.given})
    with quietly():
        if (state := machine.latest_state()) is None:
            raise InputError("No feasible setting is known, so there is no model to predict with.")
        found = machine.setup.method.predict(context, state, x)
    value = _signed(context, found.value)
    plain = dict.fromkeys(problem.goal.names * problem.goal.is_plain, Value(value, found.stderr))
    return Prediction(value, found.stderr, plain | found.outputs)


def _estimate(machine: Machine, context: Context) -> Estimate:
    """The method's, unless it has none for what is given: then the nearest setting that fits."""
    x = context.problem.space.grid.round(context.problem.space.start)
    try:
        if (state := machine.latest_state()) is not None:
            estimate = machine.setup.method.estimate(context, state)
            if all(estimate.x[column] == value for column, value in context.given.items()):
                return estimate
            x = estimate.x
    except RestorationError:
        pass  # nothing feasible is known, which `feasible` will say
    if not context.given:
        return Estimate(x)
    region = context.pinned.feasible
    near = nearest_setting(region, x)
    return Estimate(np.clip(x, region.space.lowest, region.space.highest) if near is None else near)


def _signed(context: Context, loss: float | None) -> float | None:
    return None if loss is None else float(context.sense * loss + 0.0)


def _described(context: Context, each: Candidate) -> tuple[Any, Any, float, float]:
    params = context.problem.space.params(each.x)
    return each.x.copy(), params, float(context.sense * each.value + 0.0), float(each.stderr)


def _ranked_options(context: Context, estimate: Estimate) -> dict[str, tuple[RankedOption, ...]]:
    space, options = context.problem.space, {}
    for column, ranked in estimate.options.items():
        labels = space.labels[column]
        options[space.names[column]] = tuple(
            RankedOption(*_described(context, each), labels[round(each.x[column])], each.ruled_out)
            for each in ranked
        )
    return options


def _parameter_fields(context: Context, estimate: Estimate) -> dict[str, Any]:
    """Errors, intervals and bounds concern numbers, and not choices."""
    region, x, spreads = context.pinned.feasible, estimate.x, estimate.x_stderr
    space = region.space
    numbers = [(c, name) for c, name in enumerate(space.names) if c not in space.choices]
    held = dict.fromkeys(space.fixed, "fixed") | dict.fromkeys(context.given, "given")
    held |= dict.fromkeys(space.ambient, "ambient")
    stderrs = intervals = None
    errors = np.zeros(space.size)
    if spreads is not None:  # where a constraint pins a parameter, only rounding is left
        errors = np.where(spreads < ROUNDING * space.stretch(x), 0.0, spreads)
        errors[list(held)] = 0
        stderrs = {name: float(errors[column]) for column, name in numbers}
    if estimate.x_interval is not None:
        low, high = within_constraints(region, x, estimate.x_interval).tolist()
        intervals = {name: (low[column], high[column]) for column, name in numbers}
    return {
        "params_stderr": stderrs,
        "params_interval": intervals,
        "at_bounds": {
            space.names[column]: side
            for side, is_on in zip(("lower", "upper"), space.on_bounds(x), strict=True)
            for column in np.flatnonzero(is_on).tolist()
            if column not in held and column not in space.choices
        },
        "settings_shown": display.settings_to_dial(region, x, errors[: display.MOST_ROWS].tolist()),
        "held": {space.names[column]: why for column, why in held.items()},
    }


def _objective_fields(problem: Problem, estimate: Estimate, value: Value) -> dict[str, Any]:
    """A lone objective without a target is the result's own value."""
    goal, params = problem.goal, problem.space.params
    is_lone = not (goal.is_trade_off or goal.targets)
    name = problem.objectives[0].name if problem.objectives else "value"
    name = name if is_lone else display.MISS
    known = value if is_lone else Value(None, None)
    return {
        "objectives": {e.name: estimate.objectives.get(e.name, known) for e in problem.objectives},
        "targets": {each.name: each.target for each in goal.targets},
        "front": tuple(FrontSetting(e.x.copy(), params(e.x), e.objectives) for e in estimate.front),
        "undetermined": estimate.undetermined,
        "value_name": None if goal.is_trade_off else name,
    }
