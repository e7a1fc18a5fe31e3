"""Earlier data may be offset from today's readings, and a surprise may only look like that."""

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import Limit, Optimizer

pytestmark = pytest.mark.filterwarnings("ignore:Reading")
DIFFER = "The new readings differ from the added ones."


def with_rows(loss, rows, budget, seed, offset=0.0, noise=0.005, sense=1):
    optimizer = Optimizer(square(rows.shape[1]), budget=budget, seed=seed, maximize=sense < 0)
    measure = noisy(lambda x: sense * loss(x), noise, seed)
    for x in rows:
        optimizer.add(x, measure(x) + offset)
    return optimizer, measure


def scattered(seed, count=30, size=2):
    return np.random.default_rng(seed).random((count, size))


def offset_warnings(result):
    return [each for each in result.warnings if each.startswith(DIFFER)]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("offset", [-0.3, 0.3])
def test_an_offset_is_allowed_for_and_named_with_its_size(offset, sense):
    result = solve(*with_rows(bowl, scattered(1), 12, 1, offset, sense=sense))
    assert result.x == pytest.approx(OPTIMUM, abs=0.05)
    assert result.value == pytest.approx(sense * bowl(result.x), abs=0.02)
    (warning,) = offset_warnings(result)
    assert float(warning.split("changed by ")[1].split()[0]) == pytest.approx(-offset, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_sound_data_get_no_such_warning(seed):
    assert not offset_warnings(solve(*with_rows(bowl, scattered(seed), 12, seed)))


def test_an_offset_in_a_limit_is_named():
    optimizer = Optimizer(square(), [Limit("heat", upper=5)], budget=12, seed=1)
    measure, heat = noisy(bowl, 0.005), noisy(np.sum, 0.005, 2)
    for x in scattered(1):
        optimizer.add(x, measure(x), outputs={"heat": heat(x) - 1})
    (warning,) = offset_warnings(solve(optimizer, lambda x: (measure(x), {"heat": heat(x)})))
    assert "in heat" in warning and "the result" not in warning


def peak(x):
    return -np.exp(-((x - 0.3) ** 2).sum() / 0.1)


def test_the_best_rows_are_not_left_because_new_readings_elsewhere_are_offset():
    found = [
        peak(solve(*with_rows(peak, 0.2 + scattered(seed, 40, 3) / 5, 12, seed, 1.5)).x)
        for seed in range(8)
    ]
    assert max(found) < -0.9


def test_a_control_that_fails_is_not_asked_for_again_and_again():
    rows = 0.2 + scattered(0, 40, 3) / 5
    optimizer, measure = with_rows(peak, rows, 20, 0, 1.5)

    def is_a_row(x):
        return np.isclose(rows, x).all(axis=1).any()

    asked = drive(optimizer, lambda x: np.nan if is_a_row(x) else measure(x))
    assert 1 <= sum(map(is_a_row, asked)) <= 2


def decades(x):
    """Its optimum is at 0.05, and it rises steeply toward zero."""
    return np.mean(np.log10((x + 1e-3) / 0.05) ** 2)


def test_two_surprises_on_a_wall_are_not_taken_for_a_drift():
    results = [solve(*with_rows(decades, scattered(seed, 20), 2, seed)) for seed in range(20)]
    assert sum(decades(each.x) > 1.5 for each in results) <= 1


def test_the_answer_does_not_go_beyond_a_poor_row_that_nothing_denies():
    rows = np.append(0.02, np.linspace(0.05, 1, 80))[:, None]
    assert decades(with_rows(decades, rows, 10, 0, noise=0.01)[0].result().x) < 0.1


def test_a_lone_deep_row_does_not_make_outliers_of_a_fifth_of_the_rest():
    def needle(x):
        return 0.1 * np.mean((x - 0.5) ** 2) - np.exp(-((x - 0.7) ** 2).sum() / 0.1)

    worst = 0
    for seed in range(4):
        rows = np.vstack([scattered(seed, 99, 8), np.full(8, 0.62)])
        optimizer, measure = with_rows(needle, rows, 8, seed, noise=0)
        worst = max(worst, needle(solve(optimizer, measure).x) - needle(rows[-1]))
    assert worst < 0.05
