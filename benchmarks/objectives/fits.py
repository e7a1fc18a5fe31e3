"""Simulators with many outputs, to be matched to observed ones. The loss is the summed miss."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

NOISE = 0.05  # of each output, as a share of the root mean square miss at the start
GAP_FLOOR = 1e-5


@dataclass
class Fit:
    """`scatter` is noise in the observed data, in the unit of NOISE. No setting then matches."""

    name: str
    outputs: Callable[[np.ndarray], np.ndarray]  # of a point in the unit box
    truth: list[float]
    scatter: float = 0.0
    seed: int = 0  # of the scatter

    @property
    def start(self) -> np.ndarray:
        return np.full(len(self.truth), 0.5)

    @cached_property
    def observed(self) -> np.ndarray:
        exact = self.outputs(np.array(self.truth))
        miss = np.sqrt(np.mean((self.outputs(self.start) - exact) ** 2))
        return exact + self.scatter * miss * np.random.default_rng([self.seed, 6]).normal(
            size=len(exact)
        )

    @cached_property
    def optimum(self) -> np.ndarray:
        return least_squares(lambda u: self.outputs(u) - self.observed, self.truth, bounds=(0, 1)).x

    def loss(self, u: np.ndarray) -> float:
        return float(((self.outputs(u) - self.observed) ** 2).sum())

    @cached_property
    def noise(self) -> float:
        return NOISE * np.sqrt(self.loss(self.start) / len(self.observed))

    def noisy(self, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        rng, count = np.random.default_rng([seed, 5]), len(self.observed)
        return lambda u: self.outputs(u) + self.noise * rng.normal(size=count)

    def gap(self, u: np.ndarray) -> float:
        """The share of the start's avoidable loss that is left."""
        least = self.loss(self.optimum)
        return max((self.loss(u) - least) / (self.loss(self.start) - least), GAP_FLOOR)


def kinetics(u):
    """A to B to C, sampled at six times and two temperatures."""
    t, rates = np.array([0.3, 0.6, 1, 2, 4, 8]), 10 ** (1.6 * u[:2] - [0.7, 1.3])
    curves = []
    for k1, k2 in (rates, rates * (1 + 3 * u[2:4])):
        between = k1 * t if k1 == k2 else k1 * np.expm1((k1 - k2) * t) / (k1 - k2)
        curves += [np.exp(-k1 * t), between * np.exp(-k1 * t)]
    return np.concatenate(curves)


def spectrum(u, points=25):
    """Two overlapping lines, each with a place, a width and a height."""
    x = np.linspace(0, 1, points)
    return sum(
        (0.5 + height) / (1 + ((x - at - 0.4 * place) / (0.05 + 0.15 * width)) ** 2)
        for at, (place, width, height) in zip((0.1, 0.5), u.reshape(2, 3), strict=True)
    )


def traffic(u):
    """Twelve demands, and the delays on thirty congested links."""
    routes = np.random.default_rng(3).random((30, 12)) < 0.3
    load = routes @ (0.2 + u) / (0.6 * routes.sum(axis=1) + 0.5)
    return load + 0.3 * load**4


def predators(u):
    """Lotka and Volterra's two populations over about two cycles, which gives false minima."""
    birth, predation, death, feeding = 0.6 + 0.9 * u

    def rates(logs, _):
        return [birth - predation * np.exp(logs[1]), feeding * np.exp(logs[0]) - death]

    return np.exp(odeint(rates, np.log([2.0, 0.6]), np.linspace(0, 12, 21))[1:]).T.ravel()


def loudspeaker(u):
    """The gain in decibels of a resonant high pass and a resonant low pass, at 200 frequencies."""
    s = 1j * np.geomspace(0.1, 100, 200)
    low, high = s / (0.3 * 8 ** u[0]), s / (6 * 8 ** u[1])
    low_q, high_q = 0.5 * 6 ** u[2:4]
    gain = low**2 / (low**2 + low / low_q + 1) / (high**2 + high / high_q + 1)
    return 20 * np.log10(np.abs(gain)) + 12 * u[4]


def wall(u):
    """Steady temperatures in a wall of eight layers, heated within and then from one side."""
    resistances, depths = np.repeat(10 ** (0.5 - u), 3), np.linspace(0, 1, 24)
    within = resistances * (depths - resistances @ depths / resistances.sum())
    return np.concatenate([-3 * np.cumsum(within)[:-1], np.cumsum(resistances) / 2])


DEVELOPMENT = [
    Fit("kinetics4", kinetics, [0.75, 0.3, 0.2, 0.8]),
    Fit("spectrum6", spectrum, [0.7, 0.25, 0.8, 0.3, 0.7, 0.35]),
    Fit("traffic12", traffic, np.random.default_rng(4).uniform(0.1, 0.9, 12).tolist()),
]
HELD_OUT = [
    Fit("predators4", predators, [0.85, 0.3, 0.75, 0.2]),
    Fit("loudspeaker5", loudspeaker, [0.25, 0.7, 0.8, 0.35, 0.6], scatter=0.1),
    Fit("wall8", wall, np.random.default_rng(8).uniform(0.15, 0.85, 8).tolist(), scatter=0.05),
]
GROUPS = {"development": DEVELOPMENT, "held_out": HELD_OUT}
FITS = {fit.name: fit for fit in DEVELOPMENT + HELD_OUT}
