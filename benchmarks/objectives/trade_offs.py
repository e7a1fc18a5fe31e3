"""The hypervolume that is missing after 60 noisy readings, beside Optuna's GP sampler.

We are scored by the true objectives at the settings of `Result.front`. Optuna is scored by those
at its `best_trials`, and also at all its trials, as if it could tell which are truly the best.
"""

import sys
import warnings

import numpy as np

from ..harness import Job, case_name, command_line, run_jobs
from ..markdown import figure, table
from ..store import Record, Store
from .fronts import PROBLEMS, TradeOff

SEEDS, BUDGET = 4, 60


def ours(problem: TradeOff, budget: int, seed: int) -> Record:
    from asktell_spsa import Limit, Objective, Optimizer, Parameter

    names = [f"y{i}" for i in range(len(problem.noise))]
    optimizer = Optimizer(
        [Parameter(f"u{i}", 0, 1, start=u) for i, u in enumerate(problem.start(seed))],
        [Limit(name, upper=0) for name in names[problem.count :]],
        objectives=[Objective(name) for name in names[: problem.count]],
        budget=budget,
        seed=seed,
    )
    measure, tried = problem.noisy(seed), []
    while request := optimizer.ask():
        tried.append(request.x)
        optimizer.tell(request.id, dict(zip(names, measure(request.x), strict=True)))
    front = optimizer.result().front
    points = np.reshape([each.x for each in front], (-1, problem.size))
    held = [
        abs(each.objectives[name].value - true) <= 1.96 * each.objectives[name].stderr
        for each in front
        for name, true in zip(names[: problem.count], problem.true(each.x), strict=False)
    ]
    return _record(problem, points, np.array(tried)) | {"held": np.mean(held)}


def optuna_gp(problem: TradeOff, budget: int, seed: int) -> Record:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * problem.count, sampler=sampler)
    names = [f"u{i}" for i in range(problem.size)]
    study.enqueue_trial(dict(zip(names, problem.start(seed).tolist(), strict=True)))
    measure, tried = problem.noisy(seed), []
    for _ in range(budget):
        trial = study.ask()
        tried.append([trial.suggest_float(name, 0, 1) for name in names])
        outputs = measure(np.array(tried[-1])).tolist()
        for index, value in enumerate(outputs[problem.count :]):
            trial.set_constraint(f"q{index}", value)
        study.tell(trial, outputs[: problem.count])
    points = np.array(tried)
    return _record(problem, points[[each.number for each in study.best_trials]], points)


def _record(problem: TradeOff, front: np.ndarray, tried: np.ndarray) -> Record:
    return {
        "missing": problem.missing(front),
        "missing_of_all": problem.missing(tried),
        "points": len(front),
        "within_limits": problem.meets_limits(front).mean(),
    }


SOLVERS = {"default": ours, "optuna": optuna_gp}
PACKAGES = {"default": (), "optuna": ("optuna", "torch")}
COLUMNS = {
    "Ours": ("default", "missing"),
    "Optuna's front": ("optuna", "missing"),
    "All Optuna's trials": ("optuna", "missing_of_all"),
    "Our errors hold": ("default", "held"),
    "Ours within limits": ("default", "within_limits"),
    "Optuna's within limits": ("optuna", "within_limits"),
}


def run(job: Job) -> dict[str, Record]:
    with warnings.catch_warnings(action="ignore"):
        return {job.case: SOLVERS[job.solver](PROBLEMS[job.problem], job.budget, job.seed)}


def report() -> str:
    stores = {solver: Store("trade_offs", solver) for solver in SOLVERS}
    means = {
        name: [
            np.mean(stores[solver].column(case_name(name, BUDGET), field) or np.nan)
            for solver, field in COLUMNS.values()
        ]
        for name in PROBLEMS
    }
    own, *peers = np.exp(np.log([each[:3] for each in means.values()]).mean(axis=0))
    rows = [[name, *map(figure, each)] for name, each in means.items()]
    ratios = " and ".join(figure(own / peer) for peer in peers)
    return f"{table(['Problem', *COLUMNS], rows)}\n\nOurs over Optuna's, geometric mean: {ratios}"


def main() -> int:
    options = command_line(__doc__, SOLVERS).parse_args()
    jobs = [
        Job(solver, name, BUDGET, seed)
        for seed in range(options.seeds or SEEDS)
        for solver in options.solver
        for name in PROBLEMS
    ]
    failures = run_jobs("trade_offs", run, jobs, PACKAGES, options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
