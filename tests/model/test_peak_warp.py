"""The second model of the loss, which compresses good readings that stand out from a plain."""

import attrs
import numpy as np
import pytest

from asktell_spsa.model import fit, fit_peak
from asktell_spsa.model.hyperparameters import Scale
from asktell_spsa.model.sample import Sample

COUNT, NOISE, TOP = 40, 0.01, np.array([0.1, -0.15, 0.05])


def well(points):
    return -np.exp(-((points - TOP) ** 2).sum(axis=-1) / 0.08)


def bowl(points):
    return ((points - TOP) ** 2).sum(axis=-1)


def wide_model(seed=0, loss=well, noise=NOISE, crowd=0):
    """Of readings all over the box, and a crowd of others at the top."""
    rng, count = np.random.default_rng(seed), COUNT + crowd
    points = np.vstack([rng.uniform(-0.5, 0.5, (COUNT, 3)), rng.normal(TOP, 0.03, (crowd, 3))])
    values = loss(points) + noise * rng.normal(size=count)
    ids, bound, zeros = np.arange(count), np.full(3, 0.5), np.zeros(count)
    sample = Sample(ids, points, values, zeros, ids // 2, zeros, -bound, bound, wide=True)
    return fit(sample, np.zeros(3), None, count)


def test_the_foot_of_a_peak_shows_where_its_top_is():
    points = np.random.default_rng(0).normal(TOP, 0.1, (2000, 3))

    def gap(model):
        return 1 + well(points[np.argmin(model.posterior(points).means)])

    wide = [wide_model(seed) for seed in range(12)]
    peaks = [fit_peak(each, None, retune=True) or each for each in wide]
    assert np.mean([gap(each) for each in peaks]) < 0.7 * np.mean([gap(each) for each in wide])


def test_a_peak_is_one_also_when_most_readings_are_at_its_top():
    assert fit_peak(wide_model(crowd=60), None, retune=True) is not None


@pytest.mark.parametrize("seed", range(4))
def test_a_bowl_is_no_peak_even_with_a_slip_on_the_good_side(seed):
    def slipping(points):
        return bowl(points) - 30 * (np.arange(len(points)) == 7)

    assert fit_peak(wide_model(seed, bowl), None, retune=True) is None
    assert fit_peak(wide_model(seed, slipping), None, retune=True) is None


def test_the_verdict_and_the_tuning_stand_until_the_next_tuning():
    wide = wide_model()
    assert fit_peak(wide, None, retune=False) is None
    tuning = fit_peak(wide, None, retune=True).tuning
    tuning.logs[Scale.LENGTH] += 1
    assert (fit_peak(wide, tuning, retune=False).tuning.logs == tuning.logs).all()
    assert fit_peak(wide_model(loss=bowl), tuning, retune=True) is None


def test_the_noise_at_the_top_is_compressed_like_the_readings_there():
    peak = fit_peak(wide_model(crowd=20), None, retune=True)
    real = peak.frame.real(peak.fitted.min() + np.array([-0.5, 0.5]) * peak.best_noise)
    assert np.diff(real)[0] == pytest.approx(peak.noise_at(TOP), rel=0.05)
    assert peak.best_scale > 1.5 * peak.frame.value_scale


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "level"), [(1e-200, 0.0), (1e300, 0.0), (1.0, 1e9)])
def test_it_does_not_depend_on_the_readings_units(unit, level):
    wide = wide_model()
    sample = attrs.evolve(wide.sample, values=unit * wide.sample.values + level)
    other = fit_peak(fit(sample, np.zeros(3), None, COUNT), None, retune=True)
    assert other.fitted == pytest.approx(fit_peak(wide, None, retune=True).fitted, abs=0.01)
