"""What the user demands of a setting: known constraints, and limits that must be measured."""

from collections.abc import Callable

import attrs
from numpy.typing import ArrayLike

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.logic import parse_rule
from asktell_spsa.problem.values import Vector, finite, flag, label, text

Function = Callable[[Vector], ArrayLike]


@attrs.frozen(init=False)
class Constraint:
    """A rule that is known before measuring, such as `Constraint("flow * temp <= 400")`.

    `rule` is a formula, or a callable of the vector x that is ≤ 0 when satisfied (a scalar or a
    vector). A callable without `gradient` is differentiated numerically, inside the bounds.
    Nothing is ever measured outside a hard constraint. With `hard=False` probes may cross it,
    but iterates and the answer do not. An equality must be linear, and is always hard. A formula
    can name options: `if solvent == 'THF' then temp <= 60`.
    """

    rule: str | Function
    gradient: Function | None
    name: str | None
    hard: bool

    def __init__(
        self,
        rule: str | Function,
        *,
        gradient: Function | None = None,
        name: str | None = None,
        hard: bool = True,
    ) -> None:
        if isinstance(rule, str):
            parse_rule(rule)
            if gradient is not None:
                raise InputError("A formula has an exact gradient already. Leave out `gradient`.")
        elif not callable(rule):
            raise InputError(
                'A constraint\'s rule is a formula such as "a + b <= 5" or a function of x, '
                f"not {excerpt(repr(rule))}."
            )
        if gradient is not None and not callable(gradient):
            raise InputError("A constraint's gradient must be a function of x.")
        self.__attrs_init__(
            rule,
            gradient,
            None if name is None else label(name, "A constraint's name"),
            flag(hard, "A constraint's hard option"),
        )


@attrs.frozen(init=False)
class Limit:
    """A bound on an output that is known only by measuring, such as `Limit("temp", upper=80)`.

    Its reading comes with `tell(id, y, outputs={"temp": 78.2})`. Probes can cross a limit; the
    answer meets it with the method's stated confidence. For a pass or a fail, tell 1 or 0.
    """

    name: str
    lower: float | None
    upper: float | None
    unit: str

    def __init__(
        self, name: str, *, lower: float | None = None, upper: float | None = None, unit: str = ""
    ) -> None:
        of = f"of limit {name!r}"
        self.__attrs_init__(
            label(name, "A limit's name"),
            None if lower is None else finite(lower, f"The lower end {of}"),
            None if upper is None else finite(upper, f"The upper end {of}"),
            text(unit, f"The unit {of}"),
        )
        if self.lower is None and self.upper is None:
            raise InputError(
                f"Limit {name!r} needs lower=, upper= or both. An output that is only to be "
                "recorded needs no Limit."
            )
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(
                f"Limit {name!r} runs from {self.lower:g} to {self.upper:g}. Make lower less than "
                "upper: a measured output cannot be held exactly."
            )
