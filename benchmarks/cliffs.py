"""Losses with a cliff beside the optimum, where a reading may be thousands of times the rest."""

import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

from asktell_spsa import Guided, Optimizer, Parameter
from asktell_spsa.model import fitting

from . import claims
from .harness import Job, case_name, command_line, run_jobs
from .markdown import table
from .store import Record, Store

BUDGET, SEEDS = 100, 16
ASTRAY = 3  # deviations of the noise, by which an answer is worse than the optimum
SOLVERS = {"default": "default", "local": "`local=True`", "plain": "that, never compressing"}


class Cliff(NamedTuple):
    loss: Callable[[np.ndarray], float]
    size: int
    bounds: tuple[float, float]
    start: float
    noise: float
    best: float


def _summed(term, size: int, bounds: tuple[float, float], start: float, noise: float) -> Cliff:
    best = size * term(np.linspace(*bounds, 200_001)).min()
    return Cliff(lambda x: term(x).sum(), size, bounds, start, noise, best)


def _penalised(x: np.ndarray) -> float:
    return ((x - [0.3, 0.6, 0.4]) ** 2).sum() + 500 * (x.sum() > 1.6)


def _ratio(x: np.ndarray) -> float:
    return 1 / (x[0] * x[1]) + x[0] + x[1] + (x[2] - 2) ** 2 / 3


def _runaway(x: np.ndarray) -> float:
    return math.exp(12 * (x.sum() - 1)) - 12 * (x.sum() - 1) + 20 * (x[0] - x[1]) ** 2


SETS = {
    "development": {
        "inverse2": _summed(lambda x: x + 1 / x, 2, (0.001, 10), 6, 0.1),
        "inverse4": _summed(lambda x: x + 2 / x, 4, (0.01, 10), 6, 0.2),
        "inverse_square3": _summed(lambda x: x + 4 / x**2, 3, (0.05, 10), 7, 0.15),
        "queue1": _summed(lambda x: 1 / (1.001 - x) + 6 * (1 - x), 1, (0, 1), 0.1, 0.05),
        "exponential2": _summed(lambda x: np.exp(-3 * (x - 2.5)) + x, 2, (0, 10), 7, 0.1),
        "lennard_jones2": _summed(lambda x: 4 * (x**-12 - x**-6), 2, (0.7, 2.5), 1.8, 0.03),
        "penalty3": Cliff(_penalised, 3, (0, 1), 0.15, 0.01, 0),
        "ratio3": Cliff(_ratio, 3, (0.02, 5), 3.5, 0.08, 3),
    },
    "held_out": {
        "morse3": _summed(lambda x: (1 - np.exp(1.5 * (2.5 - x))) ** 2, 3, (0, 5), 3.5, 0.04),
        "tangent2": _summed(lambda x: np.tan(x) - 6 * x, 2, (0, 1.57), 0.4, 0.15),
        "pipe3": _summed(lambda x: x**-5 + x, 3, (0.2, 6), 4, 0.15),
        "runaway2": Cliff(_runaway, 2, (0, 1), 0.2, 0.15, 1),
    },
}
CLIFFS = SETS["development"] | SETS["held_out"]


def run(job: Job) -> dict[str, Record]:
    cliff, method = CLIFFS[job.problem], Guided(local=job.solver != "default")
    parameters = [Parameter(f"x{i}", *cliff.bounds, start=cliff.start) for i in range(cliff.size)]
    optimizer = Optimizer(parameters, budget=job.budget, seed=job.seed, method=method)
    rng = np.random.default_rng([job.seed, list(CLIFFS).index(job.problem), 83])
    lowest = math.inf if job.solver == "plain" else fitting.LOWEST_CLIFF
    with (
        warnings.catch_warnings(action="ignore"),
        mock.patch.object(fitting, "LOWEST_CLIFF", lowest),
    ):
        while request := optimizer.ask():
            optimizer.tell(request.id, cliff.loss(request.x) + cliff.noise * rng.normal())
        result = optimizer.result()
    truth = cliff.loss(result.x)
    record = claims.check_value(result, truth, cliff.noise)
    return {job.case: record | {"excess": (truth - cliff.best) / cliff.noise}}


def report() -> str:
    rows = []
    for name, cliffs in SETS.items():
        cases = [case_name(each, BUDGET) for each in cliffs]
        for solver, label in SOLVERS.items():
            column = partial(Store("cliffs", solver).pooled, cases)
            if excesses := column("excess"):
                astray = claims.share(np.greater(excesses, ASTRAY))
                rows.append([f"`{name}`", label, astray, *claims.cells(column)])
    return table(["cliffs", "method", "astray", *claims.HEADINGS], rows)


def main() -> int:
    options = command_line(__doc__, SOLVERS).parse_args()
    jobs = [
        Job(solver, name, BUDGET, seed)
        for solver in options.solver
        for seed in range(options.seeds or SEEDS)
        for name in CLIFFS
    ]
    failures = run_jobs("cliffs", run, jobs, dict.fromkeys(SOLVERS, ("asktell-spsa",)), options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
