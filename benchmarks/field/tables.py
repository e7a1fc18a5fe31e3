"""The saved runs on the field's tasks, as Markdown tables. What was not run is left out."""

from functools import cache, partial
from itertools import product

import numpy as np

from .. import claims
from ..harness import case_name
from ..markdown import figure, table
from ..store import Store
from .groups import GROUPS
from .reading_kinds import KINDS
from .runs import EARLIER, OURS, PEERS, READERS, SOLVERS
from .task import Task, score, score_error

SEARCHES = ("default", "local", "racks", "plates")
FEWEST_SEEDS = 4  # for a standard error
LATE_GAIN = 0.1  # of the whole gain: with more, "levelled off" was wrong


@cache
def _store(solver: str) -> Store:
    return Store("field", solver)


def _budgets(*solvers: str) -> list[int]:
    return sorted({int(case.split("@")[1]) for name in solvers for case in _store(name).cases})


def _pooled(solver: str, tasks: list[Task], budget: int, field: str) -> list[float]:
    return _store(solver).pooled([case_name(task.name, budget) for task in tasks], field)


def _gaps(solver: str, tasks: list[Task], budget: int) -> list[list[float]] | None:
    """By task, under the answer rule that scores best. None unless every task was run."""
    rules = [[_pooled(solver, [t], budget, rule) for t in tasks] for rule in ("gap", "gap_read")]
    return min(filter(all, rules), key=score, default=None) if tasks else None


def _score_cell(gaps: list[list[float]] | None) -> str:
    return f"{figure(score(gaps))} ({min(map(len, gaps))})" if gaps else ""


def _table(title: str, header: list[str], rows: list[list[str]]) -> str:
    """Without its empty columns."""
    kept = [i for i in range(len(header)) if any(row[i] for row in rows)]
    header, *rows = ([row[i] for i in kept] for row in (header, *rows))
    return f"## {title}\n\n{table(header, rows)}" if rows else ""


def scores(groups: list[str]) -> str:
    solvers, rows = [*SEARCHES, *PEERS], []
    for group in groups:
        for budget in _budgets(*solvers):
            cells = [_score_cell(_gaps(name, GROUPS[group], budget)) for name in solvers]
            rows += [[f"`{group}`", str(budget), *cells]] if any(cells) else []
    labels = [SOLVERS[name].label for name in solvers]
    return _table("Scores (seeds)", ["group", "readings", *labels], rows)


def _ratio_cell(ours: list[list[float]] | None, peers: list[list[float]] | None) -> str:
    if not ours or not peers or min(map(len, ours + peers)) < FEWEST_SEEDS:
        return ""
    ratio = score(ours) / score(peers)
    return f"{ratio:.2f} ± {ratio * np.hypot(score_error(ours), score_error(peers)):.2f}"


def ratios(groups: list[str]) -> str:
    rows = []
    for group in groups:
        for budget in _budgets("default"):
            ours, *peers = (_gaps(name, GROUPS[group], budget) for name in ("default", *PEERS))
            cells = [_ratio_cell(ours, each) for each in peers]
            rows += [[f"`{group}`", str(budget), *cells]] if any(cells) else []
    labels = [f"over {peer.label}" for peer in PEERS.values()]
    return _table("Our score over a peer's", ["group", "readings", *labels], rows)


def after_rows(groups: list[str]) -> str:
    rows = []
    for group, kind in product(groups, EARLIER):
        names = f"default_{kind}", f"optuna_{kind}"
        tasks = list(filter(SOLVERS[names[0]].takes, GROUPS[group]))
        for budget in _budgets(names[0]):
            both = [_gaps(name, tasks, budget) for name in names]
            if both[0]:
                column = partial(_pooled, names[0], tasks, budget)
                cells = *map(_score_cell, both), _ratio_cell(*both), claims.share(column("covered"))
                rows.append([f"`{group}`", kind, str(budget), *cells])
    header = ["group", "rows", "new readings", "default", "Optuna GP", "ratio", "`value` holds"]
    return _table("Earlier data", header, rows)


def of_kinds(groups: list[str]) -> str:
    rows = []
    for group, kind in product(groups, KINDS):
        runs = [(f"{name}_{kind}", *READERS[name].budgets) for name in READERS]
        tasks = list(filter(SOLVERS[runs[0][0]].takes, GROUPS[group]))
        ours, plates, peers = (_gaps(name, tasks, budget) for name, budget in runs)
        if ours:
            holds = [claims.share(_pooled(name, tasks, n, "covered")) for name, n in runs[:2]]
            scored = _score_cell(ours), _score_cell(peers), _ratio_cell(ours, peers)
            rows.append([f"`{group}`", kind, *scored, holds[0], _score_cell(plates), holds[1]])
    singles = ["default", "Optuna GP", "ratio", "`value` holds"]
    header = ["group", "readings", *singles, "plates of 48", "`value` holds there"]
    return _table("Other kinds of reading", header, rows)


def by_task(groups: list[str]) -> str:
    solvers, rows = ["default", *PEERS], []
    for group in groups:
        for budget in _budgets("default", *PEERS):
            gaps = [_gaps(name, GROUPS[group], budget) for name in solvers]
            for i, task in enumerate(GROUPS[group] if any(gaps) else ()):
                cells = [figure(each and np.mean(each[i])) for each in gaps]
                rows.append([f"`{task.name}`", str(task.size), str(budget), *cells])
    labels = [SOLVERS[name].label for name in solvers]
    return _table("Mean gaps", ["task", "parameters", "readings", *labels], rows)


def intervals(groups: list[str]) -> str:
    rows = []
    for name in SEARCHES:
        for group in groups:
            for budget in _budgets(name):
                column = partial(_pooled, name, GROUPS[group], budget)
                if column("covered"):
                    breadth = figure(np.median(widths) if (widths := column("breadth")) else None)
                    others = [claims.share(column(field)) for field in ("predicted", "located")]
                    run = [f"`{group}`", OURS[name].label, str(budget)]
                    rows.append([*run, *claims.cells(column), *others, breadth])
    others = ["`predict` holds", "`params_interval` holds", "its median width, of the range"]
    return _table("95% intervals", ["group", "run", "readings", *claims.HEADINGS, *others], rows)


def dismissals(groups: list[str]) -> str:
    rows = []
    for name, group in product(SEARCHES, groups):
        for budget in _budgets(name):
            column = partial(_pooled, name, GROUPS[group], budget)
            if options := sum(column("options")):
                dismissed, wrongly = sum(column("dismissed")), sum(column("wrongly"))
                shares = f"{dismissed / options:.0%}", f"{wrongly / max(dismissed, 1):.1%}"
                rows.append([f"`{group}`", OURS[name].label, str(budget), *shares])
    header = ["other options that are ruled out", "of those, can beat the answer"]
    return _table("Options", ["group", "run", "readings", *header], rows)


def verdicts(groups: list[str]) -> str:
    rows = []
    for group in groups:
        for budget in _budgets("verdict"):
            column = partial(_pooled, "verdict", GROUPS[group], budget)
            if runs := len(column("levelled")):
                wrong = np.greater(column("late_gain"), LATE_GAIN)
                counts = map(str, (budget, runs, len(wrong), wrong.sum()))
                rows.append([f"`{group}`", *counts])
    header = ["readings", "runs", 'called "levelled off"', "of those, doubling gains over a tenth"]
    return _table("Verdicts", ["group", *header], rows)


def comparison(title: str, solver: str, baseline: str, groups: list[str]) -> str:
    rows = []
    for group in groups:
        for budget in _budgets(solver):
            tasks = [task for task in GROUPS[group] if OURS[solver].takes(task)]
            both = [_gaps(name, tasks, budget) for name in (solver, baseline)]
            if both[0]:
                ratio = figure(both[1] and score(both[0]) / score(both[1]))
                holds = claims.share(_pooled(solver, tasks, budget, "covered"))
                rows.append([f"`{group}`", str(budget), *map(_score_cell, both), ratio, holds])
    labels = [OURS[name].label for name in (solver, baseline)]
    return _table(title, ["group", "readings", *labels, "ratio", "`value` holds"], rows)


def report(groups: list[str], detail: bool) -> str:
    parts = [
        scores(groups),
        ratios(groups),
        after_rows(groups),
        of_kinds(groups),
        by_task(groups) if detail else "",
        intervals(groups),
        dismissals(groups),
        verdicts(groups),
        comparison("A bound that hid the optimum", "widened", "default", groups),
        comparison("An ambient variable", "declared", "ignored", groups),
        comparison("Drift", "drifting", "default", groups),
        comparison("Common random numbers", "offset", "default", groups),
        comparison("Slips", "slipping", "default", groups),
        comparison("Batches that differ", "uneven_racks", "racks", groups),
        comparison("Plates that differ", "uneven_plates", "plates", groups),
        comparison("A region that fails", "failing_plates", "plates", groups),
        comparison("The loss as a formula", "formula", "default", groups),
        comparison("A target that is out of reach", "target", "default", groups),
    ]
    return "\n\n".join(filter(None, parts))
