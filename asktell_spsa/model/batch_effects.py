"""An offset that all the readings of a batch share, as those of one plate or one day may."""

import attrs
import numpy as np

from asktell_spsa.model.calibration import student_factor
from asktell_spsa.model.hyperparameters import Scale, Tuning
from asktell_spsa.model.regression import Regression, Tuned
from asktell_spsa.model.shared_noise import AWAKE, QUIETER, SUSPECT, score
from asktell_spsa.problem.values import Vector

LARGEST_EFFECT = 1.5  # of the readings' spread, which includes it
EFFECTS = np.geomspace(0.01, LARGEST_EFFECT, 23)
EVIDENCE = 3.0  # the log of a likelihood ratio that Kass and Raftery (1995) call strong
MIMICS = [Scale.PAIR, Scale.TILT, Scale.DRIFT]  # each can take up part of a batch's offset


def with_batch_effect(regression: Regression, tuned: Tuned, last: Tuning) -> Tuned:
    """`tuned`, which has no offsets, unless a tuning with them is clearly better.

    That is tried if the `last` tuning had them, or if a score test suspects them.
    """
    if not (noise := tuned.noise).batches.shape[1]:
        return tuned
    start = (last.logs if last.batch_effect else tuned.logs).copy()
    start[MIMICS] = np.minimum(start, regression.prior.centre)[MIMICS]
    if not last.batch_effect:
        shape = noise.batches @ noise.batches.T
        np.fill_diagonal(shape, 0)
        if score(shape, regression.evaluate(start, noise)) < SUSPECT:
            return tuned
        start[Scale.NOISE] -= QUIETER
    logs = regression.tune(start, attrs.evolve(noise, batch_effect=last.batch_effect or AWAKE)).logs
    gains = _gains(without := regression.evaluate(logs, noise))
    if gains.max() - max(without.cost - tuned.cost, 0) < EVIDENCE:
        return tuned
    effect = float(EFFECTS[gains.argmax()])
    return regression.evaluate(logs, attrs.evolve(noise, batch_effect=effect))


def average_variance(effect: float, count: int) -> float:
    """(t/Z95)²·b²/B for the mean offset of B batches, with Student's t since so few show b.

    It has B degrees of freedom and not B − 1, since `LARGEST_EFFECT` cuts off the tail.
    """
    return (student_factor(count) * effect) ** 2 / count if effect and count else 0.0


def _gains(tuned: Tuned) -> Vector:
    """The rise in the log-likelihood from adding b²ZZᵀ to K, for each b of `EFFECTS`.

    With ZᵀK⁻¹Z = QΛQᵀ and r = QᵀZᵀK⁻¹y, it is ½Σ(b²r²/(1 + b²λ) − log(1 + b²λ)), by the matrix
    inversion lemma (Rasmussen and Williams 2006, equations A.9 and A.10).
    """
    batches = tuned.noise.batches
    spectrum, axes = np.linalg.eigh(batches.T @ tuned.precision @ batches)
    pulls, variances = (tuned.weights @ batches @ axes) ** 2, EFFECTS[:, None] ** 2
    growth = 1 + variances * np.maximum(spectrum, 0)
    return np.asarray((variances * pulls / growth - np.log(growth)).sum(axis=1) / 2)
