"""Calibrate simulators, beside DFO-LS, and check the intervals on the fitted parameters."""

import dataclasses
import sys
import warnings

import numpy as np

from ..claims import check_value
from ..field.task import score
from ..harness import Job, case_name, command_line, run_jobs
from ..markdown import figure, table
from ..store import Record, Store
from .fits import FITS, GROUPS, Fit

SEEDS = 8
PLATE = 48  # this budget is asked for all at once
BUDGETS = (40, 100, PLATE)
CLAIMS = {"parameters_held": "Parameters held", "curve_held": "Curve held", "covered": "Miss held"}


def calibrate(fit: Fit, budget: int, seed: int):
    """The finished optimizer."""
    from asktell_spsa import Objective, Optimizer, Parameter

    parameters = [Parameter(f"u{i}", 0, 1) for i in range(len(fit.truth))]
    objectives = [Objective("curve", target=fit.observed)]
    optimizer = Optimizer(parameters, objectives=objectives, budget=budget, seed=seed)
    measure = fit.noisy(seed)
    while requests := optimizer.ask_batch(PLATE if budget == PLATE else 1):
        for request in requests:
            optimizer.tell(request.id, {"curve": measure(request.x)})
    return optimizer


def targets(fit: Fit, budget: int, seed: int) -> Record:
    result = calibrate(fit, budget, seed).result()
    low, high = np.transpose(list(result.params_interval.values()))
    curve = result.objectives["curve"]
    return {
        "gap": fit.gap(result.x),
        "parameters_held": np.mean((low <= fit.truth) & (fit.truth <= high)),
        "curve_held": np.mean(abs(curve.value - fit.outputs(result.x)) <= 1.96 * curve.stderr),
        "undetermined": len(result.undetermined),
    } | check_value(result, fit.loss(result.x), 0)


def dfols(fit: Fit, budget: int, seed: int) -> Record:
    import dfols

    np.random.seed(seed)
    measure, box = fit.noisy(seed), (0 * fit.start, 2 * fit.start)
    options = {"bounds": box, "maxfun": budget, "objfun_has_noise": True, "do_logging": False}
    return {
        "gap": fit.gap(dfols.solve(lambda u: measure(u) - fit.observed, fit.start, **options).x)
    }


SOLVERS = {"targets": targets, "dfols": dfols}
LABELS = {"targets": "With targets", "dfols": "DFO-LS"}
PACKAGES = {"targets": (), "dfols": ("DFO-LS",)}


def run(job: Job) -> dict[str, Record]:
    with warnings.catch_warnings(action="ignore"):
        fit = dataclasses.replace(FITS[job.problem], seed=job.seed)
        return {job.case: SOLVERS[job.solver](fit, job.budget, job.seed)}


def report() -> str:
    stores = {name: Store("calibration", name) for name in SOLVERS}
    rows = []
    sets = {**GROUPS, **{name: [fit] for name, fit in FITS.items()}}
    for label, fits in sets.items():
        for budget in BUDGETS:
            cases = [case_name(fit.name, budget) for fit in fits]
            gaps = [[store.column(case, "gap") for case in cases] for store in stores.values()]
            held = [stores["targets"].pooled(cases, f) for f in CLAIMS]
            rows.append(
                [label, f"one plate of {PLATE}" if budget == PLATE else str(budget)]
                + [figure(score(each) if all(each) else None) for each in gaps]
                + [f"{np.mean(each):.0%}" if each else "" for each in held]
            )
    return table(["Fits", "Readings", *LABELS.values(), *CLAIMS.values()], rows)


def main() -> int:
    parser = command_line(__doc__, SOLVERS)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    options = parser.parse_args()
    jobs = [
        Job(solver, fit.name, budget, seed)
        for seed in range(options.seeds or SEEDS)
        for solver in options.solver
        for group in options.groups
        for fit in GROUPS[group]
        for budget in BUDGETS
        if budget != PLATE or solver == "targets"
    ]
    failures = run_jobs("calibration", run, jobs, PACKAGES, options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
