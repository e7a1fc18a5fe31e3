"""Arithmetic expressions as a list of operations, with exact gradients by a backward pass."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.parameter import Option, option_index
from asktell_spsa.problem.values import Matrix, Vector

Choices = Mapping[int, tuple[Option, ...]]  # the options, by column


class Operation(NamedTuple):
    apply: Callable[..., float]
    # One partial derivative for each argument, as a function of the arguments.
    partials: tuple[Callable[..., float], ...]


def _unary(apply: Callable[[float], float], slope: Callable[[float], float]) -> Operation:
    return Operation(apply, (slope,))


# Python's min and max would drop a NaN in second place, and pass an undefined setting as allowed.
def _least(a: float, b: float) -> float:
    return a if a <= b or math.isnan(a) else b


def _most(a: float, b: float) -> float:
    return a if a >= b or math.isnan(a) else b


NEGATE = _unary(operator.neg, lambda a: -1.0)
OPERATORS = {
    "+": Operation(operator.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    "-": Operation(operator.sub, (lambda a, b: 1.0, lambda a, b: -1.0)),
    "*": Operation(operator.mul, (lambda a, b: b, lambda a, b: a)),
    "/": Operation(operator.truediv, (lambda a, b: 1 / b, lambda a, b: -a / b / b)),
    "^": Operation(
        math.pow,
        (
            lambda a, b: b * math.pow(a, b - 1) if b else 0.0,
            lambda a, b: math.pow(a, b) * math.log(a) if a else 0.0,
        ),
    ),
}
FUNCTIONS = {
    "sqrt": _unary(math.sqrt, lambda a: 0.5 / math.sqrt(a)),
    "exp": _unary(math.exp, math.exp),
    "log": _unary(math.log, lambda a: 1 / a),
    "ln": _unary(math.log, lambda a: 1 / a),
    "log2": _unary(math.log2, lambda a: 1 / (a * math.log(2))),
    "log10": _unary(math.log10, lambda a: 1 / (a * math.log(10))),
    "sin": _unary(math.sin, math.cos),
    "cos": _unary(math.cos, lambda a: -math.sin(a)),
    "tan": _unary(math.tan, lambda a: 1 / math.cos(a) ** 2),
    "asin": _unary(math.asin, lambda a: 1 / math.sqrt(1 - a * a)),
    "acos": _unary(math.acos, lambda a: -1 / math.sqrt(1 - a * a)),
    "atan": _unary(math.atan, lambda a: 1 / (1 + a * a)),
    "sinh": _unary(math.sinh, math.cosh),
    "cosh": _unary(math.cosh, math.sinh),
    "tanh": _unary(math.tanh, lambda a: 1 - math.tanh(a) ** 2),
    "abs": _unary(abs, lambda a: math.copysign(1.0, a)),
    "atan2": Operation(
        math.atan2, (lambda a, b: b / (a * a + b * b), lambda a, b: -a / (a * a + b * b))
    ),
    "min": Operation(_least, (lambda a, b: float(a <= b), lambda a, b: float(a > b))),
    "max": Operation(_most, (lambda a, b: float(a >= b), lambda a, b: float(a < b))),
}
CONSTANTS = {"pi": math.pi}
UNDEFINED = (ValueError, ZeroDivisionError, OverflowError)


_UFUNCS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power", "ln": "log"}
_UFUNCS |= {"min": "minimum", "max": "maximum"}
_UFUNCS |= {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")}
ON_ARRAYS: dict[Operation, Callable[..., Vector]] = {NEGATE: np.negative}
ON_ARRAYS |= {
    operation: getattr(np, _UFUNCS.get(name, name))
    for name, operation in (OPERATORS | FUNCTIONS).items()
}


class OptionTest(NamedTuple):
    """Whether a choice is at one of these options. As a number it is 1 or 0."""

    name: str
    options: tuple[Option, ...]
    negated: bool

    def bound(self, positions: Mapping[str, int], choices: Choices) -> tuple[int, list[int]]:
        """The choice's column, and the indices at which the test passes."""
        if (column := positions.get(self.name, -1)) not in choices:
            names = [name for name, place in positions.items() if place in choices]
            raise InputError(
                f"A formula tests {excerpt(self.name)!r} for an option, but it is not a Choice."
                f"{suggestion(self.name, names)} Compare a number with <= or >=."
            )
        named = {option_index(self.name, choices[column], each) for each in self.options}
        return column, [i for i in range(len(choices[column])) if (i in named) != self.negated]


@attrs.frozen
class Expression:
    """Operations in the order that they run. Each reads earlier slots and fills one of its own."""

    slots: tuple[float, ...]  # constants in place, zero elsewhere
    names: dict[str, int]  # the slot of each name
    steps: tuple[tuple[int, Operation, tuple[int, ...]], ...]  # slot, operation, argument slots
    tests: dict[int, OptionTest]  # by slot


def _two(arguments: tuple[int, ...]) -> tuple[int, int | None]:
    return arguments[0], arguments[1] if len(arguments) == 2 else None


class Formula:
    """An expression whose names are positions in x. Its value is in the last step's slot."""

    def __init__(self, expression: Expression, positions: dict[str, int], choices: Choices) -> None:
        self._slots = list(expression.slots)
        self._steps = expression.steps
        self._inputs = []
        self._tests = [(slot, *e.bound(positions, choices)) for slot, e in expression.tests.items()]
        for name, slot in expression.names.items():
            if options := choices.get(positions.get(name, -1)):
                raise InputError(
                    f"A formula uses the choice {name!r} as a number. Name an option instead, as "
                    f"in ({name} == {options[0]!r}), which is 1 or 0."
                )
            if name in positions:
                self._inputs.append((slot, positions[name]))
            else:
                self._slots[slot] = CONSTANTS[name]
        self._degrees = self._find_degrees()
        # Flat tuples, because these two loops are where restoration spends its time.
        self._forward = [
            (slot, operation.apply, *_two(arguments)) for slot, operation, arguments in self._steps
        ]
        self._backward = [
            (slot, argument, partial, *_two(arguments))
            for slot, operation, arguments in reversed(self._steps)
            for argument, partial in zip(arguments, operation.partials, strict=True)
            if self._degrees[argument]
        ]

    def _find_degrees(self) -> list[int]:
        """For each slot: 0 if constant, 1 if linear in x, and 2 otherwise."""
        degrees = [0] * len(self._slots)
        for slot, _ in self._inputs:
            degrees[slot] = 1
        for slot, _, _ in self._tests:
            degrees[slot] = 2
        for slot, operation, arguments in self._steps:
            found = [degrees[argument] for argument in arguments]
            if operation in (NEGATE, OPERATORS["+"], OPERATORS["-"]):
                degrees[slot] = max(found)
            elif operation is OPERATORS["*"] or (operation is OPERATORS["/"] and found[1] == 0):
                degrees[slot] = min(sum(found), 2)
            else:
                degrees[slot] = 2 if any(found) else 0
        return degrees

    @property
    def is_linear(self) -> bool:
        return self._degrees[self._steps[-1][0]] <= 1

    def _run(self, x: Sequence[float]) -> list[float]:
        slots = self._slots.copy()
        for slot, position in self._inputs:
            slots[slot] = x[position]
        for slot, column, passing in self._tests:
            slots[slot] = float(np.rint(x[column]) in passing)
        for slot, apply, a, b in self._forward:
            slots[slot] = apply(slots[a]) if b is None else apply(slots[a], slots[b])
        return slots

    def value(self, x: Sequence[float]) -> float:
        """NaN where the formula is undefined."""
        try:
            return self._run(x)[self._steps[-1][0]]
        except UNDEFINED:
            return math.nan

    def values(self, rows: Matrix) -> Vector:
        """The value at each x along the last axis, at once. NaN where it is undefined."""
        slots: list[Vector | float] = list(self._slots)
        for slot, position in self._inputs:
            slots[slot] = rows[..., position]
        for slot, column, passing in self._tests:
            slots[slot] = np.isin(np.rint(rows[..., column]), passing).astype(float)
        with np.errstate(all="ignore"):
            for slot, operation, arguments in self._steps:
                slots[slot] = ON_ARRAYS[operation](*(slots[each] for each in arguments))
        values = np.broadcast_to(slots[self._steps[-1][0]], rows.shape[:-1])
        return np.where(np.isfinite(values), values, math.nan)

    def gradient(self, x: Sequence[float]) -> list[float]:
        """NaN where the formula or its slope is undefined. At a kink, one side's slope."""
        weights = [0.0] * len(self._slots)
        weights[self._steps[-1][0]] = 1.0
        try:
            slots = self._run(x)
            for slot, argument, partial, a, b in self._backward:
                if weight := weights[slot]:
                    slope = partial(slots[a]) if b is None else partial(slots[a], slots[b])
                    weights[argument] += weight * slope
        except UNDEFINED:
            return [math.nan] * len(x)
        gradient = [0.0] * len(x)
        for slot, position in self._inputs:
            gradient[position] = weights[slot]
        return gradient
