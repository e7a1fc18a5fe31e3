"""The map between settings x, in the user's units, and the points u at which methods work."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.grid import Grid
from asktell_spsa.problem.parameter import Parameter
from asktell_spsa.problem.values import Vector, finite

Setting = Mapping[str, object] | ArrayLike

TYPICAL_CHANGE = 0.1  # a parameter's `scale`, in units
LOG_UNIT = 100  # the factor that one unit spans on a log scale without a range
PRACTICALLY_UNBOUNDED = 1e19  # bounds such as 1e20 stand for none in much numerical software
LARGEST = 1e150  # its square is still a float


def _start(parameter: Parameter) -> float:
    lower, upper = parameter.lower, parameter.upper
    if parameter.start is not None:
        return parameter.start
    if math.isfinite(lower) and math.isfinite(upper):
        return math.sqrt(lower) * math.sqrt(upper) if parameter.log else lower / 2 + upper / 2
    if math.isfinite(lower):
        return lower + (parameter.scale or abs(lower) or 1.0)
    if math.isfinite(upper):
        return upper - (parameter.scale or abs(upper) or 1.0)
    return 0.0


def _width(parameter: Parameter, start: float) -> float:
    """The length of one unit: the range if there is one, else a guess from `scale` or `start`."""
    lower, upper, scale = parameter.lower, parameter.upper, parameter.scale
    least = max(scale or 0.0, parameter.step or 0.0) / TYPICAL_CHANGE
    if parameter.log:
        span = math.log(upper) - math.log(lower)
        guess = math.log1p(scale / start) / TYPICAL_CHANGE if scale else math.log(LOG_UNIT)
    else:
        span = upper - lower
        guess = least if scale else max(least, 2 * (abs(start) or 1.0))
    has_range = math.isfinite(span) and span < PRACTICALLY_UNBOUNDED * max(guess, 1.0)
    return span if has_range and not scale else min(span, guess)


class Space:
    """The start is u = 0, and a bounded parameter's range is one unit long.

    `width` is one unit in the user's terms, or in natural logarithms for a `log` parameter.
    Both maps take one vector or rows of vectors.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.names = [each.name for each in parameters]
        self.size = len(parameters)
        self.grid = Grid(parameters)
        self.lowest = np.array([each.lower for each in parameters])
        self.highest = np.array([each.upper for each in parameters])
        if self.grid:
            self.lowest[self.grid.columns] = self.grid.values(self.grid.first)
            self.highest[self.grid.columns] = self.grid.values(self.grid.last)
        starts = [_start(each) for each in parameters]
        self.start = np.clip(starts, self.lowest, self.highest)
        self.width = np.array([_width(*each) for each in zip(parameters, starts, strict=True)])
        self.logs = np.flatnonzero([each.log for each in parameters])
        for name, start, width in zip(self.names, starts, self.width.tolist(), strict=True):
            if not (1 / LARGEST < width < LARGEST and abs(start) < LARGEST):
                raise InputError(
                    f"Parameter {name!r} is too large or too small to compute with. Use other "
                    "units, or leave out a bound that stands for infinity."
                )
        # Without this bound, a modest step on a log scale could ask for an infinite setting.
        self.highest[self.logs] = np.minimum(self.highest[self.logs], LARGEST)
        self._has_bounds = bool(np.isfinite([self.lowest, self.highest]).any())
        with np.errstate(all="ignore"):
            self.lower, self.upper = self.to_point(self.lowest), self.to_point(self.highest)

    def to_point(self, x: Vector) -> Vector:
        u: Vector = (x - self.start) / self.width
        if len(logs := self.logs):
            u[..., logs] = np.log(x[..., logs] / self.start[logs]) / self.width[logs]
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

    def cells(self, u: Vector) -> Vector:
        """One step of each parameter at u, in units; zero where there is no step."""
        cells, columns = np.zeros(self.size), self.grid.columns
        cells[columns] = self.grid.step / self.stretch(self.to_setting(u))[columns]
        return cells

    def params(self, x: Vector) -> dict[str, float]:
        values = x.tolist()
        for column in self.grid.integer_columns:
            if values[column].is_integer():
                values[column] = int(values[column])
        return dict(zip(self.names, values, strict=True))

    def read(self, setting: Setting) -> Vector:
        """A setting that the user reports, by name or in order. It may be outside the bounds."""
        # A row of a pandas table is no Mapping, and its columns may be in any order.
        if hasattr(setting, "keys") and any(isinstance(key, str) for key in setting.keys()):  # noqa: SIM118
            setting = dict(setting)  # type: ignore[arg-type]
        if isinstance(setting, Mapping):
            if missing := [name for name in self.names if name not in setting]:
                raise InputError(f"The setting lacks {missing[0]!r}. Give every parameter.")
            entries = [setting[name] for name in self.names]
        else:
            entries = list(np.atleast_1d(np.asarray(setting, object)))
            if len(entries) != self.size:
                raise InputError(
                    f"The setting has {len(entries)} value(s). Give one for each of the "
                    f"{self.size} parameter(s): {excerpt(', '.join(self.names))}."
                )
        named = zip(self.names, entries, strict=True)
        x = np.array([finite(entry, f"The setting of {name!r}") for name, entry in named])
        for column in self.logs[x[self.logs] <= 0]:
            raise InputError(f"{self.names[column]!r} has log=True, so it must be above zero.")
        return x
