"""Published problems with several objectives, all minimised, and the hypervolume that is missed.

The formulas, bounds and reference points are those of BoTorch 0.18's test functions, which credit:
Belakaria et al. 2019 (Branin-Currin), Zitzler et al. 2000 (ZDT1), Deb et al. 2002 (DTLZ2), Tanabe
and Ishibuchi 2020 (vehicle safety, disc brake), and Gelbart et al. 2014 (the disc on Branin).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

NOISE = 0.1  # of each output, as a share of its standard deviation over the box
SAMPLE = 2_000
GENERATIONS = 40


@dataclass
class TradeOff:
    """`outputs` maps rows of the unit box to the objectives, and then to limits that are ≤ 0."""

    name: str
    size: int
    outputs: Callable[[np.ndarray], list[np.ndarray]]
    reference: tuple[float, ...]

    @property
    def count(self) -> int:
        return len(self.reference)

    def true(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.transpose(self.outputs(np.transpose(points)))

    def start(self, seed: int) -> np.ndarray:
        return np.random.default_rng([seed, 11]).random(self.size)

    @cached_property
    def noise(self) -> np.ndarray:
        """From the quartiles, since the disc brake's limits have poles."""
        low, high = np.percentile(self.true(self._sample), [25, 75], axis=0)
        return NOISE * (high - low) / 1.349

    def noisy(self, seed: int) -> Callable[[np.ndarray], np.ndarray]:
        rng = np.random.default_rng([seed, 77])
        return lambda u: self.true(u) + self.noise * rng.normal(size=len(self.noise))

    def meets_limits(self, points: np.ndarray) -> np.ndarray:
        return (self.true(points)[:, self.count :] <= 0).all(axis=1)

    def hypervolume(self, points: np.ndarray) -> float:
        """Of the true objectives, at those of the points that truly meet the limits."""
        import moocore

        values = self.true(points)[self.meets_limits(points), : self.count]
        return float(moocore.hypervolume(values, ref=self.reference)) if len(values) else 0.0

    def missing(self, points: np.ndarray) -> float:
        return 1 - self.hypervolume(points) / self.most

    @cached_property
    def most(self) -> float:
        """The true front's hypervolume, by mutating the undominated points in ever finer steps."""
        import moocore

        rng, points = np.random.default_rng(0), self._sample
        for step in np.geomspace(0.3, 0.003, GENERATIONS):
            parents = rng.choice(points, 2 * SAMPLE)
            moves = step * rng.normal(size=parents.shape) * (rng.random(parents.shape) < 0.5)
            points = np.vstack([points, np.clip(parents + moves, 0, 1)])
            points = points[self.meets_limits(points)]
            points = points[moocore.is_nondominated(self.true(points)[:, : self.count])]
        return self.hypervolume(points)

    @property
    def _sample(self) -> np.ndarray:
        return np.random.default_rng(0).random((SAMPLE, self.size))


def branin_currin(u):
    a, b = 15 * u[0] - 5, 15 * u[1]
    branin = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    branin += 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], u[0]) / np.polyval([100, 500, 4, 20], u[0])
    return [branin, ratio * (1 - np.exp(-0.5 / np.abs(u[1])))]


def branin_currin_in_a_disc(u):
    return [*branin_currin(u), (15 * u[0] - 7.5) ** 2 + (15 * u[1] - 7.5) ** 2 - 50]


def zdt1(u):
    g = 1 + 9 * u[1:].mean(axis=0)
    return [u[0], g * (1 - np.sqrt(u[0] / g))]


def dtlz2(u):
    radius = 1 + ((u[1:] - 0.5) ** 2).sum(axis=0)
    return [radius * np.cos(u[0] * np.pi / 2), radius * np.sin(u[0] * np.pi / 2)]


def vehicle_safety(u):
    a, b, c, d, e = 1 + 2 * u
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    braking = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d
    braking += 0.0861 * a * e + 0.3628 * b * d - 0.1106 * a**2 - 0.3437 * c**2 + 0.1764 * d**2
    intrusion = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c
    intrusion += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b**2 + 0.0109 * d**2
    return [mass, braking, intrusion]


def disc_brake(u):
    inner, outer, force, surfaces = 55 + 25 * u[0], 75 + 35 * u[1], 1e3 + 2e3 * u[2], 11 + 9 * u[3]
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    return [
        4.9e-5 * squares * (surfaces - 1),
        9.82e6 * squares / (force * surfaces * cubes),
        20 - outer + inner,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * cubes / squares,
    ]


PROBLEMS = {
    each.name: each
    for each in (
        TradeOff("branin_currin", 2, branin_currin, (18, 6)),
        TradeOff("zdt1", 4, zdt1, (11, 11)),
        TradeOff("dtlz2", 6, dtlz2, (1.1, 1.1)),
        TradeOff("vehicle_safety", 5, vehicle_safety, (1864.72022, 11.81993945, 0.2903999384)),
        TradeOff("branin_currin_disc", 2, branin_currin_in_a_disc, (80, 12)),
        TradeOff("disc_brake", 4, disc_brake, (5.7771, 3.9651)),
    )
}
