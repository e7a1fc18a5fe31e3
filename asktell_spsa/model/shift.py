"""How the readings of one setting differ with when they were taken."""

from typing import NamedTuple

from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.problem.values import Vector


class Shift(NamedTuple):
    """In the readings' own units."""

    drift: tuple[float, float]  # from the oldest reading to the newest, and its standard error
    batch_scatter: float  # the deviation of an offset that a batch shares, if one shows
    noise: float  # of one reading

    @classmethod
    def of(cls, process: GaussianProcess, u: Vector) -> "Shift":
        return cls(process.drift(), process.batch_errors(u)[0], process.claimed_noise(u))
