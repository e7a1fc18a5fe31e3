"""Readings that were never asked for count in full, however many and wherever they lie."""

import itertools

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import Guided, Limit, Optimizer, Parameter

PEAK = np.array([0.25, 0.8, 0.7])
wide_or_local = pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)


def spike(x):
    return 50 * np.exp(-((x - PEAK) ** 2).sum() / 0.02)


def screened(method=None, seed=0, times=3):
    """A dead screen, and one setting that yields 40."""
    optimizer = Optimizer(square(3), budget=30, seed=seed, maximize=True, method=method)
    measure, rng = noisy(spike, 0.5, seed), np.random.default_rng(seed)
    for x in [*(x for x in rng.random((35, 3)) if spike(x) < 1), *[PEAK + 0.038] * times]:
        optimizer.add(x, measure(x))
    return optimizer, measure


@wide_or_local
def test_neighbouring_best_rows_of_a_grid_are_no_outliers(method):
    optimizer = Optimizer(square(4), budget=20, seed=1, maximize=True, method=method)
    corner = np.array([0.5, 1, 0, 0])
    measure = noisy(lambda x: 5 * x[2] + 100 * np.exp(-3 * np.abs(x - corner) @ [2, 2, 1, 0.3]), 1)
    for x in itertools.product([0, 0.5, 1], repeat=4):
        optimizer.add(x, measure(np.array(x)))
    result = optimizer.result()
    assert result.x == pytest.approx(corner, abs=0.15) and result.value > 80


@wide_or_local
@pytest.mark.parametrize("seed", range(3))
def test_a_good_setting_that_was_measured_three_times_is_never_passed_over(method, seed):
    optimizer, measure = screened(method, seed)
    assert spike(optimizer.result().x) > 25
    assert spike(solve(optimizer, measure).x) > 40


def test_a_lone_good_reading_is_read_again_before_it_is_disbelieved():
    optimizer, measure = screened(times=1)
    assert drive(optimizer, measure, 1)[0] == pytest.approx(PEAK + 0.038)
    assert spike(solve(optimizer, measure).x) > 40


def test_a_lone_good_reading_that_does_not_repeat_is_set_aside():
    optimizer, measure = Optimizer(square(), budget=10, seed=1), noisy(bowl, 0.01)
    for x in np.random.default_rng(1).random((40, 2)):
        optimizer.add(x, measure(x))
    optimizer.add([0.2, 0.8], -8)
    assert solve(optimizer, measure).x == pytest.approx(OPTIMUM, abs=0.06)


@pytest.mark.parametrize("rows", [1, 3, 6])
def test_a_few_rows_give_an_answer_near_the_best_and_call_it_a_guess(rows):
    optimizer, measure = Optimizer(square(4, start=0.1), budget=30, seed=1), noisy(spike4, 0.01)
    settings = [np.full(4, 0.55), *np.random.default_rng(1).uniform(0, 0.45, (5, 4))][:rows]
    for x in settings:
        optimizer.add(x, measure(x))
    result = optimizer.result()
    assert spike4(result.x) < spike4(settings[0]) + 0.1
    assert any("guess" in warning for warning in result.warnings)


def spike4(x):
    return -np.exp(-2 * ((x - 0.6) ** 2).sum())


@wide_or_local
def test_the_best_rows_count_when_there_are_more_than_the_model_holds(method, monkeypatch):
    monkeypatch.setattr("asktell_spsa.model.window.WINDOW", 100)
    measure = noisy(lambda x: 10 * ((x - 0.9) ** 2).sum(), 0.05)
    rows = sorted((measure(x), *x) for x in np.random.default_rng(1).random((600, 2)))
    for order in (rows, rows[::-1]):
        optimizer = Optimizer(square(start=0.05), budget=10, seed=1, method=method)
        for y, *x in order:
            optimizer.add(x, y)
        result = optimizer.result()
        assert result.x == pytest.approx([0.9, 0.9], abs=0.03)
        assert result.value == pytest.approx(0, abs=0.05)


@wide_or_local
def test_the_opening_repeats_no_added_setting(method):
    parameters = [Parameter(f"x{i}", 0, 1) for i in range(8)]
    first, second = (Optimizer(parameters, budget=8, seed=1, method=method) for _ in range(2))
    earlier = drive(first, np.sum)
    for x in earlier:
        second.add(x, x.sum())
    assert np.abs(drive(second, np.sum)[:, None] - earlier).max(axis=2).min() > 0.01


@wide_or_local
@pytest.mark.parametrize("budget", [None, 40])
def test_the_next_pairs_heed_the_first_however_many_rows_came_before(method, budget):
    def next_pairs(surprise):
        optimizer = Optimizer(square(), budget=budget, seed=1, method=method)
        measure = noisy(bowl, 0.05)
        for x in np.random.default_rng(1).uniform(0.2, 0.6, (60, 2)):
            optimizer.add(x, measure(x))
        drive(optimizer, lambda x: measure(x) + surprise, 2)
        return drive(optimizer, measure, 6)

    assert not np.allclose(next_pairs(0.0), next_pairs(0.15))


def test_repeats_of_one_specimen_share_its_error():
    results = []
    for repeats in (1, 5):
        optimizer, rng = Optimizer(square(), budget=10, seed=1), np.random.default_rng(1)
        for x, error in zip(rng.random((30, 2)), rng.normal(0, 0.05, 30), strict=True):
            for _ in range(repeats):
                optimizer.add(x, bowl(x) + error + rng.normal(0, 0.002))
        results.append(optimizer.result())
    assert results[1].x == pytest.approx(results[0].x, abs=0.02)
    assert results[1].stderr == pytest.approx(results[0].stderr, rel=0.25)


def test_added_failures_keep_a_new_run_out_of_their_region():
    def measure(x):
        return np.nan if x[0] > 0.55 else bowl(x)

    optimizer = Optimizer(square(), budget=30, seed=1)
    for x in np.random.default_rng(1).random((60, 2)):
        optimizer.add(x, measure(x))
    assert (drive(optimizer, measure)[:, 0] > 0.55).sum() <= 4


def test_a_repeated_row_counts_toward_the_readings_that_an_estimate_takes():
    optimizer, points = Optimizer(square(), seed=1), np.random.default_rng(1).random((5, 2))
    for x in [*points, points[0]]:
        optimizer.add(x, bowl(x))
    result = optimizer.result()
    assert abs(result.value - bowl(result.x)) < 3 * result.stderr


@pytest.mark.filterwarnings("ignore:Reading")
def test_two_slips_side_by_side_are_outvoted_by_more_readings_of_that_place():
    optimizer, measure, rng = (
        Optimizer(square(), seed=1),
        noisy(bowl, 0.01),
        np.random.default_rng(1),
    )
    for x in [*rng.random((40, 2)), *(0.15 + rng.normal(0, 0.004, (5, 2)))]:
        optimizer.add(x, measure(x))
    for x in ([0.15, 0.15], [0.1502, 0.15]):
        optimizer.add(x, measure(np.array(x)) - 3)
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.06)


@pytest.mark.parametrize("asked_first", [False, True])
@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("rule", [Limit("heat", upper=80), "a <= 0.8", None])
def test_the_best_allowed_row_counts_however_many_better_ones_are_not(rule, local, asked_first):
    def loss(x):
        dip = 2 * np.exp(-((x[0] - 0.1) ** 2) / 0.04)
        return (x[1] - 0.8) ** 2 - dip - 4 / (1 + np.exp((1 - x[0]) / 0.07))

    parameters = [Parameter("a", 0, 1.6 if rule else 0.8, start=0.7), Parameter("b", 0, 1, start=0)]
    rules, method = [rule] if rule else [], Guided(local=local)
    optimizer = Optimizer(parameters, rules, budget=300, seed=0, method=method)
    if asked_first:
        optimizer.ask()
    for x in np.vstack([np.random.default_rng(0).random((130, 2)) * [1.6, 1], [0.1, 0.8]]):
        optimizer.add(x, loss(x), outputs={"heat": 100 * x[0]})
    assert loss(optimizer.result().x) < -1.7


def test_the_rise_to_a_peak_is_not_put_down_to_drift():
    optimizer, measure = screened(seed=46)  # without a cap, its fitted drift grows to 19 spreads
    result = solve(optimizer, measure)
    assert spike(result.x) > 40 and result.value > 35
