"""Screens of reactions in which every combination of the options was measured.

The measured yield is taken for the truth. data/README.md credits the screens.
"""

import numpy as np

from .emulators import DATA
from .functions import SCREEN_NOISE
from .task import Task

FILE = DATA / "reactions.npz"
FEWEST_SETTINGS = 250  # of a task, so that a run reads only a small part of it
LEAST_SPAN = 0.1  # of a full yield: some substrates hardly react at all


def load(screen: str) -> list[Task]:
    """The whole screen, and each part of it that has one factor held, if that is large enough."""
    with np.load(FILE) as archive:
        whole = archive[screen].astype(float)
    parts = {screen: whole} | {
        f"{screen}_{factor}_{option}": whole.take(option, factor)
        for factor, count in enumerate(whole.shape)
        for option in range(count)
    }
    return [
        _task(name, part)
        for name, part in parts.items()
        if part.size >= FEWEST_SETTINGS and part.max() - np.median(part) >= LEAST_SPAN
    ]


def _task(name: str, yields: np.ndarray) -> Task:
    def loss(u: np.ndarray) -> float:
        return -float(yields[tuple(np.rint(u).astype(int))])

    return Task(name, yields.ndim, loss, -float(yields.max()), SCREEN_NOISE, options=yields.shape)
