"""The model's hand-written derivatives and updates, against direct computation."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell_spsa.model import hyperparameters
from asktell_spsa.model.fitting import Regression, down_weight, fit
from asktell_spsa.model.sample import Sample

COUNT, SIZE = 40, 3


def fitted(spikes=(), drift=0.0):
    rng = np.random.default_rng(0)
    points, ages = rng.uniform(-0.2, 0.2, (COUNT, SIZE)), np.linspace(1, 0, COUNT)
    values = 10 * (points**2).sum(axis=1) + 0.02 * rng.normal(size=COUNT) - drift * ages
    values[list(spikes)] += 3
    ids, bound = np.arange(COUNT), np.full(SIZE, 0.21)
    sample = Sample(ids, points, values, np.zeros(COUNT), ids // 2, ages, -bound, bound)
    return fit(sample, np.zeros(SIZE), None, COUNT)


def test_the_gradient_of_the_hyperparameters_cost():
    model = fitted()
    curves, noise = model.kernel.curves, model.noise
    regression = Regression(model.sample.values, curves, curves.values(noise.offsets), 0)
    logs = hyperparameters.first_guess(SIZE) + 0.5
    logs += np.random.default_rng(1).normal(0, 0.5, len(logs))
    expected = approx_fprime(logs, lambda each: regression.cost(each, noise)[0], 1e-6)
    assert regression.cost(logs, noise)[1] == pytest.approx(expected, abs=2e-3)


def test_single_point_predictions_agree_with_the_batch_and_have_the_right_gradients():
    model, u = fitted(), np.array([0.19, -0.05, 0.1])
    posterior = model.posterior(u[None])
    for predict, value in (
        (model.mean_and_gradient, posterior.means[0]),
        (model.deviation_and_gradient, np.sqrt(posterior.variances()[0])),
    ):
        assert predict(u)[0] == pytest.approx(value)
        expected = approx_fprime(u, lambda v, predict=predict: predict(v)[0], 1e-6)
        assert predict(u)[1] == pytest.approx(expected, abs=2e-3)


def test_down_weighting_leaves_the_precision_of_the_reweighted_covariance():
    covariance, y = np.eye(COUNT) + 0.5, np.random.default_rng(0).normal(size=COUNT)
    y[[3, 17]] += 30
    precision = np.linalg.inv(covariance)
    extra = down_weight(precision, y)
    assert np.flatnonzero(extra).tolist() == [3, 17]
    assert precision == pytest.approx(np.linalg.inv(covariance + np.diag(extra)))


def test_outliers_and_drift_are_found_only_where_they_are():
    clean, spoilt = fitted(), fitted(spikes=[4, 25], drift=0.5)
    assert not clean.outliers.any() and abs(clean.drift()[0]) < 0.03
    assert np.flatnonzero(spoilt.outliers).tolist() == [4, 25]
    assert spoilt.drift()[0] == pytest.approx(0.5, abs=0.1)
