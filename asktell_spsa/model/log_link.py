"""A second model of the whole region's loss, made for telling its best settings apart.

The first model is as rough among the good readings as among the poor ones, so that it expects
discoveries. It therefore follows the noise where the loss levels off. This one is smooth in
h = log(loss − floor), for a floor just below the best, so the slopes around an optimum place it.
It rules out discoveries by its very form: it must not explore, and may only widen a claim.
"""

import math

import attrs
import numpy as np

from asktell_spsa.model.fitting import is_due, scaled_readings
from asktell_spsa.model.frame import LogFrame
from asktell_spsa.model.hyperparameters import NOISE_TREND, Prior, Scale, Tuning, block, log_prior
from asktell_spsa.model.kernel import Kernel
from asktell_spsa.model.linear_algebra import cholesky, inverse, solve
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.regression import Regression
from asktell_spsa.problem.values import Vector

DEPTH = 2.0  # of the floor below the best fitted value, in deviations of noise and short scale
LEAST_DEPTH = 0.002  # of the fitted values' range, for readings without noise
LEAST_BEND = 1e-3  # the deviation of h below which the fitted values are all alike
LARGEST = 1e200  # of real values, whose exponentials would overflow beyond it
STEPS, DAMPING, LONGEST_STEP = 3, 0.7, 0.35  # of Gauss–Newton; the last in deviations of h
RETUNE_GROWTH = 1.8  # of the number of readings: the frame keeps the scales steady
NOISES = [Scale.NOISE, Scale.PAIR, Scale.TILT, Scale.DRIFT]


def fit_log_link(
    wide: GaussianProcess, tuning: Tuning | None, retune: bool = False
) -> GaussianProcess:
    """A process h with reading = floor + exp(h) + noise, for `wide`'s readings and its noise.

    About a guess h₀, a reading is the working response h₀ + (reading − f(h₀))/f′(h₀), with its
    noise over f′(h₀). Gauss–Newton steps from `wide`'s fitted values give the extended Gaussian
    process (Steinberg and Bonilla 2014).
    """
    if (frame := _frame(wide)) is None:
        return wide
    shrink = wide.frame.value_scale / frame.value_scale
    prior = _with_noise_of(wide.tuning.logs, math.log(shrink))
    structure, (rises, told) = wide.kernel.structure, scaled_readings(wide.sample, frame.linear())
    curves = structure.curves.values(wide.noise.offsets)
    regression = Regression(rises, structure, curves, told, wide.sample.repeats, prior, True, 0.0)
    known, effect = wide.noise.known * shrink**2, wide.noise.batch_effect * shrink
    noise = attrs.evolve(wide.noise, known=known, batch_effect=effect)

    def linearised(h: Vector) -> tuple[Vector, Vector]:
        slopes = frame.noise_slopes(h)
        return h + (rises - frame.rise(h)) * slopes, slopes

    h = frame.scaled(wide.frame.real(wide.fitted))
    tuning = tuning if tuning and len(tuning.logs) == len(prior.centre) else None
    logs = np.clip(tuning.logs if tuning else prior.centre, prior.lower, prior.upper)
    readings = tuning.readings if tuning else 0
    if retune or is_due(wide.sample, readings, wide.tuning.readings, RETUNE_GROWTH):
        readings = wide.tuning.readings
        y, slopes = linearised(h)
        linked = attrs.evolve(noise, link_slopes=slopes)
        logs = attrs.evolve(regression, y=y).tune(logs, linked).logs
    kernel = Kernel(logs, regression.structure)
    embedded = kernel.embed(noise.offsets, regression.curve_values)
    signal = kernel.between(embedded, embedded)
    disturbance = noise.covariance(logs, np.ones(len(h)))
    for _ in range(STEPS):
        y, slopes = linearised(h)
        factor = cholesky(signal + slopes[:, None] * disturbance * slopes)
        weights = solve(factor, y)
        h = h + np.clip(DAMPING * (signal @ weights - h), -LONGEST_STEP, LONGEST_STEP)
    noise = attrs.evolve(noise, link_slopes=slopes)
    tuning = Tuning(logs, frame.value_scale, frame.spread, readings)
    parts = wide.sample, frame, tuning, kernel, embedded, noise, factor, y, weights
    precisions = np.diagonal(inverse(factor)).copy()
    errors = weights / precisions
    return GaussianProcess(*parts, signal @ weights, errors, precisions, wide.outliers, wide.doubt)


def _frame(wide: GaussianProcess) -> LogFrame | None:
    """One in which the best fitted value is zero, and the fitted values have a deviation of one."""
    old = wide.frame
    rises = old.rise(wide.fitted)
    best = float(rises.min())
    depth = DEPTH * math.hypot(wide.best_noise, wide.fine_amplitude) + LEAST_DEPTH * np.ptp(rises)
    bend = float(np.std(np.log1p((rises - best) / depth)))
    level, scale = old.level + old.value_scale * best, old.value_scale * float(depth) * bend
    if bend < LEAST_BEND or not abs(level) + scale < LARGEST:
        return None
    return LogFrame(old.centre, old.spread, level, scale, bend, old.stabiliser)


def _with_noise_of(logs: Vector, shift: float) -> Prior:
    """The prior, with the noise held as it is in `logs`, which are in another scale."""
    prior = log_prior(len(block(logs, NOISE_TREND)))
    centre, lower, upper = prior.centre.copy(), prior.lower.copy(), prior.upper.copy()
    for each in centre, lower, upper:
        each[NOISES] = logs[NOISES] + shift
        block(each, NOISE_TREND)[:] = block(logs, NOISE_TREND)
    return Prior(centre, prior.deviations, lower, upper)
