"""Score this package and its peers on outside problems, and check the claims of its results."""

import sys

from ..harness import Job, command_line, run_jobs
from .groups import DEVELOPMENT, GROUPS, HELD_OUT
from .runs import SOLVERS, run
from .tables import report

SEEDS = 16
MANY_TASKS = ("tables", "broad", "quiet", "mixed", "held_tables", "held_broad", "held_mixed")
FEWER_SEEDS = dict.fromkeys(MANY_TASKS, 4) | {"held_many": 8, "held_reactions": 8}
SCREENS = ("categories", "reactions", "mixed", "held_reactions", "held_mixed")
SCREEN_BUDGETS = (50,)
SETS = {"development": list(DEVELOPMENT), "held_out": list(HELD_OUT)}


def plan(name: str, groups: list[str], options) -> list[Job]:
    """Seed by seed, so that a command cut short has still covered every task."""
    solver = SOLVERS[name]
    return [
        Job(name, task.name, budget, seed, solver.marks)
        for seed in range(options.seeds or SEEDS)
        for group in groups
        if options.seeds or seed < FEWER_SEEDS.get(group, SEEDS)
        for budget in options.budget or (SCREEN_BUDGETS if group in SCREENS else solver.budgets)
        for task in GROUPS[group]
        if solver.takes(task)
    ]


def main() -> int:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--groups", nargs="+", choices=[*GROUPS, *SETS], default=list(SETS))
    parser.add_argument("--budget", nargs="+", type=int, help="readings a run")
    parser.add_argument("--detail", action="store_true", help="print each task's gap too")
    options = parser.parse_args()
    groups = list(
        dict.fromkeys(group for name in options.groups for group in SETS.get(name, [name]))
    )
    jobs = [job for name in options.solver for job in plan(name, groups, options)]
    packages = {name: solver.packages for name, solver in SOLVERS.items()}
    failures = run_jobs("field", run, jobs, packages, options)
    print(report(groups, options.detail))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
