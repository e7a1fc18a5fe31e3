"""Calibrate simulators, beside DFO-LS, and check the intervals on the fitted parameters."""

import dataclasses
import sys
import warnings
from functools import partial

import numpy as np

from ..claims import check_value
from ..field.task import score
from ..harness import Job, case_name, command_line, run_jobs
from ..markdown import figure, table
from ..store import Record, Store
from .fits import FITS, GROUPS, Fit

SEEDS = 8
PLATE, RACKS = 48, 64
BATCHES = {PLATE: PLATE, RACKS: 8}  # by budget; the others are read one at a time
UNEVENNESS = 3.0
BUDGETS = {"targets": (40, 100, PLATE, RACKS), "uneven": (RACKS,), "dfols": (40, 100)}
ROWS = {
    "40": ("targets", 40),
    "100": ("targets", 100),
    "one plate of 48": ("targets", PLATE),
    "8 batches of 8": ("targets", RACKS),
    "those, with uneven baselines": ("uneven", RACKS),
}
CLAIMS = {"parameters_held": "Parameters held", "curve_held": "Curve held", "covered": "Miss held"}


def calibrate(fit: Fit, budget: int, seed: int, batch: int = 1, unevenness: float = 0.0):
    """The finished optimizer. Each batch's baseline is off by `unevenness` times the noise."""
    from asktell_spsa import Objective, Optimizer, Parameter

    parameters = [Parameter(f"u{i}", 0, 1) for i in range(len(fit.truth))]
    objectives = [Objective("curve", target=fit.observed)]
    optimizer = Optimizer(parameters, objectives=objectives, budget=budget, seed=seed)
    measure, rng = fit.noisy(seed), np.random.default_rng([seed, 7])
    while requests := optimizer.ask_batch(batch):
        baseline = unevenness * fit.noise * rng.normal()
        for request in requests:
            optimizer.tell(request.id, {"curve": measure(request.x) + baseline})
    return optimizer


def targets(fit: Fit, budget: int, seed: int, unevenness: float = 0.0) -> Record:
    result = calibrate(fit, budget, seed, BATCHES.get(budget, 1), unevenness).result()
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


SOLVERS = {"targets": targets, "uneven": partial(targets, unevenness=UNEVENNESS), "dfols": dfols}
PACKAGES = {"targets": (), "uneven": (), "dfols": ("DFO-LS",)}


def run(job: Job) -> dict[str, Record]:
    with warnings.catch_warnings(action="ignore"):
        fit = dataclasses.replace(FITS[job.problem], seed=job.seed)
        return {job.case: SOLVERS[job.solver](fit, job.budget, job.seed)}


def report() -> str:
    stores = {name: Store("calibration", name) for name in SOLVERS}
    rows = []
    sets = {**GROUPS, **{name: [fit] for name, fit in FITS.items()}}
    for label, fits in sets.items():
        for readings, (solver, budget) in ROWS.items():
            cases = [case_name(fit.name, budget) for fit in fits]
            gaps = [[stores[e].column(case, "gap") for case in cases] for e in (solver, "dfols")]
            held = [stores[solver].pooled(cases, f) for f in CLAIMS]
            rows.append(
                [label, readings]
                + [figure(score(each) if all(each) else None) for each in gaps]
                + [f"{np.mean(each):.0%}" if each else "" for each in held]
            )
    return table(["Fits", "Readings", "With targets", "DFO-LS", *CLAIMS.values()], rows)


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
        for budget in BUDGETS[solver]
    ]
    failures = run_jobs("calibration", run, jobs, PACKAGES, options)
    print(report())
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
