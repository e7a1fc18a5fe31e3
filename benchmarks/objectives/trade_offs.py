"""The hypervolume that is missing after 60 noisy readings, beside Optuna's GP sampler.

Each is scored by the true objectives at the settings that it hands over, `Result.front` and
`best_trials`. Each is also scored at all its trials, as if it could tell which are truly the best.
"""

import sys
import warnings

import numpy as np

from ..harness import Job, case_name, command_line, run_jobs
from ..markdown import figure, table
from ..store import Record, Store
from .fronts import PROBLEMS, TradeOff

BUDGET = 60
SEEDS = {"default": 8, "optuna": 4}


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
    "Our front": ("default", "missing"),
    "Optuna's front": ("optuna", "missing"),
    "All our trials": ("default", "missing_of_all"),
    "All Optuna's trials": ("optuna", "missing_of_all"),
    "Our errors hold": ("default", "held"),
    "Ours within limits": ("default", "within_limits"),
    "Optuna's within limits": ("optuna", "within_limits"),
}
RATIOS = (
    ("Our front", "Optuna's front"),
    ("All our trials", "All Optuna's trials"),
    ("Our front", "All Optuna's trials"),
)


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
    overall = dict(zip(COLUMNS, np.exp(np.log(list(means.values())).mean(axis=0)), strict=True))
    rows = [[name, *map(figure, each)] for name, each in means.items()]
    ratios = [f"{own} / {peer}: {figure(overall[own] / overall[peer])}" for own, peer in RATIOS]
    return "\n".join([table(["Problem", *COLUMNS], rows), "\nGeometric means:", *ratios])


def main() -> int:
    options = command_line(__doc__, SOLVERS).parse_args()
    jobs = [
        Job(solver, name, BUDGET, seed)
        for solver in options.solver
        for seed in range(options.seeds or SEEDS[solver])
        for name in PROBLEMS
    ]
    failures = run_jobs("trade_offs", run, jobs, PACKAGES, options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
