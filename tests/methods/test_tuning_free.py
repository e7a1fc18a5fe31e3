"""What both tuning-free methods must do with no settings."""

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import Adaptive, Constraint, Guided, Limit, Optimizer, Parameter

both = pytest.mark.parametrize(("method", "budget"), [(Guided(), 60), (Adaptive(), 300)])


def test_the_default_is_chosen_by_size_and_recorded():
    many = [Parameter(f"x{i}", 0, 1) for i in range(300)]
    assert Optimizer(square()).method == Guided()
    assert Optimizer(many, [Limit("heat", upper=1)]).method == Guided()
    assert Optimizer.from_bytes(Optimizer(many).to_bytes()).method == Adaptive()


@both
@pytest.mark.parametrize(
    ("gain", "offset", "lower", "span", "rule_scale"),
    [(1e-9, 0, 0, 1, 1e200), (1, 1e9, 5.1e9, 1e5, 1), (1e300, 0, -3e-12, 1e-12, 1e-200)],
)
def test_units_do_not_matter(method, budget, gain, offset, lower, span, rule_scale):
    parameters = [Parameter(n, lower, lower + span, start=lower + 0.4 * span) for n in "ab"]
    rule = Constraint(lambda x: rule_scale * ((x[0] - lower) / span - 0.6), hard=False)
    loss = noisy(bowl, 0.002)
    optimizer = Optimizer(parameters, [rule], budget=budget, method=method, seed=1)
    result = solve(optimizer, lambda x: offset + gain * loss((x - lower) / span))
    assert (result.x - lower) / span == pytest.approx([0.6, 0.3125], abs=0.025)
    assert result.binding == ("constraint 1",)
    if gain < 1e100:
        assert result.multipliers[0] * rule_scale / gain == pytest.approx(0.194, rel=0.4)


@both
def test_parameters_without_bounds_travel_far(method, budget):
    optimizer = Optimizer(
        [Parameter("a"), Parameter("b")], budget=2 * budget, method=method, seed=1
    )
    result = solve(optimizer, noisy(lambda x: np.hypot(1, np.hypot(*(x - [40, -25]))), 0.01))
    assert result.x == pytest.approx([40, -25], abs=2)


@both
def test_a_loss_without_a_floor_keeps_requests_finite(method, budget):
    optimizer = Optimizer([Parameter("a")], budget=2 * budget, method=method, seed=1)
    settings = drive(optimizer, lambda x: x[0])
    assert np.isfinite(settings).all()
    assert optimizer.result().x[0] < -100


@both
def test_one_parameter_maximized_on_a_log_scale(method, budget):
    parameters = [Parameter("rate", 1e-6, 1, log=True, start=0.1)]
    optimizer = Optimizer(parameters, budget=budget, method=method, seed=1, maximize=True)
    result = solve(optimizer, noisy(lambda x: 5 - (np.log10(x[0]) + 4) ** 2, 0.1))
    assert np.log10(result.x[0]) == pytest.approx(-4, abs=0.1)


@both
@pytest.mark.parametrize("level", [0.0, 7.5])
def test_a_flat_loss_leaves_the_answer_at_the_start(method, budget, level):
    result = solve(Optimizer(square(), budget=budget, method=method, seed=1), lambda x: level)
    assert result.x == pytest.approx([0.4, 0.4])
    assert result.value in (None, level)


@both
def test_no_budget(method, budget):
    optimizer = Optimizer(square(), method=method, seed=1)
    drive(optimizer, noisy(bowl, 0.002), budget)
    assert not optimizer.done
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.03)


@both
def test_outliers_and_drift(method, budget):
    rng, told = np.random.default_rng(3), []

    def measure(x):
        told.append(x)
        spike = rng.choice([-0.5, 0.5]) * (len(told) % 25 == 0)
        return bowl(x) + 0.005 * rng.normal() + spike + 0.1 * len(told) / budget

    result = solve(Optimizer(square(), budget=2 * budget, method=method, seed=1), measure)
    assert result.x == pytest.approx(OPTIMUM, abs=0.04)


@both
def test_sixteen_requests_always_out(method, budget):
    optimizer = Optimizer(square(), budget=2 * budget, method=method, seed=1)
    measure, rng, out = noisy(bowl, 0.005), np.random.default_rng(1), []
    while not optimizer.done:
        while len(out) < 16 and (request := optimizer.ask()):
            out.append(request)
        request = out.pop(rng.integers(len(out)))
        optimizer.tell(request.id, measure(request.x))
    assert optimizer.result().x == pytest.approx(OPTIMUM, abs=0.04)


@both
def test_a_thin_curved_hard_region(method, budget):
    shell = Constraint("0.49 <= sqrt(a^2 + b^2) <= 0.5")
    optimizer = Optimizer(square(), [shell], budget=budget, method=method, seed=1)
    radii = np.hypot(*drive(optimizer, noisy(lambda x: -x[0] - 0.2 * x[1], 0.002)).T)
    assert (radii >= 0.49).all() and (radii <= 0.5).all()
    assert optimizer.result().x == pytest.approx([0.49, 0.098], abs=0.04)


@both
def test_a_mixture(method, budget):
    rules = [Constraint("a + b + c == 1"), Constraint("a <= 0.5")]
    optimizer = Optimizer(square(3), rules, budget=budget, method=method, seed=1)
    settings = drive(optimizer, noisy(lambda x: ((x - [0.8, 0.3, 0.1]) ** 2).sum(), 0.002))
    assert np.abs(settings.sum(axis=1) - 1).max() < 1e-12
    assert optimizer.result().x == pytest.approx([0.5, 0.35, 0.15], abs=0.04)


def test_adaptive_descends_with_many_parameters():
    size = 400
    target = np.random.default_rng(0).uniform(-0.5, 0.5, size)
    optimizer = Optimizer([Parameter(f"x{i}", -1, 1) for i in range(size)], budget=3000, seed=1)
    result = solve(optimizer, noisy(lambda x: ((x - target) ** 2).sum(), 0.1))
    assert ((result.x - target) ** 2).sum() < 0.1 * target @ target
