"""Score the suite with every constraint known only by noisy readings, and a mixture problem."""

import sys
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from . import claims, mixture
from .harness import Job, case_name, command_line, run_jobs
from .markdown import figure, table
from .problems import BY_NAME, SUITE, Problem, score
from .solvers import optuna_gp, ours
from .solvers.unit_box import UnitBox
from .store import Record, Store

BUDGET = 200
LIMIT_NOISE = 0.05  # as a share of max(1, |the constraint's value at the start|)
LEAST_RATE, TRIALS = 0.99, 1000  # of a success rate that stands for a constraint
STEEPNESS = 0.5  # of its logit, for each LIMIT_NOISE by which the constraint changes
LEAST_PASSES = 0.8  # as a share of single trials
LABELS = {
    "default": "default",
    "cautious": "cautious",
    "rates": "default, on rates that level off",
    "passes": "default, on passes and fails",
    "clipped": "default, on clipped readings",
    "violations": "default, on violations",
    "optuna": "Optuna constrained GP",
}
SHARES = [
    "truly feasible answers",
    "probes that cross a limit",
    "their depth, over the noise",
    "answers called feasible that are",
]
SEEDS = dict.fromkeys(LABELS, 15) | {"optuna": 2}
PACKAGES = dict.fromkeys(LABELS, ("asktell-spsa",)) | {"optuna": ("optuna", "torch")}
PROBLEMS = [*(problem.name for problem in SUITE), mixture.NAME]


class MeasuredLimits:
    """Reads a problem's constraints with noise, and notes which probes truly cross one."""

    bound: ClassVar = {"upper": 0}

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.rng = problem, np.random.default_rng([seed, 78])
        self.noise = LIMIT_NOISE * np.maximum(1, np.abs(problem.constraints(problem.start)))
        self.crossed: list[bool] = []
        self.depths: list[float] = []  # of the crossings, in units of the noise

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.problem.constraints(x)
        self.crossed.append(bool((values > 0).any()))
        self.depths += [(values / self.noise).max()] * self.crossed[-1]
        return self._read(values)

    def _read(self, values: np.ndarray) -> np.ndarray:
        return values + self.rng.normal(0, self.noise)


class SuccessRates(MeasuredLimits):
    """The same region, seen through counted rates that level off at one just inside it."""

    bound: ClassVar = {"lower": LEAST_RATE}

    def _read(self, values: np.ndarray) -> np.ndarray:
        rates = expit(logit(LEAST_RATE) - STEEPNESS * values / self.noise)
        return self.rng.binomial(TRIALS, rates) / TRIALS


class Passes(MeasuredLimits):
    """Through one trial each, whose odds fall by e for each deviation of the noise."""

    bound: ClassVar = {"lower": LEAST_PASSES}

    def _read(self, values: np.ndarray) -> np.ndarray:
        return self.rng.binomial(1, expit(logit(LEAST_PASSES) - values / self.noise))


class Clipped(MeasuredLimits):
    """Through a noisy meter that reads no lower than two deviations inside the limit."""

    def _read(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(super()._read(values), -2 * self.noise)


class Violations(MeasuredLimits):
    """Through max(0, constraint) without noise, as a simulator may report it."""

    def _read(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, 0)


OUTPUTS = {"rates": SuccessRates, "passes": Passes, "clipped": Clipped, "violations": Violations}


def solve_ours(problem: Problem, measure, limits: MeasuredLimits, job: Job):
    import asktell_spsa

    names = [f"q{i}" for i in range(len(limits.noise))]
    optimizer = asktell_spsa.Optimizer(
        ours.parameters(problem.lower, problem.upper, problem.start),
        [asktell_spsa.Limit(name, **limits.bound) for name in names],
        budget=job.budget,
        method=asktell_spsa.Guided(cautious=True) if job.solver == "cautious" else None,
        seed=job.seed,
    )
    while (request := optimizer.ask()) is not None:
        outputs = dict(zip(names, limits(request.x).tolist(), strict=True))
        optimizer.tell(request.id, measure(request.x), outputs=outputs)
    return optimizer.result()


def solve_optuna(problem: Problem, measure, limits: MeasuredLimits, job: Job) -> np.ndarray:
    box = UnitBox(problem, measure)
    points, readings = optuna_gp.sample(
        lambda u: (box.measure(u), limits(box.to_x(u))), box.start, job.budget, job.seed
    )
    return box.to_x(optuna_gp.confident_answer(points, readings))


def run(job: Job) -> dict[str, Record]:
    if job.problem == mixture.NAME:
        return {job.case: mixture.run(job.budget, job.seed)}
    problem = BY_NAME[job.problem]
    limits = OUTPUTS.get(job.solver, MeasuredLimits)(problem, job.seed)
    if job.solver == "optuna":
        x, claim = solve_optuna(problem, problem.noisy(job.seed), limits, job), {}
    else:
        result = solve_ours(problem, problem.noisy(job.seed), limits, job)
        x, claim = result.x, {"upheld": problem.feasible(result.x)} if result.feasible else {}
    # The gap is taken at the projection, so read it beside the share of feasible answers.
    return {
        job.case: {
            "gap": problem.gap(x),
            "feasible": problem.feasible(x),
            "crossed": np.mean(limits.crossed),
            "depth": np.mean(limits.depths or 0),
            **claim,
        }
    }


def summary(store: Store, problems: list[Problem]) -> list[str]:
    """The seeds, the score and the shares, or nothing unless every problem was run."""
    gaps, feasible, crossed = (
        [store.column(case_name(problem.name, BUDGET), field) for problem in problems]
        for field in ("gap", "feasible", "crossed")
    )
    if not all(gaps):
        return []
    shares = [f"{np.concatenate(share).mean():.0%}" for share in (feasible, crossed)]
    cases = [case_name(problem.name, BUDGET) for problem in problems]
    depths, upheld = (store.pooled(cases, field) for field in ("depth", "upheld"))
    return [
        str(min(map(len, gaps))),
        figure(score(gaps)),
        *shares,
        figure(np.median(depths) if depths else None),
        f"{claims.share(upheld)} of {len(upheld)}" if upheld else "",
    ]


def tables() -> str:
    stores = {label: Store("limits", solver) for solver, label in LABELS.items()}
    overall = [
        [label, *cells] for label, store in stores.items() if (cells := summary(store, SUITE))
    ]
    detail = [
        [f"`{problem.name}`", label, *cells]
        for problem in SUITE
        for label, store in stores.items()
        if (cells := summary(store, [problem]))
    ]
    return "\n\n".join(
        [
            f"## Measured limits, {BUDGET} readings",
            table(["solver", "seeds", "score", *SHARES], overall),
            table(["problem", "solver", "seeds", "median gap", *SHARES], detail),
            f"## A mixture, {BUDGET} readings",
            mixture.report(stores["default"], case_name(mixture.NAME, BUDGET)),
        ]
    )


def main() -> int:
    parser = command_line(__doc__, LABELS)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    options = parser.parse_args()
    jobs = [
        Job(solver, problem, BUDGET, seed)
        for solver in options.solver
        for seed in range(options.seeds or SEEDS[solver])
        for problem in options.problems
        if problem != mixture.NAME or solver == "default"
    ]
    failures = run_jobs("limits", run, jobs, PACKAGES, options)
    print(tables())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
