"""Checks on a reading as the user enters it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.goal import Goal
from asktell_spsa.problem.objective import LONGEST_CURVE
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Setting, Space, by_name
from asktell_spsa.problem.values import Vector, is_missing, label, listed, not_negative, real

Outputs = Mapping[str, Any]  # numbers, an array for a curve, and None for what is missing
Measured = float | ArrayLike | Outputs


@attrs.frozen(eq=False)
class Entry:
    y: float  # NaN or infinite for a failure, and if it `is_partial`
    x: Vector | None
    stderr: float | None
    outputs: dict[str, float]
    curves: dict[str, Vector] = attrs.Factory(dict)
    is_partial: bool = False  # it has some outputs, but too few for the goal's score

    @property
    def failed(self) -> bool:
        return not (self.is_partial or math.isfinite(self.y))

    @property
    def score(self) -> float | None:
        return self.y if math.isfinite(self.y) else None

    def repeats(self, reading: Reading) -> bool:
        """Whether this says nothing that the finished reading does not hold, or once held."""
        if self.score != reading.y and self.score in reading.earlier and not self.is_partial:
            return True
        return any(map(self._is_in, (reading, *reading.versions)))

    def _is_in(self, reading: Reading) -> bool:
        return (
            (self.is_partial or self.score == reading.y)
            and not (self.failed and reading.status == "told")  # which may lack its score too
            and (self.x is None or np.array_equal(self.x, reading.x))
            and (self.failed or self.stderr in (None, reading.stderr))
            and self.outputs.items() <= reading.outputs.items()
            and (self.failed or holds_curves(reading, self.curves))
        )


def holds_curves(reading: Reading, curves: Mapping[str, Vector]) -> bool:
    return all(
        np.array_equal(curve, reading.curves.get(name, ()), equal_nan=True)
        for name, curve in curves.items()
    )


def read_entry(
    problem: Problem,
    y: Measured,
    x: Setting | None,
    stderr: float | None,
    outputs: Outputs | None,
    request: Reading | None = None,
    is_outdated: bool = False,
) -> Entry:
    """The answer to `request`, or else earlier data. One that `is_outdated` by a revision may
    lack what the revision brought."""
    goal, space = problem.goal, problem.space
    named = merged(named_outputs(goal, y) if problem.objectives else {}, outputs)
    setting = read_setting(space, x, named, request, is_outdated)
    numbers, curves = read_outputs(named, goal.curves)
    if not problem.objectives:
        return Entry(real(y, "A reading"), setting, read_stderr(stderr), numbers)
    needed = goal.names or [limit.name for limit in problem.limits]
    if not is_outdated:
        _check_names(problem, by_name(y) or {}, needed)
    where = request.x if setting is None and request else setting
    score = None if where is None else goal.score(where, numbers, curves)
    has_read = any(name in numbers or name in curves for name in needed)
    has_read = has_read or (is_outdated and bool(numbers or curves))
    value = score if score is not None and has_read else math.nan
    error = read_stderr(stderr, goal.is_plain)
    return Entry(value, setting, error, numbers, curves, is_partial=has_read and score is None)


def named_outputs(goal: Goal, y: Measured) -> dict[str, Any]:
    """A lone output needs no name, and a lone NaN is a failure."""
    if (named := by_name(y)) is not None:
        return named
    if _is_one(y) and not math.isfinite(real(y, "A reading")):
        return {}
    if len(goal.names) != 1:
        example = ", ".join(f"{name!r}: ..." for name in goal.names or ["a limit's name"])
        raise InputError(f"A reading is a dict by name here: {{{excerpt(example, 200)}}}.")
    return {goal.names[0]: y}


def _is_one(y: Measured) -> bool:
    return not isinstance(y, Iterable) or getattr(y, "ndim", None) == 0


def name_late_number(goal: Goal, earlier: str, y: Measured, outputs: Outputs | None) -> Measured:
    """A bare number, for a request that was made when the objective was `earlier`."""
    others = merged({}, outputs)
    if goal.names == [earlier] or earlier in others or not _is_one(y):
        return y
    may_be_new = len(goal.scalars) == len(goal.names) == 1 and goal.names[0] not in others
    if math.isfinite(number := real(y, "A reading")) and may_be_new:
        raise InputError(
            f"The objective changed after this request was made, so {number!r} could be "
            f"{earlier!r} or {goal.names[0]!r}. Tell it by name."
        )
    return {earlier: number}


def merged(named: dict[str, Any], outputs: Outputs | None) -> dict[str, Any]:
    if outputs is None:
        return named
    if not isinstance(outputs, Mapping):
        raise InputError(
            f'outputs maps names to numbers, as in {{"temp": 78.2}}, not {excerpt(repr(outputs))}.'
        )
    further = {name: value for name, value in outputs.items() if not is_missing(value)}
    for name in named.keys() & further.keys():
        if not is_missing(named[name]) and not np.array_equal(named[name], further[name]):
            raise InputError(f"The reading and its outputs disagree on {name!r}. Give it once.")
    return named | further


def _check_names(problem: Problem, named: Outputs, needed: list[str]) -> None:
    """A misspelt name would turn a good reading into a failure."""
    known = {*needed, *(limit.name for limit in problem.limits), *problem.space.names}
    strange = [str(name) for name in named if name not in known]
    if strange and not any(name in named for name in needed):
        raise InputError(
            f"The reading has {excerpt(strange[0])!r}, but none of the outputs that the objectives "
            f"need: {excerpt(', '.join(needed), 200)}.{suggestion(strange[0], needed)} Tell it "
            "again under these names."
        )


def read_setting(
    space: Space, x: Setting | None, named: dict[str, Any], request: Reading | None, is_lax: bool
) -> Vector | None:
    """The setting reached. Ambient values are taken out of `named`, where they may be told too.

    By name it may leave out what is fixed, and for a request what is ambient, or all the rest.
    """
    if x is None and not space.ambient:
        return None
    ambient = [space.names[column] for column in space.ambient]
    told = {name: named.pop(name) for name in ambient if name in named}
    conditions = space.read_some({name: v for name, v in told.items() if not is_missing(v)})
    if x is None and (request is None or not conditions):
        return None
    if (given := {} if x is None else by_name(x)) is not None:
        x = {name: v for name, v in given.items() if name not in ambient or not is_missing(v)}
    assert x is not None
    if request is None:
        defaults = {column: float(space.lowest[column]) for column in space.fixed}
    elif is_lax or (ambient and given is not None and given.keys() <= set(ambient)):
        defaults = dict(enumerate(request.x.tolist()))
    else:
        defaults = {column: float(request.x[column]) for column in (*space.fixed, *space.ambient)}
    setting = space.read(x, defaults | conditions)
    setting[list(conditions)] = list(conditions.values())
    return setting


def read_stderr(stderr: float | None, is_plain: bool = True) -> float | None:
    # The standard error of a single sample is NaN: that is no reason to lose the reading.
    if stderr is None or (is_plain and not math.isfinite(real(stderr, "stderr"))):
        return None
    if not is_plain:
        raise InputError(
            "stderr is for a reading that is one plain objective. Leave it out: each output's "
            "noise is estimated from the readings."
        )
    return not_negative(stderr, "stderr")


def read_outputs(
    outputs: Outputs, lengths: Mapping[str, int]
) -> tuple[dict[str, float], dict[str, Vector]]:
    """The numbers, and the curves of these lengths. None, NaN and infinity mean missing."""
    numbers, curves = {}, {}
    for name, value in outputs.items():
        if is_missing(value):
            continue
        if name in lengths:
            if not np.isnan(curve := _read_curve(name, value, lengths[name])).all():
                curves[name] = curve
        elif isinstance(value, bool | np.bool_):
            raise InputError(
                f"The output {name!r} must be one number: give {value} as {int(value)}."
            )
        elif math.isfinite(number := real(value, f"The output {name!r}")):
            numbers[label(name, "An output's name")] = number
    return numbers, curves


def _read_curve(name: str, given: object, length: int) -> Vector:
    points = listed(given, f"The curve {name!r}", LONGEST_CURVE)
    if len(points) != length:
        raise InputError(
            f"The curve {name!r} has {len(points):,} point(s), and its target {length:,}. Give "
            "one for each, with NaN for any that is missing."
        )
    what = f"Each point of the curve {name!r}"
    curve = np.array([math.nan if each is None else real(each, what) for each in points])
    return np.where(np.isfinite(curve), curve, math.nan)
