"""The objectives together: which outputs they need, and the one number that sums up a reading."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.formula import CONSTANTS, Formula
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parser import parse_expression
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Vector

MOST_TRADED = 4
MOST_TARGETS = 1_000


class Goal:
    """`scalars` and `curves` are the outputs to measure. `formulas` take [*x, *scalars].

    A goal `is_plain` if a reading is just the number to improve, whether that has a name or not.
    """

    def __init__(self, objectives: Sequence[Objective], space: Space) -> None:
        self.objectives = objectives
        self.targets = [each for each in objectives if each.target is not None]
        count = len(objectives) - len(self.targets) + bool(self.targets)
        if count > MOST_TRADED or len(self.targets) > MOST_TARGETS:
            raise InputError(
                f"A trade-off takes at most {MOST_TRADED} objectives, of which up to "
                f"{MOST_TARGETS:,} targets together count as one. Make some into limits."
            )
        self.is_trade_off = count > 1
        self.curves = {e.name: len(e.target) for e in self.targets if isinstance(e.target, tuple)}
        rules = {e.name: parse_expression(e.rule) for e in objectives if e.rule is not None}
        scalars = [e.name for e in objectives if e.name not in rules and e.name not in self.curves]
        for name, expression in rules.items():
            used = [e for e in expression.names if e not in space.columns and e not in CONSTANTS]
            self._check_used(name, used, [*rules, *self.curves])
            scalars += used
        self.scalars = list(dict.fromkeys(scalars))
        self.names = [*self.scalars, *self.curves]
        self.is_plain = not (self.is_trade_off or self.targets or rules)
        positions = {name: place for place, name in enumerate([*space.names, *self.scalars])}
        self.formulas = {
            name: Formula(expression, positions, space.choices)
            for name, expression in rules.items()
        }

    @staticmethod
    def _check_used(name: str, used: Iterable[str], unusable: Sequence[str]) -> None:
        for word in used:
            if word in unusable:
                raise InputError(
                    f"The rule of objective {name!r} uses {excerpt(word)!r}, which is a rule or a "
                    "curve. Use parameters, and outputs that are single numbers."
                )

    @property
    def maximize(self) -> bool:
        """The direction in which `score` improves."""
        return self.objectives[0].maximize

    def score(
        self, x: Vector, outputs: Mapping[str, float], curves: Mapping[str, Vector]
    ) -> float | None:
        """The first objective at these outputs; None if one is missing, or it is undefined.

        For targets it is Σ((output − target) / tolerance)². A curve's missing points count as
        the mean of its others.
        """
        first = self.objectives[0]
        if first.target is not None:
            value = sum(_miss(each, outputs, curves) for each in self.targets)
        elif first.rule is not None:
            measured = [outputs.get(name, math.nan) for name in self.scalars]
            value = self.formulas[first.name].value([*x.tolist(), *measured])
        else:
            value = outputs.get(first.name, math.nan)
        return value if math.isfinite(value) else None


def _miss(each: Objective, outputs: Mapping[str, float], curves: Mapping[str, Vector]) -> float:
    assert each.target is not None
    read = (curves if isinstance(each.target, tuple) else outputs).get(each.name, math.nan)
    with np.errstate(all="ignore"):
        squares = np.atleast_1d((np.subtract(read, each.target) / (each.tolerance or 1.0)) ** 2)
        known = squares[~np.isnan(squares)]
        return float(known.sum() * (len(squares) / len(known))) if len(known) else math.nan
