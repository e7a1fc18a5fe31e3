"""A failure that its setting explains is not tried again, and one that chance may explain is."""

import numpy as np
import pytest
from support.method_runs import bowl, noisy, square

from asktell_spsa import Optimizer


def read_batch(optimizer, size, fails, measure):
    """The settings that were asked for, and which of them failed."""
    requests = optimizer.ask_batch(size)
    failed = [bool(fails(each.x)) for each in requests]
    for each, has_failed in zip(requests, failed, strict=True):
        optimizer.tell(each.id, np.nan if has_failed else measure(each.x))
    return np.array([each.x for each in requests]), np.array(failed)


def tried_again(failures, settings):
    return sum((settings == x).all(axis=1).any() for x in failures)


def two_plates(fails, seed):
    optimizer, measure = Optimizer(square(), budget=96, seed=seed), noisy(bowl, 0.01, seed)
    return [read_batch(optimizer, 48, fails, measure) for _ in range(2)]


@pytest.mark.parametrize("seed", range(3))
def test_a_second_plate_keeps_out_of_the_region_that_failed_on_the_first(seed):
    (first, failed), (second, failed_next) = two_plates(lambda x: x[1] > 0.6, seed)
    assert failed.sum() > 15 and len(second) == 48
    assert tried_again(first[failed], second) <= 4 and failed_next.sum() <= 6


@pytest.mark.parametrize("seed", range(3))
def test_wells_that_failed_by_chance_are_all_tried_again(seed):
    rng = np.random.default_rng(seed)
    (first, failed), (second, _) = two_plates(lambda _: rng.random() < 0.25, seed)
    assert tried_again(first[failed], second) == failed.sum() > 5


def test_a_spoilt_rack_is_tried_again_though_its_wells_lie_close_together():
    optimizer, measure = Optimizer(square(), budget=64, seed=1), noisy(bowl, 0.001)
    read_batch(optimizer, 48, lambda _: False, measure)
    spoilt = read_batch(optimizer, 8, lambda _: True, measure)[0]
    assert tried_again(spoilt, read_batch(optimizer, 8, lambda _: False, measure)[0]) == 8


def test_failures_that_are_told_together_are_no_outage():
    optimizer, measure = Optimizer(square(), budget=96, seed=1), noisy(bowl, 0.01)
    requests = sorted(optimizer.ask_batch(48), key=lambda each: -each.x[1])
    for each in requests:
        optimizer.tell(each.id, np.nan if each.x[1] > 0.6 else measure(each.x))
    assert sum(each.x[1] > 0.6 for each in optimizer.ask_batch(48)) <= 6


def test_a_checkpoint_passes_over_the_same_wells():
    optimizer = Optimizer(square(), budget=96, seed=1)
    read_batch(optimizer, 48, lambda x: x[1] > 0.6, noisy(bowl, 0.01))
    resumed = Optimizer.from_bytes(optimizer.to_bytes())
    assert [e.params for e in resumed.ask_batch(48)] == [e.params for e in optimizer.ask_batch(48)]


def test_the_answer_works_though_the_optimum_lies_in_a_pocket_that_fails():
    def fails(x):
        return np.linalg.norm(x - 0.5) < 0.3

    answers = []
    for seed in range(12):
        optimizer = Optimizer(square(4, start=0.1), budget=48, seed=seed)
        measure = noisy(lambda x: ((x - 0.45) ** 2).sum(), 0.005, seed)
        for _ in range(3):
            read_batch(optimizer, 16, fails, measure)
        answers.append(optimizer.result().x)
    assert sum(map(fails, answers)) <= 1
