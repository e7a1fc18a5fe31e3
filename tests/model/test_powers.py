"""Distant readings of a smooth loss must not blur a local model at its optimum."""

import numpy as np
import pytest

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.sample import Sample

COUNT, SIZE, NOISE = 90, 3, 0.01


def slope_error(seed, powers):
    """The true slope at zero is zero. A third of the readings lie far from there."""
    rng, ids, bound = np.random.default_rng(seed), np.arange(COUNT), np.ones(SIZE)
    points = rng.uniform(-1, 1, (COUNT, SIZE)) * np.where(ids % 3, 0.1, 0.7)[:, None]
    values = (np.exp(2 * points) - 2 * points).sum(axis=1) + NOISE * rng.normal(size=COUNT)
    sample = Sample(ids, points, values, 0 * ids, ids // 2, 0 * ids, -bound, bound, powers=powers)
    tuning = None
    for _ in range(4):
        model = fit(sample, np.zeros(SIZE), tuning, COUNT, retune=True)
        tuning = model.tuning
    return model.mean_and_gradient(np.zeros(SIZE))[1] * model.frame.value_scale


def test_powers_sharpen_the_slope_at_the_optimum():
    with_them, without = (
        np.square([slope_error(seed, powers) for seed in range(8)]).mean()
        for powers in (True, False)
    )
    assert with_them < 0.7 * without


@pytest.mark.parametrize("powers", [True, False])
def test_a_tuning_of_the_other_kind_is_dropped(powers):
    ids, bound = np.arange(12), np.ones(2)
    points = np.random.default_rng(0).uniform(-1, 1, (12, 2))
    columns = ids, points, (points**2).sum(axis=1), 0 * ids, ids // 2, 0 * ids, -bound, bound
    other = fit(Sample(*columns, powers=not powers), np.zeros(2), None, 12).tuning
    warm, cold = (fit(Sample(*columns, powers=powers), np.zeros(2), e, 12) for e in (other, None))
    assert (warm.tuning.logs == cold.tuning.logs).all()
