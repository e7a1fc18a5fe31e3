"""What a problem wants of each reading, and how a function's dict or a program's JSON gives it."""

import contextlib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import label, real
from asktell_spsa.runners.outcome import Failure, Measured

RESULT = "result"  # the name of a reading that has none


@attrs.frozen
class Wanted:
    objectives: tuple[str, ...] = ()  # the outputs that they need; none for an unnamed reading
    curves: Mapping[str, int] = attrs.Factory(dict)  # those that are curves, with their lengths
    limits: tuple[str, ...] = ()
    ambient: tuple[str, ...] = ()
    options: tuple[str, ...] = ()  # the ambient parameters whose values are not numbers

    @classmethod
    def of(cls, problem: Problem) -> Self:
        space, goal = problem.space, problem.goal
        limits = tuple(each.name for each in problem.limits)
        return cls(
            # A rule of parameters alone needs nothing measured but the limits.
            tuple(goal.names) or (limits if problem.objectives else ()),
            dict(goal.curves),
            limits,
            tuple(space.names[column] for column in space.ambient),
            tuple(space.names[column] for column in space.ambient if column in space.choices),
        )

    @property
    def main(self) -> str | None:
        """What a reading that comes without a name stands for. None if there are several."""
        return None if len(self.objectives) > 1 else next(iter(self.objectives), RESULT)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.objectives, *self.limits, *self.ambient]))

    def role_of(self, name: str) -> str:
        if name in self.ambient:
            return "is ambient and was not given"
        return "has a limit" if name in self.limits else "is needed by an objective"

    def from_record(
        self, record: Mapping[Any, Any], remarks: Sequence[str] = ()
    ) -> Measured | Failure:
        """Numbers under other keys become outputs. A missing one does not cost the reading."""
        fields = {**record, **_mapping(record.get("outputs"))}
        if self.main and (key := self.main if self.main in record else RESULT) in record:
            fields.pop(key)
            fields[self.main] = record[key]
        needed = self.objectives or (RESULT,)
        if not fields.keys() & needed:
            absent = f"no {_listed(needed)} among the fields {excerpt(repr(list(record)), 200)}"
            return Failure("; it ".join([absent, *remarks]))
        try:
            curves = {
                name: _curve(name, fields.pop(name), length)
                for name, length in self.curves.items()
                if fields.get(name) is not None
            }
            value = real(fields[self.main], "The reading") if self.main in fields else None
        except InputError as error:
            return Failure(str(error))
        if value is not None and not math.isfinite(value):
            return Failure(f"the reading was {value}")
        curves = {name: points for name, points in curves.items() if np.isfinite(points).any()}
        params = _settings(_mapping(record.get("params")))
        params |= _settings({name: fields.pop(name) for name in self.ambient if name in fields})
        outputs = _numbers(fields)
        if not (curves or outputs.keys() & needed):
            return Failure(f"there is no number for {_listed(needed)}")
        stderr = outputs.pop("stderr", None)
        if stderr is not None and stderr < 0:
            stderr = None
        unnamed = None if self.objectives else outputs.pop(RESULT)
        return Measured(unnamed, stderr, outputs, params, curves, tuple(remarks))


def chosen(problem: Problem) -> list[str]:
    """The parameters that must be passed on. The search never varies the others."""
    space = problem.space
    others = {*space.ambient, *space.fixed}
    return [name for column, name in enumerate(space.names) if column not in others]


def must_go_in_order(problem: Problem) -> bool:
    """`max_change` holds from one request to the next, so only if they are measured in turn."""
    return bool(np.isfinite(problem.space.max_change).any())


def _listed(names: Collection[str]) -> str:
    return excerpt(" or ".join(map(repr, names)), 200)


def _mapping(value: object) -> Mapping[Any, Any]:
    return value if isinstance(value, Mapping) else {}


def _curve(name: str, given: Any, length: int) -> list[float]:
    """NaN stands for a missing point."""
    if isinstance(given, str | Mapping) or not np.iterable(given):
        given = [given]
    points = [math.nan if each is None else real(each, f"A point of {name!r}") for each in given]
    if len(points) != length:
        raise InputError(f"{name!r} has {len(points)} point(s), and its target has {length}")
    return [each if math.isfinite(each) else math.nan for each in points]


def _settings(record: Mapping[Any, Any]) -> dict[str, Any]:
    options = {name: each for name, each in record.items() if isinstance(each, str | bool)}
    return options | _numbers(record)


def _numbers(record: Mapping[Any, Any]) -> dict[str, float]:
    """The finite numbers that have usable names. An odd extra field must not cost the reading."""
    numbers = {}
    for name, each in record.items():
        with contextlib.suppress(InputError):
            if math.isfinite(number := real(each, "An output")):
                numbers[label(name, "A name")] = number
    return numbers
