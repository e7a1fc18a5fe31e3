"""What the user wants of the readings."""

from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell_spsa.errors import InputError
from asktell_spsa.problem.parser import parse_expression
from asktell_spsa.problem.values import finite, flag, label, listed, positive, text

LONGEST_CURVE = 1_000


@attrs.frozen(init=False)
class Objective:
    """A quantity to improve, such as `Objective("yield", maximize=True, unit="%")`.

    With a `target`, a number or an array for a curve, the output of this name is to match it.
    All targets together count as one objective: the least Σ((output − target) / tolerance)².
    With a `rule`, it is a formula of outputs and parameters. Two to four make a trade-off.
    """

    name: str
    maximize: bool
    target: float | tuple[float, ...] | None
    tolerance: float | tuple[float, ...] | None
    rule: str | None
    unit: str

    def __init__(
        self,
        name: str,
        *,
        maximize: bool = False,
        target: ArrayLike | None = None,
        tolerance: ArrayLike | None = None,
        rule: str | None = None,
        unit: str = "",
    ) -> None:
        of = f"of objective {name!r}"
        self.__attrs_init__(
            label(name, "An objective's name"),
            flag(maximize, f"The maximize option {of}"),
            _numbers(target, f"The target {of}", is_tolerance=False),
            _numbers(tolerance, f"The tolerance {of}", is_tolerance=True),
            None if rule is None else text(rule, f"The rule {of}"),
            text(unit, f"The unit {of}"),
        )
        self._check()

    def _check(self) -> None:
        subject = f"Objective {self.name!r}"
        if self.rule is not None:
            parse_expression(self.rule)
        if self.target is None:
            if self.tolerance is not None:
                raise InputError(f"{subject} has a tolerance, so give it a target too.")
        elif self.maximize:
            raise InputError(f"{subject} has a target, which is to be hit. Leave out maximize.")
        elif self.rule is not None:
            raise InputError(
                f"{subject} has both a rule and a target. Put the miss in the rule, as in "
                "'(a / b - 2)^2', or leave out the rule and tell the quantity itself."
            )
        elif np.shape(self.tolerance or 1) not in ((), np.shape(self.target)):
            raise InputError(f"{subject} needs one tolerance, or one for each point of its target.")


def _numbers(given: object, what: str, is_tolerance: bool) -> float | tuple[float, ...] | None:
    read = positive if is_tolerance else finite
    if isinstance(given, Iterable) and getattr(given, "ndim", None) != 0:
        entries = listed(given, what, LONGEST_CURVE)
        return tuple(read(each, f"{what}, at each point,") for each in entries)
    return None if given is None else read(given, what)
