"""Run jobs in a process pool and save each as it ends."""

import argparse
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass

from .store import Record, Store


@dataclass(frozen=True)
class Job:
    solver: str
    problem: str
    budget: int
    seed: int
    marks: tuple[int, ...] = ()  # fewer readings, at which the same run is recorded too

    @property
    def case(self) -> str:
        return case_name(self.problem, self.budget)

    @property
    def cases(self) -> set[str]:
        return {case_name(self.problem, min(n, self.budget)) for n in (*self.marks, self.budget)}


class Stopwatch:
    """Adds up the calls and CPU time of a function that is the harness's and not the solver's."""

    def __init__(self, function) -> None:
        self.function, self.calls, self.seconds = function, 0, 0.0

    def __call__(self, x):
        began = time.process_time()
        value = self.function(x)
        self.calls += 1
        self.seconds += time.process_time() - began
        return value


def case_name(problem: str, budget: int) -> str:
    return f"{problem}@{budget}"


def command_line(description: str, solvers: Iterable[str]) -> argparse.ArgumentParser:
    """The options that every benchmark has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--solver",
        nargs="+",
        choices=[*solvers, "all"],
        default=[],
        action=ExpandAll,
        help="solvers to run, replacing their saved runs; leave out to report the saved results",
    )
    parser.add_argument("--seeds", type=int, help="runs a problem (default: the published number)")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--resume", action="store_true", help="keep saved runs and add the rest")
    return parser


class ExpandAll(argparse.Action):
    def __call__(self, parser, namespace, values, option_string=None):
        setattr(namespace, self.dest, self.choices[:-1] if "all" in values else values)


def run_jobs(
    benchmark: str,
    run: Callable[[Job], dict[str, Record]],
    jobs: list[Job],
    packages: dict[str, tuple[str, ...]],
    options: argparse.Namespace,
) -> int:
    """Save `run(job)`, its records by case, for each job. Returns how many jobs raised."""
    stores = {job.solver: Store(benchmark, job.solver) for job in jobs if job.seed == 0}
    if not options.resume:  # so that a median never mixes two versions of a solver
        for solver, store in stores.items():
            store.forget({case for job in jobs if job.solver == solver for case in job.cases})
    jobs = [job for job in jobs if not stores[job.solver].has(job.case, job.seed)]
    failures = 0
    pool = ProcessPoolExecutor(options.workers)
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for count, future in enumerate(as_completed(futures), 1):
            job = futures[future]
            if error := future.exception():
                failures += 1
                print(f"{job} failed:", *traceback.format_exception(error), file=sys.stderr)
            else:
                stores[job.solver].add(job.seed, future.result(), packages[job.solver])
            if count % 20 == 0 or count == len(jobs):
                print(f"{count} of {len(jobs)} runs, {failures} failed", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    return failures
