"""Outputs that stop at an end of their range, against exact answers."""

import attrs
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from asktell_spsa.model.censoring import _sites
from asktell_spsa.model.ends import Ends
from asktell_spsa.model.limited import fit_limited
from asktell_spsa.model.sample import Sample


def sample_of(values, limit, side, points=None):
    values, ids, bound = np.array(values, float), np.arange(len(values)), np.full(1, 0.5)
    points = np.linspace(-0.5, 0.5, len(ids)) if points is None else np.array(points, float)
    sample = Sample(ids, points[:, None], values, 0.0 * ids, ids // 2, 0.0 * ids, -bound, bound)
    return attrs.evolve(sample, wide=True, is_loss=False, poor_side=side, limit=limit)


def model_of(read, limit, side, count=120):
    points = np.random.default_rng(0).uniform(-0.5, 0.5, count)
    sample, tuning = sample_of(read(points, np.random.default_rng(1)), limit, side, points), None
    for _ in range(3):
        tuning = (model := fit_limited(sample, np.zeros(1), tuning, count, True)).tuning
    return model


def test_stand_ins_give_the_moments_of_the_truncated_normal():
    covariance = 0.7 + 0.3 * np.eye(3)
    sides, thresholds = np.array([1.0, -1, 1]), np.array([0.5, 1.0, -0.2])
    softness, rng = np.array([0, 0, 0.25]), np.random.default_rng(0)
    draws = rng.multivariate_normal(np.zeros(3), covariance, 200_000)
    blurred = draws + rng.normal(0, np.sqrt(softness), draws.shape)
    kept = draws[(sides * (blurred - thresholds) > 0).all(axis=1)]
    values, variances = _sites(covariance, sides, thresholds, softness)
    gain = covariance @ np.linalg.inv(covariance + np.diag(variances))
    assert gain @ values == pytest.approx(kept.mean(axis=0), abs=0.03)
    assert np.diagonal(covariance - gain @ covariance) == pytest.approx(kept.var(axis=0), rel=0.15)


@pytest.mark.parametrize(
    "values, limit, side, expected",
    [
        ([0, 0, 0.3, 1, 1], 0.9, -1, (0, 1)),
        ([0, 0, 1, 3], 1, 1, (0, 6)),
        ([1, 1, 1, 0], 0.8, -1, (0, 1)),  # one fail
        ([0, 0, 0, 0], 0.8, -1, (0, 1.6)),  # no pass yet
        ([1, 1, 1, 1], 1, -1, (0, 1)),
        ([1, 1, 1, 1], 0.8, -1, None),
        ([1, 2, 3, 4], 2.5, 1, None),
        ([1, 2, 5, 5], 5, 1, None),  # the limit allows them all
        ([1, 2, 3, 1e30], 2.5, 1, None),  # a fault code
        ([-1e308, -1e308, 0, 1e308], 0, 1, None),
    ],
)
def test_ends_are_where_readings_tie(values, limit, side, expected):
    ends = Ends.of(sample_of(values, limit, side))
    assert (ends and (ends.low, ends.high)) == expected


def test_repeats_of_one_setting_show_no_end():
    assert Ends.of(sample_of([1, 1, 2, 3], 2.5, 1, points=[0, 0, 0.1, 0.2])) is None


def test_the_means_of_repeated_rows_do_not_pass_for_finer_steps():
    sample = sample_of([0, 1, 1, 1, 0, 1, 0, 1], 0.8, -1, points=[0, 0, 0, 0.1, 0.2, 0.3, 0.4, 0.5])
    pooled = attrs.evolve(sample, pairs=-1 - sample.ids).pooled()
    assert pooled.values[0] == pytest.approx(2 / 3) and Ends.of(pooled).steps == pytest.approx(1)


@pytest.mark.parametrize("trials", [1, 50])
def test_a_rate_is_counted_and_its_errors_hold_on_the_plateaus_too(trials):
    model = model_of(lambda u, rng: rng.binomial(trials, ndtr(12 * u)) / trials, 0.9, -1)
    assert model.tuning.is_counted
    for u in -0.4, -0.1, 0, 0.1, 0.4:
        value, stderr = model.predict(np.array([u]))
        assert 0 <= value <= 1 and abs(value - ndtr(12 * u)) < 2.5 * stderr
        assert 0.5 / (120 * trials) < stderr < 0.2 / trials**0.5


def test_a_clipped_reading_is_not_counted_and_its_limit_is_on_the_mean():
    """The mean of max(0, m + noise) is 0.399 at m = 0, for a noise of one."""
    model = model_of(lambda u, rng: np.maximum(20 * u + rng.normal(size=len(u)), 0), 0.399, 1, 300)
    assert not model.tuning.is_counted
    assert model.noise_at(np.zeros(1)) == pytest.approx(1, rel=0.2)
    value, stderr = model.predict(np.array([-0.25]))
    assert value < 0.002 < stderr  # 300 readings cannot show that none ever leaves the end
    on_limit = brentq(lambda u: model.predict(np.array([u]))[0] - 0.399, -0.1, 0.1)
    assert abs(on_limit) < 0.025
    assert model.frame.real(model.claims(np.array([[on_limit]]))[0]) == pytest.approx(
        0.399, abs=0.01
    )


def test_a_fault_code_does_not_blur_the_readings_beside_an_end():
    model = model_of(lambda u, _: np.where(u > 0.45, 1e30, np.maximum(u, 0)), 0.1, 1)
    assert model.predict(np.array([0.1]))[0] == pytest.approx(0.1, abs=0.02)


def test_a_few_small_violations_do_not_set_the_scale():
    """Three quarters of the readings are zero, so a quantile of them all would be next to it."""
    model = model_of(lambda u, _: np.maximum(u - np.quantile(u, 0.7499) + 1e-6, 0), 0, 1, 41)
    assert not model.tuning.is_counted and model.frame.value_scale > 0.05
