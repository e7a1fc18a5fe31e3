"""Trade-offs: the front, its balanced point, and the hypervolume that guides the search."""

import itertools

import numpy as np
import pytest
from support.objectives import cost_and_speed, curve, decay, fitting, read, run, trading
from support.optimizers import box, settings_of

from asktell_spsa import Choice, Guided, Limit, Objective, Optimizer, Parameter
from asktell_spsa.methods.guided.objectives.hypervolume import Undominated


def values_of(front):
    return np.array([[each.value for each in point.objectives.values()] for point in front])


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_hypervolume_gained_is_that_counted_on_a_grid(count):
    rng = np.random.default_rng(count)
    front, points = rng.integers(1, 6, (7, count)), rng.integers(0, 7, (20, count))
    cells = np.array(list(itertools.product(range(6), repeat=count)))
    left = cells[~(front[:, None] <= cells).all(axis=2).any(axis=0)]
    undominated = Undominated(np.full(count, 6.0), front.astype(float))
    counted = (points[:, None] <= left).all(axis=2).sum(axis=1)
    assert undominated.gains(points.astype(float)) == pytest.approx(counted, abs=1e-5)
    drawn = undominated.gains(2 + rng.normal(size=(20_000, count))).mean()
    assert undominated.gains(np.full((1, count), 2.0), 1.0) == pytest.approx(drawn, rel=0.05)


def test_the_front_comes_from_the_models_and_the_answer_is_balanced():
    run(optimizer := trading(budget=30), cost_and_speed, noise=0.02)
    result = optimizer.result()
    settings, values = settings_of(result.front), values_of(result.front)
    assert len(settings) >= 20 and settings[:, 0].max() == 1
    assert settings[:, 0].min() ** 2 < 0.02  # the cost is flat there: within the noise of its least
    assert abs(settings[:, 1] - 0.3).max() < 0.15
    assert (np.diff(values, axis=0) > 0).all()  # dearer and faster
    true = np.transpose(list(cost_and_speed(*settings.T).values()))
    errors = [[each.stderr for each in point.objectives.values()] for point in result.front]
    assert (abs(values - true) < 4 * np.array(errors)).all() and np.median(errors) < 0.02
    assert result.x[0] == pytest.approx(0.618, abs=0.05)
    assert result.interval[0] < result.objectives["cost"].value < result.interval[1]
    assert [each.objectives for each in result.front if (each.x == result.x).all()] == [
        result.objectives
    ]


def test_every_point_keeps_to_constraints_steps_and_limits():
    constraints = ["b >= a / 2", Limit("heat", upper=0.8)]
    optimizer = trading(box(step=0.02), constraints, budget=26)
    requests = run(optimizer, lambda a, b: cost_and_speed(a, b) | {"heat": a})
    front = settings_of(optimizer.result().front)
    for settings in (front, settings_of(requests)):
        assert (settings[:, 1] >= settings[:, 0] / 2 - 1e-12).all()
        assert settings * 50 == pytest.approx(np.rint(settings * 50))
    assert 0.74 <= front[:, 0].max() <= 0.8


def test_there_is_no_front_while_no_setting_meets_the_limits():
    optimizer = trading(constraints=[Limit("heat", upper=-1)], budget=12)
    run(optimizer, lambda a, b: cost_and_speed(a, b) | {"heat": a})
    result = optimizer.result()
    assert result.front == () and not result.feasible


def test_limits_that_the_start_breaks_are_reached():
    optimizer = trading(box(start=0.9), [Limit("heat", upper=0.3)], budget=24)
    run(optimizer, lambda a, b: cost_and_speed(a, b) | {"heat": a})
    assert 0.25 < settings_of(optimizer.result().front)[:, 0].max() < 0.305


def test_each_option_has_its_part_of_the_front_from_batches():
    def by_tool(a, tool):
        return {
            "cost": a + (tool == "laser") + 0.1 * (tool == "axe"),
            "speed": a**0.5 + 2 * (tool == "laser") - (tool == "axe"),
        }

    optimizer = trading(
        [Parameter("a", 0.1, 0.6), Choice("tool", ["saw", "laser", "axe"])], budget=24
    )
    for _ in range(3):
        assert (
            len(np.unique(settings_of(read(optimizer, by_tool, optimizer.ask_batch(8))), axis=0))
            > 3
        )
    assert {each.params["tool"] for each in optimizer.result().front} == {"saw", "laser"}


def test_targets_a_known_cost_and_two_outputs_make_four_objectives():
    objectives = [
        Objective("curve", target=decay(0.8, 0.3)),
        Objective("price", rule="a"),
        Objective("p"),
        Objective("q", maximize=True),
    ]
    optimizer = Optimizer(box(), objectives=objectives, budget=16, seed=1)
    run(optimizer, lambda a, b: curve(a, b) | {"p": b, "q": a + b})
    front = optimizer.result().front
    assert all(each.objectives["price"].value == each.x[0] for each in front)
    assert abs(settings_of(front) - [0.8, 0.3]).max(axis=1).min() < 0.06


def test_objectives_that_agree_have_a_front_at_their_optimum():
    optimizer = trading()
    run(optimizer, lambda a, b: {"cost": (miss := (a - 0.6) ** 2 + (b - 0.3) ** 2), "speed": -miss})
    assert abs(settings_of(optimizer.result().front) - [0.6, 0.3]).max() < 0.1


def test_a_local_search_creeps_along_the_front():
    optimizer = trading(box(start=0.3), method=Guided(local=True), budget=30)
    settings = settings_of(run(optimizer, cost_and_speed))
    for count in range(6, len(settings)):
        assert abs(settings[:count] - settings[count]).max(axis=1).min() <= 0.4
    assert settings_of(optimizer.result().front)[:, 0].max() > 0.9


def test_an_objective_becomes_a_limit_with_every_reading_kept():
    run(optimizer := trading(), cost_and_speed)
    optimizer.revise(constraints=[Limit("speed", lower=0.5)], objectives=[Objective("cost")])
    result = optimizer.result()
    assert result.feasible and result.front == () and result.x[0] == pytest.approx(0.51, abs=0.03)


def from_a_table(optimizer, outputs, settings, noise=0.01):
    rng = np.random.default_rng(0)
    for x in settings:
        optimizer.add(x, {name: y + noise * rng.normal() for name, y in outputs(*x).items()})
    return optimizer.result()


def test_a_front_that_bulges_has_no_gap_beside_its_ends():
    def arc(a):
        return {"cost": np.sin(a * np.pi / 2), "speed": -np.cos(a * np.pi / 2)}

    result = from_a_table(trading(box("a")), arc, np.linspace(0, 1, 15)[:, None], noise=0.04)
    assert np.diff([0, *np.sort(settings_of(result.front)[:, 0]), 1]).max() < 0.15


def test_a_local_front_reaches_as_far_as_the_readings():
    optimizer = trading([Parameter("a", start=0, scale=1)])
    result = from_a_table(
        optimizer, lambda a: {"cost": a**2, "speed": -((a - 8) ** 2)}, np.arange(-1, 10)[:, None]
    )
    assert settings_of(result.front)[[0, -1], 0] == pytest.approx([0, 8], abs=0.6)
    assert result.x[0] == pytest.approx(4, abs=0.3)


def test_there_is_no_front_while_a_limit_has_not_been_measured():
    optimizer = trading()
    before = from_a_table(optimizer, cost_and_speed, np.random.default_rng(0).random((12, 2)))
    optimizer.revise(constraints=[Limit("heat", upper=0.5)])
    result = optimizer.result()
    assert before.front and result.front == () and result.unmet == ("heat",)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_guess_at_the_second_objective_is_flagged_in_any_unit_of_the_first(unit):
    objectives = [Objective("price", rule=f"{unit} * a"), Objective("speed", maximize=True)]
    optimizer = Optimizer(box(), objectives=objectives, seed=1)
    settings = np.random.default_rng(0).random((8, 2)) * [1, 0.1]
    from_a_table(optimizer, lambda a, b: {"speed": a + np.sin(30 * b)}, settings)
    assert any("a guess" in each for each in optimizer.result(given={"b": 1}).warnings)


@pytest.mark.parametrize(("make", "outputs"), [(trading, cost_and_speed), (fitting, curve)])
def test_a_pair_never_spends_its_seed_twice_on_one_setting(make, outputs):
    requests = run(make(box(step=0.25), budget=16), outputs, noise=0.1)
    assert len({(each.seed, each.x.tobytes()) for each in requests}) == 16
