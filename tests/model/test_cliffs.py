"""A local model compresses its poor readings beside a cliff, and nowhere else."""

import numpy as np
import pytest

from asktell_spsa.model.fitting import LOWEST_CLIFF, fit
from asktell_spsa.model.sample import Sample

COUNT, NOISE = 60, 0.02
seeds = pytest.mark.parametrize("seed", range(3))


def fitted(loss, seed, slips=()):
    """Most readings are near the optimum at zero, and a few are far.

    The model is tuned as they come in, as it is in a search.
    """
    rng, ids, bound = np.random.default_rng(seed), np.arange(COUNT), np.ones(2)
    points = rng.uniform(-1, 1, (COUNT, 2)) * np.where(ids % 6, 0.1, 0.4)[:, None]
    values = loss(points) + NOISE * rng.normal(size=COUNT)
    values[list(slips)] += 1000
    columns, tuning = (ids, points, values, 0 * ids, ids // 2, 0 * ids), None
    for count in (10, 14, 20, 30, 42, COUNT):
        sample = Sample(*(column[:count] for column in columns), -bound, bound)
        model = fit(sample, np.zeros(2), tuning, count, retune=True)
        tuning = model.tuning
    assert values.max() > model.frame.level + LOWEST_CLIFF * model.frame.value_scale
    return model


def cliff(points):
    along = 25 * points.sum(axis=1)
    return np.exp(along) - along - 1 + 50 * np.diff(points)[:, 0] ** 2


@seeds
def test_a_cliff_is_compressed_until_the_next_tuning(seed):
    model = fitted(cliff, seed)
    assert model.frame.compression > 0
    value, stderr = model.estimate(np.zeros(2))
    assert abs(value) < 3 * stderr < 0.5  # without compression, the error can be in the hundreds
    later = fit(model.sample, np.zeros(2), model.tuning, COUNT + 2)
    assert later.tuning is model.tuning and later.frame.compression > 0


@seeds
@pytest.mark.parametrize("slips", [(), (7, 20, 41)])
def test_a_quadratic_is_not_bent_by_its_far_readings_or_by_slips(seed, slips):
    model = fitted(lambda points: 50 * (points**2).sum(axis=1), seed, slips)
    assert model.frame.compression == 0
    assert model.estimate(np.array([0.3, 0.3]))[0] == pytest.approx(9, abs=0.1)
