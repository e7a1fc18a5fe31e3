"""The solvers of the field's tasks, and one run of any of them."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

from ..harness import Job, Stopwatch, case_name
from ..store import Record
from . import earlier_data, ours, peers
from .groups import TASKS
from .reading_kinds import KINDS, read_as
from .task import Task


@dataclass(frozen=True)
class Solver:
    """`solve(task, measure, budget, seed)` returns its records by the readings allowed."""

    label: str
    solve: Callable[..., dict[int, Record]]
    budgets: tuple[int, ...] = (100,)
    packages: tuple[str, ...] = ("asktell-spsa",)
    module: str = "asktell_spsa"
    takes: Callable[[Task], bool] = lambda task: True
    marks: tuple[int, ...] = ()  # see `Job`


def _numeric(task: Task) -> bool:
    return not task.options


def _plain_box(task: Task) -> bool:
    return not task.options and not task.mixture


def _optuna(label: str, sampler: str) -> Solver:
    solve = partial(peers.optuna_study, sampler=sampler)
    return Solver(
        label, solve, (100,), ("optuna", "torch"), "optuna._gp.gp", marks=(peers.EARLY_BUDGET,)
    )


def _after(rows: earlier_data.Source, solver: Solver) -> Solver:
    solve = partial(solver.solve, rows=rows)
    return replace(solver, solve=solve, budgets=(20,), takes=_plain_box, marks=())


OURS = {
    "default": Solver("default", ours.solve, (30, 100)),
    "local": Solver("`local=True`", partial(ours.solve, local=True), (30, 100)),
    "racks": Solver("batches of 8", partial(ours.solve, batch=8), (32, 96)),
    "plates": Solver("plates of 48", partial(ours.solve, batch=48), (96,)),
    "verdict": Solver("doubled if levelled off", ours.doubled, (50,)),
    "widened": Solver("a bound widened halfway", ours.widened, takes=_plain_box),
    "declared": Solver("ambient, declared", partial(ours.in_weather, declared=True), (60,)),
    "ignored": Solver("ambient, ignored", partial(ours.in_weather, declared=False), (60,)),
    "drifting": Solver("drifting", partial(ours.disturbed, drifts=True), (30,)),
    "offset": Solver("an offset in each pair", partial(ours.disturbed, drifts=False), (30,)),
    "slipping": Solver("slips", ours.slipping, (30,)),
    "uneven_racks": Solver("uneven batches of 8", partial(ours.uneven, batch=8), (96,)),
    "uneven_plates": Solver("uneven plates of 48", partial(ours.uneven, batch=48), (96,)),
    "failing_plates": Solver("plates with failures", ours.failing, (96,), takes=_plain_box),
    "formula": Solver("as a formula", ours.as_formula, (30,)),
    "target": Solver("toward a target", ours.toward_target, (30,)),
}
PEERS = {
    "optuna": _optuna("Optuna GP", "GPSampler"),
    "tpe": _optuna("Optuna TPE", "TPESampler"),
    "pybads": Solver("PyBADS", peers.pybads, (30, 100), ("pybads",), "pybads", _numeric),
    "ax": Solver(
        "Ax", peers.ax, (30,), ("ax-platform", "botorch", "torch"), "ax.api.client", _numeric
    ),
}
EARLIER = {
    "clustered": earlier_data.clustered,
    "scattered": earlier_data.scattered,
    "shifted": earlier_data.shifted,
}
AFTER_ROWS = {
    f"{name}_{kind}": _after(rows, solver)
    for kind, rows in EARLIER.items()
    for name, solver in [("default", OURS["default"]), ("optuna", PEERS["optuna"])]
}
READERS = {
    "default": Solver("default", ours.value_only, (50,)),
    "plates": Solver("plates of 48", partial(ours.value_only, batch=48), (96,)),
    "optuna": replace(PEERS["optuna"], budgets=(50,)),
}
OF_KINDS = {
    f"{name}_{kind}": replace(solver, solve=partial(read_as, how, solver.solve), takes=_plain_box)
    for kind, how in KINDS.items()
    for name, solver in READERS.items()
}
SOLVERS = OURS | PEERS | AFTER_ROWS | OF_KINDS


def run(job: Job) -> dict[str, Record]:
    solver, task = SOLVERS[job.solver], TASKS[job.problem]
    import_module(solver.module)  # an import is not the solver's work
    seed = task.first_seed + job.seed
    measure = Stopwatch(task.noisy(seed))
    with warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        records = solver.solve(task, measure, job.budget, seed)
        seconds = time.process_time() - began - measure.seconds
    # Ours times itself, to leave out the checks of its claims.
    cost = {"n": measure.calls, "ms": 1e3 * seconds / measure.calls}
    records[job.budget] = cost | records[job.budget]
    return {case_name(job.problem, n): record for n, record in records.items()}
