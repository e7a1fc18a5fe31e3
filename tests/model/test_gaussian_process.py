"""The model's hand-written derivatives and updates, against direct computation."""

import attrs
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, logit

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.hyperparameters import prior_for
from asktell_spsa.model.outliers import down_weight
from asktell_spsa.model.regression import Regression
from asktell_spsa.model.sample import Sample

COUNT, SIZE = 40, 3
every_kind = pytest.mark.parametrize(
    "kind",
    [{}, {"powers": True}, {"wide": True}, {"wide": True, "choices": [1]}],
    ids=["local", "powers", "wide", "choice"],
)


def fitted(spikes=(), drift=0.0, **kind):
    rng = np.random.default_rng(0)
    points, ages = rng.uniform(-0.2, 0.2, (COUNT, SIZE)), np.linspace(1, 0, COUNT)
    if kind.get("choices"):
        points[:, 1] = rng.choice([-0.05, 0.05, 0.15], COUNT)
    values = 10 * (points**2).sum(axis=1) + 0.02 * rng.normal(size=COUNT) - drift * ages
    values[list(spikes)] += 3
    ids, bound = np.arange(COUNT), np.full(SIZE, 0.21)
    sample = Sample(ids, points, values, np.zeros(COUNT), ids // 2, ages, -bound, bound, **kind)
    return fit(sample, np.zeros(SIZE), None, COUNT)


@every_kind
@pytest.mark.parametrize("side", [1, -1])
def test_the_gradient_of_the_hyperparameters_cost(kind, side):
    model = fitted(**kind)
    structure, noise = model.kernel.structure, model.noise
    prior = prior_for(SIZE, structure.wide, structure.powers)
    curves = structure.curves.values(noise.offsets)
    regression = Regression(
        3 * model.sample.values - 0.5, structure, curves, 0, 1, prior, True, side, side > 0
    )
    logs = prior.centre + np.random.default_rng(1).normal(0.5, 0.5, len(prior.centre))
    expected = approx_fprime(logs, lambda each: regression.evaluate(each, noise).cost, 1e-6)
    assert regression.evaluate(logs, noise).gradient == pytest.approx(expected, abs=2e-3)


@every_kind
def test_single_point_predictions_agree_with_the_batch_and_have_the_right_gradients(kind):
    model, u = fitted(**kind), np.array([0.19, -0.05, 0.1])
    posterior, numbers = model.posterior(u[None]), [0, 2] if kind.get("choices") else [0, 1, 2]
    for predict, value in (
        (model.mean_and_gradient, posterior.means[0]),
        (model.deviation_and_gradient, np.sqrt(posterior.variances()[0])),
    ):
        assert predict(u)[0] == pytest.approx(value)
        expected = approx_fprime(u, lambda v, predict=predict: predict(v)[0], 1e-6)
        assert predict(u)[1][numbers] == pytest.approx(expected[numbers], abs=2e-3)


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


def test_a_quiet_plateau_does_not_hide_the_noise_at_a_limit():
    """A counted rate of 0.99 in 1,000 trials has a deviation of 0.0031, and one of 1 has none."""
    rng, ids, bound = np.random.default_rng(0), np.arange(120), np.full(2, 0.5)
    points = np.vstack([rng.uniform(-0.5, 0.5, (70, 2)), rng.uniform(-0.03, 0.03, (50, 2))])
    rates = rng.binomial(1000, expit(logit(0.99) + 20 * points.sum(axis=1))) / 1000
    sample = Sample(ids, points, rates, 0 * ids, ids // 2, 0 * ids, -bound, bound, wide=True)
    sample, tuning = attrs.evolve(sample, is_loss=False, poor_side=-1, limit=0.99), None
    for _ in range(3):
        tuning = (model := fit(sample, np.zeros(2), tuning, len(ids), retune=True)).tuning
    value, stderr = model.predict(np.zeros(2))
    assert model.noise_at(np.zeros(2)) == pytest.approx(0.0031, rel=0.35)
    assert abs(value - 0.99) < 2.5 * stderr < 0.004
