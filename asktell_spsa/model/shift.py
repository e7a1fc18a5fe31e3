"""How the readings of one setting differ with when they were taken."""

import math
from typing import NamedTuple

import numpy as np

from asktell_spsa.model.hyperparameters import Scale
from asktell_spsa.model.linear_algebra import solve
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.shared_noise import SUSPECT
from asktell_spsa.problem.values import Vector


class Shift(NamedTuple):
    """In the readings' own units."""

    drift: tuple[float, float]  # from the oldest reading to the newest, and its standard error
    batch_scatter: float  # the deviation of an offset that a batch shares, if one shows
    noise: float  # of one reading
    since_added: tuple[float, float] = (0.0, 0.0)  # like `drift`, from added readings to new ones


def shift_at(process: GaussianProcess, u: Vector) -> Shift:
    scatter, noise = process.batch_errors(u)[0], process.claimed_noise(u)
    return Shift(process.drift(), scatter, noise, _since_added(process, u))


def suspects_offset(process: GaussianProcess) -> bool:
    """Whether the fit has an offset of the added readings, or its errors hint at one.

    For the new readings' indicator e, the hint is the score eᵀK⁻¹y/√(eᵀK⁻¹e) (Rao 1948).
    """
    if not process.sample.has_added_and_new:
        return False
    is_new = 1.0 * (process.sample.pairs >= 0)
    score = float(is_new @ process.weights) / math.sqrt(is_new @ solve(process.factor, is_new))
    return abs(score) > SUSPECT or math.exp(process.tuning.logs[Scale.DRIFT]) > process.best_noise


def _since_added(process: GaussianProcess, u: Vector) -> tuple[float, float]:
    if not process.sample.has_added_and_new:
        return 0.0, 0.0
    is_added, frame = process.sample.pairs < 0, process.frame
    crossed = process.noise.drift[is_added].mean(axis=0)
    excess, error = process.drifted(crossed, float(crossed[is_added].mean()))
    now = process.posterior(u[None]).means[0]
    change = np.diff(frame.real(now + np.array([excess, 0])))[0]
    return float(change), frame.real_reach(now + excess, error)
