"""The model's scales, as one vector of logarithms, and what is believed of them beforehand.

Amplitudes are relative to the readings' spread, and the length to the kernel's typical one.
"""

import enum
import functools

import attrs
import numpy as np

from asktell_spsa.model.stabiliser import Stabiliser
from asktell_spsa.problem.values import Vector


@attrs.frozen(eq=False)
class Tuning:
    """One model's hyperparameters, and the scales of the data that they were fitted to."""

    logs: Vector
    value_scale: float
    spread: float
    readings: int  # how many had come in at the time
    has_cliff: bool = False  # whether a local model compresses its poor readings
    # The deviation of a batch's offset, or zero if none shows. For targets it is over the noise.
    batch_effect: float = 0.0
    is_counted: bool = False  # whether a limited output is modelled by its logit
    knee: float = 0.0  # with `background`, of a loss's stabiliser; zero if it has none
    background: float = 0.0

    @property
    def stabiliser(self) -> Stabiliser:
        return Stabiliser(self.knee, self.background)


class Scale(enum.IntEnum):
    NOISE = 0
    MISFIT = 1  # noise in proportion to the distance in value from the iterate
    COMPRESSION = 1  # of poor readings: what a model of the whole region has instead
    PAIR = 2  # an offset that a pair shares
    TILT = 3  # a slope that a pair shares
    DRIFT = 4
    LINEAR = 5
    BOWL = 6  # one curvature for all directions
    DIAGONAL = 7  # a curvature for each parameter
    QUADRATIC = 8  # any Hessian
    ADDITIVE = 9  # a smooth function of each parameter alone
    REMAINDER = 10  # any smooth function
    LENGTH = 11  # of the remainder
    WALL = 12  # a steep rise beside a bound


SCALES = len(Scale)
LogNormal = tuple[float, float]  # a scale's median, and the standard deviation of its logarithm

LOCAL_PRIORS = {
    Scale.NOISE: (0.3, 2.5),
    Scale.MISFIT: (0.03, 1.5),
    Scale.PAIR: (0.02, 2.3),
    Scale.TILT: (0.01, 2.3),
    Scale.DRIFT: (0.01, 2.3),
    Scale.LINEAR: (2.0, 0.3),  # held up, or the model would take any iterate for the optimum
    Scale.BOWL: (0.5, 1.5),
    Scale.DIAGONAL: (0.2, 1.5),
    Scale.QUADRATIC: (0.2, 1.5),
    Scale.ADDITIVE: (0.15, 2.5),
    Scale.REMAINDER: (0.3, 2.5),
    Scale.LENGTH: (1.0, 0.8),
    Scale.WALL: (0.005, 2.5),
}
WIDE_PRIORS = {
    Scale.NOISE: (0.15, 1.8),
    Scale.COMPRESSION: (0.3, 1.5),
    # These two and the wall need clear evidence. Woken by chance, they take the loss's own shape.
    Scale.PAIR: (0.001, 2.3),
    Scale.TILT: (0.0005, 2.3),
    Scale.DRIFT: (0.005, 2.3),  # any lower, and tuning would not find a real drift
    Scale.LINEAR: (0.3, 1.5),
    Scale.BOWL: (0.15, 1.5),
    Scale.DIAGONAL: (0.2, 1.5),
    Scale.QUADRATIC: (0.2, 1.5),
    Scale.ADDITIVE: (0.3, 1.5),
    Scale.REMAINDER: (1.0, 0.4),  # held up, or the model would be sure of places it has not seen
    Scale.LENGTH: (0.8, 0.25),  # it grows with √p, as Hvarfner, Hellsten and Nardi (2024) advise
    Scale.WALL: (0.0003, 2.0),
}
# A log link's model does not explore, so nothing is held up.
LOG_PRIORS = WIDE_PRIORS | {Scale.REMAINDER: (0.6, 1.2), Scale.LENGTH: (0.8, 0.6)}
AMPLITUDE_RANGE, LENGTH_RANGE, BLOCK_RANGE = (-9.0, 5.0), (-2.5, 2.5), (-4.0, 4.0)  # in logarithms
LARGEST_MISFIT = 5.0  # a cliff would raise it until no reading off the iterate's level counted
LARGEST_DRIFT = 3.0  # the spread includes it; a larger walk would explain away a newly found peak
# Then come three blocks with an entry for each parameter, and these standard deviations.
RELEVANCE, ROUGHNESS, NOISE_TREND = range(3)
LOCAL_BLOCKS, WIDE_BLOCKS = (0.25, 0.6, 0.2), (0.15, 0.4, 0.1)
FINE, FINE_PRIOR = -1, (0.04, 1.5)  # last in a wide model: the amplitude of small-scale structure
LOG_FINE_PRIOR = (0.015, 2.0)
OWN_POWERS, MIXED_POWERS, POWERS_PRIOR = -2, -1, (0.05, 2.0)  # last in a model with `Powers`
TAIL_DEGREES = 4.0  # of the blocks' Student-t priors: a few parameters may be quite unlike the rest


def block(logs: Vector, which: int) -> Vector:
    """A view of one block."""
    size = (len(logs) - SCALES) // 3
    return logs[SCALES + which * size : SCALES + (which + 1) * size]


@attrs.frozen(eq=False)
class Prior:
    """Of the vector of logarithms."""

    centre: Vector
    deviations: Vector
    lower: Vector
    upper: Vector

    def with_noise_between(self, least: float, most: float) -> "Prior":
        lower, upper, place = self.lower.copy(), self.upper.copy(), Scale.NOISE
        low, high = np.log(np.maximum([least, most], 1e-300))
        lower[place] = np.clip(low, lower[place], upper[place] - 1)
        upper[place] = np.clip(high, lower[place] + 0.1, upper[place])
        return attrs.evolve(self, lower=lower, upper=upper)

    def with_drift_up_to(self, most: float) -> "Prior":
        """It may always be as large as it is while dormant."""
        upper, place = self.upper.copy(), Scale.DRIFT
        upper[place] = np.clip(np.log(max(most, 1e-300)), self.centre[place], upper[place])
        return attrs.evolve(self, upper=upper)

    def expected_errors(self, readings: int, wide: bool) -> Vector:
        """(information + 1/deviation²)^−½: roughly how well so many readings pin each one down.

        Tuning steps in these units. Those that only a wide model has are rounded from its cost's
        second derivatives in typical runs. With them, a local model misses drifts and cliffs.
        """
        information = np.ones(len(self.centre))
        information[Scale.NOISE] = 1.5 * readings
        information[[Scale.LENGTH, Scale.PAIR, Scale.TILT, Scale.MISFIT]] = readings**0.5 / 2
        block(information, RELEVANCE)[:] = readings**0.5
        trend = block(information, NOISE_TREND)
        trend[:] = information[Scale.NOISE] / len(trend)
        if wide:
            information[Scale.NOISE] = readings / 2
            information[[Scale.REMAINDER, Scale.LENGTH]] = 3 * readings**0.5
            block(information, ROUGHNESS)[:] = readings**0.5
        return np.asarray((information + self.deviations**-2.0) ** -0.5)

    def cost(self, logs: Vector) -> tuple[float, Vector]:
        """−log prior, z²/2 for a scale and (ν+1)/2·log(1 + z²/ν) in a block; and its gradient."""
        z = (logs - self.centre) / self.deviations
        blocks = slice(SCALES, SCALES + 3 * len(block(z, RELEVANCE)))
        costs, slopes, tail = z * z / 2, z.copy(), z[blocks]
        costs[blocks] = (TAIL_DEGREES + 1) / 2 * np.log1p(tail**2 / TAIL_DEGREES)
        slopes[blocks] = (TAIL_DEGREES + 1) * tail / (TAIL_DEGREES + tail**2)
        return float(costs.sum()), slopes / self.deviations


@functools.cache
def prior_for(parameters: int, wide: bool, powers: bool = False) -> Prior:
    if wide:
        prior = _prior(parameters, WIDE_PRIORS, WIDE_BLOCKS, [FINE_PRIOR])
        prior.upper[Scale.DRIFT] = np.log(LARGEST_DRIFT)
        return prior
    prior = _prior(parameters, LOCAL_PRIORS, LOCAL_BLOCKS, [POWERS_PRIOR] * 2 if powers else [])
    prior.upper[Scale.MISFIT] = np.log(LARGEST_MISFIT)
    return prior


@functools.cache
def log_prior(parameters: int) -> Prior:
    return _prior(parameters, LOG_PRIORS, WIDE_BLOCKS, [LOG_FINE_PRIOR])


def _prior(
    parameters: int, table: dict[Scale, LogNormal], blocks: tuple[float, ...], last: list[LogNormal]
) -> Prior:
    rows = [
        (*table[scale], *(LENGTH_RANGE if scale == Scale.LENGTH else AMPLITUDE_RANGE))
        for scale in Scale
    ]
    rows += [(1, each, *BLOCK_RANGE) for each in np.repeat(blocks, parameters)]
    rows += [(*each, *AMPLITUDE_RANGE) for each in last]
    medians, deviations, lower, upper = np.transpose(rows)
    return Prior(np.log(medians), deviations, lower, upper)
