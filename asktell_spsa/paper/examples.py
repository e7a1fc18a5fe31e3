"""The two examples of the paper's section 6, with its settings and its published figures."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from asktell_spsa.methods.spsa.penalty import Penalty
from asktell_spsa.methods.spsa.switch_updating import SwitchUpdating

NAMES = ("t1", "t2", "t3", "t4")
CONSTRAINTS = (
    "2*t1^2 + t2^2 + t3^2 + 2*t1 - t2 - t4 <= 5",
    "t1^2 + t2^2 + t3^2 + t4^2 + t1 - t2 + t3 - t4 <= 8",
    "t1^2 + 2*t2^2 + t3^2 + 2*t4^2 - t1 - t4 <= 10",
)
START = (-2.0, -2.0, -2.0, -2.0)
OPTIMUM = (0.0, 1.0, 2.0, -1.0)
START_DISTANCE = math.dist(START, OPTIMUM)
MULTIPLIERS = (2.0, 1.0, 0.0)
LIMITING_SHARE = 1 / (1 + sum(MULTIPLIERS))  # Proposition 5.3
NOISE = 2.0  # the paper's N(0, 4) gives the variance
PUBLISHED_REPLICATES = 50

SWITCH = "switch updating"
METHODS = {
    SWITCH: SwitchUpdating(a=0.1, A=100, c=1),
    "absolute penalty": Penalty("absolute", r=3.5, rho=0, a=0.1, A=100, c=1),
    "quadratic penalty": Penalty("quadratic", r=2, rho=0.1, a=0.1, A=100, c=1),
    "augmented Lagrangian": Penalty("lagrangian", r=1, rho=0.1, a=0.1, A=100, c=1),
}


class Published(NamedTuple):
    distance: float  # headed "relative error" in the paper; see docs/paper.md
    p_value: float | None
    violation: float  # Q


class Example(NamedTuple):
    reading: Callable[[Sequence[float], Sequence[float]], float]  # of θ and four noise draws
    iterations: int
    published: tuple[Published, ...]  # in the order of METHODS


def _quadratic(theta: Sequence[float], noise: Sequence[float]) -> float:
    t1, t2, t3, t4 = theta
    return t1**2 + t2**2 + 2 * t3**2 + t4**2 - 5 * t1 - 5 * t2 - 21 * t3 + 7 * t4 + noise[0]


def _quartic(theta: Sequence[float], noise: Sequence[float]) -> float:
    t1, t2, t3, t4 = theta
    e1, e2, e3, e4 = noise
    quadratic = t2**2 + 8 * t3**2 + 5 * t4**2 + 7 * t1 * t3 - 16 * t2 * t4
    linear = (e1 - 19) * t1 + (e2 - 25) * t2 + (e3 - 45) * t3 + (e4 + 31) * t4
    return t1**4 + t2**4 + quadratic + linear


EXAMPLES = {
    "quadratic": Example(
        _quadratic,
        2000,
        (
            Published(0.1374, None, 0),
            Published(0.2149, 1.1083e-8, 0.4988),
            Published(0.1847, 5.0040e-4, 0.2177),
            Published(0.1587, 0.0638, 0.0498),
        ),
    ),
    "quartic": Example(
        _quartic,
        3000,
        (
            Published(0.1718, None, 0),
            Published(0.2703, 1.4572e-5, 0.4244),
            Published(0.2274, 0.0045, 0.1968),
            Published(0.1740, 0.3878, 0.0291),
        ),
    ),
}
