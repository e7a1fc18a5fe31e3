"""Minimise one emulator while the measured output of another must meet a specification."""

import sys
import warnings
from functools import cached_property, partial

import numpy as np
from scipy.optimize import minimize

from . import claims
from .field.groups import GROUPS
from .field.task import Task
from .harness import Job, case_name, command_line, run_jobs
from .limits import SHARES
from .markdown import figure, table
from .solvers import optuna_gp
from .store import Record, Store

BUDGET, PLATE, SEEDS = 60, 48, 1
SAMPLE = 3000  # random settings, which place the specification and its best setting
LIMIT_NOISE = 0.05  # of the output's deviation over the box
FIRSTS, WIDTHS = (0.05, 0.3, 0.5, 0.7), (0.15, 0.25)  # of a window, as shares of the box
GAP_RANGE = (0.01, 1.0)  # the worst is that of a typical setting which meets the specification
KINDS = {
    "ceiling": "an upper limit",
    "window": "a window",
    "skewed": "a window on its exponential",
    "threshold": "a window just above a floor",
}


class Specified:
    """`task`, where `other`'s loss, in its deviations, is from `low` to `high`."""

    def __init__(self, task: Task, other: Task, kind: str) -> None:
        self.task, self._other, self._kind = task, other, kind
        self.name = f"{task.name}_{kind}"

    @cached_property
    def _sample(self) -> tuple[np.ndarray, np.ndarray]:
        points = np.random.default_rng(0).random((SAMPLE, self.task.size))
        return points, np.array([self._other.loss(u) for u in points])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return self._sample[1].mean(), self._sample[1].std()

    def level(self, u: np.ndarray) -> float:
        return (self._other.loss(u) - self._moments[0]) / self._moments[1]

    @cached_property
    def _levels(self) -> np.ndarray:
        return (self._sample[1] - self._moments[0]) / self._moments[1]

    @cached_property
    def ends(self) -> tuple[float, float]:
        rng = np.random.default_rng([self.task.first_seed, 5])
        first, width = rng.choice(FIRSTS), rng.choice(WIDTHS)
        if self._kind == "ceiling":
            return self._levels.min() - 100, np.quantile(self._levels, width)
        return tuple(np.quantile(self._levels, [first, first + width]))

    def shown(self, level: float) -> float:
        """What the instrument reads."""
        low, high = self.ends
        if self._kind == "threshold":
            return max(level - low + (high - low) / 2, 0.0)
        return float(np.exp(2 * level) if self._kind == "skewed" else level)

    @property
    def limit(self) -> dict[str, float]:
        sides = dict(zip(("lower", "upper"), map(self.shown, self.ends), strict=True))
        return {"upper": sides["upper"]} if self._kind == "ceiling" else sides

    def excess(self, u: np.ndarray) -> float:
        (low, high), level = self.ends, self.level(u)
        return max(low - level, level - high)

    def gap(self, u: np.ndarray) -> float:
        """An answer that is out by more than the noise counts as the worst."""
        if self.excess(u) > LIMIT_NOISE:
            return GAP_RANGE[1]
        best, typical = self._marks
        return float(np.clip((self.task.loss(u) - best) / (typical - best), *GAP_RANGE))

    @cached_property
    def _marks(self) -> tuple[float, float]:
        is_inside = (self.ends[0] <= self._levels) & (self._levels <= self.ends[1])
        inside = sorted(self._sample[0][is_inside], key=self.task.loss)
        within = {"type": "ineq", "fun": lambda u: np.subtract(self.ends, self.level(u)) * [-1, 1]}
        options = {"method": "SLSQP", "bounds": [(0, 1)] * self.task.size, "constraints": within}
        found = [minimize(self.task.loss, u, **options).x for u in inside[:24:4]]
        found = [inside[0], *(u for u in found if self.excess(u) < 1e-4)]
        return min(map(self.task.loss, found)), self.task.loss(inside[len(inside) // 2])


def _specified(tasks: list[Task]) -> list[Specified]:
    """Each is paired with the next one of its size."""
    tasks = [task for task in tasks if not task.mixture and not task.options]
    return [
        Specified(task, others[0], kind)
        for place, task in enumerate(tasks)
        if (others := [e for e in tasks[place + 1 :] + tasks[:place] if e.size == task.size])
        for kind in KINDS
    ]


PROBLEMS = {group: _specified(GROUPS[group]) for group in ("tables", "held_tables")}
BY_NAME = {problem.name: problem for problems in PROBLEMS.values() for problem in problems}


def _solve_ours(
    problem: Specified, read, start: np.ndarray, budget: int, seed: int, batch=1, has_start=True
):
    from asktell_spsa import Limit, Optimizer, Parameter

    box = [Parameter(f"x{i}", 0, 1, start=v if has_start else None) for i, v in enumerate(start)]
    optimizer = Optimizer(box, [Limit("q", **problem.limit)], budget=budget, seed=seed)
    while requests := optimizer.ask_batch(batch):
        for request in requests:
            y, q = read(request.x)
            optimizer.tell(request.id, y, outputs={"q": q})
    result = optimizer.result()
    return result.x, {"upheld": problem.excess(result.x) <= 0} if result.feasible else {}


def _solve_optuna(problem: Specified, read, start: np.ndarray, budget: int, seed: int):
    def with_excesses(u: np.ndarray):
        y, q = read(u)
        return y, [
            (q - end) * (1 if side == "upper" else -1) for side, end in problem.limit.items()
        ]

    return optuna_gp.confident_answer(*optuna_gp.sample(with_excesses, start, budget, seed)), {}


SOLVERS = {  # the label, the budget and the solver
    "default": ("default", BUDGET, _solve_ours),
    "optuna": ("Optuna constrained GP", BUDGET, _solve_optuna),
    "plates": ("two plates, with a start", 2 * PLATE, partial(_solve_ours, batch=PLATE)),
    "spread": (
        "two plates, without one",
        2 * PLATE,
        partial(_solve_ours, batch=PLATE, has_start=False),
    ),
}
PACKAGES = dict.fromkeys(SOLVERS, ("asktell-spsa",)) | {"optuna": ("optuna", "torch")}


def run(job: Job) -> dict[str, Record]:
    problem = BY_NAME[job.problem]
    seed = problem.task.first_seed + job.seed
    measure, rng, excesses = problem.task.noisy(seed), np.random.default_rng([seed, 78]), []

    def read(u: np.ndarray) -> tuple[float, float]:
        excesses.append(problem.excess(u))
        return measure(u), problem.shown(problem.level(u) + LIMIT_NOISE * rng.normal())

    solve = SOLVERS[job.solver][2]
    with warnings.catch_warnings(action="ignore"):
        x, claim = solve(problem, read, problem.task.start(seed), job.budget, seed)
    outcome = {"gap": problem.gap(x), "feasible": problem.excess(x) <= 0}
    depths = [each / LIMIT_NOISE for each in excesses if each > 0]
    crossings = {"crossed": len(depths) / len(excesses), "depth": np.mean(depths or 0)}
    return {job.case: outcome | claim | crossings}


def _cases(solver: str, problems: list[Specified]) -> list[str]:
    return [case_name(each.name, SOLVERS[solver][1]) for each in problems]


def _logs(solver: str, problems: list[Specified]) -> np.ndarray:
    """Of the mean gaps: a row for each task, and a column for each kind."""
    store = Store("specifications", solver)
    gaps = [np.mean(store.column(case, "gap") or np.nan) for case in _cases(solver, problems)]
    return np.log(gaps).reshape(-1, len(KINDS))


def _ratio(logs: np.ndarray) -> str:
    ratio = np.exp(logs.mean())
    return f"{ratio:.2f} ± {ratio * logs.std() / len(logs) ** 0.5:.2f}"


def report(problems: list[Specified]) -> str:
    """A score is the geometric mean of the problems' mean gaps."""
    rows, peer = [], _logs("optuna", problems)
    for solver, (label, budget, _) in SOLVERS.items():
        pooled = partial(Store("specifications", solver).pooled, _cases(solver, problems))
        if pooled("gap"):
            upheld = pooled("upheld")
            rows.append(
                [
                    label,
                    str(budget),
                    figure(np.exp(_logs(solver, problems).mean())),
                    *(claims.share(pooled(field)) for field in ("feasible", "crossed")),
                    figure(np.median(pooled("depth"))),
                    f"{claims.share(upheld)} of {len(upheld)}" if upheld else "",
                ]
            )
    leads = _logs("default", problems) - peer
    ratios = [*map(_ratio, leads.T), _ratio(leads.mean(axis=1))]
    overall = table(["solver", "readings", "score", *SHARES], rows)
    return f"{overall}\n\n{table(['', *KINDS.values(), 'all'], [['over Optuna', *ratios]])}"


def main() -> int:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--group", choices=PROBLEMS, default="held_tables")
    options = parser.parse_args()
    jobs = [
        Job(solver, problem.name, SOLVERS[solver][1], seed)
        for solver in options.solver
        for seed in range(options.seeds or SEEDS)
        for problem in PROBLEMS[options.group]
    ]
    failures = run_jobs("specifications", run, jobs, PACKAGES, options)
    print(report(PROBLEMS[options.group]))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
