"""Choosing the gains that the user left out, from the noise and slope of a few readings.

After Spall's guidelines (Introduction to Stochastic Search and Optimization, section 7.5): c
follows the noise, A is a tenth of the iterations, and a gives a first step of a chosen size.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from asktell_spsa.problem.values import Vector

TRIAL_RADIUS = 0.1  # in units, as are the next two
RADIUS_RANGE = (0.005, 0.2)
DISTANCE = 0.5  # that a parameter may have to travel: from the middle of its range to an end
SIGNAL_TO_NOISE = 10.0  # wanted at the start, because slopes fade toward the optimum
OUTLIER = 4.0  # times the second largest rise
STABILITY_DIVISOR = 10  # A is the number of iterations over this
SHORT_RUN, LONG_RUN = 40, 400  # readings: the budgets at which calibration takes more pairs
FAINTEST_SIGNAL = 1e-9  # as a share of a rise
USUAL_PAIRS = 100  # assumed of a run without a budget


@attrs.frozen(eq=False)
class Trial:
    """A calibration pair, whose ĝ is rise·weights. Trials with one `direction` are replicates."""

    direction: int
    rise: float
    weights: Vector


class Findings(NamedTuple):
    """`slope` and `gradient` are in multiples of `unit`, so that no size of loss can overflow."""

    unit: float  # a typical rise; zero if the loss looked flat
    radius: float  # c
    slope: float  # the typical size of an entry of ĝ at that radius
    gradient: Vector  # the trials' mean ĝ


def trials_wanted(budget: int | None) -> int:
    return 4 if budget is None else 2 if budget < SHORT_RUN else 4 if budget < LONG_RUN else 8


def stability_constant(budget: int | None) -> float:
    return _pairs(budget) / STABILITY_DIVISOR


def first_step(budget: int | None, parameters: int) -> float:
    """The typical change in each parameter: DISTANCE/√K, the classic step for K noisy gradients.

    Adding p keeps a short run in many parameters from wandering off in its noise.
    """
    return DISTANCE / math.sqrt(_pairs(budget) + parameters)


def crowding(others_out: int, parameters: int) -> float:
    """What to multiply a step by when other pairs were measured without knowing of it.

    Their steps add up where their directions overlap, and would overshoot together.
    """
    return 1 / (1 + others_out / (2 * parameters))


def _pairs(budget: int | None) -> float:
    return USUAL_PAIRS if budget is None else budget / 2


def appraise(trials: tuple[Trial, ...], choose_radius: bool) -> Findings:
    """c = TRIAL_RADIUS · SIGNAL_TO_NOISE · noise / signal, since a rise grows with c."""
    sizes = sorted(abs(trial.rise) for trial in trials if trial.rise)
    if not sizes:
        return Findings(0.0, TRIAL_RADIUS, 1.0, 0 * trials[0].weights)
    # One wild reading must not set the gains for the whole run.
    unit = sizes[-2] if len(sizes) > 1 else sizes[0]
    rises = np.array([trial.rise / unit for trial in trials])
    rises = np.where(np.abs(rises) > OUTLIER, np.sign(rises), rises)
    gradients = rises[:, None] * [trial.weights for trial in trials]
    radius, slope = TRIAL_RADIUS, _root_mean_square(gradients) or 1.0
    if choose_radius:
        noise = _noise_share(rises, [trial.direction for trial in trials])
        signal = math.sqrt(1 - noise**2)
        wanted = TRIAL_RADIUS * SIGNAL_TO_NOISE * noise / max(signal, FAINTEST_SIGNAL)
        radius = float(np.clip(wanted, *RADIUS_RANGE))
        slope *= math.hypot(signal, noise * TRIAL_RADIUS / radius)
    return Findings(unit, radius, slope, gradients.mean(axis=0))


def _noise_share(rises: Vector, directions: list[int]) -> float:
    """The noise in a rise, over the whole of it. Without replicates, half the variance."""
    total = _root_mean_square(rises)
    differences = [
        rises[first] - rises[second]
        for first in range(len(rises))
        for second in range(first)
        if directions[first] == directions[second]
    ]
    return min(_root_mean_square(np.array(differences or [total])) / math.sqrt(2) / total, 1.0)


def _root_mean_square(values: Vector) -> float:
    return math.sqrt(np.mean(np.square(values)))
