"""The tasks as a detector or an inspection would show them: a signal to maximise, and its noise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..harness import Stopwatch
from ..store import Record
from .task import Task

FALL = 3.0  # of a signal's logarithm, from the best setting to a typical one
PEAK_COUNT, RELATIVE_NOISE = 30, 0.25


class Kind(NamedTuple):
    mean: Callable[[float], float]  # by the share of the span that a setting leaves
    draw: Callable[[float, np.random.Generator], float]  # a reading with that mean


KINDS = {
    "counts": Kind(lambda gap: PEAK_COUNT * math.exp(-FALL * gap), lambda m, rng: rng.poisson(m)),
    "relative": Kind(
        lambda gap: math.exp(-FALL * gap),
        lambda m, rng: m * rng.lognormal(-(RELATIVE_NOISE**2) / 2, RELATIVE_NOISE),
    ),
    "passes": Kind(lambda gap: expit(2 - 4 * gap), lambda m, rng: rng.random() < m),
}


def read_as(
    kind: Kind, solve, task: Task, watch: Stopwatch, budget: int, seed: int
) -> dict[int, Record]:
    """`solve` on minus the signal. A gap is a share of the signal that a typical setting lacks."""
    rng = np.random.default_rng([seed, 86])

    def loss(u: np.ndarray) -> float:
        return -kind.mean((task.loss(u) - task.best) / task.span)

    watch.function = lambda u: -float(kind.draw(-loss(u), rng))
    signal = Task(task.name, task.size, loss, known_best=-kind.mean(0.0))
    return solve(signal, watch, budget, seed)
