"""Published test functions, moved to the unit box, and screens of categories."""

import functools
import itertools

import numpy as np
from scipy.special import expit

from .task import Task

HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN = {  # by size: the wells' sharpness, and their centres in ten-thousandths
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}
SHEKEL_CENTRES = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])
LAST_BBOB_BASIN = 14  # of those used here, the later ones have many
SCREEN_NOISE = 0.03  # of a yield between 0 and 1


def bbob(number: int, size: int, instance: int = 1) -> Task:
    """One of COCO's BBOB functions (Hansen and others)."""
    import cocoex

    function = cocoex.BareProblem("bbob", number, size, instance)
    return Task(
        f"bbob{number}_{size}" + f"_{instance}" * (instance > 1),
        size,
        lambda u: function(10 * u - 5),
        function.best_value(),
        sole_optimum=(function.best_parameter() + 5) / 10 if number <= LAST_BBOB_BASIN else None,
    )


def branin(u):
    a, b = 15 * u[0] - 5, 15 * u[1]
    valley = b - 5.1 * a * a / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def hartmann(u):
    sharpness, centres = map(np.array, HARTMANN[len(u)])
    return -HARTMANN_DEPTHS @ np.exp(-(sharpness * (u - 1e-4 * centres) ** 2).sum(axis=1))


def ackley(u):
    x = 15 * u - 5
    funnel, ripple = np.exp(-0.2 * np.sqrt(np.mean(x * x))), np.exp(np.cos(2 * np.pi * x).mean())
    return 20 + np.e - 20 * funnel - ripple


def shekel(u):
    return -(1 / (((10 * u - SHEKEL_CENTRES) ** 2).sum(axis=1) + SHEKEL_WIDTHS)).sum()


def michalewicz(u):
    x = np.pi * u
    return -np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20


def levy(u):
    w = 1 + (20 * u - 11) / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return (
        np.sin(np.pi * w[0]) ** 2 + inner + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


def screen(name: str, options: tuple[int, ...], interacting: float, seed: int) -> Task:
    """A made-up yield of categories alone: the logistic of random main and pairwise effects.

    `interacting` is the pairs' expected share of the variance.
    """
    rng = np.random.default_rng(seed)

    def effects(order: int) -> np.ndarray:
        axes = range(len(options))
        shapes = [
            [options[axis] if axis in chosen else 1 for axis in axes]
            for chosen in itertools.combinations(axes, order)
        ]
        tables = [rng.exponential() * rng.normal(size=shape) for shape in shapes]
        total = functools.reduce(np.add, tables)
        return (total - total.mean()) / total.std()

    logit = np.sqrt(1 - interacting) * effects(1) + np.sqrt(interacting) * effects(2)
    losses = -expit(1.3 * logit - 1.5)  # most yields are poor, and few are near the best

    def loss(u: np.ndarray) -> float:
        return float(losses[tuple(np.rint(u).astype(int))])

    return Task(name, len(options), loss, float(losses.min()), SCREEN_NOISE, options=options)
