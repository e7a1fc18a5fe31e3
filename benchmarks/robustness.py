"""The default method under disturbances, on the paper's examples, and in a long run."""

import sys
import time
import tracemalloc
from functools import partial

import numpy as np

from asktell_spsa import Constraint, Guided, Optimizer, Parameter
from asktell_spsa.paper import examples

from . import claims
from .harness import Job, case_name, command_line, run_jobs
from .markdown import figure, table
from .problems import BY_NAME, SETS, score
from .problems.problem import NOISE
from .solvers import ours
from .store import Record, Store

BUDGET, SEEDS = 200, 12
DISTURBANCES = {
    "clean": "none",
    "outliers": "3% outliers of 100σ",
    "gross": "3% outliers of 10,000σ",
    "drift": "drift of one start gap",
    "pending": "8 requests always out",
    "failures": "10% failures",
    "skewed": "skewed noise",
    "exact": "no noise",
    "slow": "`max_change` of a twentieth",
    "local": "`local=True`",
    "local_gross": "that, with the outliers of 10,000σ",
}
OUTLIERS = {"outliers": 100, "gross": 10_000, "local_gross": 10_000}  # in units of the noise
ASTRAY = 0.1  # a gap. The score takes medians, which hide a few such runs.
MAX_CHANGE = 0.05  # of each range
ERRORS = {  # of one reading, in units of the usual noise; the skewed one has skewness 2
    "skewed": lambda rng: rng.exponential() - 1,
    "exact": lambda rng: 0.0,
}
SCORED = {name: SETS[name] for name in ("suite", "shapes", "held_out")}
PAPER_READINGS = {"quadratic": (20, 30, 40, 60, 100), "quartic": (100, 200, 300, 500, 1000)}
LONG_RUN, LONG_PROBLEM = (1_000, 10_000), "hs43"
PARTS = [*DISTURBANCES, "paper", "long"]


def disturbed(job: Job) -> dict[str, Record]:
    problem, kind = BY_NAME[job.problem], job.solver
    method = Guided(local=True) if kind.startswith("local") else None
    optimizer = ours.optimizer(
        problem, job.budget, job.seed, method, max_change=MAX_CHANGE if kind == "slow" else None
    )
    # With one stream of noise for all problems, their intervals would hit and miss together.
    stream = 100 * job.seed + list(BY_NAME).index(problem.name)
    measure, rng = problem.noisy(stream), np.random.default_rng([stream, 79])
    noise, out, told, asked = NOISE * problem.start_gap, [], 0, [problem.start]
    drift = problem.start_gap * (kind == "drift")
    while not optimizer.done:
        while len(out) < (8 if kind == "pending" else 1) and (request := optimizer.ask()):
            out.append(request)
            asked.append(request.x)
        request, told = out.pop(rng.integers(len(out))), told + 1
        y = (
            problem.loss(request.x) + noise * ERRORS[kind](rng)
            if kind in ERRORS
            else measure(request.x)
        )
        y += drift * told / job.budget
        if kind in OUTLIERS and rng.random() < 0.03:
            y += rng.choice([-1, 1]) * OUTLIERS[kind] * noise
        optimizer.tell(request.id, np.nan if kind == "failures" and rng.random() < 0.1 else y)
    result = optimizer.result()
    record = claims.check_value(result, problem.loss(result.x) + drift, noise * (kind != "exact"))
    jump = np.abs(np.diff(asked, axis=0) / problem.width).max()
    return {job.case: record | {"gap": problem.gap(result.x), "jump": jump}}


def paper(job: Job) -> dict[str, Record]:
    """The paper's start and noise. Without a budget to plan for, one run serves for all."""
    optimizer = Optimizer(
        [Parameter(name, -3, 3, start=-2) for name in examples.NAMES],
        [Constraint(rule, hard=False) for rule in examples.CONSTRAINTS],
        seed=job.seed,
    )
    rng, records = np.random.default_rng([job.seed, 80]), {}
    for told in range(1, job.budget + 1):
        request, noise = optimizer.ask(), rng.normal(0, examples.NOISE, 4)
        optimizer.tell(request.id, examples.EXAMPLES[job.problem].reading(request.x, noise))
        if told in PAPER_READINGS[job.problem]:
            distance = np.linalg.norm(optimizer.result().x - examples.OPTIMUM)
            records[case_name(job.problem, told)] = {"distance": distance}
    return records


def long_run(job: Job) -> dict[str, Record]:
    """Time and peak memory over the 500 readings that follow each mark."""
    problem, stretch = BY_NAME[job.problem], 500
    optimizer, measure = ours.optimizer(problem, None, job.seed), problem.noisy(job.seed)
    records, told = {}, 0

    def go(optimizer, readings):
        for _ in range(readings):
            request = optimizer.ask()
            optimizer.tell(request.id, measure(request.x))

    for mark in LONG_RUN:
        go(optimizer, mark - told)
        twin = Optimizer.from_bytes(optimizer.to_bytes(), constraints=optimizer.constraints)
        began = time.process_time()
        go(optimizer, stretch)
        seconds, told = time.process_time() - began, mark + stretch
        tracemalloc.start()  # on a twin, because tracing slows a run
        go(twin, stretch)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        records[case_name(job.problem, mark)] = {"ms": 1e3 * seconds / stretch, "MB": peak / 1e6}
    return records


def run(job: Job) -> dict[str, Record]:
    return {"paper": paper, "long": long_run}.get(job.solver, disturbed)(job)


def plan(part: str, seeds: int, sets: list[str]) -> list[Job]:
    if part == "long":
        return [Job(part, LONG_PROBLEM, LONG_RUN[-1], 0, LONG_RUN)]
    readings = {problem.name: (BUDGET,) for name in sets for problem in SCORED[name]}
    return [
        Job(part, name, marks[-1], seed, marks)
        for seed in range(seeds)
        for name, marks in (PAPER_READINGS if part == "paper" else readings).items()
    ]


def disturbance_table() -> str:
    rows = []
    for name, problems in SCORED.items():
        cases, clean = [case_name(problem.name, BUDGET) for problem in problems], None
        for kind, label in DISTURBANCES.items():
            store = Store("robustness", kind)
            if all(gaps := [store.column(case, "gap") for case in cases]):
                clean = score(gaps) if kind == "clean" else clean
                astray = claims.share(np.concatenate(gaps) > ASTRAY)
                scores = [figure(score(gaps)), figure(clean and score(gaps) / clean), astray]
                rows.append(
                    [f"`{name}`", label, *scores, *claims.cells(partial(store.pooled, cases))]
                )
    headings = ["problems", "disturbance", "score", "over clean", "astray", *claims.HEADINGS]
    return table(headings, rows)


def jump_line() -> str:
    store = Store("robustness", "slow")
    jumps = store.pooled(store.cases, "jump")
    return f"The largest change under `max_change`: {max(jumps):g} of a range." if jumps else ""


def paper_table() -> str:
    store, rows = Store("robustness", "paper"), []
    for name, marks in PAPER_READINGS.items():
        for mark in marks:
            if distances := store.column(case_name(name, mark), "distance"):
                error = np.std(distances) / np.sqrt(max(len(distances) - 1, 1))
                rows.append([name, str(mark), f"{np.mean(distances):.3f} ± {error:.3f}"])
    return table(["example", "readings", "mean distance"], rows)


def long_table() -> str:
    store, rows = Store("robustness", "long"), []
    for mark in LONG_RUN:
        cells = [store.column(case_name(LONG_PROBLEM, mark), field) for field in ("ms", "MB")]
        rows += [[f"{mark:,}", *(f"{cell[0]:.1f}" for cell in cells)]] if all(cells) else []
    return table(["after readings", "CPU ms a reading", "peak working memory, MB"], rows)


def main() -> int:
    parser = command_line(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+", choices=SCORED, default=["suite"])
    options = parser.parse_args()
    jobs = [
        job
        for part in options.solver
        for job in plan(part, options.seeds or SEEDS, options.problems)
    ]
    failures = run_jobs("robustness", run, jobs, dict.fromkeys(PARTS, ("asktell-spsa",)), options)
    print(disturbance_table(), jump_line(), paper_table(), long_table(), sep="\n\n")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
