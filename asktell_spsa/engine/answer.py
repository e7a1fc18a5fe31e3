"""The fields of a result."""

import attrs
import numpy as np

from asktell_spsa.methods.estimate import Gains, LimitEstimate
from asktell_spsa.problem.values import SAME_ARRAY, Vector

SAME_OR_NONE = attrs.cmp_using(
    eq=lambda a, b: a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True),
    require_same_type=False,
)


@attrs.frozen
class Confirmation:
    """The mean of the readings taken by `confirm`, which no model has seen."""

    params: dict[str, float]
    value: float
    stderr: float | None
    readings: int


@attrs.frozen(repr=False)
class Answer:
    x: Vector = attrs.field(eq=SAME_ARRAY)
    params: dict[str, float]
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
    _settings_shown: list[str] = attrs.field(eq=False)
