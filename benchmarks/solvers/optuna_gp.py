"""Optuna's GP sampler. Its own answer, the best reading, is mostly luck under noise, so it
answers here with the measured point of the best posterior mean, by Optuna's own model."""

import numpy as np
from scipy.special import ndtr

from .unit_box import UnitBox

EARLY_BUDGET = 50  # the sampler does not know its budget, so one run gives this answer too
CONFIDENCE = 0.95  # the same as this package's default


def solve(problem, measure, budget, seed):
    box = UnitBox(problem, measure)
    points, readings = sample(lambda u: (box.penalised(u), ()), box.start, budget, seed)
    return {
        n: box.to_x(points[posterior(points[:n], readings[:n, 0])[0].argmin()])
        for n in {min(EARLY_BUDGET, budget), budget}
    }


def sample(read, start, budget, seed):
    """Run a study on `read(u) -> (loss, constraint values)`.

    Returns the points (budget, p) and the readings (budget, 1 + constraints).
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    names = [f"u{i}" for i in range(len(start))]
    study.enqueue_trial(dict(zip(names, start.tolist(), strict=True)))
    points, readings = [], []
    for _ in range(budget):
        trial = study.ask()
        points.append(np.array([trial.suggest_float(name, 0, 1) for name in names]))
        loss, constraints = read(points[-1])
        for index, value in enumerate(constraints):
            trial.set_constraint(f"q{index}", float(value))
        study.tell(trial, loss)
        readings.append([loss, *constraints])
    return np.array(points), np.array(readings)


def confident_answer(points, readings):
    """The best point that meets every limit with CONFIDENCE, or else the likeliest to meet them."""
    (loss, _), *limits = (posterior(points, column) for column in readings.T)
    chance = np.prod([ndtr(-mean / np.maximum(sd, 1e-300)) for mean, sd in limits], axis=0)
    return points[np.where(chance >= min(CONFIDENCE, chance.max()), loss, np.inf).argmin()]


def posterior(points, readings, categories=0):
    """The mean and standard deviation at the measured points. Optuna has no public call for it."""
    import torch
    from optuna._gp import gp, prior

    centre, spread = readings.mean(), readings.std()
    model = gp.fit_kernel_params(
        X=points,
        Y=(readings - centre) / spread,
        is_categorical=np.arange(points.shape[1]) < categories,
        log_prior=prior.default_log_prior,
        minimum_noise=prior.DEFAULT_MINIMUM_NOISE_VAR,
        deterministic_objective=False,
    )
    mean, variance = (v.detach().numpy() for v in model.posterior(torch.from_numpy(points)))
    return centre + spread * mean, spread * np.sqrt(variance)
