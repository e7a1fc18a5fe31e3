"""A finely tuned setting on a sharp peak is not given up for a guess beside it."""

import numpy as np
import pytest
from support.method_runs import drive, noisy, solve, square

from asktell_spsa import Guided, Limit, Optimizer, Parameter

TIP, NOISE = np.array([0.3, 0.65, 0.4, 0.75, 0.25, 0.55]), 0.01


def cusp(x):
    return np.linalg.norm(x - TIP) ** 0.5


def from_rows(parameters=None, rules=(), seed=0, loss=cusp, **options):
    """The tip, read twice, and a screen of the box. The output `q` is the first parameter."""
    optimizer = Optimizer(parameters or square(6), rules, seed=seed, **options)
    measure, rng = noisy(loss, NOISE, seed), np.random.default_rng(seed)
    has_limit = any(isinstance(rule, Limit) for rule in rules)
    for x in [TIP, TIP, *rng.random((30, 6))]:
        outputs = {"q": x[0] + NOISE * rng.normal()} if has_limit else None
        optimizer.add(x, measure(x), outputs=outputs)
    return optimizer


@pytest.mark.parametrize("seed", range(4))
def test_a_start_on_the_tip_is_the_answer_and_has_its_own_value(seed):
    parameters = [Parameter(f"x{i}", 0, 1, start=start) for i, start in enumerate(TIP)]
    result = solve(Optimizer(parameters, budget=30, seed=seed), noisy(cusp, NOISE, seed))
    assert cusp(result.x) < NOISE
    assert abs(result.value) < 3 * result.stderr


@pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_an_earlier_row_on_the_tip_is_the_answer(method, seed):
    assert from_rows(seed=seed, method=method).result().x == pytest.approx(TIP)


def test_a_tip_just_beyond_a_rule_is_not_the_answer():
    assert from_rows(rules=["a >= 0.301"]).result().x[0] >= 0.301
    assert from_rows([Parameter("a", 0.301, 1), *square(6)[1:]]).result().x[0] >= 0.301
    assert from_rows().result(given={"a": 0.301}).x[0] == 0.301
    result = from_rows(rules=[Limit("q", lower=0.3)]).result()
    assert result.x[0] > 0.3 and result.feasible


def test_a_step_that_gains_more_than_the_noise_is_taken():
    def bowl(x):
        return 100 * ((x - TIP - 0.015) ** 2).sum()

    optimizer = from_rows(loss=bowl)
    for x in np.random.default_rng(9).random((30, 6)):
        optimizer.add(x, bowl(x))
    assert bowl(optimizer.result().x) < bowl(TIP) / 2


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_peak_that_the_search_found_is_placed_by_the_model(seed):
    def peak(x):
        return -np.exp(-((x - TIP[:2]) ** 2).sum() / 0.02)

    optimizer = Optimizer(square(), budget=30, seed=seed)
    settings = drive(optimizer, noisy(peak, NOISE, seed))
    assert np.abs(settings - optimizer.result().x).max(axis=1).min() > 1e-9
