"""The luck that is taken out of a value, against refits that are each minimised in earnest."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.method_runs import noisy, solve

from asktell_spsa import Optimizer, Parameter
from asktell_spsa.methods.guided import answer, optimism

REFITS, STEP = 40, 1e-5


def luck_of_descents(surrogate, u):
    wobble = surrogate.loss.resampled(REFITS, np.random.default_rng(0))

    def cost(v, refit):
        points = np.vstack([v, v + STEP * np.eye(len(v))])
        values = surrogate.bounds(points) + wobble(points)[refit]
        return values[0], (values[1:] - values[0]) / STEP

    bounds = np.column_stack([surrogate.known.space.lower, surrogate.known.space.upper])
    options = {"jac": True, "bounds": bounds, "options": {"maxiter": 15}}
    chosen = np.array([minimize(cost, u, refit, **options).x for refit in range(REFITS)])
    # What all points share is no luck, and would only add to the sampling error.
    luck = np.mean(wobble(u[None])[:, 0] - np.diagonal(wobble(chosen)))
    return luck * surrogate.loss.frame.stretch(surrogate.loss.posterior(u[None]).means[0])


def test_the_luck_is_that_of_a_descent_in_all_of_many_parameters(monkeypatch):
    appraised = []

    def fair_values(surrogate, u, rng):
        appraised[:] = surrogate, u, optimism.fair_values(surrogate, u, rng)
        return appraised[-1]

    monkeypatch.setattr(answer, "fair_values", fair_values)
    optimizer = Optimizer([Parameter(f"x{i}", 0, 1) for i in range(16)], budget=80, seed=1)
    solve(optimizer, noisy(lambda x: ((x - 0.35) ** 2).mean(), 0.005))
    surrogate, u, fair_value = appraised
    luck = fair_value(u)[0] - surrogate.loss.estimate(u)[0]
    assert luck == pytest.approx(luck_of_descents(surrogate, u), rel=0.25)
