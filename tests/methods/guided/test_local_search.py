"""What the model lets Guided do beyond the other methods."""

import warnings

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import AskTellError, Constraint, Guided, Optimizer, Parameter


def test_without_noise_it_closes_in_on_a_loss_that_is_not_quadratic():
    result = solve(
        Optimizer(square(), budget=100, seed=1),
        lambda x: (np.exp(3 * (x - OPTIMUM)) - 3 * (x - OPTIMUM)).sum(),
    )
    assert result.x == pytest.approx(OPTIMUM, abs=1e-3)
    assert result.value == pytest.approx(2, abs=1e-4)


def test_the_errors_match_the_scatter_between_runs():
    results = [
        solve(Optimizer(square(), budget=40, seed=seed), noisy(bowl, 0.01, seed))
        for seed in range(16)
    ]
    value_z = [(each.value - bowl(each.x)) / each.stderr for each in results]
    setting_z = [(each.x - OPTIMUM) / list(each.params_stderr.values()) for each in results]
    assert 0.5 < np.sqrt(np.mean(np.square(value_z))) < 1.6
    assert 0.4 < np.sqrt(np.mean(np.square(setting_z))) < 2
    assert np.median([each.noise for each in results]) == pytest.approx(0.01, rel=0.25)


def test_a_parameter_that_does_not_matter_is_not_pinned_down():
    result = solve(Optimizer(square(3), budget=80, seed=1), noisy(lambda x: bowl(x[:2]), 0.005))
    assert result.params_stderr["c"] > 5 * result.params_stderr["a"]


def test_the_answer_lands_on_a_bound_and_only_binding_constraints_have_multipliers():
    rules = [Constraint("a + b <= 1.2"), Constraint("b <= 0.9")]
    optimizer = Optimizer(square(), rules, budget=60, seed=1)
    result = solve(optimizer, noisy(lambda x: -3 * x[0] - x[1], 0.02))
    assert result.x == pytest.approx([1, 0.2])
    assert result.at_bounds == {"a": "upper"}
    assert result.multipliers == pytest.approx([1, 0], abs=0.2)
    assert result.binding == ("a + b <= 1.2",)


@pytest.mark.parametrize(("seed", "noise_seed"), [(0, 0), (1, 1), (2, 2), (1, 0), (0, 99)])
def test_a_steep_wall_beside_the_optimum(seed, noise_seed):
    parameters = [Parameter(name, 0.001, 10, start=6) for name in "ab"]
    optimizer = Optimizer(parameters, budget=120, seed=seed)
    result = solve(optimizer, noisy(lambda x: sum(x + 1 / x), 0.1, noise_seed))
    assert sum(result.x + 1 / result.x) < 4.1
    assert result.value == pytest.approx(4, abs=0.2)


def test_a_local_search_settles_beside_a_cliff_and_resumes_there():
    def loss(x):
        return sum(x + np.exp(7.5 - 3 * x))

    excesses, resumed_on_cliff = [], 0
    for seed in range(6):
        parameters = [Parameter(name, 0, 10, start=7) for name in "ab"]
        optimizer = Optimizer(parameters, budget=60, seed=seed, method=Guided(local=True))
        drive(optimizer, noisy(loss, 0.1, seed), 50)
        resumed_on_cliff += optimizer._machine.head.state.loss.has_cliff
        resumed = Optimizer.from_bytes(optimizer.to_bytes())
        result = solve(optimizer, noisy(loss, 0.1))
        assert solve(resumed, noisy(loss, 0.1)) == result
        excesses.append(loss(result.x) - loss(np.full(2, 2.5 + np.log(3) / 3)))
    assert resumed_on_cliff and np.median(excesses) < 0.15


def test_huge_readings_on_a_bound_do_not_hide_the_optimum_beside_it():
    losses = []
    for seed in range(9):
        optimizer = Optimizer([Parameter(name, 0.001, 10) for name in "ab"], budget=10, seed=1)
        rng = np.random.default_rng(seed)
        settings = np.exp(rng.uniform(np.log(0.05), np.log(10), (60, 2)))
        settings[:3, 0] = settings[3:6, 1] = 0.001
        with warnings.catch_warnings(action="ignore"):  # such readings are questioned
            for x in settings:
                optimizer.add(x, sum(x + 1 / x) + 0.1 * rng.normal())
        x = optimizer.result().x
        losses.append(sum(x + 1 / x))
    assert np.median(losses) < 4.25  # the optimum is 4


def test_a_periodic_loss_does_not_make_the_probes_run_away():
    parameters = [Parameter(f"x{i}", start=1.0 + i / 4, scale=0.6) for i in range(6)]
    optimizer = Optimizer(parameters, budget=150, seed=1)
    settings = drive(optimizer, noisy(lambda x: -np.cos(x).sum() - np.cos(np.diff(x)).sum(), 0.1))
    assert np.abs(settings).max() < 4 * np.pi
    assert np.cos(optimizer.result().x).min() > 0.95


def test_common_random_numbers_cancel():
    optimizer = Optimizer(square(), budget=60, seed=1)
    while request := optimizer.ask():
        optimizer.tell(request.id, bowl(request.x) + np.random.default_rng(request.seed).normal())
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.02)


def test_noise_that_varies_with_the_setting():
    rng = np.random.default_rng(1)
    optimizer = Optimizer(square(), budget=160, seed=1)
    result = solve(optimizer, lambda x: bowl(x) + 0.004 * np.exp(6 * (0.7 - x[0])) * rng.normal())
    assert result.x == pytest.approx(OPTIMUM, abs=0.03)
    assert result.noise == pytest.approx(0.004, rel=0.5)


def test_told_settings_and_errors_are_used():
    optimizer, rng = Optimizer(square(), budget=80, seed=1), np.random.default_rng(1)
    while request := optimizer.ask():
        reached, stderr = request.x + 0.08, rng.choice([0.001, 0.3])
        optimizer.tell(request.id, bowl(reached) + stderr * rng.normal(), x=reached, stderr=stderr)
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_it_learns_to_stay_out_of_a_region_that_always_fails(seed):
    loss = noisy(bowl, 0.002, seed)
    optimizer = Optimizer(square(), budget=160, seed=seed)
    settings = drive(optimizer, lambda x: np.nan if x[0] > 0.6 else loss(x))
    assert len(settings) >= 159
    assert (settings[:, 0] > 0.6).mean() < 0.2
    assert 0.52 < optimizer.result().x[0] <= 0.6


def test_the_best_grid_setting_is_not_just_the_rounded_optimum():
    parameters = [Parameter("n", 0, 20, step=1), Parameter("b", 0, 20)]
    optimizer = Optimizer(parameters, budget=80, seed=1)
    result = solve(optimizer, lambda x: (x[0] - 6.3) ** 2 + 10 * (x[1] - 2 * x[0]) ** 2)
    assert result.params == {"n": 6, "b": pytest.approx(12, abs=0.05)}


def test_earlier_data_gives_an_answer_before_any_request():
    optimizer, measure = Optimizer(square(start=0.05), budget=10, seed=1), noisy(bowl, 0.002)
    for x in np.random.default_rng(1).uniform(size=(40, 2)):
        optimizer.add(x, measure(x))
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.05)
    assert optimizer.result().measurements == 0
    assert solve(optimizer, measure).x == pytest.approx(OPTIMUM, abs=0.02)


def test_a_corrected_reading_counts_as_if_it_had_been_told_so():
    right, wrong = (Optimizer(square(), budget=10, seed=1) for _ in range(2))
    for _ in range(10):
        request, _ = right.ask(), wrong.ask() if len(right.history) < 6 else None
        right.tell(request.id, bowl(request.x))
        if request.id <= 6:
            wrong.tell(request.id, bowl(request.x) + (request.id == 2))
        if request.id == 6:
            assert wrong.result().value != right.result().value
            wrong.correct(2, right.history[1]["result"])
            assert wrong.result() == right.result()
    drive(wrong, bowl)
    assert wrong.result() == right.result()


def test_a_discarded_reading_has_no_say():
    results = []
    for slip in (0.0, 5.0):
        optimizer = Optimizer(square(), budget=20, seed=1)
        optimizer.discard(optimizer.add([0.5, 0.5], slip))
        results.append(solve(optimizer, bowl))
    assert results[0] == results[1]


def test_a_run_past_the_window_keeps_improving_and_resumes(monkeypatch):
    monkeypatch.setattr("asktell_spsa.model.window.WINDOW", 60)
    optimizer, measure = Optimizer(square(), budget=420, seed=1), noisy(bowl, 0.03)
    drive(optimizer, measure, 400)
    assert optimizer._machine.head.state.averaged > 2
    resumed = Optimizer.from_bytes(optimizer.to_bytes())
    assert solve(resumed, bowl) == solve(optimizer, bowl)
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.03)


@pytest.mark.parametrize("options", [{"confidence": 95}, {"confidence": 1}, {"cautious": "yes"}])
def test_bad_options_are_refused(options):
    with pytest.raises(AskTellError, match=next(iter(options))):
        Guided(**options)


def test_a_plain_slope_pins_the_answer_down_without_any_curvature():
    result = solve(Optimizer(square(1), budget=8, seed=1), lambda x: x[0])
    assert result.x[0] < 0.05
    assert result.params_stderr["a"] < 0.05
