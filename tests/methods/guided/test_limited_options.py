"""Options and steps, where a limit, a constraint or failures rule some of them out."""

import numpy as np
import pytest

from asktell_spsa import Choice, Constraint, Guided, Limit, Objective, Optimizer, Parameter

CATALYSTS = list("abcdefg")
FUMES = Limit("fumes", upper=1)


def campaign(optimizer, measure):
    """The settings that were asked for. `measure` gives the loss and the other outputs."""
    asked = []
    while request := optimizer.ask():
        asked.append(request.params)
        y, outputs = measure(**request.params)
        optimizer.tell(request.id, y, outputs=outputs)
    return asked


@pytest.mark.parametrize("has_number", [False, True])
@pytest.mark.parametrize("objective", [None, Objective("y", target=-1), "flat"])
def test_the_first_option_is_left_if_it_is_best_but_breaks_a_limit(has_number, objective):
    rng, goal = np.random.default_rng(0), [objective] if isinstance(objective, Objective) else None

    def measure(catalyst, heat=0.3):
        y = 0 if objective == "flat" else CATALYSTS.index(catalyst) + (heat - 0.3) ** 2
        y, fumes = y + 0.01 * rng.normal() * bool(y), rng.normal(2 * (catalyst == "a"), 0.1)
        return ({"y": y, "fumes": fumes}, None) if goal else (y, {"fumes": fumes})

    parameters = [Choice("catalyst", CATALYSTS[:4]), *[Parameter("heat", 0, 1)] * has_number]
    optimizer = Optimizer(parameters, [FUMES], objectives=goal, budget=30, seed=0)
    asked = campaign(optimizer, measure)
    result = optimizer.result()
    assert result.feasible and result.params["catalyst"] in ("bcd" if objective == "flat" else "b")
    assert sum(each["catalyst"] == "a" for each in asked[14:]) <= 3


def test_if_no_option_meets_a_limit_the_answer_is_the_nearest():
    optimizer = Optimizer([Choice("catalyst", CATALYSTS[:4])], [FUMES], seed=0)
    rng = np.random.default_rng(0)
    for y, (catalyst, fumes) in [*enumerate(zip("abcd", (5, 4, 1.5, 3), strict=True))] * 4:
        optimizer.add({"catalyst": catalyst}, y, outputs={"fumes": rng.normal(fumes, 0.1)})
    result = optimizer.result()
    assert not result.feasible and result.params["catalyst"] == "c"


def test_a_window_that_lies_between_steps_is_met_where_it_was_read():
    parameters = [Choice("catalyst", CATALYSTS[:2]), Parameter("coats", 0, 6, step=1)]
    optimizer = Optimizer(parameters, [Limit("depth", lower=2.3, upper=2.7)], seed=0)
    rng = np.random.default_rng(0)
    for coats in [*range(7)] * 2:
        for place, catalyst in enumerate("ab"):
            depth = rng.normal(coats + place / 2, 0.02)
            setting = {"catalyst": catalyst, "coats": coats}
            optimizer.add(setting, rng.normal(place, 0.02), outputs={"depth": depth})
    result = optimizer.result()
    assert result.feasible and result.params == {"catalyst": "b", "coats": 2}


def test_options_that_always_fail_do_not_bar_their_neighbours_in_the_list():
    def run(seed):
        rng = np.random.default_rng(seed)

        def measure(catalyst, heat):
            y = (catalyst != "d") + (heat - 0.3) ** 2 + 0.01 * rng.normal()
            return np.nan if catalyst in "ce" else y, None

        parameters = [Choice("catalyst", CATALYSTS), Parameter("heat", 0, 1)]
        optimizer = Optimizer(parameters, budget=40, seed=seed)
        failures = sum(each["catalyst"] in "ce" for each in campaign(optimizer, measure))
        best = optimizer.result().params
        return best["catalyst"] == "d" and abs(best["heat"] - 0.3) < 0.1, failures

    found, failures = np.transpose([run(seed) for seed in range(6)])
    assert found.sum() >= 5 and np.median(failures) <= 10


def test_a_start_that_fails_is_not_the_answer_of_a_local_search():
    heat = Parameter("heat", 0, 1, start=0.5)
    optimizer = Optimizer([heat], budget=9, seed=0, method=Guided(local=True))
    campaign(optimizer, lambda heat: (np.nan if heat > 0.49 else -heat, None))
    assert optimizer.result().params["heat"] <= 0.49


@pytest.mark.parametrize("options", ["ab", "abcde"])
def test_requests_settle_a_limit_at_options_that_earlier_data_have_read(options):
    rng = np.random.default_rng(0)

    def measure(catalyst):
        place = options.index(catalyst)
        return rng.normal(place, 0.05), {"fumes": rng.normal([1.2, 0.7, -4, 0.8, 1.3][place], 0.05)}

    optimizer = Optimizer([Choice("catalyst", list(options))], [FUMES], budget=30, seed=0)
    for catalyst in options * 3:
        y, outputs = measure(catalyst)
        optimizer.add({"catalyst": catalyst}, y, outputs=outputs)
    campaign(optimizer, measure)
    result = optimizer.result()
    assert result.feasible and result.params == {"catalyst": "b"}
    assert result.limits["fumes"].stderr < 0.05


def test_rounding_beside_a_constraint_does_not_lose_a_better_setting_that_was_read():
    parameters = [Parameter("heat", 0, 1), Parameter("coats", 0, 2, step=1)]
    optimizer = Optimizer(parameters, [Constraint("heat + coats / 2 <= 1")], seed=0)
    rng = np.random.default_rng(0)
    for coats, hottest in enumerate([1, 0.5]):
        for heat in np.linspace(0, hottest, 10):
            y = rng.normal(4 * (heat - 0.8) ** 2 + (coats - 1.2) ** 2, 0.02)
            optimizer.add({"heat": heat, "coats": coats}, y)
    assert optimizer.result().params == pytest.approx({"heat": 0.5, "coats": 1}, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_run_with_options_goes_on_beside_a_constraint_on_steps(seed):
    steps = [Parameter("coats", 0, 5, step=1), Parameter("rinses", 0, 2, step=1)]
    rules = [Constraint("coats / 5 + rinses / 2 <= 1"), FUMES]
    method = Guided(cautious=True)
    optimizer = Optimizer(
        [Choice("c", CATALYSTS), *steps], rules, budget=24, seed=seed, method=method
    )
    asked = campaign(
        optimizer, lambda c, coats, rinses: (-coats - rinses, {"fumes": 9 - coats / 2})
    )
    assert len(asked) == 24
