"""The fields of a result."""

import attrs

from asktell_spsa.methods.estimate import Gains, LimitEstimate, Value
from asktell_spsa.problem.parameter import Option
from asktell_spsa.problem.space import Params
from asktell_spsa.problem.values import SAME_ARRAY, SAME_OR_NONE, Vector


@attrs.frozen
class Confirmation:
    """The mean of the readings taken by `confirm`, which no model has seen."""

    params: Params
    value: float
    stderr: float | None
    readings: int
    outputs: dict[str, Value] = attrs.Factory(dict)  # those of limits and objectives


@attrs.frozen
class Alternative:
    """A distant setting that is about as good as the answer."""

    x: Vector = attrs.field(eq=SAME_ARRAY)
    params: Params
    value: float
    stderr: float


@attrs.frozen
class RankedOption(Alternative):
    """The best setting known that has this option. One that was never tried may be far better."""

    option: Option
    ruled_out: bool  # the chance that any setting with it beats the answer is under 5%


@attrs.frozen
class FrontSetting:
    """A setting at which no objective can improve unless another gets worse."""

    x: Vector = attrs.field(eq=SAME_ARRAY)
    params: Params
    objectives: dict[str, Value]


@attrs.frozen(repr=False)
class Answer:
    x: Vector = attrs.field(eq=SAME_ARRAY)
    params: Params
    value: float | None
    stderr: float | None
    multipliers: Vector | None = attrs.field(eq=SAME_OR_NONE)
    measurements: int
    feasible: bool
    method: str
    noise: float | None
    params_stderr: dict[str, float] | None
    units: dict[str, str]
    at_bounds: dict[str, str]  # "lower" or "upper", by parameter
    constraints: tuple[str, ...]
    binding: tuple[str, ...]
    unmet: tuple[str, ...]
    limits: dict[str, LimitEstimate]
    confirmation: Confirmation | None
    gains: Gains | None
    measuring_share: float | None
    interval: tuple[float, float] | None
    params_interval: dict[str, tuple[float, float]] | None
    warnings: tuple[str, ...]
    alternatives: tuple[Alternative, ...]
    options: dict[str, tuple[RankedOption, ...]]
    objectives: dict[str, Value]
    targets: dict[str, float | tuple[float, ...]]
    front: tuple[FrontSetting, ...]
    undetermined: tuple[dict[str, float], ...]
    _added: int = attrs.field(eq=False)  # readings that were never asked for
    _is_confirmed_here: bool = attrs.field(eq=False)  # and not at an earlier answer
    _settings_shown: list[str] = attrs.field(eq=False)
    _held: dict[str, str] = attrs.field(eq=False)  # why a parameter was not chosen
    _value_name: str | None = attrs.field(eq=False)  # None in a trade-off
