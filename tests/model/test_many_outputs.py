"""The process of many outputs, against plain formulas."""

import attrs
import numpy as np
import pytest

from asktell_spsa.model import Outlook
from asktell_spsa.model.objectives.multi_output import fit_outputs
from asktell_spsa.model.objectives.shared_kernel import likelihood_cost, prior, spectra_of
from asktell_spsa.model.sample import Sample

COUNT = 24


def sample_and_table(shared=0.0, drift=0.0):
    rng, ids = np.random.default_rng(0), np.arange(COUNT)
    points = np.column_stack([rng.random((COUNT, 2)), rng.integers(3, size=COUNT) / 2])
    pairs, ages = np.where(ids < 4, -1 - ids, ids // 2), np.linspace(1, 0, COUNT)
    sample = Sample(ids, points, 0.0 * ids, 0.0 * ids, pairs, ages, np.zeros(3), np.ones(3), [2])
    table = true_outputs(points) + 0.02 * rng.normal(size=(COUNT, 12)) - drift * ages[:, None]
    return sample, table + shared * rng.normal(size=(COUNT, 12))[pairs]


def true_outputs(points):
    return np.sin(points[:, :2] @ np.linspace([1, 0], [0, 2], 12).T) + 0.1 * points[:, 2:]


def in_batches(sample):
    return attrs.evolve(sample, batches=np.arange(COUNT) // 6)


@pytest.mark.parametrize("effect", [0.0, 4.0])
def test_the_likelihood_has_the_gradient_that_it_gives(effect):
    sample, table = sample_and_table(shared=0.02, drift=0.1)
    sample = in_batches(sample)
    logs = prior(sample)[0] + [0.2, -0.3, 0.1, 0.3, 2, 0.5]
    steps = [likelihood_cost(logs + 1e-6 * e, sample, table, effect)[0] for e in np.eye(len(logs))]
    value, gradient = likelihood_cost(logs, sample, table, effect)
    assert gradient == pytest.approx((np.array(steps) - value) / 1e-6, rel=1e-3, abs=1e-3)


def test_covariances_are_those_of_a_process_with_a_free_level():
    sample, table = sample_and_table(shared=0.02)
    process = fit_outputs(sample, table, None, COUNT, False)
    spectrum, band = spectra_of(process.tuning.logs, sample, 0.0)[0], process.bands[0]
    points = sample.points[:5] * [0.9, 0.8, 1]
    kernel, rows, components = spectrum.kernel, np.arange(5), band.components(points)
    ratios = band.noises(points)[0] / (1 + kernel.pair)
    for ratio, found in zip(ratios, components.covariances(rows, components, rows), strict=True):
        bordered = np.pad(spectrum.signal + ratio * spectrum.noise, (0, 1), constant_values=1)
        bordered[-1, -1] = 0
        crossed = np.column_stack([kernel.between(points, sample.points), np.ones(5)])
        plain = kernel.between(points, points) - crossed @ np.linalg.solve(bordered, crossed.T)
        assert found == pytest.approx(plain, rel=1e-4, abs=1e-8)


def test_readings_that_are_counted_on_condition_the_covariance():
    sample, table = sample_and_table()
    process, points = fit_outputs(sample, table, None, COUNT, False), sample.points[:6] * 0.5
    before, outlook = Outlook(process.bands, points, 6), Outlook(process.bands, points, 2)
    for place in (read := [4, 1, 4]):
        outlook.count_on(place)
    covariance, noise = before.crossed[0], before.noises[0, 0] * np.eye(3)
    gain = np.linalg.solve(covariance[np.ix_(read, read)] + noise, covariance[read])
    after = covariance - covariance[:, read] @ gain
    assert outlook.crossed[0] == pytest.approx(after[:2], rel=1e-5, abs=1e-12)
    assert outlook.variances[0] == pytest.approx(np.diagonal(after), rel=1e-5)


def test_drift_and_noise_that_a_pair_shares_are_told_from_the_signal():
    sample, table = sample_and_table(shared=0.06, drift=0.5)
    process = fit_outputs(sample, table, None, COUNT, False)
    assert process.bands[0].kernel.pair > 2
    assert sum(each.drifts()[0] @ each.loadings for each in process.bands).mean() == pytest.approx(
        0.5, abs=0.1
    )
    now = process.level + sum(e.components(sample.points).means @ e.loadings for e in process.bands)
    assert abs(now - true_outputs(sample.points)).mean() < 0.06


def test_the_offsets_of_batches_are_recovered_less_their_average():
    sample, table = sample_and_table()
    sample, offsets = in_batches(sample), np.random.default_rng(1).normal(0, 0.2, (4, 12))
    process = fit_outputs(sample, table + offsets[sample.batches], None, COUNT, False)
    rows, doubts = process.batch_offsets
    errors = rows - (offsets - offsets.mean(axis=0)) / np.sqrt(3)
    assert abs(errors).max() < 0.03
    assert (errors**2).sum() == pytest.approx(doubts.sum(), rel=0.5)
    assert not fit_outputs(sample, table, None, COUNT, False).batch_offsets[0].size
