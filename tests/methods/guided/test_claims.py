"""The errors, intervals and predictions that come with an answer."""

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, noisy, solve, square

from asktell_spsa import Guided, Limit, Optimizer, Parameter


def test_the_luck_of_looking_best_is_taken_out_of_the_value():
    """On pure noise the truth is zero, and the model's lowest point is below it by chance."""
    results = [
        solve(Optimizer(square(3), budget=20, seed=seed), noisy(lambda x: 0, 1, seed))
        for seed in range(30)
    ]
    assert sum(each.interval[0] <= 0 <= each.interval[1] for each in results) >= 26
    assert np.mean([each.value / each.stderr for each in results]) > -0.8


@pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)
def test_a_flat_floor_without_noise_is_within_the_error(method):
    def loss(x):
        return max(4 * bowl(x), 0.1)

    result = solve(Optimizer(square(start=0.2), budget=40, seed=1, method=method), loss)
    assert abs(result.value - loss(result.x)) <= 3 * result.stderr


def test_the_interval_of_a_setting_follows_a_ridge_and_stays_inside_the_bounds():
    def loss(x):
        return 5 * (x[1] - x[0] ** 2) ** 2 - 0.01 * x[0]

    runs = [solve(Optimizer(square(), budget=40, seed=s), noisy(loss, 0.05, s)) for s in range(12)]
    intervals = np.array([list(result.params_interval.values()) for result in runs])
    assert intervals.min() == 0 and intervals.max() == 1
    is_followed = np.diff(intervals).min(axis=(1, 2)) > 0.5
    assert is_followed.sum() >= 2
    # A model may see the bend as a barrier, and then mostly names the ridge's other parts.
    assert (is_followed | [bool(result.alternatives) for result in runs]).sum() >= 9


def test_a_peak_that_two_plates_only_flank_has_a_wide_error():
    def peak(x):
        return -np.exp(-((x - 0.65) ** 2).sum() / 0.15)

    held = 0
    for seed in range(8):
        optimizer, measure = Optimizer(square(6), budget=96, seed=seed), noisy(peak, 0.02, seed)
        while plate := optimizer.ask_batch(48):
            for request in plate:
                optimizer.tell(request.id, measure(request.x))
        result = optimizer.result()
        held += result.interval[0] <= peak(result.x) <= result.interval[1]
    assert held >= 4  # by the wide model's own error, none
    assert optimizer.predict(result.x).stderr == pytest.approx(result.stderr)


def test_a_clear_best_among_few_values_is_pinned_down():
    optimizer = Optimizer([Parameter("r", values=[1, 2, 5, 10]), *square(1)], budget=24, seed=1)
    result = solve(optimizer, noisy(lambda x: 4 * np.log(x[0] / 5) ** 2 + (x[1] - 0.5) ** 2, 0.1))
    assert result.params_interval["r"] == (5, 5)


def test_a_prediction_agrees_with_the_result_and_holds_far_from_it():
    optimizer = Optimizer(square(), [Limit("sum", upper=5)], budget=40, seed=1)
    measure = noisy(bowl, 0.01)
    result = solve(optimizer, lambda x: (measure(x), {"sum": x.sum()}))
    here, there = optimizer.predict(result.x), optimizer.predict([0.1, 0.9])
    assert (here.value, here.stderr) == pytest.approx((result.value, result.stderr))
    assert abs(there.value - bowl(np.array([0.1, 0.9]))) < 3 * there.stderr
    assert there.outputs["sum"].value == pytest.approx(1, abs=0.05)
    assert result.x == pytest.approx(OPTIMUM, abs=0.1)


def test_predictions_of_poor_settings_allow_for_ripples_that_grow_with_the_loss():
    def loss(x):
        return bowl(x) * (1 + 0.08 * np.sin(40 * x.sum()))

    misses = []
    for seed in range(6):
        optimizer = Optimizer(square(), budget=30, seed=seed)
        solve(optimizer, noisy(loss, 0.005, seed))
        said = [(optimizer.predict(x), loss(x)) for x in np.random.default_rng(seed).random((8, 2))]
        misses += [abs(each.value - truth) / each.stderr for each, truth in said]
    assert np.mean(np.less(misses, 1.96)) > 0.7  # by the posterior's own error, about half
    assert np.sum(np.greater(misses, 4)) <= 1


def test_a_prediction_stays_sharp_where_the_readings_leave_no_doubt():
    exact, rough = (Optimizer(square(start=0.05), budget=30, seed=1) for _ in range(2))
    solve(exact, bowl)
    unread = exact.predict([0.15, 0.85])
    assert unread.stderr < 0.01 * unread.value
    solve(rough, noisy(lambda x: bowl(x) * (1 + 0.08 * np.sin(40 * x.sum())), 0.001))
    assert rough.predict([0.05, 0.05]).stderr < rough.predict([0.07, 0.05]).stderr / 1.5


@pytest.mark.parametrize(
    ("upper", "constraints"), [(0.4, []), (1, ["a + b <= 0.4"])], ids=["bounds", "constraint"]
)
def test_better_rows_that_are_not_allowed_do_not_make_the_answer_a_poor_setting(upper, constraints):
    parameters = [Parameter(name, 0, upper, start=0.1) for name in "ab"]
    optimizer = Optimizer(parameters, constraints, budget=30, seed=1)
    measure = noisy(lambda x: np.sum((x - 0.9) ** 2), 0.05)
    for x in np.random.default_rng(0).random((25, 2)):
        optimizer.add(x, measure(x))
    result = optimizer.result()
    assert optimizer.predict(result.x).stderr == pytest.approx(result.stderr)


def test_answers_on_an_output_that_levels_off_are_feasible_when_called_so():
    def rate(x):
        return 1 / (1 + np.exp(-12 * (x.sum() - 0.7)))

    wrong = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        result = solve(
            Optimizer(square(start=0.6), [Limit("rate", lower=0.99)], budget=40, seed=seed),
            lambda x, r=rng: (
                x @ x + r.normal(0, 0.02),
                {"rate": r.binomial(1000, rate(x)) / 1000},
            ),
        )
        wrong += [rate(result.x) < 0.99] * result.feasible
    assert len(wrong) >= 5 and sum(wrong) <= 1


def test_noise_that_a_pair_shares_is_not_taken_for_luck():
    optimizer = Optimizer(square(), budget=40, seed=1)
    while request := optimizer.ask():
        shared = 0.05 * np.random.default_rng(request.seed).normal()
        optimizer.tell(request.id, bowl(request.x) + shared)
    result = optimizer.result()
    assert result.stderr < 0.025 and abs(result.value - bowl(result.x)) < 3 * result.stderr


@pytest.mark.parametrize("local, total", [(False, 0.1), (False, 0.02), (True, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_under_drift_the_value_is_todays(local, total, seed):
    """Early readings show no drift, and the model must still find it later."""
    measure, drift = noisy(bowl, 0.005, seed), iter(np.linspace(0, total, 100))
    optimizer = Optimizer(square(), budget=100, seed=seed, method=Guided(local=local))
    result = solve(optimizer, lambda x: measure(x) + next(drift))
    assert abs(result.value - bowl(result.x) - total) < 3 * result.stderr < 0.02
