"""Readings that are thousands of deviations too good, as from a lost sign or an error code."""

import numpy as np
import pytest

from asktell_spsa.model.fitting import fit
from asktell_spsa.model.outliers import corroborated, down_weight
from asktell_spsa.model.sample import Sample


def believed(places, errors):
    errors = np.array(errors, dtype=float)
    trusted = corroborated(np.array(places)[:, None], errors, errors < -4, np.ones(len(errors)))
    return np.flatnonzero(trusted).tolist()


def test_neighbours_that_agree_are_believed():
    assert believed([0, 0.1, 1], [-1e4, -1e4, 0]) == [0, 1]
    assert believed([0, 0.1, 1], [-100, -5, 0]) == [0, 1]  # a summit and its flank
    assert believed([0, 0, 0, 1], [-1e4, -1e4, 0, 0]) == [0, 1]  # two against one


@pytest.mark.parametrize("error", [-5, -1e4])
def test_a_slip_that_a_second_reading_denied_is_no_witness(error):
    assert believed([0, 0, 0.1, 1], [-1e4, 0, error, 0]) == []


def test_the_pull_of_a_gross_slip_fades():
    def pull(slip):
        precision, y = np.eye(40), np.append(slip, np.resize([1.0, -1.0], 39))
        down_weight(precision, y)
        return (precision @ y)[0]

    assert pull(20) == pytest.approx(1)
    assert pull(1e4) == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_local_model_believes_no_slips_though_they_are_side_by_side(seed):
    rng, ids, bound = np.random.default_rng(seed), np.arange(60), np.ones(2)
    points = rng.uniform(-0.2, 0.2, (60, 2))
    points[40] = points[7] + 0.002
    values = 10 * (points**2).sum(axis=1) + 0.02 * rng.normal(size=60)
    values[[7, 40]] -= 200
    sample = Sample(ids, points, values, 0 * ids, ids // 2, 0 * ids, -bound, bound)
    model = fit(sample, np.zeros(2), None, 60)
    assert set(model.gross_outliers()) == {7, 40}
    assert model.estimate(points[7])[0] == pytest.approx(10 * points[7] @ points[7], abs=0.05)


def with_slip(seed, count, slip):
    """A model of the whole region, with a spread of about 0.4 and a noise of 0.02."""
    rng, ids, bounds = np.random.default_rng(seed), np.arange(count), (np.zeros(3), np.ones(3))
    points = rng.random((count, 3))
    values = 2 * ((points - 0.4) ** 2).sum(axis=1) + 0.02 * rng.normal(size=count)
    values[5] += slip
    sample = Sample(ids, points, values, 0 * ids, ids // 2, 0 * ids, *bounds, wide=True)
    return fit(sample, points[0], fit(sample, points[0], None, count).tuning, count, retune=True)


@pytest.mark.parametrize("slip", [-1.0, 1.0])
def test_a_slip_among_few_readings_does_not_hide_behind_the_noise_that_it_adds(slip):
    assert sum(5 in with_slip(seed, 20, slip).gross_outliers() for seed in range(16)) >= 13


def test_a_good_slip_that_was_found_does_not_swell_the_claimed_noise():
    models = [with_slip(seed, 20, -2.0) for seed in range(12)]
    assert sum(each.claimed_noise(np.full(3, 0.4)) < 0.05 for each in models) >= 11


def test_sound_readings_are_not_called_slips():
    assert not any(with_slip(seed, 20, 0.0).gross_outliers() for seed in range(12))
