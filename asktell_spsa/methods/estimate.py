"""What a method can say about its answer."""

from typing import Any

import attrs
import numpy as np

from asktell_spsa.model import Shift
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.values import SAME_ARRAY, SAME_OR_NONE, Vector, row_norms

STRAY_FORCE = 0.05  # noise alone takes an iterate over a slack constraint now and then


@attrs.frozen
class Gains:
    """The gains in use, in the user's units. `a` and `c` have an entry for each parameter."""

    a: Vector = attrs.field(eq=SAME_ARRAY)
    A: float
    c: Vector = attrs.field(eq=SAME_ARRAY)
    alpha: float
    gamma: float


@attrs.frozen
class LimitEstimate:
    """A measured output at the answer, and the probability that it is within its limit."""

    value: float | None
    stderr: float | None
    probability: float | None
    met: bool  # with the method's stated confidence


@attrs.frozen
class Value:
    """An estimate and its standard error: numbers, arrays for a curve, or None if unknown."""

    value: Any = attrs.field(eq=SAME_OR_NONE)
    stderr: Any = attrs.field(eq=SAME_OR_NONE)


@attrs.frozen
class Prediction:
    """The noise-free value at a setting, and the `outputs` of limits and objectives by name."""

    value: float | None  # from a method, of sense * y
    stderr: float | None
    outputs: dict[str, Value] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Candidate:
    """A setting other than the answer that is worth knowing of."""

    x: Vector
    value: float  # of sense * y
    stderr: float
    ruled_out: bool = False  # for an option: no setting with it is likely to beat the answer


@attrs.frozen(eq=False)
class FrontPoint:
    x: Vector
    objectives: dict[str, Value]  # in the user's own signs


@attrs.frozen(eq=False)
class Estimate:
    """`None` stands for what the method cannot estimate."""

    x: Vector
    value: float | None = None  # of sense * y
    stderr: float | None = None
    noise: float | None = None
    x_stderr: Vector | None = None
    multipliers: Vector | None = None  # one for each of the problem's rows
    binding: tuple[int, ...] = ()  # rows
    limits: dict[str, LimitEstimate] = attrs.Factory(dict)
    gains: Gains | None = None
    measuring_share: float | None = None
    x_interval: tuple[Vector, Vector] | None = None  # 95%, for the optimum's setting
    interval: tuple[float, float] | None = None  # 95%, for the value
    warnings: tuple[str, ...] = ()
    alternatives: tuple[Candidate, ...] = ()  # distant settings that are about as good
    options: dict[int, tuple[Candidate, ...]] = attrs.Factory(dict)  # by column, the best first
    outliers: tuple[int, ...] = ()  # the ids of gross ones
    shifts: dict[str, Shift] = attrs.Factory(dict)  # by output; sense * y has an empty name
    batch_scatter: float = 0.0  # how far a batch's offset moves the value, if one shows
    gain: tuple[float, float] | None = None  # the fall in sense * y from the start, and its error
    objectives: dict[str, Value] = attrs.Factory(dict)  # in the user's own signs
    front: tuple[FrontPoint, ...] = ()
    undetermined: tuple[dict[str, float], ...] = ()  # directions, as weights by parameter


def binding_rows(region: Region, u: Vector, multipliers: Vector) -> tuple[int, ...]:
    """The rows whose multiplier, estimated from restoration steps, is more than a stray one."""
    slopes = row_norms(region.jacobian(u))
    forces = np.nan_to_num(multipliers[region.rows] * slopes)
    return tuple(np.compress(forces > STRAY_FORCE * forces.sum(), region.rows).tolist())
