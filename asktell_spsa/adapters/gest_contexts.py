"""Contextual variables as ambient parameters, whose missing bounds come from the values seen."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell_spsa.problem.parameter import AnyParameter, Parameter
from asktell_spsa.problem.values import finite

PADDING = 0.5  # of the spread seen, on each side: so a steady drift seldom moves the bounds
SLACK = 4  # how many times wider than needed the bounds may be


class Contexts:
    """The model measures distances in ranges, so a range must fit the variable's real spread."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.names = list(variables)
        self._variables = dict(variables)
        self._seen: dict[str, tuple[float, float]] = {}

    def first(self, name: str) -> Parameter:
        start = self._variables[name].default_value
        lower, upper = self._variables[name].domain
        near = min(max(start or 0.0, lower), upper)
        return Parameter(name, *self._bounds(name, near, near), start=start, ambient=True)

    def is_known(self, name: str) -> bool:
        return name in self._seen or self._variables[name].default_value is not None

    def fitted(
        self, parameters: Sequence[AnyParameter], settings: Iterable[Mapping[str, Any]]
    ) -> tuple[AnyParameter, ...]:
        """The parameters, with bounds that suit these values and all the earlier ones."""
        for setting in settings:
            for name in setting.keys() & self.names:
                value = finite(setting[name], f"The contextual variable {name!r}")
                least, most = self._seen.get(name, (value, value))
                self._seen[name] = min(least, value), max(most, value)
        return tuple(self._refit(each) if each.name in self._seen else each for each in parameters)

    def _refit(self, each: AnyParameter) -> AnyParameter:
        domain = self._variables[each.name].domain
        least, most = (min(max(value, domain[0]), domain[1]) for value in self._seen[each.name])
        lower, upper = self._bounds(each.name, least, most)
        holds_all = each.lower <= least and most <= each.upper
        if holds_all and each.upper - each.lower <= SLACK * (upper - lower):
            return each
        return Parameter(each.name, lower, upper, ambient=True)

    def _bounds(self, name: str, least: float, most: float) -> tuple[float, float]:
        lower, upper = self._variables[name].domain
        if math.isfinite(upper - lower):
            return lower, upper
        padding = PADDING * (most - least or abs(most) or 1.0)
        return max(least - padding, lower), min(most + padding, upper)
