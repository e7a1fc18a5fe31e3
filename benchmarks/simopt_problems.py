"""Score this package on SimOpt's simulation problems, beside two of SimOpt's own solvers.

Needs a virtual environment of its own: see requirements-simopt.txt.
"""

import sys

import numpy as np

from .harness import Job, case_name, command_line, run_jobs
from .markdown import table
from .simopt_solvers import load, replicate, solve_ours, solve_peer
from .store import Record, Store

BUDGET, MACROREPLICATIONS = 300, 30
BOX_PROBLEMS = [
    "SAN-1",
    "FIXEDSAN-1",
    "SSCONT-1",
    "IRONORECONT-1",
    "AMBULANCE-1",
    "PARAMESTI-1",
    "MM1-1",
]
LIMIT_PROBLEM = "SAN-2"  # has stochastic constraints, which the two peers do not take
PROBLEMS = [*BOX_PROBLEMS, LIMIT_PROBLEM]

# Every answer is judged on the same replications, from a stream that no solver sees.
JUDGING_STREAM = 0
POST_REPLICATIONS = 200
POST_REPLICATIONS_BY_PROBLEM = {"PARAMESTI-1": 10_000, LIMIT_PROBLEM: 10_000}  # need a finer look

LABELS = {"start": "the start", "default": "default", "astrodf": "ASTRO-DF", "spsa": "SimOpt SPSA"}
PEERS = {"astrodf": "ASTRODF", "spsa": "SPSA"}
PACKAGES = dict.fromkeys(LABELS, ("simoptlib",)) | {"default": ("simoptlib", "asktell-spsa")}


def run(job: Job) -> dict[str, Record]:
    problem, record = load(job.problem, job.budget), {}
    if job.solver == "start":
        x = problem.factors["initial_solution"]
    elif job.solver == "default":
        x, record["failed_readings"] = solve_ours(problem, job.seed)
    else:
        x = solve_peer(PEERS[job.solver], problem, job.seed)
    count = POST_REPLICATIONS_BY_PROBLEM.get(job.problem, POST_REPLICATIONS)
    objective, *constraints = replicate(load(job.problem, job.budget), x, JUDGING_STREAM, 0, count)
    record["objective"] = objective
    if constraints:
        record["worst_constraint"] = max(constraints)
    return {job.case: record}


def summary(values: list[float]) -> str:
    if len(values) < 2:
        return "".join(f"{value:.5g}" for value in values)
    stderr = np.std(values, ddof=1) / len(values) ** 0.5
    return f"{np.mean(values):.5g} ± {float(f'{stderr:.2g}'):g} ({np.median(values):.5g})"


def tables() -> str:
    stores = {solver: Store("simopt", solver) for solver in LABELS}
    box_rows, limit_rows = [], []
    for name in BOX_PROBLEMS:
        problem, case = load(name, BUDGET), case_name(name, BUDGET)
        cells = [summary(store.column(case, "objective")) for store in stores.values()]
        box_rows.append([name, str(problem.dim), "max" if problem.minmax[0] > 0 else "min", *cells])
    case = case_name(LIMIT_PROBLEM, BUDGET)
    for solver, store in stores.items():
        if worst := store.column(case, "worst_constraint"):
            feasible = f"{sum(value <= 0 for value in worst)} of {len(worst)}"
            limit_rows.append([LABELS[solver], summary(store.column(case, "objective")), feasible])
    return "\n\n".join(
        [
            f"## Objective after {BUDGET} readings: mean ± standard error (median)",
            table(["problem", "parameters", "goal", *LABELS.values()], box_rows),
            f"## {LIMIT_PROBLEM}, minimised under measured limits",
            table(["solver", "objective", "truly feasible answers"], limit_rows),
        ]
    )


def main() -> int:
    parser = command_line(__doc__, LABELS)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    options = parser.parse_args()
    jobs = [
        Job(solver, problem, BUDGET, seed)
        for solver in options.solver
        for problem in options.problems
        if not (problem == LIMIT_PROBLEM and solver in PEERS)
        for seed in range(1 if solver == "start" else options.seeds or MACROREPLICATIONS)
    ]
    failures = run_jobs("simopt", run, jobs, PACKAGES, options)
    print(tables())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
