"""What an estimate claims where the loss has shapes too small for the kernel, or spans decades."""

import numpy as np
import pytest

from asktell_spsa.model.calibration import Z95
from asktell_spsa.model.fitting import fit
from asktell_spsa.model.sample import Sample
from asktell_spsa.model.small_scale import SmallScale


def fitted(points, values):
    ids, size = np.arange(len(values)), points.shape[1]
    unknown, box = np.zeros(len(values)), (np.zeros(size), np.ones(size))
    sample = Sample(ids, points, values, unknown, ids, unknown, *box, wide=True)
    return fit(sample, np.full(size, 0.5), None, len(values))


def level(repeat_scatter):
    """One unknown level, read at 20 distant points with a scatter of 1, and 12 times at another."""
    points = np.r_[np.zeros(12), 1:21][:, None]
    values = np.r_[1 + repeat_scatter * np.tile([-1, 1], 6), np.tile([-1, 1], 10)]
    model = SmallScale(points, values, np.ones(32), np.linalg.cholesky(25 + np.eye(32)))
    return [model.at(np.array([u]), np.full(32, 25.0), 25.0, 1.0, 1e-6) for u in (0.0, 0.5)]


def test_scatter_that_repeats_do_not_show_belongs_to_the_loss():
    (there, _), (beside, variance) = level(repeat_scatter=0.2)
    assert there == pytest.approx(1, abs=0.1) and abs(beside) < 0.15
    assert variance > 0.6


def test_scatter_that_repeats_do_show_is_averaged_away():
    (there, _), (beside, variance) = level(repeat_scatter=1.2)
    assert there == pytest.approx(12 / 32, abs=0.01) and beside == pytest.approx(there, abs=0.01)
    assert variance == pytest.approx(1 / 32, rel=0.1)


def test_value_and_error_hold_the_whole_of_a_lopsided_interval():
    points = np.random.default_rng(0).uniform(size=(25, 3))
    model = fitted(points, np.exp(12 * ((points - 0.3) ** 2).sum(axis=1)))
    value, stderr = model.estimate(np.ones(3))
    low, high = model.interval(value, stderr)
    assert high == pytest.approx(value + Z95 * stderr)
    assert 0 < value - low < (high - value) / 2
