"""Choices, uneven values, conditions, limited changes and revisions, as the search uses them."""

import itertools

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import Choice, Guided, Limit, Optimizer, Parameter

CATALYSTS = Choice("catalyst", ["Ni", "Cu", "Pd"])


def reaction(x):
    """Each catalyst has its own level and its own best temperature."""
    level, best = [(0.3, 0.2), (0.15, 0.5), (0.0, 0.8)][round(x[0])]
    return level + 2 * (x[1] - best) ** 2


@pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)
def test_each_option_has_its_own_optimum_and_the_options_are_ranked(method):
    optimizer = Optimizer([CATALYSTS, Parameter("t", 0, 1)], budget=40, seed=1, method=method)
    result = solve(optimizer, noisy(reaction, 0.02))
    assert result.params == {"catalyst": "Pd", "t": pytest.approx(0.8, abs=0.08)}
    ranked = result.options["catalyst"]
    assert [each.option for each in ranked] == ["Pd", "Cu", "Ni"]
    assert all(abs(each.value - reaction(each.x)) < 3 * each.stderr for each in ranked)


def test_close_rivals_of_the_answer_are_valued_as_it_is():
    optimizer = Optimizer([Choice(name, list("stuvwxyz")) for name in "ab"], seed=1)
    read = noisy(lambda x: (x[0] > 4) + 0.1 * x[1], 0.1, seed=5)
    for x in itertools.product(range(8), repeat=2):
        optimizer.add(x, read(x))
    answer, *others = optimizer.result().options["a"]
    assert others[0].value - answer.value < answer.stderr
    for each in others:
        predicted = optimizer.predict(each.params)
        assert each.value == pytest.approx(predicted.value, abs=0.1 * predicted.stderr)


def test_a_poor_reading_in_poor_company_rules_no_option_out():
    optimizer = Optimizer([Choice(name, list("wxyz")) for name in "ab"], seed=1)
    effects = np.array([[0.3, 0.6, 0.8, 1], [0.02, 0.5, 0.7, 1]])
    read = noisy(lambda x: -effects[[0, 1], x.astype(int)].prod(), 0.01)
    for x in [*itertools.product(range(3), range(4)), (3, 0)] * 2:
        optimizer.add(x, read(np.array(x, float)))
    ranked = {each.option: each for each in optimizer.result().options["a"]}
    assert ranked["w"].ruled_out and not ranked["z"].ruled_out
    assert "may beat the answer" in str(optimizer.result())


def test_an_option_whose_best_known_setting_is_surely_worse_may_still_beat_the_answer():
    rng = np.random.default_rng(1)
    yields = rng.random((10, 10, 1)) * rng.random((10, 1, 10)) * rng.random((1, 10, 10))
    optimizer = Optimizer([Choice(name, list("qrstuvwxyz")) for name in "abc"], budget=24, seed=1)
    result = solve(optimizer, noisy(lambda x: -yields[tuple(x.astype(int))], 0.01))
    found = yields[tuple(result.x.astype(int))]
    underrated = [
        each
        for column, ranked in enumerate(result.options.values())
        for each in ranked
        if each.value - result.value > 3 * np.hypot(each.stderr, result.stderr)
        and yields.take(round(each.x[column]), column).max() > found
    ]
    assert len(underrated) >= 3 and not any(each.ruled_out for each in underrated)


def test_an_option_that_is_better_only_beyond_a_limit_is_ruled_out():
    optimizer = Optimizer([CATALYSTS, Parameter("t", 0, 1)], [Limit("tar", upper=1)], seed=1)
    rng = np.random.default_rng(1)
    for option, t in itertools.product(range(3), np.linspace(0, 1, 8)):
        y, tar = np.array([reaction([option, t]), option * t * 1.7]) + rng.normal(0, 0.01, 2)
        optimizer.add([option, t], y, outputs={"tar": tar})
    result = optimizer.result()
    assert result.params["catalyst"] == "Cu"
    assert [each.ruled_out for each in result.options["catalyst"]] == [False, True, True]


def test_a_rule_on_an_option_holds_in_every_request():
    rule = 'if catalyst == "Pd" then t <= 0.4'
    optimizer = Optimizer([CATALYSTS, Parameter("t", 0, 1)], [rule], budget=30, seed=1)
    settings = drive(optimizer, noisy(reaction, 0.01))
    assert settings[settings[:, 0] == 2, 1].max() <= 0.4
    assert optimizer.result().params["catalyst"] == "Cu"


def test_choices_alone_are_learnt_without_trying_every_combination():
    effects = np.random.default_rng(1).permuted(np.tile(np.arange(5.0), (3, 1)), axis=1)
    optimizer = Optimizer([Choice(name, list("vwxyz")) for name in "abc"], budget=30, seed=1)
    result = solve(optimizer, noisy(lambda x: effects[[0, 1, 2], x.astype(int)].sum(), 0.1))
    assert result.x.tolist() == effects.argmin(axis=1).tolist()


def test_uneven_values():
    parameters = [Parameter("a", values=[0.01, 0.1, 0.47, 0.68, 1]), Parameter("b", 0, 1)]
    optimizer = Optimizer(parameters, budget=30, seed=1)
    assert set(drive(optimizer, noisy(bowl, 0.003))[:, 0]) <= {0.01, 0.1, 0.47, 0.68, 1}
    assert optimizer.result().params == {"a": 0.68, "b": pytest.approx(OPTIMUM[1], abs=0.06)}


@pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)
def test_the_answer_is_the_best_for_the_conditions(method):
    parameters = [Parameter("a", 0, 1), Parameter("humidity", 20, 80, ambient=True)]
    optimizer, rng = (
        Optimizer(parameters, budget=40, seed=1, method=method),
        np.random.default_rng(1),
    )
    while request := optimizer.ask(given={"humidity": rng.uniform(20, 80)}):
        a, wet = request.x[0], request.x[1] / 100
        optimizer.tell(request.id, (a - wet) ** 2 + wet + 0.003 * rng.normal())
    for humidity in (30, 70):
        result = optimizer.result(given={"humidity": humidity})
        assert result.x == pytest.approx([humidity / 100, humidity], abs=0.06)
        assert result.value == pytest.approx(humidity / 100, abs=0.02)


def test_plates_that_share_a_setting_still_find_its_best_value():
    optimizer, measure = Optimizer(square(), budget=48, seed=1), noisy(bowl, 0.003)
    while plate := optimizer.ask_batch(6, shared=["a"]):
        assert len({request.params["a"] for request in plate}) == 1
        for request in plate:
            optimizer.tell(request.id, measure(request.x))
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.06)


@pytest.mark.parametrize("method", [Guided(), Guided(local=True)], ids=repr)
def test_small_changes_still_travel_the_whole_way(method):
    optimizer = Optimizer(square(start=0.02, max_change=0.05), budget=70, seed=1, method=method)
    settings = [np.full(2, 0.02), *drive(optimizer, noisy(bowl, 0.003))]
    assert max(np.abs(a - b).max() for a, b in itertools.pairwise(settings)) <= 0.05
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.06)


def test_a_widened_bound_and_a_freed_parameter_are_searched():
    optimizer = Optimizer([Parameter("a", 0, 0.4), Parameter("b", 0.8, 0.8)], budget=50, seed=1)
    drive(optimizer, measure := noisy(bowl, 0.003), 20)
    assert optimizer.result().x == pytest.approx([0.4, 0.8], abs=0.02)
    optimizer.revise(square())
    assert solve(optimizer, measure).x == pytest.approx(OPTIMUM, abs=0.05)


def test_readings_outside_a_narrowed_bound_inform_but_are_no_answer():
    optimizer = Optimizer(square(), budget=24, seed=1)
    drive(optimizer, noisy(bowl, 0.003))
    optimizer.revise([Parameter("a", 0, 0.3), Parameter("b", 0, 1)])
    assert optimizer.result().x == pytest.approx([0.3, OPTIMUM[1]], abs=0.1)
