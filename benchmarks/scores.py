"""Score this package and its peers on noisy problems with known constraints."""

import copy
import sys
import time
import warnings

from . import score_report
from .harness import Job, Stopwatch, case_name, command_line, run_jobs
from .problems import BY_NAME, LARGE, SETS
from .solvers import SOLVERS
from .store import Record

LARGE_BUDGET, LARGE_SEEDS = 1000, 3


def run(job: Job) -> dict[str, Record]:
    solver, problem = SOLVERS[job.solver], copy.copy(BY_NAME[job.problem])
    warnings.filterwarnings("ignore", module="pybads|gpyreg|cma|optuna|qiskit")
    solver.load()  # an import is not the solver's work
    measure = Stopwatch(problem.noisy(job.seed))
    problem.project = project = Stopwatch(problem.project)
    began = time.process_time()
    answers = solver.solve(problem, measure, job.budget, job.seed)
    seconds = time.process_time() - began - measure.seconds - project.seconds
    records = {case_name(job.problem, n): {"gap": problem.gap(x)} for n, x in answers.items()}
    records[job.case] |= {"n": measure.calls, "ms": round(1e3 * seconds / max(measure.calls, 1), 3)}
    return records


def plan(name: str, problems: list[str], options) -> list[Job]:
    solver, jobs = SOLVERS[name], []
    small = [problem for problem in problems if problem != LARGE.name]
    for budget in options.budget or solver.budgets:
        seeds = range(options.seeds or solver.seeds)
        jobs += [
            Job(name, problem, budget, seed, solver.marks) for seed in seeds for problem in small
        ]
    if LARGE.name in problems and solver.runs_large:
        seeds = range(options.seeds or LARGE_SEEDS)
        budgets = options.budget or [LARGE_BUDGET]
        jobs += [Job(name, LARGE.name, budget, seed) for budget in budgets for seed in seeds]
    return jobs


def main() -> int:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--budget", nargs="+", type=int, help="readings a run")
    parser.add_argument(
        "--problems",
        nargs="+",
        choices=["all", *SETS, *BY_NAME],
        default=["suite", "shapes"],
        metavar="NAME",
        help=f"problems, sets ({', '.join(SETS)}) or all (default: suite shapes)",
    )
    parser.add_argument("--plot", action="store_true", help="redraw docs/img/scores.svg")
    options = parser.parse_args()
    names = SETS if "all" in options.problems else options.problems
    sets = {name: SETS.get(name) or [BY_NAME[name]] for name in names}
    problems = list(dict.fromkeys(problem.name for group in sets.values() for problem in group))

    jobs = [job for name in options.solver for job in plan(name, problems, options)]
    packages = {name: solver.packages for name, solver in SOLVERS.items()}
    failures = run_jobs("scores", run, jobs, packages, options)
    results = score_report.Results()
    print(score_report.tables(results, sets))
    if options.plot:
        from .score_plot import draw

        draw(results, {name: group for name, group in sets.items() if len(group) > 1})
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
