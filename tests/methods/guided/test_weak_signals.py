"""Where noise outweighs every effect and no setting is read twice, luck is not taken for shape."""

import numpy as np
import pytest
from support.method_runs import bowl, square

from asktell_spsa import Choice, Limit, Objective, Optimizer

SEEDS = range(8)
OPTIONS = [Choice(name, list("uvwxyz")) for name in "abcd"]


def after_plate(optimizer, read):
    for request in optimizer.ask_batch(48):
        y, outputs = read(request.x)
        optimizer.tell(request.id, y, outputs=outputs)
    return optimizer


def after_rows(optimizer, read, rng, size):
    for x in rng.random((24, size)):
        y, outputs = read(x)
        optimizer.add(x, y, outputs=outputs)
    return optimizer


def on_noise(parameters, seed, names=(), **options):
    rng = np.random.default_rng(seed)

    def read(_):
        return ({name: rng.normal() for name in names} if names else rng.normal()), None

    return after_plate(Optimizer(parameters, budget=48, seed=seed, **options), read)


def holds_zero(estimate):
    return abs(estimate.value) < 1.96 * estimate.stderr


@pytest.mark.parametrize("parameters", [square(4), OPTIONS], ids=["numbers", "options"])
def test_the_luckiest_well_of_a_plate_is_not_claimed_as_a_peak(parameters):
    results = [on_noise(parameters, seed).result() for seed in SEEDS]
    assert sum(map(holds_zero, results)) >= 6
    assert np.median([each.noise for each in results]) > 0.5


def test_nor_is_it_through_a_formula():
    objectives = [Objective("cost", rule="2 * waste")]
    results = [on_noise(square(4), s, ["waste"], objectives=objectives).result() for s in SEEDS]
    assert sum(map(holds_zero, results)) >= 6


@pytest.mark.parametrize("names", ["p", "pqr"], ids=["one", "three"])
def test_a_target_that_no_setting_meets_is_not_claimed_as_matched(names):
    objectives = [Objective(name, target=-1.5) for name in names]
    results = [on_noise(square(6), s, names, objectives=objectives).result() for s in SEEDS]
    assert np.mean([holds_zero(e.objectives[name]) for e in results for name in names]) > 0.85
    assert sum(abs(e.value - 1.5**2 * len(names)) < 1.96 * e.stderr for e in results) >= 7


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_target_with_a_clear_shape_keeps_its_small_error(noise):
    rng = np.random.default_rng(0)
    optimizer = Optimizer(square(), objectives=[Objective("q", target=0.1)])
    after_rows(optimizer, lambda x: ({"q": bowl(x) + noise * rng.normal()}, None), rng, 2)
    result = optimizer.result()
    matched = result.objectives["q"]
    assert abs(matched.value - bowl(result.x)) < 3 * matched.stderr < 0.01 + 4 * noise


def test_a_prediction_at_the_answer_agrees_with_the_result():
    optimizer = on_noise(square(4), 0)
    result = optimizer.result()
    predicted = optimizer.predict(result.x)
    assert (predicted.value, predicted.stderr) == pytest.approx((result.value, result.stderr))


@pytest.mark.parametrize("is_plate", [True, False], ids=["plate", "rows"])
def test_a_limit_that_holds_nowhere_is_seldom_called_met(is_plate):
    def is_called_met(seed):
        rng = np.random.default_rng(seed)
        optimizer = Optimizer(square(6, 0.5), [Limit("q", upper=-0.3)], budget=48, seed=seed)

        def read(x):
            return ((x - 0.5) ** 2).sum() + 0.05 * rng.normal(), {"q": rng.normal()}

        told = after_plate(optimizer, read) if is_plate else after_rows(optimizer, read, rng, 6)
        return told.result().feasible

    assert sum(map(is_called_met, SEEDS)) <= 2


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_clear_shape_keeps_its_small_error(noise):
    rng = np.random.default_rng(0)
    optimizer = after_rows(
        Optimizer(square()), lambda x: (bowl(x) + noise * rng.normal(), None), rng, 2
    )
    result = optimizer.result()
    assert abs(result.value - bowl(result.x)) < 3 * result.stderr < 0.012 + 4 * noise
    assert result.noise < 0.002 + 2 * noise
