"""Switch off each of Guided's special rules in turn, and compare the gaps with it and without."""

import sys
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from unittest import mock

import numpy as np

from .field import ours as outside
from .field.groups import DEVELOPMENT, TASKS
from .harness import Job, case_name, command_line, run_jobs
from .markdown import table
from .problems import BY_NAME, SHAPES, SUITE
from .solvers import ours
from .store import Record, Store

SEEDS = 8
BUDGET = 100
PROBLEMS = {
    "outside": [task.name for group in ("lab", "basin", "rugged") for task in DEVELOPMENT[group]],
    "constrained": [problem.name for problem in (*SUITE, *SHAPES)],
    "local": [problem.name for problem in (*SUITE, *SHAPES)],
}


@dataclass(frozen=True)
class Rule:
    label: str
    problems: str  # where it acts
    off: dict[str, object] = field(default_factory=dict)  # by name, within the package


def _without_local_model(state, context, models, **_):
    return state, models


def _guided(label: str, problems: str, module: str, **values) -> Rule:
    off = {f"methods.guided.{module}.{name}": value for name, value in values.items()}
    return Rule(label, problems, off)


_outside, _local = (partial(_guided, problems=each) for each in ("outside", "local"))
RULES = {problems: Rule("nothing", problems) for problems in PROBLEMS} | {
    "distrust": _outside("wider errors in exploring", module="exploration", DISTRUST=1.0),
    "rough": _outside("exploring nearby on a rough loss", module="exploration", ROUGH=1e6),
    "log_link": Rule(
        "a log link for deciding",
        "outside",
        {"methods.guided.state.GuidedState.fit_close": lambda state, *_, **__: (state, None)},
    ),
    "schedule": _outside("a share that follows the readings", module="schedule", SHARES=(0.7, 0.7)),
    "overlap": _outside("exploring and deciding overlap", module="schedule", OVERLAP=0.0),
    "short_rounds": _outside("shorter rounds at the end", module="planning", PAIRS_PER_ROOM=1.0),
    "faces": _outside("a bound for a point just short of it", module="faces", SHORT=-1.0),
    "edges": _outside("candidates on edges", module="pool", EDGE_OVERSHOOT=0.12),
    "long_shots": Rule(
        "long shots in exploring",
        "outside",
        {"methods.guided.exploration.Explorer.long_shots": lambda self: self.discoveries()},
    ),
    "wariness": _outside("a wary answer", module="surrogate", WARINESS=0.0, GUESSWORK=0.0),
    "ruled_out": _guided("ending a survey early", "constrained", "planning", LEAST_DISCOVERY=0.0),
    "local_model": Rule(
        "a local model for refining",
        "constrained",
        {"methods.guided.state.GuidedState.fit_near": _without_local_model},
    ),
    "powers": Rule(
        "its third and fourth powers",
        "constrained",
        {"model.kernel.Powers": lambda *_: None},
    ),
    "travel": _local("wider pairs after long strides", module="incumbent", TRAVEL_GROWTH=1.0),
    "timid": _local("shorter steps on a poor model", module="trust_region", TIMID=1.0),
    "checks": _local("one narrow pair in six", module="candidates", CHECK_RADIUS=1.0),
    "by_degrees": _local("widening by degrees", module="candidates", EXTRAPOLATION=(1e3, 1e3)),
    "approach": Rule(
        "approaching a bound in stages",
        "local",
        {f"methods.guided.{module}.APPROACH": 1.0 for module in ("trust_region", "candidates")},
    ),
    "walls": Rule("a steep rise beside each bound", "local", {"model.additive.MOST_FOR_WALLS": 0}),
}


def _gap(job: Job, problems: str) -> float:
    from asktell_spsa import Guided

    if problems == "outside":
        problem = TASKS[job.problem]
        optimizer = outside.optimizer_for(problem, job.budget, job.seed)
    else:
        problem, method = BY_NAME[job.problem], Guided(local=problems == "local")
        optimizer = ours.optimizer(problem, job.budget, job.seed, method)
    measure = problem.noisy(job.seed)
    while request := optimizer.ask():
        optimizer.tell(request.id, measure(request.x))
    return problem.gap(optimizer.result().x)


def run(job: Job) -> dict[str, Record]:
    rule = RULES[job.solver]
    with warnings.catch_warnings(action="ignore"), ExitStack() as patches:
        for name, value in rule.off.items():
            patches.enter_context(mock.patch(f"asktell_spsa.{name}", value))
        return {job.case: {"gap": _gap(job, rule.problems)}}


def _gaps(name: str) -> np.ndarray:
    """By problem and seed, for the seeds that all of the problems have."""
    cases = Store("ablation", name).cases
    runs = [cases.get(case_name(each, BUDGET), {}) for each in PROBLEMS[RULES[name].problems]]
    seeds = range(min(map(len, runs)))
    return np.array([[each[str(seed)]["gap"] for seed in seeds] for each in runs])


def report() -> str:
    """The geometric mean of the paired ratios, with its standard error; and the worst problem."""
    rows = []
    for name, rule in RULES.items():
        without, whole = _gaps(name), _gaps(rule.problems)
        if rule.off and (seeds := min(without.shape[1], whole.shape[1])):
            without, whole = without[:, :seeds], whole[:, :seeds]
            logs, by_problem = np.log(without / whole), without.mean(axis=1) / whole.mean(axis=1)
            ratio, worst = np.exp(logs.mean()), int(by_problem.argmax())
            rows.append(
                [
                    rule.label,
                    rule.problems,
                    str(logs.size),
                    f"{ratio:.2f} ± {ratio * logs.std() / logs.size**0.5:.2f}",
                    f"`{PROBLEMS[rule.problems][worst]}` {by_problem[worst]:.1f}",
                ]
            )
    return table(["rule", "problems", "runs", "gap without it, over with it", "at worst"], rows)


def main() -> int:
    options = command_line(__doc__, RULES).parse_args()
    jobs = [
        Job(name, problem, BUDGET, seed)
        for name in options.solver
        for seed in range(options.seeds or SEEDS)
        for problem in PROBLEMS[RULES[name].problems]
    ]
    failures = run_jobs("ablation", run, jobs, dict.fromkeys(RULES, ("asktell-spsa",)), options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
