"""Limits on passes and fails, counts, rates and clipped readings."""

import numpy as np
import pytest
from scipy.special import expit, logit
from support.method_runs import drive, solve, square

from asktell_spsa import AskTellError, Guided, Limit, Optimizer

# Each reads an excess z, and its limit holds where that is negative.
KINDS = {
    "passes": ({"lower": 0.8}, lambda z, rng: rng.binomial(1, expit(logit(0.8) - z))),
    "converges": ({"lower": 1}, lambda z, _: float(z < 0)),
    "violation": ({"upper": 0}, lambda z, _: 1e-6 * max(z, 0)),
    "percent": ({"lower": 95}, lambda z, rng: rng.binomial(200, expit(logit(0.95) - z)) / 2),
}
KINDS["passes, up to one"] = ({"lower": 0.8, "upper": 1}, KINDS["passes"][1])


def excess(x):
    return 20 * (1 - x.sum())


def run_of(kind, seed, start=0.7, **options):
    """The best allowed setting is (0.5, 0.5), and has a loss of 0.5."""
    (bound, read), rng = KINDS[kind], np.random.default_rng(seed)
    optimizer = Optimizer(
        square(start=start), [Limit("q", **bound)], budget=40, seed=seed, **options
    )
    return optimizer, lambda x: (x @ x + rng.normal(0, 0.02), {"q": read(excess(x), rng)})


@pytest.mark.parametrize(
    "kind, start, local",
    [
        ("passes", 0.7, False),
        ("passes", 0.7, True),
        ("passes, up to one", 0.7, False),
        ("converges", 0.7, False),
        ("converges", 0.1, False),
        ("violation", 0.7, False),
        ("percent", 0.1, False),
    ],
)
def test_the_answer_is_just_inside_and_known_to_be(kind, start, local):
    results = [solve(*run_of(kind, seed, start, method=Guided(local=local))) for seed in range(5)]
    assert sum(each.feasible and excess(each.x) <= 0 for each in results) >= 4
    assert np.median([each.x @ each.x for each in results]) < 0.65


def test_a_limit_on_an_end_gives_the_chance_of_one_more_pass():
    """Where three readings in four pass, no number of them shows that each one will."""
    optimizer = Optimizer(square(size=1), [Limit("q", lower=1)], seed=0)
    for place, a in enumerate(np.linspace(0, 1, 121)):
        optimizer.add([a], a * a, outputs={"q": float(place % 4 > 0)})
    found = optimizer.result().limits["q"]
    assert not found.met and found.probability == pytest.approx(0.75, abs=0.08)


def test_a_limit_that_every_reading_sits_on_is_met():
    optimizer = Optimizer(square(), [Limit("violation", upper=0)], budget=30, seed=0)
    result = solve(optimizer, lambda x: ((x - 0.2) @ (x - 0.2), {"violation": 0}))
    assert result.feasible and result.x == pytest.approx([0.2, 0.2], abs=0.02)
    assert result.limits["violation"].value == 0 and "violation" in str(result)


@pytest.mark.parametrize("lower", [1e9, 1e199])
@pytest.mark.parametrize("local", [False, True])
def test_an_output_that_stays_at_zero_far_short_of_its_limit_is_not_met(lower, local):
    limits, method = [Limit("bandwidth", lower=lower)], Guided(local=local)
    optimizer = Optimizer(square(), limits, budget=24, seed=0, method=method)
    result = solve(optimizer, lambda x: (x @ x, {"bandwidth": 0}))
    assert not result.feasible and not result.multipliers.any()


def test_an_output_that_stays_at_zero_far_inside_its_limits_holds_nothing_back():
    optimizer = Optimizer(square(), [Limit("detuning", lower=-1e9, upper=1e9)], budget=24, seed=0)
    result = solve(optimizer, lambda x: ((x - 0.2) @ (x - 0.2), {"detuning": 0}))
    assert result.feasible and result.x == pytest.approx([0.2, 0.2], abs=0.02)


@pytest.mark.parametrize("kind", ["percent", "violation"])
def test_resuming_keeps_the_link(kind):
    optimizer, measure = run_of(kind, 2)
    drive(optimizer, measure, 27)
    assert optimizer._machine.head.state.limits["q"].is_counted == (kind == "percent")
    resumed = Optimizer.from_bytes(optimizer.to_bytes())
    assert solve(resumed, run_of(kind, 1)[1]) == solve(optimizer, run_of(kind, 1)[1])


@pytest.mark.parametrize("passed, number", [(True, 1), (np.False_, 0)])
def test_a_boolean_is_refused_with_the_number_to_give(passed, number):
    optimizer, _ = run_of("passes", 0)
    with pytest.raises(AskTellError, match=f"give {passed} as {number}"):
        optimizer.tell(optimizer.ask().id, 1.0, outputs={"q": passed})
