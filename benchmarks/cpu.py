"""The default method's own CPU time for each reading over a peer's, taken in turns in one run."""

import numpy as np

from .field import runs
from .field.groups import DEVELOPMENT
from .harness import Job
from .markdown import figure, table

BUDGET, SEEDS = 100, 3
PEERS = ("optuna", "pybads")


def main() -> None:
    tasks = [task for group in ("lab", "basin", "rugged") for task in DEVELOPMENT[group][::2]]
    solvers = ("default", *PEERS)
    for solver in solvers:  # each imports more on first use
        runs.run(Job(solver, tasks[0].name, BUDGET, SEEDS))
    jobs = [
        Job(solver, task.name, BUDGET, seed)
        for seed in range(SEEDS)
        for task in tasks
        for solver in solvers
    ]
    costs = np.reshape([runs.run(job)[job.case]["ms"] for job in jobs], (-1, len(solvers)))
    ours, *theirs = costs.mean(axis=0)
    rows = [
        [runs.SOLVERS[peer].label, figure(ms), figure(ours), f"1/{figure(ms / ours)}"]
        for peer, ms in zip(PEERS, theirs, strict=True)
    ]
    print(table(["peer", "its ms a reading", "ours", "ratio"], rows))


if __name__ == "__main__":
    main()
