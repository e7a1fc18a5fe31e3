"""The map between settings x, in the user's units, and the points u at which methods work."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.grid import Grid
from asktell_spsa.problem.parameter import AnyParameter, Choice, Option, option_index
from asktell_spsa.problem.values import Mask, Vector, finite

Setting = Mapping[str, object] | ArrayLike
Params = dict[str, Any]  # a number for each parameter, and an option for each choice

TYPICAL_CHANGE = 0.1  # a parameter's `scale`, in units
LOG_UNIT = 100  # the factor that one unit spans on a log scale without a range
PRACTICALLY_UNBOUNDED = 1e19  # bounds such as 1e20 stand for none in much numerical software
BELOW_RANGE = 0.1  # of the lower bound: where an old zero lies on a log scale
ON_BOUND = 1e-6  # in units: a solver, or the margin from a constraint, may stop this short
LARGEST = 1e150  # its square is still a float


@attrs.frozen
class Former:
    """What a revised problem keeps of earlier ones, by name, to make sense of old readings."""

    options: dict[str, tuple[Option, ...]] = attrs.Factory(dict)  # those since dropped
    widths: dict[str, float] = attrs.Factory(dict)  # of parameters that are now held
    units: dict[str, str] = attrs.Factory(dict)
    starts: dict[str, float] = attrs.Factory(dict)  # where the run began, if still in bounds


def _ends(parameter: AnyParameter) -> tuple[float, float]:
    values = parameter.values
    return (values[0], values[-1]) if values else (parameter.lower, parameter.upper)


def _start(parameter: AnyParameter, former: Former) -> float:
    if parameter.start is None and parameter.name in former.starts:
        return former.starts[parameter.name]
    if isinstance(parameter, Choice):
        return 0.0 if parameter.start is None else parameter.options.index(parameter.start)
    lower, upper = _ends(parameter)
    if parameter.start is not None:
        return parameter.start
    if lower == upper:
        return lower
    if math.isfinite(lower) and math.isfinite(upper):
        return math.sqrt(lower) * math.sqrt(upper) if parameter.log else lower / 2 + upper / 2
    if math.isfinite(lower):
        return lower + (parameter.scale or abs(lower) or 1.0)
    if math.isfinite(upper):
        return upper - (parameter.scale or abs(upper) or 1.0)
    return 0.0


def _width(parameter: AnyParameter, start: float) -> float:
    """The length of one unit: the range if there is one, else a guess from `scale` or `start`."""
    (lower, upper), scale = _ends(parameter), parameter.scale
    least = max(scale or 0.0, parameter.step or 0.0) / TYPICAL_CHANGE
    if parameter.log:
        span = math.log(upper) - math.log(lower)
        guess = math.log1p(scale / start) / TYPICAL_CHANGE if scale else math.log(LOG_UNIT)
    else:
        span = upper - lower
        guess = least if scale else max(least, 2 * (abs(start) or 1.0))
    if span == 0:
        return guess
    has_range = math.isfinite(span) and span < PRACTICALLY_UNBOUNDED * max(guess, 1.0)
    return span if has_range and not scale else min(span, guess)


class Space:
    """The start is u = 0, and a bounded parameter's range is one unit long.

    `width` is one unit in the user's terms, or in natural logarithms for a `log` parameter.
    Both maps take one vector or rows of vectors. `choices` has each choice's options by column;
    `labels` adds those that a revision dropped, which old readings may still be at.
    """

    def __init__(self, parameters: Sequence[AnyParameter], former: Former | None = None) -> None:
        former = former or Former()
        self.names = [each.name for each in parameters]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.size = len(parameters)
        self.choices = {i: e.options for i, e in enumerate(parameters) if isinstance(e, Choice)}
        self.labels = {
            column: (*options, *former.options.get(self.names[column], ()))
            for column, options in self.choices.items()
        }
        self.ambient = [column for column, each in enumerate(parameters) if each.ambient]
        self.max_change = np.array([each.max_change or math.inf for each in parameters])
        self.limits_change = any(each.max_change for each in parameters)
        self.grid = Grid(parameters)
        self.lowest = np.array([each.lower for each in parameters])
        self.highest = np.array([each.upper for each in parameters])
        if self.grid:
            self.lowest[self.grid.columns] = self.grid.values(self.grid.first)
            self.highest[self.grid.columns] = self.grid.values(self.grid.last)
        starts = [_start(each, former) for each in parameters]
        self.start = np.clip(np.array(starts, float), self.lowest, self.highest)
        self.width = np.array([_width(*each) for each in zip(parameters, starts, strict=True)])
        self.fixed: list[int] = np.flatnonzero(self.lowest == self.highest).tolist()
        for column in self.fixed:
            self.width[column] = former.widths.get(self.names[column], self.width[column])
        self.logs = np.flatnonzero([each.log for each in parameters])
        self._log_floor = BELOW_RANGE * self.lowest[self.logs]
        for name, start, width in zip(self.names, starts, self.width.tolist(), strict=True):
            if not (1 / LARGEST < width < LARGEST and abs(start) < LARGEST):
                raise InputError(
                    f"Parameter {name!r} is too large or too small to compute with. Use other "
                    "units, or leave out a bound that stands for infinity."
                )
        # Without this bound, a modest step on a log scale could ask for an infinite setting.
        self.highest[self.logs] = np.minimum(self.highest[self.logs], LARGEST)
        self._set_bounds()

    def _set_bounds(self) -> None:
        self._has_bounds = bool(np.isfinite([self.lowest, self.highest]).any())
        with np.errstate(all="ignore"):
            self.lower, self.upper = self.to_point(self.lowest), self.to_point(self.highest)

    def narrowed(self, lowest: Vector, highest: Vector) -> "Space":
        """The same map with other bounds. If they leave no setting, it `is_empty`."""
        space, columns = copy.copy(self), self.grid.columns
        space.grid = grid = self.grid.narrowed(lowest, highest)
        space.lowest, space.highest = lowest.copy(), highest.copy()
        if grid and not space.is_empty:
            space.lowest[columns] = grid.values(grid.first)
            space.highest[columns] = grid.values(grid.last)
        space._set_bounds()
        return space

    @property
    def is_empty(self) -> bool:
        return bool((self.lowest > self.highest).any() or (self.grid.first > self.grid.last).any())

    def to_point(self, x: Vector) -> Vector:
        u: Vector = (x - self.start) / self.width
        if len(logs := self.logs):
            positive = np.where(x[..., logs] <= 0, self._log_floor, x[..., logs])
            u[..., logs] = np.log(positive / self.start[logs]) / self.width[logs]
        return u

    def to_setting(self, u: Vector) -> Vector:
        """Never outside the bounds, and exactly on a bound that u reaches."""
        x: Vector = self.start + u * self.width
        if len(logs := self.logs):
            x[..., logs] = self.start[logs] * np.exp(u[..., logs] * self.width[logs])
        if self._has_bounds:
            np.copyto(x, self.lowest, where=(u <= self.lower) | (x < self.lowest))
            np.copyto(x, self.highest, where=(u >= self.upper) | (x > self.highest))
        return x

    def stretch(self, x: Vector) -> Vector:
        """dx/du at the setting x."""
        if not len(self.logs):
            return self.width
        stretch = self.width.copy()
        stretch[self.logs] *= x[self.logs]
        return stretch

    def on_bounds(self, x: Vector) -> tuple[Mask, Mask]:
        """Which entries of x are on their lower bound, and which on their upper."""
        slack = ON_BOUND * self.stretch(x) * (self.cells(self.to_point(x)) == 0)
        return np.abs(x - self.lowest) <= slack, np.abs(x - self.highest) <= slack

    def cells(self, u: Vector) -> Vector:
        """One step of each parameter at u, in units; zero where there is no step."""
        cells, columns, x = np.zeros(self.size), self.grid.columns, self.to_setting(u)
        cells[columns] = self.grid.step / self.stretch(x)[columns]
        for column, levels in self.grid.levels.items():
            above = min(max(int(np.searchsorted(levels, x[column])), 1), len(levels) - 1)
            ends = np.array([x, x])
            ends[:, column] = levels[above - 1], levels[above]
            cells[column] = np.ptp(self.to_point(ends)[:, column])
        cells[self.fixed] = 0
        return cells

    def params(self, x: Vector) -> Params:
        values = x.tolist()
        for column in self.grid.integer_columns:
            if values[column].is_integer():
                values[column] = int(values[column])
        for column, options in self.labels.items():
            values[column] = options[round(values[column])]
        return dict(zip(self.names, values, strict=True))

    def read(self, setting: Setting, defaults: Mapping[int, float] | None = None) -> Vector:
        """A setting that the user reports, by name or in order. It may be outside the bounds.

        By name, it may leave out the columns that have `defaults`.
        """
        known = dict(defaults or {})
        if (named := by_name(setting)) is not None:
            known |= self.read_some({name: named[name] for name in self.names if name in named})
            if missing := [name for column, name in enumerate(self.names) if column not in known]:
                raise InputError(f"The setting lacks {missing[0]!r}. Give every parameter.")
            return np.array([known[column] for column in range(self.size)], float)
        entries = list(np.atleast_1d(np.asarray(setting, object)))
        if len(entries) != self.size:
            raise InputError(
                f"The setting has {len(entries)} value(s). Give one for each of the "
                f"{self.size} parameter(s): {excerpt(', '.join(self.names))}."
            )
        for column, options in self.labels.items():  # in order, as in x, an option is its index
            entry = entries[column]
            if not isinstance(entry, str | bool | np.bool_) and entry in range(len(options)):
                entries[column] = options[int(entry)]
        return np.array([self._read_one(*each) for each in enumerate(entries)], float)

    def read_some(self, setting: Mapping[str, object]) -> dict[int, float]:
        """Some parameters' values, by column."""
        columns = {self.column(name): value for name, value in setting.items()}
        return {column: self._read_one(column, value) for column, value in columns.items()}

    def column(self, name: object) -> int:
        if not isinstance(name, str) or name not in self.columns:
            raise InputError(
                f"There is no parameter {excerpt(repr(name))}.{suggestion(str(name), self.names)} "
                f"The parameters are {excerpt(', '.join(self.names))}."
            )
        return self.columns[name]

    def _read_one(self, column: int, value: object) -> float:
        name = self.names[column]
        if column in self.labels:
            return float(option_index(name, self.labels[column], value))
        number = finite(value, f"The setting of {name!r}")
        if number < 0 and column in self.logs:
            raise InputError(f"{name!r} has log=True, so it cannot be below zero.")
        return number


def by_name(setting: object) -> dict[str, Any] | None:
    """None for a setting in order. A row of a pandas table is no Mapping, yet goes by name."""
    has_names = hasattr(setting, "keys") and any(isinstance(key, str) for key in setting.keys())  # noqa: SIM118
    return dict(setting) if has_names or isinstance(setting, Mapping) else None  # type: ignore[call-overload]
