"""A known constraint as numbers: values that are ≤ 0 when it holds, and their gradients."""

import math
import sys
from collections.abc import Callable
from typing import Protocol

import numpy as np

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.constraint import Function
from asktell_spsa.problem.formula import CONSTANTS, Formula, OptionTest
from asktell_spsa.problem.logic import Condition, Inequality
from asktell_spsa.problem.parser import Comparison
from asktell_spsa.problem.space import Space
from asktell_spsa.problem.values import Matrix, Vector

DIFFERENCE_STEP = 1e-6  # in units
LEAST_SPACINGS = 1e3  # of a float, that a difference spans
IRRATIONAL_OFFSET = 1.37  # makes the fingerprint's settings a Weyl sequence


class Rule(Protocol):
    names: list[str]  # one for each value

    def values(self, x: Vector) -> list[float]: ...

    def jacobian(self, x: Vector) -> Matrix: ...


class FormulaRule:
    def __init__(
        self, name: str, comparison: Comparison, space: Space, negated: bool = False
    ) -> None:
        for word in comparison.excess.names:
            if word not in space.columns and word not in CONSTANTS:
                is_option = any(word in options for options in space.choices.values())
                hint = "put an option in quotes" if is_option else "a measured output needs a Limit"
                raise InputError(
                    f"The formula {excerpt(comparison.text)!r} uses {excerpt(word)!r}, which is "
                    f"not a parameter.{suggestion(word, space.names)} The parameters are "
                    f"{excerpt(', '.join(space.names))}; {hint}."
                )
        self.names = [name]
        self.formula = Formula(comparison.excess, space.columns, space.choices)
        self.used = {*comparison.excess.names, *(e.name for e in comparison.excess.tests.values())}
        self._sign = -1.0 if negated else 1.0
        # The smallest float turns a tie into a violation, and changes no other verdict.
        is_strict = (comparison.relation in ("<", ">")) != negated
        self._strictness = math.ulp(0.0) if is_strict else 0.0

    def values(self, x: Vector) -> list[float]:
        return [self._sign * self.formula.value(x.tolist()) + self._strictness]

    def jacobian(self, x: Vector) -> Matrix:
        jacobian: Matrix = self._sign * np.array([self.formula.gradient(x.tolist())])
        return jacobian


Verdict = tuple[float, FormulaRule | None]  # a value, and the comparison that decided it


class ConditionRule:
    """`and` takes the largest of its parts' values, and `or` the smallest (Rvachev's R-functions).

    Where options alone decide, the value is -1 or 1, and has no slope.
    """

    def __init__(self, name: str, condition: Condition, space: Space) -> None:
        self.names, self._space = [name], space
        self.used: set[str] = set()
        self._decide = self._compile(condition)

    def _compile(self, condition: Condition) -> Callable[[Vector], Verdict]:
        if isinstance(condition, OptionTest):
            column, passing = condition.bound(self._space.columns, self._space.choices)
            self.used.add(condition.name)
            return lambda x: (-math.inf if np.rint(x[column]) in passing else math.inf, None)
        if isinstance(condition, Inequality):
            rule = FormulaRule("", condition.comparison, self._space, condition.negated)
            self.used |= rule.used
            return lambda x: (rule.values(x)[0], rule)
        parts = [self._compile(each) for each in condition.parts]
        pick = max if condition.needs_all else min
        return lambda x: pick((part(x) for part in parts), key=_severity)

    def values(self, x: Vector) -> list[float]:
        value, rule = self._decide(x)
        return [value if rule else math.copysign(1.0, value)]

    def jacobian(self, x: Vector) -> Matrix:
        rule = self._decide(x)[1]
        return rule.jacobian(x) if rule else np.zeros((1, len(x)))


def _severity(verdict: Verdict) -> float:
    """An undefined comparison does not hold, but numbers can mend it, unlike a wrong option."""
    return sys.float_info.max if math.isnan(verdict[0]) else verdict[0]


class CallableRule:
    """The user's function gets a copy of x, inside the bounds and with whole option indices."""

    def __init__(self, name: str, rule: Function, gradient: Function | None, space: Space) -> None:
        self._name, self._rule, self._gradient, self._space = name, rule, gradient, space
        self.used, self._choices = set(space.names), list(space.choices)
        with np.errstate(all="ignore"):
            size = self._call(rule, space.start).size
        self.names = [name] if size == 1 else [f"{name}[{row}]" for row in range(size)]

    def _call(self, function: Function, x: Vector) -> Vector:
        copy = x.copy()
        if self._choices:
            copy[self._choices] = np.rint(x[self._choices])
        try:
            returned = np.asarray(function(copy))
        except Exception as error:
            raise InputError(
                f"Constraint {self._name!r} raised {type(error).__name__} ({error}) at x = {x}. "
                "It must accept any array of parameter values inside the bounds; where it is "
                "undefined, return NaN."
            ) from error
        if returned.dtype.kind not in "fiu":
            raise InputError(
                f"Constraint {self._name!r} returned {excerpt(repr(returned.tolist()))}. Return "
                "numbers that are at most zero when it holds, such as x[0] + x[1] - 5."
            )
        return returned

    def values(self, x: Vector) -> list[float]:
        values: list[float] = self._call(self._rule, x).ravel().tolist()
        if len(values) != len(self.names):
            raise InputError(
                f"Constraint {self._name!r} returned {len(self.names)} value(s) before and "
                f"{len(values)} now. Return the same number every time."
            )
        return values

    def jacobian(self, x: Vector) -> Matrix:
        if self._gradient is None:
            return self._differences(x)
        jacobian = np.atleast_2d(self._call(self._gradient, x)).astype(float)
        shape = (len(self.names), len(x))
        if jacobian.shape != shape and not (1 in shape and jacobian.size == max(shape)):
            raise InputError(
                f"The gradient of constraint {self._name!r} has shape {jacobian.shape}. Return "
                f"one row for each value and one column for each parameter: {shape}."
            )
        jacobian = jacobian.reshape(shape)
        jacobian[:, self._choices] = 0
        return jacobian

    def _differences(self, x: Vector) -> Matrix:
        """Central differences, one-sided at a bound."""
        space = self._space
        least = LEAST_SPACINGS * np.spacing(np.abs(x))
        reach = np.maximum(DIFFERENCE_STEP * space.stretch(x), least)
        above, below = np.minimum(x + reach, space.highest), np.maximum(x - reach, space.lowest)
        moved, ends = x.copy(), []
        for column in range(len(x)):
            for end in (above, below):
                moved[column] = end[column]
                ends.append(self.values(moved))
            moved[column] = x[column]
        values = np.array(ends, float).T
        spans = np.where(above > below, above - below, math.inf)
        jacobian: Matrix = (values[:, 0::2] - values[:, 1::2]) / spans
        return jacobian

    def fingerprint(self) -> Vector:
        """Values at fixed settings, by which a checkpoint recognises the function later."""
        space = self._space
        lower, upper = np.maximum(space.lower, -1), np.minimum(space.upper, 1)
        shares = np.outer([1, 2, 3, 4], np.sqrt(np.arange(space.size) + IRRATIONAL_OFFSET)) % 1
        settings = [space.start, *space.to_setting(lower + shares * (upper - lower))]
        values = []
        for x in settings:
            try:
                with np.errstate(all="ignore"):
                    values += self.values(x)
            except InputError:  # a setting that the run may never reach must not block saving
                values += [math.nan] * len(self.names)
        return np.array(values, float)
