"""Rows that were measured before a run begins. Every solver is given the same ones."""

from collections.abc import Callable

import numpy as np

from .task import Task

Rows = list[tuple[np.ndarray, float]]  # settings and their readings
Source = Callable[[Task, int], Rows]

CLUSTERED_ROWS, SCATTERED_ROWS = 40, 100
CLUSTER_RADIUS = 0.1  # a standard deviation, of the range
SHIFT = 5  # deviations of the noise


def _measured(task: Task, settings: list[np.ndarray], rng: np.random.Generator) -> Rows:
    return [(u, task.loss(u) + task.noise * rng.normal()) for u in settings]


def none(task: Task, seed: int) -> Rows:
    return []


def clustered(task: Task, seed: int) -> Rows:
    """The log of a rig that was always run near one setting, the start."""
    rng = np.random.default_rng([seed, 83])
    settings = rng.normal(task.start(seed), CLUSTER_RADIUS, (CLUSTERED_ROWS, task.size))
    return _measured(task, list(settings.clip(0, 1)), rng)


def scattered(task: Task, seed: int) -> Rows:
    """A random survey of the whole region."""
    rng = np.random.default_rng([seed, 84])
    return _measured(task, [task.draw(rng) for _ in range(SCATTERED_ROWS)], rng)


def shifted(task: Task, seed: int) -> Rows:
    """That survey, from a rig that read higher or lower than it does now."""
    offset = SHIFT * task.noise * (-1) ** seed
    return [(u, reading + offset) for u, reading in scattered(task, seed)]
