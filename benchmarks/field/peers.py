"""Optuna, PyBADS and Ax at their defaults, from the same start as ours.

Each returns its records by the readings allowed. Under noise the best reading is partly luck, so
"gap" is at the peer's model's answer. "gap_read" is at the best reading, and the tables take
whichever rule serves the peer better.
"""

import logging

import numpy as np

from ..solvers.optuna_gp import posterior
from ..store import Record
from . import earlier_data
from .task import Task

EARLY_BUDGET = 30  # Optuna does not know its budget, so one run gives this answer too


class Log:
    """What a peer reads. It searches the box, so a mixture's parts are divided by their sum."""

    def __init__(self, task: Task, measure) -> None:
        self.task, self._measure = task, measure
        self.points: list[np.ndarray] = []
        self.readings: list[float] = []

    def __call__(self, u) -> float:
        return self.add(u, self._measure(self._setting(u)))

    def add(self, u, reading: float) -> float:
        self.points.append(np.array(u, float).ravel())
        self.readings.append(reading)
        return reading / self.task.span  # PyBADS expects a noise of about one at most

    def record(self, answer, readings: int | None = None) -> Record:
        luckiest = self.points[np.argmin(self.readings[:readings])]
        gap, gap_read = (self.task.gap(self._setting(u)) for u in (answer, luckiest))
        return {"gap": gap, "gap_read": gap_read}

    def _setting(self, u) -> np.ndarray:
        u = np.array(u, float).ravel()
        return (u + 1e-12) / (u + 1e-12).sum() if self.task.mixture else u


def optuna_study(
    task: Task, measure, budget: int, seed: int, sampler: str, rows=earlier_data.none
) -> dict[int, Record]:
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed))
    kinds = [CategoricalDistribution(range(count)) for count in task.options]
    kinds += [FloatDistribution(0, 1)] * (task.size - len(kinds))
    space, log = {f"u{i}": kind for i, kind in enumerate(kinds)}, Log(task, measure)

    def params(u: np.ndarray) -> dict:
        columns = zip(space.items(), u.tolist(), strict=True)
        return {name: kind.to_external_repr(value) for (name, kind), value in columns}

    for u, reading in (earlier := rows(task, seed)):
        value = log.add(u, reading)
        study.add_trial(optuna.create_trial(params=params(u), distributions=space, value=value))
    if not earlier:
        study.enqueue_trial(params(task.start(seed)))
    for _ in range(budget):
        trial = study.ask(space)
        study.tell(trial, log([trial.params[name] for name in space]))
    points, readings, records = np.array(log.points), np.array(log.readings), {}
    for n in {min(EARLY_BUDGET, budget), budget}:
        known = len(earlier) + n
        means = posterior(points[:known], readings[:known], categories=len(task.options))[0]
        records[n] = log.record(points[means.argmin()], known)
    return records


def pybads(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    from pybads import BADS

    log, lower, upper = Log(task, measure), np.zeros(task.size), np.ones(task.size)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": budget,
        "random_seed": seed,
        "display": "off",
    }
    search = BADS(log, task.start(seed), lower, upper, lower, upper, options=options)
    return {budget: log.record(search.optimize()["x"])}


def ax(task: Task, measure, budget: int, seed: int) -> dict[int, Record]:
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    names, log = [f"u{i}" for i in range(task.size)], Log(task, measure)
    client = Client(random_seed=seed)
    client.configure_experiment([RangeParameterConfig(name, (0, 1), "float") for name in names])
    client.configure_optimization(objective="-loss")
    start = dict(zip(names, task.start(seed).tolist(), strict=True))
    client.complete_trial(client.attach_trial(start), {"loss": log(list(start.values()))})
    for _ in range(budget - 1):
        [(trial, setting)] = client.get_next_trials(1).items()
        client.complete_trial(trial, {"loss": log([setting[name] for name in names])})
    answer = client.get_best_parameterization()[0]
    return {budget: log.record([answer[name] for name in names])}
