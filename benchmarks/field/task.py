"""A loss on the unit box with a random start, and the score of a solver on a group of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import minimize

NOISE = 0.02  # of one reading, as a share of `span`, unless the task has its own
GAP_FLOOR = 1e-3
SAMPLE = 2000  # random settings, which tell what is typical
CREEP = 0.02  # of the range: a descent by steps this short stays in its basin


@dataclass
class Task:
    """Minimise loss(u). Categories come first in u, each as its option's index."""

    name: str
    size: int
    loss: Callable[[np.ndarray], float]
    known_best: float | None = None
    known_noise: float | None = None
    mixture: bool = False  # the parameters sum to one
    options: tuple[int, ...] = ()  # how many each category has
    sole_optimum: np.ndarray | None = None  # of a task with one basin
    first_seed: int = 0

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        u = rng.dirichlet(np.ones(self.size)) if self.mixture else rng.uniform(0, 1, self.size)
        u[: len(self.options)] = [rng.integers(count) for count in self.options]
        return u

    def start(self, seed: int) -> np.ndarray:
        return self.draw(np.random.default_rng([seed, 11]))

    @cached_property
    def best(self) -> float:
        return self.loss(self.optimum) if self.known_best is None else self.known_best

    @cached_property
    def optimum(self) -> np.ndarray:
        """The best setting that descents from 30 good random ones find."""
        if self.sole_optimum is not None:
            return self.sole_optimum
        points, losses = self._sample
        return min((self._descend(u) for u in points[np.argsort(losses)[:120:4]]), key=self.loss)

    def optimum_near(self, u: np.ndarray) -> np.ndarray:
        """The bottom of the basin that u lies in."""
        if self.sole_optimum is not None:
            return self.sole_optimum
        while self.loss(lower := self._descend(u, CREEP)) < self.loss(u) - 1e-9 * self.span:
            u = lower
        return u

    @cached_property
    def option_bests(self) -> list[list[float]]:
        """For each category, the least loss with each of its options."""
        points, losses = self._sample
        if len(self.options) == self.size:
            points = np.array(list(product(*map(range, self.options))), float)
            losses = np.array([self.loss(u) for u in points])

        def least(has_option: np.ndarray) -> float:
            u = points[has_option][np.argmin(losses[has_option])]
            return self.loss(u if len(self.options) == self.size else self._descend(u))

        return [
            [least(points[:, column] == option) for option in range(count)]
            for column, count in enumerate(self.options)
        ]

    @cached_property
    def span(self) -> float:
        """How much worse a typical setting is than the best one."""
        return float(np.median(self._sample[1])) - self.best

    @property
    def noise(self) -> float:
        return self.known_noise or NOISE * self.span

    def noisy(self, seed: int) -> Callable[[np.ndarray], float]:
        rng, noise = np.random.default_rng([seed, 77]), self.noise
        return lambda u: float(self.loss(u) + noise * rng.normal())

    def gap(self, u: np.ndarray) -> float:
        return max((self.loss(u) - self.best) / self.span, GAP_FLOOR)

    def _descend(self, u: np.ndarray, reach: float = 1.0) -> np.ndarray:
        """A local optimum within `reach` of u in each parameter, with the categories held."""
        held = len(self.options)
        bounds = [(v, v) for v in u[:held]]
        bounds += [(max(v - reach, 0), min(v + reach, 1)) for v in u[held:]]
        plane = [{"type": "eq", "fun": lambda u: u.sum() - 1}] * self.mixture
        options = {"method": "SLSQP", "bounds": bounds, "constraints": plane, "tol": 1e-10}
        return minimize(self.loss, u, **options).x

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(0)
        points = np.array([self.draw(rng) for _ in range(SAMPLE)])
        return points, np.array([self.loss(u) for u in points])


def score(gaps_by_task: Iterable[list[float]]) -> float:
    """The geometric mean over tasks of the mean gap. A mean, because a user has only one run."""
    return float(np.exp(np.mean([np.log(np.mean(gaps)) for gaps in gaps_by_task])))


def score_error(gaps_by_task: list[list[float]]) -> float:
    """The standard error of the score's logarithm, by the delta method: √Σ(s²/n·mean²) / tasks."""
    variances = [np.var(gaps, ddof=1) / len(gaps) / np.mean(gaps) ** 2 for gaps in gaps_by_task]
    return float(np.sqrt(np.sum(variances)) / len(variances))
