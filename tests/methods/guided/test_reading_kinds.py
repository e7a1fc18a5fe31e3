"""Counts, signals with a relative noise, and passes and fails."""

import numpy as np
import pytest
from support.method_runs import square

from asktell_spsa import Optimizer
from asktell_spsa.model.stabiliser import Stabiliser

PEAK, RELATIVE_NOISE = np.array([0.3, 0.6]), 0.2


def signal(x):
    return 100 * np.exp(-12 * ((x - PEAK) ** 2).sum())


def with_relative_noise(mean, rng):
    return mean * rng.lognormal(-(RELATIVE_NOISE**2) / 2, RELATIVE_NOISE)


def plate(read, seed, told=lambda mean: None, plates=1):
    optimizer, rng = Optimizer(square(), maximize=True, seed=seed), np.random.default_rng(seed)
    for _ in range(plates):
        for request in optimizer.ask_batch(48):
            mean = signal(request.x)
            optimizer.tell(request.id, read(mean, rng), stderr=told(mean))
    return optimizer


@pytest.mark.parametrize("told", [lambda _: None, lambda mean: RELATIVE_NOISE * mean])
def test_a_relative_noise_is_known_at_the_peak_and_leaves_it_its_height(told):
    results = [plate(with_relative_noise, seed, told, plates=2).result() for seed in range(8)]
    truths = np.array([signal(each.x) for each in results])
    assert truths.mean() > 96
    assert np.mean([each.value for each in results] / truths) == pytest.approx(1, abs=0.1)
    assert np.median([each.noise for each in results]) == pytest.approx(20, rel=0.3)


def test_predictions_are_surer_where_the_signal_is_faint():
    optimizer, faint = plate(with_relative_noise, 0), np.array([0.85, 0.3])
    at_peak, far = optimizer.predict(PEAK), optimizer.predict(faint)
    assert abs(far.value - signal(faint)) < 3 * far.stderr
    assert abs(at_peak.value - 100) < 3 * at_peak.stderr
    assert far.stderr < at_peak.stderr / 4


def test_an_even_noise_is_not_taken_for_a_relative_one():
    results = [plate(lambda mean, rng: rng.normal(mean, 8), seed).result() for seed in range(8)]
    assert np.median([each.noise for each in results]) == pytest.approx(8, rel=0.25)


def test_one_vast_error_does_not_make_an_even_noise_relative():
    optimizer = plate(lambda mean, rng: rng.normal(mean, 8), 0, told=lambda _: 8)
    optimizer.add(PEAK, 100, stderr=1e4)
    assert optimizer.result().noise == pytest.approx(8, rel=0.25)


@pytest.mark.parametrize(("scale", "level"), [(1e-9, 0), (1e20, 0), (1, -1e6)])
def test_the_units_and_the_background_do_not_matter(scale, level):
    usual = plate(with_relative_noise, 0).result()
    other = plate(lambda *both: level + scale * with_relative_noise(*both), 0).result()
    assert other.x == pytest.approx(usual.x, abs=1e-3)
    assert (other.value - level) / scale == pytest.approx(usual.value, rel=0.01)
    assert other.stderr / scale == pytest.approx(usual.stderr, rel=0.02)


def test_a_checkpoint_keeps_the_scale():
    optimizer, rng = plate(with_relative_noise, 0), np.random.default_rng(1)
    for _ in range(20):
        resumed, request = Optimizer.from_bytes(optimizer.to_bytes()), optimizer.ask()
        assert resumed.ask().params == request.params
        optimizer.tell(request.id, with_relative_noise(signal(request.x), rng))


def test_the_lift_gives_the_mean_of_noisy_readings():
    stabiliser, noises = Stabiliser(2.0, 5.0), np.random.default_rng(0).normal(0, 0.8, 100_000)
    mean = stabiliser.with_noise(0.8).real(np.array(-6.0))
    assert mean == pytest.approx(stabiliser.real(noises - 6).mean(), rel=0.01)


def test_a_run_of_passes_is_not_taken_for_a_certainty():
    def chance(x):
        return 0.9 * signal(x) ** 0.3 / 100**0.3

    def errors_off(seed):
        optimizer = Optimizer(square(), maximize=True, budget=40, seed=seed)
        rng = np.random.default_rng(seed)
        while request := optimizer.ask():
            optimizer.tell(request.id, float(rng.random() < chance(request.x)))
        result = optimizer.result()
        return abs(result.value - chance(result.x)) / result.stderr

    assert max(map(errors_off, range(12))) < 4
