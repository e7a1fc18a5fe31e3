"""One setting that the optimizer may change."""

import math

import attrs

from asktell_spsa.errors import InputError
from asktell_spsa.problem.values import finite, flag, label, positive, real, text

STEP_ROUNDING = 1e-9  # of a step


@attrs.frozen(init=False)
class Parameter:
    """A setting, such as `Parameter("temp", 20, 90, step=0.5, unit="°C")`.

    Bounds are never crossed. `start` defaults to the middle. `scale` is a typical change, for a
    parameter without bounds. `log=True` searches by factors rather than differences. `step` is the
    setting's resolution, counted from `lower`; `step=1` gives ints.
    """

    name: str
    lower: float
    upper: float
    start: float | None
    scale: float | None
    log: bool
    step: float | None
    unit: str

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
    ) -> None:
        of = f"of parameter {name!r}"
        self.__attrs_init__(
            label(name, "A parameter's name"),
            -math.inf if lower is None else real(lower, f"The lower bound {of}"),
            math.inf if upper is None else real(upper, f"The upper bound {of}"),
            None if start is None else finite(start, f"The start {of}"),
            None if scale is None else positive(scale, f"The scale {of}"),
            flag(log, f"The log option {of}"),
            None if step is None else positive(step, f"The step {of}"),
            text(unit, f"The unit {of}"),
        )
        self._check()

    def _check(self) -> None:
        subject, span = f"Parameter {self.name!r}", f"{self.lower:.15g} to {self.upper:.15g}"
        if not self.lower < self.upper:
            raise InputError(
                f"{subject} has bounds {span}. Make lower less than upper, or leave out a "
                "parameter that is fixed."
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
            and math.isfinite(self.lower)
            and grid_origin(self) + self.step * (1 - STEP_ROUNDING) > self.upper
        ):
            raise InputError(
                f"{subject} has at most one setting from {span} in steps of {self.step:g}. "
                "Use a smaller step or wider bounds."
            )


def grid_origin(parameter: Parameter) -> float:
    """The setting from which a parameter's steps are counted."""
    if math.isinf(parameter.lower):
        return 0.0
    return float(math.ceil(parameter.lower)) if parameter.step == 1 else parameter.lower
