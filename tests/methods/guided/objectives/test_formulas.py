"""A formula of outputs and parameters."""

import numpy as np
import pytest
from support.objectives import run
from support.optimizers import box

from asktell_spsa import Choice, Limit, Objective, Optimizer


def ruled(rule, parameters=None, constraints=(), budget=20, **options):
    objectives = [Objective("merit", rule=rule, **options)]
    return Optimizer(parameters or box(), constraints, objectives=objectives, budget=budget, seed=1)


def test_the_known_part_is_used_exactly():
    # No 20 readings could find this narrow dip, were it not in the formula.
    optimizer = ruled("made / (2 - exp(-400 * (b - 0.85)^2))", maximize=True)
    run(optimizer, lambda a, b: {"made": 1 - (a - 0.3) ** 2})
    result = optimizer.result()
    assert result.x[0] == pytest.approx(0.3, abs=0.08)
    assert result.x[1] == pytest.approx(0.85, abs=0.003)
    assert result.value == result.objectives["merit"].value == pytest.approx(1, abs=0.02)
    found = optimizer.predict([0.3, 0.2]).outputs
    at_answer = optimizer.predict(result.x)
    assert at_answer.value == at_answer.outputs["merit"].value == pytest.approx(result.value, 1e-3)
    assert found["made"].value == pytest.approx(2 * found["merit"].value)
    assert abs(found["made"].value - 1) < 4 * found["made"].stderr < 0.2


def test_it_is_the_formula_of_the_true_outputs():
    run(optimizer := ruled("(y - 0.6)^2", box("a"), budget=30), lambda a: {"y": a}, noise=0.1)
    result = optimizer.result()
    assert result.x[0] == pytest.approx(0.6, abs=0.06)
    assert result.value < 0.003  # the readings' own average 0.01


def test_where_the_formula_is_undefined_is_avoided():
    optimizer = ruled("p - 0.5 * log(q)", box("a"))
    run(optimizer, lambda a: {"p": a, "q": a - 0.3}, noise=0.003)
    assert optimizer.result().x[0] == pytest.approx(0.8, abs=0.04)
    assert optimizer.predict([0.05]).value is None


def test_a_known_cost_under_a_measured_limit():
    optimizer = ruled("a + 2 * b", constraints=[Limit("strength", lower=0.32)], budget=30)
    run(optimizer, lambda a, b: {"strength": a * b}, noise=0.003)
    result = optimizer.result()
    assert result.feasible and np.prod(result.x) > 0.317
    assert result.value == pytest.approx(result.x @ [1, 2]) == pytest.approx(1.6, abs=0.04)
    for x in [result.x, [0.5, 0.5], [1, 1]]:
        assert optimizer.predict(x).value == pytest.approx(np.dot(x, [1, 2]))


def test_options_in_a_formula():
    optimizer = ruled('y + (metal == "Pd")', [*box("a"), Choice("metal", ["Pd", "Ni"])], budget=16)
    run(optimizer, lambda a, metal: {"y": (a - 0.5) ** 2 + 0.5 * (metal == "Ni")})
    assert optimizer.result().params["metal"] == "Ni"


TIP = np.array([0.3, 0.65, 0.4, 0.75])


def test_an_earlier_row_on_a_sharp_peak_is_the_answer_and_has_its_own_value():
    optimizer, rng = ruled("5 - 2 * waste", box("abcd"), maximize=True), np.random.default_rng(0)
    for x in [TIP, TIP, *rng.random((30, 4))]:
        optimizer.add(x, {"waste": rng.normal(np.linalg.norm(x - TIP) ** 0.5, 0.01)})
    result = optimizer.result()
    assert result.x == pytest.approx(TIP)
    assert abs(result.value - 5) < 2 * result.stderr


@pytest.mark.filterwarnings("ignore:Reading 18")
def test_the_only_hit_of_a_plate_is_named_and_is_the_answer_once_it_comes_again():
    optimizer = ruled("made / (1 + a)", box("abcd"), budget=48, maximize=True)
    rng, requests = np.random.default_rng(0), optimizer.ask_batch(48)
    for request in requests:
        optimizer.tell(request.id, {"made": rng.normal() + 40 * (request is requests[17])})
    assert any("Reading 18 is far better" in each for each in optimizer.result().warnings)
    optimizer.add(requests[17].x, {"made": 40.5})
    result = optimizer.result()
    assert result.x == pytest.approx(requests[17].x)
    assert not any("is far better" in each for each in result.warnings)
