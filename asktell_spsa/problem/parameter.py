"""One setting that the optimizer may change: a number, or one of several options."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import ClassVar

import attrs
import numpy as np

from asktell_spsa.errors import InputError, excerpt, suggestion
from asktell_spsa.problem.values import finite, flag, label, listed, positive, real, text

STEP_ROUNDING = 1e-9  # of a step
MOST_LEVELS = 10_000  # values or options of one parameter
TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

Option = str | bool


@attrs.frozen(init=False)
class Parameter:
    """A setting, such as `Parameter("temp", 20, 90, step=0.5, unit="°C")`.

    Bounds are never crossed, and equal bounds hold it fixed. `start` defaults to the middle.
    `scale` is a typical change, for a parameter without bounds. `log=True` searches by factors
    rather than differences. `step` is the setting's resolution, counted from `lower`; `step=1`
    gives ints. `values` lists the only numbers allowed. `max_change` is the most that it may
    differ from one request to the next. An `ambient` one is measured or imposed, never chosen.
    """

    name: str
    lower: float
    upper: float
    start: float | None
    scale: float | None
    log: bool
    step: float | None
    unit: str
    values: tuple[float, ...] | None
    max_change: float | None
    ambient: bool

    def __init__(
        self,
        name: str,
        lower: float | None = -math.inf,
        upper: float | None = math.inf,
        *,
        start: float | None = None,
        scale: float | None = None,
        log: bool = False,
        step: float | None = None,
        unit: str = "",
        values: Iterable[float] | None = None,
        max_change: float | None = None,
        ambient: bool = False,
    ) -> None:
        of = f"of parameter {name!r}"
        lower = -math.inf if lower is None else real(lower, f"The lower bound {of}")
        upper = math.inf if upper is None else real(upper, f"The upper bound {of}")
        levels = None
        if values is not None:
            entries = listed(values, f"The values {of}", MOST_LEVELS)
            levels = tuple(sorted({finite(each, f"Each of the values {of}") for each in entries}))
            lower = levels[0] if lower == -math.inf else lower
            upper = levels[-1] if upper == math.inf else upper
        self.__attrs_init__(
            label(name, "A parameter's name"),
            lower,
            upper,
            None if start is None else finite(start, f"The start {of}"),
            None if scale is None else positive(scale, f"The scale {of}"),
            flag(log, f"The log option {of}"),
            None if step is None else positive(step, f"The step {of}"),
            text(unit, f"The unit {of}"),
            levels,
            None if max_change is None else positive(max_change, f"The max_change {of}"),
            flag(ambient, f"The ambient option {of}"),
        )
        self._check_range()
        self._check_levels()

    def _check_range(self) -> None:
        subject, span = f"Parameter {self.name!r}", f"{self.lower:.15g} to {self.upper:.15g}"
        if not (self.lower < self.upper or (self.lower == self.upper and abs(self.lower) < np.inf)):
            raise InputError(
                f"{subject} has bounds {span}. Make lower less than upper, or make them one "
                "number to hold it fixed."
            )
        if self.start is not None and not self.lower <= self.start <= self.upper:
            raise InputError(
                f"{subject} starts at {self.start:.15g}, outside its bounds {span}. "
                "Move the start or widen the bounds."
            )
        if self.log and self.lower <= 0:
            raise InputError(f"{subject} has log=True, so give it a lower bound above zero.")
        if (
            self.step is not None
            and -math.inf < self.lower < self.upper
            and grid_origin(self) + self.step * (1 - STEP_ROUNDING) > self.upper
        ):
            raise InputError(
                f"{subject} has at most one setting from {span} in steps of {self.step:g}. "
                "Use a smaller step or wider bounds."
            )

    def _check_levels(self) -> None:
        subject, gap = f"Parameter {self.name!r}", self.step or 0.0
        if self.values is not None:
            if self.step is not None:
                raise InputError(f"{subject} has both values and a step. Leave out one.")
            if self.values[0] < self.lower or self.values[-1] > self.upper:
                raise InputError(
                    f"{subject} has values outside its bounds. Leave out those values, or the "
                    "bounds, which it does not need."
                )
            if self.start is not None and self.start not in self.values:
                raise InputError(f"{subject} starts at {self.start:.15g}. Use one of its values.")
            gap = max((high - low for low, high in pairwise(self.values)), default=0.0)
        if self.max_change is not None and self.ambient:
            raise InputError(f"{subject} is ambient, so it is never moved. Leave out max_change.")
        if self.max_change is not None and self.max_change < gap * (1 - STEP_ROUNDING):
            raise InputError(
                f"{subject} has settings that are {gap:g} apart, so a max_change of "
                f"{self.max_change:g} could not take it from one to the next. Allow that much."
            )


@attrs.frozen(init=False)
class Choice:
    """A setting with unordered options, such as `Choice("solvent", ["THF", "water"])`.

    Options are texts or booleans. `params` has the option, and `x` its index. `start` defaults
    to the first. An `ambient` one, such as a reagent's batch, is imposed and never chosen.
    """

    name: str
    options: tuple[Option, ...]
    start: Option | None
    ambient: bool

    # As a column of x, it is a parameter that counts through the options.
    lower: ClassVar[float] = 0.0
    step: ClassVar[float] = 1.0
    log: ClassVar[bool] = False
    unit: ClassVar[str] = ""
    scale: ClassVar[None] = None
    values: ClassVar[None] = None
    max_change: ClassVar[None] = None

    def __init__(
        self,
        name: str,
        options: Iterable[Option],
        *,
        start: Option | None = None,
        ambient: bool = False,
    ) -> None:
        of = f"of choice {name!r}"
        if isinstance(options, set | frozenset):  # whose order differs from process to process
            options = sorted(options, key=str)
        entries = listed(options, f"The options {of}", MOST_LEVELS)
        known = tuple(_option(each, of) for each in entries)
        if len({str(each) for each in known}) < len(known):
            raise InputError(f"The options {of} hold one twice. Give each once.")
        self.__attrs_init__(
            label(name, "A parameter's name"),
            known,
            None if start is None else known[option_index(name, known, start)],
            flag(ambient, f"The ambient option {of}"),
        )

    @property
    def upper(self) -> float:
        return len(self.options) - 1.0


AnyParameter = Parameter | Choice


def _option(value: object, of: str) -> Option:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str):
        raise InputError(
            f"The options {of} are texts or booleans, not {excerpt(repr(value))}. For numbers, "
            "use a Parameter with values=[...]."
        )
    return label(value, f"Each option {of}")


def option_index(name: str, options: tuple[Option, ...], given: object) -> int:
    """Letter case and spaces matter only where they alone tell two options apart."""
    if isinstance(given, str | bool | np.bool_):
        if given in options:
            return options.index(given)
        folded = _folded(given)
        matches = [index for index, each in enumerate(options) if _folded(each) == folded]
        if not matches and TRUTHS.get(folded) in options:
            return options.index(TRUTHS[folded])
        if len(matches) == 1:
            return matches[0]
    known = [str(each) for each in options]
    raise InputError(
        f"{name!r} has no option {excerpt(repr(given))}.{suggestion(excerpt(str(given)), known)} "
        f"Its options are {excerpt(', '.join(known), 300)}."
    )


def _folded(option: object) -> str:
    return "".join(str(option).split()).casefold()


def grid_origin(parameter: AnyParameter) -> float:
    """The setting from which a parameter's steps are counted."""
    if math.isinf(parameter.lower):
        return 0.0
    is_counted = parameter.step == 1 and parameter.lower < parameter.upper
    return float(math.ceil(parameter.lower)) if is_counted else parameter.lower
