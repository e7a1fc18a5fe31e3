"""A wide model finds the noise that readings share, though its cost has a minimum without it."""

import numpy as np
import pytest

from asktell_spsa.model import fit
from asktell_spsa.model.hyperparameters import Scale
from asktell_spsa.model.sample import Sample

SIZE, NOISE, SEEDS = 3, 0.05, range(12)


def loss(points):
    return np.tanh(3 * points[:, 0] - 2 * points[:, 1]) + 2 * ((points - 0.4) ** 2).sum(axis=1)


def fitted(seed, count, drift=0.0, shared=0.0):
    """A first tuning, as after a plate or a revision."""
    rng, ids = np.random.default_rng(seed), np.arange(count)
    points, ages = rng.random((count, SIZE)), np.linspace(1, 0, count)
    values = loss(points) + NOISE * rng.normal(size=count) - drift * ages
    values += shared * rng.normal(size=count)[ids // 2]
    bounds = np.zeros(SIZE), np.ones(SIZE)
    sample = Sample(ids, points, values, np.zeros(count), ids // 2, ages, *bounds, wide=True)
    return fit(sample, points[0], None, count)


def amplitude(model, term):
    return np.exp(model.tuning.logs[term]) * model.frame.value_scale


def test_a_drift_shows_in_24_readings_that_lie_far_apart():
    drifts = [fitted(seed, 24, drift=1.0).drift()[0] for seed in SEEDS]
    assert sum(each == pytest.approx(1, abs=0.3) for each in drifts) >= 11


def test_an_offset_that_pairs_share_is_not_taken_for_shape_or_for_their_own_noise():
    models = [fitted(seed, 60, shared=0.5) for seed in SEEDS]
    assert sum(0.3 < amplitude(each, Scale.PAIR) < 0.8 for each in models) >= 11


def test_readings_that_share_nothing_seldom_wake_a_shared_term():
    models = [fitted(seed, count) for seed in SEEDS for count in (24, 60)]
    terms = [Scale.PAIR, Scale.TILT, Scale.DRIFT]
    largest = np.array([amplitude(each, terms).max() for each in models])
    assert (largest > NOISE).sum() <= 3 and largest.max() < 4 * NOISE
