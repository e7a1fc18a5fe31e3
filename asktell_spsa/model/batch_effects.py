"""An offset that all the readings of a batch share, as those of one plate or one day may."""

import attrs
import numpy as np

from asktell_spsa.model.calibration import student_factor
from asktell_spsa.model.hyperparameters import Scale, Tuning
from asktell_spsa.model.noise import NoiseModel
from asktell_spsa.model.regression import Regression
from asktell_spsa.model.shared_noise import AWAKE, QUIETER, SUSPECT, score
from asktell_spsa.problem.values import Vector

LARGEST_EFFECT = 1.5  # of the readings' spread, which includes it
EFFECTS = np.geomspace(0.01, LARGEST_EFFECT, 23)
EVIDENCE = 3.0  # the log of a likelihood ratio that Kass and Raftery (1995) call strong
MIMICS = [Scale.PAIR, Scale.TILT, Scale.DRIFT]  # each can take up part of a batch's offset


def with_batch_effect(
    regression: Regression, logs: Vector, noise: NoiseModel, last: Tuning
) -> tuple[Vector, NoiseModel]:
    """`logs` and `noise`, as tuned without offsets, unless a tuning with them is clearly better.

    That is tried if the `last` tuning had them, or if a score test suspects them.
    """
    if not noise.batches.shape[1]:
        return logs, noise
    start = (last.logs if last.batch_effect else logs).copy()
    start[MIMICS] = np.minimum(start, regression.prior.centre)[MIMICS]
    if not last.batch_effect:
        shape = noise.batches @ noise.batches.T
        np.fill_diagonal(shape, 0)
        if score(shape, *regression.precision(start, noise)) < SUSPECT:
            return logs, noise
        start[Scale.NOISE] -= QUIETER
    second = regression.tune(start, attrs.evolve(noise, batch_effect=last.batch_effect or AWAKE))
    gains = _gains(regression, second, noise)
    loss = regression.cost(second, noise)[0] - regression.cost(logs, noise)[0]
    if gains.max() - max(loss, 0) < EVIDENCE:
        return logs, noise
    return second, attrs.evolve(noise, batch_effect=float(EFFECTS[gains.argmax()]))


def average_variance(effect: float, count: int) -> float:
    """(t/Z95)²·b²/B for the mean offset of B batches, with Student's t since so few show b.

    It has B degrees of freedom and not B − 1, since `LARGEST_EFFECT` cuts off the tail.
    """
    return (student_factor(count) * effect) ** 2 / count if effect and count else 0.0


def _gains(regression: Regression, logs: Vector, noise: NoiseModel) -> Vector:
    """The rise in the log-likelihood from adding b²ZZᵀ to K, for each b of `EFFECTS`.

    With ZᵀK⁻¹Z = QΛQᵀ and r = QᵀZᵀK⁻¹y, it is ½Σ(b²r²/(1 + b²λ) − log(1 + b²λ)), by the matrix
    inversion lemma (Rasmussen and Williams 2006, equations A.9 and A.10).
    """
    precision, weights = regression.precision(logs, noise)
    spectrum, axes = np.linalg.eigh(noise.batches.T @ precision @ noise.batches)
    pulls, variances = (weights @ noise.batches @ axes) ** 2, EFFECTS[:, None] ** 2
    growth = 1 + variances * np.maximum(spectrum, 0)
    return np.asarray((variances * pulls / growth - np.log(growth)).sum(axis=1) / 2)
