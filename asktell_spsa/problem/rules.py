"""A known constraint as numbers: values that are ≤ 0 when it holds, and their gradients."""

import math
from typing import Protocol

import numpy as np

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.constraint import Function
from asktell_spsa.problem.formula import CONSTANTS, Formula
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
    def __init__(self, name: str, comparison: Comparison, positions: dict[str, int]) -> None:
        for word in comparison.excess.names:
            if word not in positions and word not in CONSTANTS:
                raise InputError(
                    f"The formula {excerpt(comparison.text)!r} uses {excerpt(word)!r}, which is "
                    f"not a parameter.{suggestion(word, positions)} The parameters are "
                    f"{excerpt(', '.join(positions))}; a measured output needs a Limit."
                )
        self.names = [name]
        self.formula = Formula(comparison.excess, positions)
        # The smallest float turns a tie into a violation, and changes no other verdict.
        self._strictness = math.ulp(0.0) if comparison.relation in ("<", ">") else 0.0

    def values(self, x: Vector) -> list[float]:
        return [self.formula.value(x.tolist()) + self._strictness]

    def jacobian(self, x: Vector) -> Matrix:
        return np.array([self.formula.gradient(x.tolist())])


class CallableRule:
    """The user's function gets a copy of x, and never one outside the bounds."""

    def __init__(self, name: str, rule: Function, gradient: Function | None, space: Space) -> None:
        self._name, self._rule, self._gradient, self._space = name, rule, gradient, space
        with np.errstate(all="ignore"):
            size = self._call(rule, space.start).size
        self.names = [name] if size == 1 else [f"{name}[{row}]" for row in range(size)]

    def _call(self, function: Function, x: Vector) -> Vector:
        try:
            returned = np.asarray(function(x.copy()))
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
        return jacobian.reshape(shape)

    def _differences(self, x: Vector) -> Matrix:
        """Central differences, one-sided at a bound."""
        space = self._space
        reach = np.maximum(
            DIFFERENCE_STEP * space.stretch(x), LEAST_SPACINGS * np.spacing(np.abs(x))
        )
        above, below = np.minimum(x + reach, space.highest), np.maximum(x - reach, space.lowest)
        moved, ends = x.copy(), []
        for column in range(len(x)):
            for end in (above, below):
                moved[column] = end[column]
                ends.append(self.values(moved))
            moved[column] = x[column]
        values = np.array(ends, float).T
        jacobian: Matrix = (values[:, 0::2] - values[:, 1::2]) / (above - below)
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
