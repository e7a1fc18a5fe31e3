"""Check what is claimed from readings that lie far apart, when the noise hides most effects."""

import sys
import warnings
from functools import partial

import numpy as np

from asktell_spsa import Limit, Objective, Optimizer

from . import claims
from .field.groups import DEVELOPMENT, TASKS
from .harness import Job, case_name, command_line, run_jobs
from .markdown import table
from .solvers.ours import parameters
from .store import Record, Store

DESIGNS = {24: "24 added rows", 48: "one plate of 48"}
PROBLEMS = [task.name for task in DEVELOPMENT["tables"][1::2]]
LOUD = 0.7  # the noise, over the gap between a typical setting and the best
LIMIT = -0.3  # in deviations of the noise, from a typical setting's output
KINDS = {  # the label, and how much of the problem's shape there is under the noise
    "loud": ("a loss, with loud noise", 1),
    "flat": ("noise alone", 0),
    "formula": ("noise alone, through a formula", 0),
    "loud_target": ("a target, with loud noise", 1),
    "target": ("noise alone, to match a target", 0),
    "limit": ("a limit, with loud noise", 1),
    "flat_limit": ("a limit on noise alone, which holds nowhere", 0),
}
OPTIONS = {
    "formula": {"objectives": [Objective("cost", rule="q")]},
    "loud_target": {"objectives": [Objective("q", target=-1.5)]},
    "target": {"objectives": [Objective("q", target=-1.5)]},
    "limit": {"constraints": [Limit("q", upper=LIMIT)]},
    "flat_limit": {"constraints": [Limit("q", upper=LIMIT)]},
}


def run(job: Job) -> dict[str, Record]:
    task, options = TASKS[job.problem], OPTIONS.get(job.solver, {})
    rng, size = np.random.default_rng([task.first_seed, job.seed, 88]), task.size
    box = parameters([0] * size, [1] * size, start := task.draw(rng))
    optimizer = Optimizer(box, budget=job.budget, seed=task.first_seed + job.seed, **options)

    def truth(x: np.ndarray) -> float:
        return KINDS[job.solver][1] * ((task.loss(x) - task.best) / task.span - 1) / LOUD

    def read(x: np.ndarray) -> dict:
        q = truth(x) + rng.normal()
        if "constraints" in options:
            return {"y": ((x - start) ** 2).sum() + 0.05 * rng.normal(), "outputs": {"q": q}}
        return {"y": {"q": q} if options else q}

    with warnings.catch_warnings(action="ignore"):
        if job.budget == max(DESIGNS):
            for request in optimizer.ask_batch(job.budget):
                optimizer.tell(request.id, **read(request.x))
        else:
            for x in rng.random((job.budget, size)):
                optimizer.add(x, **read(x))
    result = optimizer.result()
    if "constraints" in options:
        return {job.case: {"covered": not result.feasible or truth(result.x) <= LIMIT}}
    claim = result.objectives.get("q", result)
    return {job.case: {"covered": abs(claim.value - truth(result.x)) <= claims.Z95 * claim.stderr}}


def report() -> str:
    rows = []
    for kind, (label, _) in KINDS.items():
        held = partial(Store("weak_signals", kind).pooled, field="covered")
        cells = [claims.share(held([case_name(each, n) for each in PROBLEMS])) for n in DESIGNS]
        rows.append([label, *cells])
    return table(["runs with no false claim", *DESIGNS.values()], rows)


def main() -> int:
    options = command_line(__doc__, KINDS).parse_args()
    jobs = [
        Job(kind, problem, readings, seed)
        for kind in options.solver
        for seed in range(options.seeds or 1)
        for problem in PROBLEMS
        for readings in DESIGNS
    ]
    failures = run_jobs("weak_signals", run, jobs, dict.fromkeys(KINDS, ("asktell-spsa",)), options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
