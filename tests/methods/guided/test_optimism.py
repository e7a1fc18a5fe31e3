"""The luck that is taken out of a value, against refits that are each minimised in earnest."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support.method_runs import noisy, solve

from asktell_spsa import Objective, Optimizer, Parameter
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


def bowl(size):
    parameters = [Parameter(f"x{i}", 0, 1) for i in range(size)]
    return noisy(lambda x: ((x - 0.35) ** 2).mean(), 0.005), parameters


def of_many_parameters():
    measure, parameters = bowl(16)
    solve(Optimizer(parameters, budget=80, seed=1), measure)


def of_a_formula():
    (measure, parameters), rng = bowl(6), np.random.default_rng(0)
    objectives = [Objective("merit", rule="-300 * waste / rate", maximize=True)]
    optimizer = Optimizer(parameters, objectives=objectives, seed=1)
    for x in rng.random((60, 6)):
        optimizer.add(x, {"waste": measure(x), "rate": rng.normal(2 + x[0], 0.01)})
    optimizer.result()


@pytest.mark.parametrize("answered", [of_many_parameters, of_a_formula])
def test_the_luck_is_that_of_a_descent_in_all_parameters(monkeypatch, answered):
    appraised = []

    def fair_values(surrogate, u, rng):
        appraised[:] = surrogate, u, optimism.fair_values(surrogate, u, rng)
        return appraised[-1]

    monkeypatch.setattr(answer, "fair_values", fair_values)
    answered()
    surrogate, u, fair_value = appraised
    luck = fair_value(u)[0] - surrogate.loss.estimate(u)[0]
    assert luck == pytest.approx(luck_of_descents(surrogate, u), rel=0.25)


def test_a_formula_wobbles_as_its_outputs_do_times_its_slopes(monkeypatch):
    losses = []
    monkeypatch.setattr(
        answer, "fair_values", lambda e, *_: losses.append(e.loss) or e.loss.estimate
    )
    of_a_formula()
    (loss,), points = losses, np.full((1, 6), 0.8)
    waste, rate = (each.process for each in loss.sources)
    rng = np.random.default_rng(0)
    refits = [
        each.frame.real(each.posterior(points).means + each.resampled(4000, rng)(points))
        for each in (waste, rate)
    ]
    wobbles = loss.resampled(4000, rng)(points) * loss.frame.value_scale
    assert wobbles.std() == pytest.approx((300 * refits[0] / refits[1]).std(), rel=0.06)
