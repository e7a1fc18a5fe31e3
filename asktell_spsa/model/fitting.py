"""From a sample to a process: scale it, and tune the hyperparameters when they have gone stale."""

import math

import attrs
import numpy as np

from asktell_spsa.model import noise_bounds, window
from asktell_spsa.model.additive import AdditiveBasis
from asktell_spsa.model.batch_effects import LARGEST_EFFECT, with_batch_effect
from asktell_spsa.model.calibration import doubt
from asktell_spsa.model.censoring import Censoring
from asktell_spsa.model.frame import Frame, compress
from asktell_spsa.model.hyperparameters import FINE, Prior, Scale, Tuning, prior_for
from asktell_spsa.model.kernel import Kernel, Structure
from asktell_spsa.model.linear_algebra import cholesky, solve
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.process import GaussianProcess
from asktell_spsa.model.regression import Regression
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.scaling import frame_for
from asktell_spsa.model.shared_noise import with_shared_noise
from asktell_spsa.model.slips import cost_with_slips, with_all_believed, without_slips
from asktell_spsa.problem.values import Vector

RETUNE_GROWTH = 1.4  # of the number of readings
WIDE_RETUNE_GROWTH = 1.25  # exploring brings more surprises
FORGET = 5  # in logarithms: a change of scale that voids a tuning
STALE = math.log(2)  # a change of scale that calls for tuning again
WAKE = 1.5  # in logarithms: how far below the noise a dormant amplitude starts
DORMANT = [Scale.PAIR, Scale.TILT, Scale.DRIFT, Scale.WALL]
LOWEST_CLIFF = 5.0  # in spreads of the readings
CLIFF_EVIDENCE = 5.0  # the log of a Bayes factor that Kass and Raftery (1995) call very strong
COLD_TURNS = 3  # of stand-ins and tuning: those from untuned scales hold the scales back
WILDEST = 1e4  # in spreads of the readings: a value beyond this is as good as infinite


def fit(
    sample: Sample, centre: Vector, tuning: Tuning | None, readings: int, retune: bool = False
) -> GaussianProcess:
    """Condition on the sample. Tuning starts from `tuning`, and is skipped while that is fresh."""
    frame, prior = frame_for(sample, centre), prior_for(len(centre), sample.wide, sample.powers)
    tuning = tuning if tuning and len(tuning.logs) == len(prior.centre) else None
    is_cold = tuning is None  # its first tuning stops too far short to weigh evidence of a cliff
    retune = retune or tuning is None or _is_stale(sample, tuning, readings, frame)
    if retune or tuning is None:
        logs = _carried_over(tuning, prior, frame.value_scale, sample.wide)
        effect = tuning.batch_effect * tuning.value_scale / frame.value_scale if tuning else 0.0
        tuning = Tuning(
            logs,
            frame.value_scale,
            frame.spread,
            readings,
            batch_effect=min(effect, LARGEST_EFFECT),
            knee=sample.stabiliser.knee,
            background=sample.stabiliser.background,
        )
    frame = attrs.evolve(frame, spread=tuning.spread, value_scale=tuning.value_scale)
    regression, noise = regression_for(sample, frame, prior)
    noise = attrs.evolve(noise, batch_effect=tuning.batch_effect)
    censoring = Censoring(sample.censored, regression.y, regression.told)
    for _ in range(COLD_TURNS if is_cold and sample.censored.any() else int(retune)):
        regression, noise = censoring.applied(regression, noise, tuning.logs)
        tuning, noise = (_tune if is_cold else _retuned)(sample, regression, noise, tuning)
    regression, noise = censoring.applied(regression, noise, tuning.logs)
    regression = attrs.evolve(regression, has_cliff=tuning.has_cliff)
    noise, precisions, signal = regression.reweigh(tuning.logs, noise, passes=1 if retune else 2)
    stabiliser = frame.stabiliser.with_noise(math.exp(tuning.logs[Scale.NOISE]) * frame.value_scale)
    compression = regression.compression(tuning.logs)
    frame = attrs.evolve(frame, compression=compression, stabiliser=stabiliser)
    y, slopes = compress(regression.y, frame.compression)
    kernel = Kernel(tuning.logs, regression.structure)
    embedded = kernel.embed(noise.offsets, regression.curve_values)
    disturbance = noise.covariance(tuning.logs, slopes)
    factor, noises = cholesky(signal + disturbance), np.diagonal(disturbance)
    errors = (weights := solve(factor, y)) / precisions
    outliers = noise.known > regression.told
    fitted = signal @ weights
    distances = fitted if sample.is_loss else ((sample.points - centre) ** 2).sum(axis=1)
    order = np.argsort(np.where(outliers, np.inf, distances), kind="stable")
    widening = doubt(errors, precisions, noises, order[: len(y) - outliers.sum()])
    parts = sample, frame, tuning, kernel, embedded, noise, factor, y, weights
    return GaussianProcess(*parts, fitted, errors, precisions, outliers, widening)


def _retuned(
    sample: Sample, regression: Regression, noise: NoiseModel, tuning: Tuning
) -> tuple[Tuning, NoiseModel]:
    """Compression bends a quadratic, so a local model takes it only on strong evidence."""
    plain = _tune(sample, regression, noise, tuning)
    if sample.wide or not sample.is_loss or regression.y.max() < LOWEST_CLIFF:
        return plain
    compressed = _tune(sample, cliff := attrs.evolve(regression, has_cliff=True), noise, tuning)
    gain = cost_with_slips(regression, plain[0].logs, plain[1])
    gain -= cost_with_slips(cliff, compressed[0].logs, compressed[1])
    return compressed if gain > CLIFF_EVIDENCE else plain


def _tune(
    sample: Sample, regression: Regression, noise: NoiseModel, tuning: Tuning
) -> tuple[Tuning, NoiseModel]:
    noise, precisions, signal = regression.reweigh(tuning.logs, noise, passes=2)
    least, most = 0.0, math.inf
    if not sample.censored.any():  # the stand-ins for such readings do not show the noise
        most = noise_bounds.by_neighbours(regression.y, noise.offsets)
        if sample.wide and sample.limit is not None:
            most = min(most, noise_bounds.by_room_inside(sample, sample.limit) / tuning.value_scale)
    if sample.wide and sample.limit is not None and sample.poor_side:
        least = min(regression.noise_at_limit(tuning.logs, noise, precisions, signal), most)
    if sample.is_loss:
        least = noise_bounds.least_by_ties(sample, regression.y)
        most = max(most, 2 * least)  # about the loudest that passes and fails can be
    prior = regression.prior.with_noise_between(least, most)
    drift = noise_bounds.drift_by_controls(sample, regression.y, math.exp(tuning.logs[Scale.NOISE]))
    regression = attrs.evolve(regression, prior=prior.with_drift_up_to(drift))
    tuned = regression.tune(tuning.logs, attrs.evolve(noise, batch_effect=0.0))
    if sample.wide:
        tuned = with_shared_noise(regression, tuned)
    if sample.wide and sample.is_loss and (sample.pairs < 0).any():
        tuned = with_all_believed(regression, tuned)
    tuned = with_batch_effect(regression, tuned, tuning)
    if sample.wide and sample.is_loss:
        tuned = without_slips(regression, tuned)
    tuning = attrs.evolve(tuning, logs=tuned.logs, has_cliff=regression.has_cliff)
    return attrs.evolve(tuning, batch_effect=tuned.noise.batch_effect), tuned.noise


def scaled_readings(sample: Sample, frame: Frame) -> tuple[Vector, Vector]:
    """Their values, and the variances that were told."""
    values, stderrs = sample.evened()
    with np.errstate(over="ignore"):
        y = np.clip(frame.even().scaled(values), -WILDEST, WILDEST)
        return y, np.minimum(stderrs / frame.value_scale, WILDEST) ** 2


def regression_for(sample: Sample, frame: Frame, prior: Prior) -> tuple[Regression, NoiseModel]:
    offsets, (y, told) = frame.offsets(sample.points), scaled_readings(sample, frame)
    levels = np.zeros(len(y))
    if not sample.wide:
        nearest = np.argsort((offsets**2).sum(axis=1), kind="stable")[: max(3, len(y) // 10)]
        levels = y - np.median(y[nearest])
    bounds = frame.offsets(sample.lower), frame.offsets(sample.upper)
    rises = y if sample.wide and sample.is_loss else None
    curves = AdditiveBasis(offsets, *bounds, frame.spread, sample.wide, rises)
    # In a limit's short scale, the search would find readings that are feasible only by luck.
    fine = sample.wide and sample.limit is None
    structure = Structure(curves, sample.choices, sample.wide, fine, sample.powers)
    kind = sample.is_loss, sample.poor_side
    return (
        Regression(y, structure, curves.values(offsets), told, sample.repeats, prior, *kind),
        NoiseModel.of(sample, offsets, levels, told),
    )


def is_due(
    sample: Sample, tuned_at: int, readings: int, growth: float, most: int = window.WINDOW
) -> bool:
    """Whether the readings have grown by this factor since a tuning, counting `most` at most."""
    return readings >= tuned_at + (growth - 1) * min(sample.asked_of(tuned_at), most)


def _is_stale(sample: Sample, tuning: Tuning, readings: int, frame: Frame) -> bool:
    growth = WIDE_RETUNE_GROWTH if sample.wide else RETUNE_GROWTH
    scale_change = math.log(frame.value_scale) - math.log(tuning.value_scale)
    spread_change = math.log(frame.spread / tuning.spread)
    has_moved = max(abs(scale_change), abs(spread_change)) > STALE
    has_moved |= tuning.stabiliser != sample.stabiliser
    return has_moved or is_due(sample, tuning.readings, readings, growth)


def _carried_over(tuning: Tuning | None, prior: Prior, value_scale: float, wide: bool) -> Vector:
    """Noise keeps its size when the readings' spread changes, and so does all of a wide model."""
    change = math.inf if tuning is None else math.log(value_scale) - math.log(tuning.value_scale)
    if tuning is None or abs(change) > FORGET:
        return prior.centre.copy()
    logs = tuning.logs.copy()
    if wide:
        logs[[scale for scale in Scale if scale not in (Scale.LENGTH, Scale.COMPRESSION)]] -= change
        logs[Scale.COMPRESSION] += change
        logs[FINE] -= change
    else:
        logs[[Scale.NOISE, Scale.PAIR, Scale.DRIFT]] -= change
    # An amplitude near zero has no gradient, and would never wake by itself.
    if wide:  # nor would the noise, once the short scale has taken it
        logs[Scale.NOISE] = max(logs[Scale.NOISE], logs[FINE] - WAKE)
    dormant = [*DORMANT, FINE] if wide else [*DORMANT, Scale.MISFIT]
    logs[dormant] = np.maximum(logs[dormant], logs[Scale.NOISE] - WAKE)
    return np.clip(logs, prior.lower, prior.upper)
