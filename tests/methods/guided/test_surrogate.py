"""What a wary answer minimises."""

import attrs
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell_spsa import Parameter
from asktell_spsa.methods.guided.surrogate import Surrogate
from asktell_spsa.model import Models, fit
from asktell_spsa.model.hyperparameters import Scale
from asktell_spsa.model.sample import Sample
from asktell_spsa.problem.problem import Problem


@pytest.fixture
def beside_a_false_trough():
    """A bowl, and a hump that the walls fit by cancelling. They overshoot at the unread bound."""
    points = np.r_[0.005, 0.007, 0.01, 0.02, 0.04, np.linspace(0.1, 1, 25)][:, None]
    values = (points[:, 0] - 0.5) ** 2 + np.exp(-points / [0.016, 0.004]) @ [10, -20]
    ids, zeros, box = np.arange(30), np.zeros(30), (np.zeros(1), np.ones(1))
    sample = Sample(ids, points, values, zeros, ids, zeros, *box, [], True, True, 1.0)
    tuning = fit(sample, np.full(1, 0.5), None, 30).tuning
    logs = tuning.logs.copy()
    logs[[Scale.WALL, Scale.COMPRESSION, Scale.NOISE]] = 5, -9, -1.8
    loss = fit(sample, np.full(1, 0.5), attrs.evolve(tuning, logs=logs), 30)
    problem = Problem([Parameter("a", 0, 1, start=0)], [])
    return Surrogate(Models(problem, loss, {}, None, 1000), problem.feasible, None, wary=True)


def test_a_trough_far_below_every_reading_is_not_believed(beside_a_false_trough):
    surrogate, points = beside_a_false_trough, np.array([[0.0], [0.5]])
    trough, optimum = surrogate.loss.posterior(points).means
    assert trough < optimum - 10
    assert np.argmin(surrogate.bounds(points)) == 1


@pytest.mark.parametrize("place", [0.0005, 0.3])
def test_the_gradient_is_that_of_the_bound(beside_a_false_trough, place):
    surrogate, u = beside_a_false_trough, np.array([place])
    bound, gradient = surrogate.bound_and_gradient(u)
    assert bound == pytest.approx(surrogate.bounds(u[None])[0], abs=1e-3)
    numeric = approx_fprime(u, lambda v: surrogate.bounds(v[None])[0], 1e-5)
    assert gradient == pytest.approx(numeric, rel=0.05)
