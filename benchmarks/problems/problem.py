"""A noisy constrained problem, and the score of a solver on a set of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

NOISE = 0.05  # standard deviation of one reading, as a share of loss(start) - best
GAP_FLOOR = 1e-4  # so that one problem solved exactly cannot carry the mean


@dataclass
class Problem:
    """Minimise loss(x) subject to constraints(x) <= 0 and lower <= x <= upper."""

    name: str
    loss: Callable[[np.ndarray], float]
    constraints: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray
    upper: np.ndarray
    start: np.ndarray
    best: float

    def __post_init__(self) -> None:
        self.lower, self.upper, self.start = (
            np.asarray(v, float) for v in (self.lower, self.upper, self.start)
        )
        self.width = self.upper - self.lower
        self.start_gap = self.loss(self.start) - self.best

    @property
    def constrained(self) -> bool:
        return self.constraints(self.start).size > 0

    def noisy(self, seed: int, noise: float = NOISE) -> Callable[[np.ndarray], float]:
        rng = np.random.default_rng([seed, 77])
        return lambda x: float(self.loss(x) + noise * self.start_gap * rng.normal())

    def feasible(self, x: np.ndarray) -> bool:
        inside = (self.lower <= x).all() and (x <= self.upper).all()
        return bool(inside and (self.constraints(x) <= 0).all())

    def project(self, x: np.ndarray) -> np.ndarray:
        """The nearest feasible point: a courtesy to solvers that cannot take constraints."""
        x = np.clip(x, self.lower, self.upper)
        if self.feasible(x):
            return x
        target = (x - self.lower) / self.width
        nearest = minimize(
            lambda u: ((u - target) ** 2).sum(),
            target,
            jac=lambda u: 2 * (u - target),
            method="SLSQP",
            bounds=[(0, 1)] * len(x),
            constraints={
                "type": "ineq",
                "fun": lambda u: -self.constraints(self.lower + u * self.width),
            },
            options={"ftol": 1e-12, "maxiter": 200},
        ).x
        return np.clip(self.lower + nearest * self.width, self.lower, self.upper)

    def gap(self, x: np.ndarray) -> float:
        """The share of the start's excess loss that is left at the answer x."""
        return max((self.loss(self.project(x)) - self.best) / self.start_gap, GAP_FLOOR)


def score(gaps_by_problem: Iterable[list[float]]) -> float:
    """The geometric mean over problems of the median gap over seeds. Lower is better."""
    return float(np.exp(np.mean([np.log(np.median(gaps)) for gaps in gaps_by_problem])))


def rotation(p: int, seed: int | np.random.Generator) -> np.ndarray:
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(p, p)))[0]


def unconstrained(x: np.ndarray) -> np.ndarray:
    return np.empty(0)
