"""The report on a peak whose noise is a share of its signal, which is modelled by its logarithm."""

import functools

import numpy as np
import pytest
from support.reports import analysis_of, page_of

from asktell_spsa import Optimizer, Parameter

pytestmark = pytest.mark.filterwarnings("ignore:Reading .* meant")


def signal(x):
    return 500 * np.exp(-12 * ((x - [0.3, 0.6, 0.5]) ** 2).sum())


@functools.cache
def after_a_plate(seed):
    parameters = [Parameter(name, 0, 1, start=0.62) for name in "abc"]
    optimizer, rng = Optimizer(parameters, maximize=True, seed=seed), np.random.default_rng(seed)
    for request in optimizer.ask_batch(48):
        optimizer.tell(request.id, signal(request.x) * rng.lognormal(-0.08, 0.4))
    return optimizer


def test_a_change_is_no_surer_than_the_peak_that_it_falls_from():
    errors_off = []
    for optimizer in map(after_a_plate, range(6)):
        x = optimizer.result().x
        for each in analysis_of(optimizer).findings.slices:
            moved = np.where(np.arange(3) == each.column, each.settings[each.largest], x)
            errors_off.append((signal(moved) - signal(x) - each.effect.value) / each.effect.error)
    assert np.sqrt(np.mean(np.square(errors_off))) < 1.5


def test_a_gain_can_be_sure_while_its_size_is_not():
    vague = []
    for optimizer in map(after_a_plate, range(6)):
        findings, result = analysis_of(optimizer).findings, optimizer.result()
        gain = findings.progress.gain
        if result.interval[0] > findings.progress.start.interval[1]:
            vague.append(not gain.size.is_positive(3))
            assert not any("within the noise" in each for each in result.warnings)
            assert "no-gain" not in page_of(optimizer).flags
            assert gain.interval[0] >= 0
    assert any(vague)


def test_noise_alone_shows_neither_a_gain_nor_an_effect():
    for seed in range(4):
        parameters, rng = [Parameter(name, 0, 1) for name in "ab"], np.random.default_rng(seed)
        optimizer = Optimizer(parameters, maximize=True, seed=seed)
        for request in optimizer.ask_batch(48):
            optimizer.tell(request.id, rng.lognormal(0, 0.6))
        assert "no-gain" in page_of(optimizer).flags
        assert not any(each.matters for each in analysis_of(optimizer).findings.slices)
