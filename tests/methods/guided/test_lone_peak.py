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


def test_a_tip_that_was_read_again_mostly_outweighs_a_model_that_rounds_it_off():
    def ends_on_tip(seed):
        optimizer = from_rows(seed=seed)
        measure, rng = noisy(cusp, NOISE, seed), np.random.default_rng([seed, 1])
        for x in TIP + np.geomspace(0.005, 0.03, 6)[:, None] * rng.normal(size=(6, 6)):
            optimizer.add(x, measure(x))
        return np.allclose(optimizer.result().x, TIP)

    assert sum(map(ends_on_tip, range(6))) >= 4


def plate_with_hit(hit, seed=0):
    optimizer, rng = Optimizer(square(4), budget=48, seed=seed), np.random.default_rng(seed)
    requests = optimizer.ask_batch(48)
    for request in requests:
        optimizer.tell(request.id, rng.normal() + hit * (request is requests[17]))
    return optimizer, requests[17]


def is_hit_named(optimizer):
    return any("Reading 18 is far better" in each for each in optimizer.result().warnings)


@pytest.mark.filterwarnings("ignore:Reading 18")
@pytest.mark.parametrize("is_real", [True, False])
def test_the_only_hit_of_a_plate_is_named_until_it_is_read_again(is_real):
    optimizer, hit = plate_with_hit(-80)
    assert is_hit_named(optimizer)
    optimizer.add(hit.x, -79 if is_real else 0.3)
    assert not is_hit_named(optimizer)
    assert (np.abs(optimizer.result().x - hit.x).max() < 0.05) == is_real


@pytest.mark.filterwarnings("ignore:Reading 18")
@pytest.mark.parametrize("seed", range(4))
def test_a_hit_that_came_again_is_the_answer_and_is_not_called_noise(seed):
    optimizer, hit = plate_with_hit(-30, seed)
    optimizer.add(hit.x, -30.5)
    result = optimizer.result()
    assert result.x == pytest.approx(hit.x)
    assert result.value == pytest.approx(-30, abs=8) and result.noise < 3


@pytest.mark.filterwarnings("ignore:Reading 18")
def test_a_poor_outlier_is_no_hit():
    assert not is_hit_named(plate_with_hit(80)[0])
