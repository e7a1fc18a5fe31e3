"""A VOCS as parameters, limits and objectives."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from asktell_spsa.adapters.gest_contexts import Contexts
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.extras import require
from asktell_spsa.problem.constraint import Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter, Choice, Option, Parameter
from asktell_spsa.problem.values import is_missing

kinds = require("gest_api.vocs", "gest")

UNEVENNESS = 1e-6  # in steps: what still counts as a grid


class Translation:
    """`fixed` holds the constants, and the variables that have only one value. `chosen` names the
    variables that are neither fixed nor contextual.

    A lone objective of the VOCS is told as a plain number: `objective` is then its name.
    """

    def __init__(self, vocs: Any, objectives: Iterable[Objective] | None) -> None:
        if not isinstance(vocs, kinds.VOCS):
            raise InputError(f"Expected a gest_api.vocs.VOCS, not {excerpt(repr(vocs))}.")
        self.names = set(vocs.all_names)
        self.limits = [_limit(name, each) for name, each in vocs.constraints.items()]
        self.observables = list(vocs.observables)
        self.objective, self.maximize = "", False
        if objectives is not None:
            self.observables += vocs.objectives
        elif len(objectives := _objectives(vocs.objectives)) == 1:
            (lone,), objectives = objectives, ()
            self.objective, self.maximize = lone.name, lone.maximize
        self.objectives: Iterable[Objective] = objectives
        self.fixed = {name: each.value for name, each in vocs.constants.items()}
        variables, contextual = vocs.variables.items(), kinds.ContextualVariable
        self.contexts = Contexts({n: each for n, each in variables if isinstance(each, contextual)})
        self.parameters: list[AnyParameter] = []
        self._levels: dict[str, list[Any]] = {}
        self._options: dict[str, dict[Option, Any]] = {}
        for name, variable in variables:
            self._read_variable(name, variable)
        self.chosen = [each.name for each in self.parameters if not each.ambient]
        if not self.chosen:
            raise InputError(
                "The VOCS needs at least one variable to choose, with more than one value."
            )

    def _read_variable(self, name: str, variable: Any) -> None:
        if name in self.contexts.names:
            self.parameters.append(self.contexts.first(name))
        elif not isinstance(variable, kinds.DiscreteVariable):
            self.parameters.append(_continuous(name, variable))
        elif len(members := variable.values) == 1:
            (self.fixed[name],) = members
        elif all(is_number(each) and math.isfinite(each) for each in members):
            self.parameters.append(_stepped(name, variable))
            self._levels[name] = sorted(members)
        else:
            members = sorted(members, key=str)  # a set's order differs from process to process
            labels = [each if isinstance(each, str | bool) else str(each) for each in members]
            self._options[name] = dict(zip(labels, members, strict=True))
            start = variable.default_value
            first = None if start is None else self._option(name, start)
            self.parameters.append(Choice(name, labels, start=first))

    def members(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The setting, with each discrete variable as the very member of its set."""
        setting = dict(params)
        for name, levels in self._levels.items():
            setting[name] = min(levels, key=lambda level: abs(level - params[name]))
        return setting | {name: each[params[name]] for name, each in self._options.items()}

    def point(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """What a consumer is to evaluate. Contextual variables are for it to report."""
        members = self.members(params)
        return {name: members[name] for name in self.chosen} | self.fixed

    def setting(self, result: Mapping[str, Any]) -> dict[str, Any]:
        """The variables that a result reports, as the optimizer knows them."""
        reported = [name for name in self.contexts.names if not is_missing(result.get(name))]
        return dict(self.terms({n: result[n] for n in self.chosen + reported if n in result}))

    def terms(self, given: Any) -> Any:
        """A mapping's members of sets, as options. Anything else is for the optimizer to judge."""
        if not isinstance(given, Mapping):
            return given
        return {n: self._option(n, x) if n in self._options else x for n, x in given.items()}

    def _option(self, name: str, value: Any) -> Option:
        """A table may have turned True into 1, or None into NaN."""
        for option, member in self._options[name].items():
            if np.array_equal(member, value) or (is_missing(member) and is_missing(value)):
                return option
        return str(value)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _objectives(objectives: Mapping[str, Any]) -> list[Objective]:
    if not objectives:
        raise InputError("The VOCS has 0 objectives. Give one to four, or pass objectives=[...].")
    for name, kind in objectives.items():
        if not isinstance(kind, kinds.MinimizeObjective | kinds.MaximizeObjective):
            raise InputError(f"The objective {name!r} must be MINIMIZE or MAXIMIZE.")
    return [
        Objective(name, maximize=isinstance(kind, kinds.MaximizeObjective))
        for name, kind in objectives.items()
    ]


def _limit(name: str, constraint: Any) -> Limit:
    if isinstance(constraint, kinds.LessThanConstraint):
        return Limit(name, upper=constraint.value)
    if isinstance(constraint, kinds.GreaterThanConstraint):
        return Limit(name, lower=constraint.value)
    if isinstance(constraint, kinds.BoundsConstraint):
        lower, upper = (None if math.isinf(end) else end for end in constraint.range)
        return Limit(name, lower=lower, upper=upper)
    raise InputError(f"The constraint {name!r} must be LESS_THAN, GREATER_THAN or BOUNDS.")


def _continuous(name: str, variable: Any) -> Parameter:
    try:
        dtype = np.dtype(variable.dtype)
    except TypeError:  # such as a bare shape
        dtype = np.dtype(object)
    if not isinstance(variable, kinds.ContinuousVariable) or dtype.kind not in "fiu":
        raise InputError(
            f"The variable {name!r} must be one number in a range. For an array, give each entry "
            "as a variable of its own."
        )
    step = None if dtype.kind == "f" else 1
    return Parameter(name, *variable.domain, start=variable.default_value, step=step)


def _stepped(name: str, variable: Any) -> Parameter:
    values = np.sort(np.array(list(variable.values), float))
    lower, upper = values[0], values[-1]
    grid, step = np.linspace(lower, upper, len(values), retstep=True)
    if np.abs(values - grid).max() > UNEVENNESS * step:
        return Parameter(name, values=values, start=variable.default_value)
    step = float(f"{step:.15g}")  # 0.1, rather than 0.09999999999999999
    if step == 1 and lower % 1:
        step = math.nextafter(1, 0)  # a step of exactly 1 would mean whole numbers
    return Parameter(name, lower, upper, start=variable.default_value, step=step)
