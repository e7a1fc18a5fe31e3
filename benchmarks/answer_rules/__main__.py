"""Answer the same readings with each rule for the answer switched off, and count the changes."""

import math
import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np

from asktell_spsa.methods.guided import answer, decision
from asktell_spsa.methods.guided.surrogate import Surrogate

from ..harness import Job, case_name, command_line, run_jobs
from ..markdown import table
from ..store import Record, Store
from .trials import SETS, TRIALS, Trial

BUDGET, MARKS = 100, (12, 30)
SEEDS = {"tables": 1, "quiet": 1, "constrained": 4, "cliffs": 16, "peaks": 8, "poles": 24}
WITH_ALL = "all"
NEGLIGIBLE = 0.05  # deviations of the noise, added to each excess before a ratio is taken
RULES = {  # the label, and what to replace within `methods.guided`
    "wary": ("a wary answer", {"surrogate.WARINESS": 0.0, "surrogate.GUESSWORK": 0.0}),
    "credible": ("a cap on the predicted gain", {"surrogate.CREDIBLE_GAIN": math.inf}),
    "veto": ("the wide model's veto", {"decision.VETO": math.inf}),
    "wall": ("off a bound with only poor readings", {"decision.meets_wall": lambda *_: False}),
    "bound": ("a bound for a point just short of it", {"faces.SHORT": -1.0}),
    "tip": ("a lone peak's tip", {"decision.lone_tip": lambda *_: None}),
}


def _answers(trial: Trial) -> Record:
    """Every answer comes from the same fit. A rule is recorded only if it changes the answer."""
    with mock.patch.object(answer, "choose_answer", wraps=decision.choose_answer) as choice:
        excess = trial.excess(trial.optimizer.result().x)
    context, pinned, state, whole, close, risk = choice.call_args.args
    record = {WITH_ALL: excess}
    for rule, (_, replacements) in RULES.items():
        with ExitStack() as patches:
            for name, value in replacements.items():
                patches.enter_context(mock.patch(f"asktell_spsa.methods.guided.{name}", value))
            judge = Surrogate(whole.models, whole.known, whole.backoff, wary=True)
            chosen = decision.choose_answer(context, pinned, state, judge, close, risk)
            without = trial.excess(decision.on_tip(chosen, judge, risk).x)
        if abs(without - excess) > 1e-6:
            record[rule] = without
    return record


def run(job: Job) -> dict[str, Record]:
    trial, records = TRIALS[job.problem](job.budget, job.seed), {}
    with warnings.catch_warnings(action="ignore"):
        for count in range(1, job.budget + 1):
            request = trial.optimizer.ask()
            trial.optimizer.tell(request.id, **trial.read(request))
            if count in (*job.marks, job.budget):
                records[case_name(job.problem, count)] = _answers(trial)
    return records


def _cell(rule: str, records: list[Record]) -> str:
    """The answers that it makes better, and worse, by over a deviation; and the mean ratio."""
    excesses = np.array([(each.get(rule, each[WITH_ALL]), each[WITH_ALL]) for each in records])
    gains, logs = excesses @ [1, -1], np.log(np.maximum(excesses, 0) + NEGLIGIBLE) @ [1, -1]
    ratio = f"{np.exp(logs.mean()):.2f} ± {np.exp(logs.mean()) * logs.std() / len(logs) ** 0.5:.2f}"
    return f"{(gains > 1).sum()} : {(gains < -1).sum()} ({ratio})"


def report() -> str:
    cases = {
        case: runs for name in SETS for case, runs in Store("answer_rules", name).cases.items()
    }
    columns = {
        f"after {count} readings": records
        for count in (*MARKS, BUDGET)
        if (records := [e for p in TRIALS for e in cases.get(case_name(p, count), {}).values()])
    }
    rows = [
        [label, *(_cell(rule, records) for records in columns.values())]
        for rule, (label, _) in RULES.items()
    ]
    return table(["rule", *columns], rows)


def main() -> int:
    options = command_line(__doc__, SETS).parse_args()
    jobs = [
        Job(name, problem, BUDGET, seed, MARKS)
        for name in options.solver
        for seed in range(options.seeds or SEEDS[name])
        for problem in SETS[name]
    ]
    packages = dict.fromkeys(SETS, ("asktell-spsa",))
    failures = run_jobs("answer_rules", run, jobs, packages, options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
