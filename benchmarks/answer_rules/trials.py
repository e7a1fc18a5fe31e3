"""Campaigns in which an answer can go wrong: ordinary ones, sharp peaks, cliffs and poles."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from asktell_spsa import Limit, Measure, Optimizer, Parameter

from ..cliffs import SETS as CLIFFS
from ..cliffs import Cliff
from ..field.groups import DEVELOPMENT
from ..field.ours import optimizer_for
from ..field.task import Task
from ..problems import SHAPES, SUITE, Problem
from ..problems.problem import NOISE
from ..solvers import ours

PEAK_NOISE = 0.01
PEAKS = {  # of the distance from the tip
    "cusp": np.sqrt,
    "cone": lambda r: 1 - np.exp(-r / 0.1),
    "resonance": lambda r: 1 - 1 / (1 + (r / 0.05) ** 2),
    "bell": lambda r: 1 - np.exp(-((r / 0.08) ** 2)),
}


class Trial(NamedTuple):
    optimizer: Optimizer
    read: Callable[[Measure], dict]  # the arguments of `tell`
    excess: Callable[[np.ndarray], float]  # over the best loss, in deviations of the noise


def _plain(optimizer: Optimizer, loss, best: float, noise: float, seed: int) -> Trial:
    rng = np.random.default_rng([seed, 85])
    return Trial(
        optimizer,
        lambda request: {"y": loss(request.x) + noise * rng.normal()},
        lambda x: (loss(x) - best) / noise,
    )


def _outside(task: Task, budget: int, seed: int) -> Trial:
    seed += task.first_seed
    return _plain(optimizer_for(task, budget, seed), task.loss, task.best, task.noise, seed)


def _constrained(problem: Problem, budget: int, seed: int) -> Trial:
    optimizer = ours.optimizer(problem, budget, seed)
    return _plain(optimizer, problem.loss, problem.best, NOISE * problem.start_gap, seed)


def _cliff(cliff: Cliff, budget: int, seed: int) -> Trial:
    parameters = [Parameter(f"x{i}", *cliff.bounds, start=cliff.start) for i in range(cliff.size)]
    optimizer = Optimizer(parameters, budget=budget, seed=seed)
    return _plain(optimizer, cliff.loss, cliff.best, cliff.noise, seed)


def _tuned_start(shape: Callable, size: int, budget: int, seed: int) -> Trial:
    tip = np.random.default_rng([seed, size, 86]).uniform(0.2, 0.8, size)
    optimizer = Optimizer(ours.parameters([0] * size, [1] * size, tip), budget=budget, seed=seed)
    return _plain(optimizer, lambda x: shape(np.linalg.norm(x - tip)), 0, PEAK_NOISE, seed)


def _poles(size: int, budget: int, seed: int) -> Trial:
    """Σ w·x·e + 1/x, for exponential e. The limit is met at the optimum, but not at the start."""
    weights = np.random.default_rng([seed, size, 87]).uniform(0.3, 1, size)
    parameters = [Parameter(f"x{i}", 0.01, 40, start=8) for i in range(size)]
    best, noise = 2 * np.sqrt(weights).sum(), np.sqrt(weights.sum())

    def read(request: Measure) -> dict:
        x, luck = request.x, np.random.default_rng(request.seed).exponential(size=size)
        return {"y": (weights * x) @ luck + (1 / x).sum(), "outputs": {"q": x[::2] @ luck[::2]}}

    optimizer = Optimizer(parameters, [Limit("q", upper=size)], budget=budget, seed=seed)
    return Trial(optimizer, read, lambda x: (weights @ x + (1 / x).sum() - best) / noise)


Maker = Callable[[int, int], Trial]  # from a budget and a seed
SETS: dict[str, dict[str, Maker]] = {
    "tables": {task.name: partial(_outside, task) for task in DEVELOPMENT["tables"]},
    "quiet": {task.name: partial(_outside, task) for task in DEVELOPMENT["quiet"]},
    "constrained": {each.name: partial(_constrained, each) for each in (*SUITE, *SHAPES)},
    "cliffs": {name: partial(_cliff, cliff) for name, cliff in CLIFFS["development"].items()},
    "peaks": {
        f"{name}{size}": partial(_tuned_start, shape, size)
        for (name, shape), size in product(PEAKS.items(), (3, 6))
    },
    "poles": {f"poles{size}": partial(_poles, size) for size in (4, 6, 8, 12)},
}
TRIALS = {name: make for makers in SETS.values() for name, make in makers.items()}
