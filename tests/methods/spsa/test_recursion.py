"""The paper's methods against few-line transcriptions that share no code with the package."""

import numpy as np
import pytest
from support.optimizers import bowl, box, drive, make, settings_of

from asktell_spsa import (
    Constraint,
    InputError,
    Measure,
    Parameter,
    Penalty,
    Projection,
    RestorationError,
    Restore,
    SwitchUpdating,
)

A, STABILITY, C, ALPHA, GAMMA = 0.1, 100, 1.0, 0.602, 0.101
GAINS = {"a": A, "A": STABILITY, "c": C}
START = np.full(4, -2.0)
SQUARES = np.array([[2, 1, 1, 0], [1, 1, 1, 1], [1, 2, 1, 2]])
LINEAR = np.array([[2, -1, 0, -1], [1, -1, 1, -1], [-1, 0, 0, -1]])
FORMULAS = [
    "2*a^2 + b^2 + c^2 + 2*a - b - d <= 5",
    "a^2 + b^2 + c^2 + d^2 + a - b + c - d <= 8",
    "a^2 + 2*b^2 + c^2 + 2*d^2 - a - d <= 10",
]


def q(t):
    return SQUARES @ t**2 + LINEAR @ t - [5, 8, 10]


def dq(t):
    return 2 * SQUARES * t + LINEAR


def y(t):
    """The quadratic example, with a ripple in place of noise."""
    return t**2 @ [1, 1, 2, 1] + t @ [-5, -5, -21, 7] + 0.1 * np.sin(5 * t.sum())


def gains_and_estimate(theta, k, delta):
    a_k, c_k = A / (k + 1 + STABILITY) ** ALPHA, C / (k + 1) ** GAMMA
    return a_k, (y(theta + c_k * delta) - y(theta - c_k * delta)) / (2 * c_k * delta)


def algorithm_1(deltas, beta):
    """Every iterate, and every point that a restoration step leads to."""
    iterates, restored = [], []

    def switch(theta, k, a_k):
        step = 0
        while (q(theta) > 0).any():
            gain = a_k * (k + step + 1) ** beta / (k + 2 * step + 1) ** beta
            theta, step = theta - gain * dq(theta)[np.argmax(q(theta) > 0)], step + 1
            restored.append(theta)
        iterates.append(theta)
        return theta

    theta = switch(START, 0, A / (1 + STABILITY) ** ALPHA)
    for k, delta in enumerate(deltas):
        a_k, estimate = gains_and_estimate(theta, k, delta)
        theta = switch(theta - a_k * estimate, k, a_k)
    return iterates, restored


def run(method, rules=FORMULAS, pairs=200):
    # Unequal ranges, since gains apply in the user's units and not in the unit box.
    parameters = [Parameter(n, -10 * i, 20 * i, start=-2) for i, n in enumerate("abcd", 1)]
    constraints = [
        Constraint(rule, hard=False, gradient=None if isinstance(rule, str) else dq)
        for rule in rules
    ]
    optimizer = make(parameters, constraints, method=method, budget=2 * pairs)
    requests, restored = [], []
    while isinstance(event := optimizer.step(), Measure | Restore):
        if isinstance(event, Restore):
            restored.append(event.after)
        else:
            requests.append(event)
            optimizer.tell(event.id, y(event.x))
    plus, minus = settings_of(requests[::2]), settings_of(requests[1::2])
    result = optimizer.result()
    return np.sign(plus - minus), [*(plus + minus) / 2, result.x], restored, result


@pytest.mark.parametrize(("beta", "rules"), [(1, FORMULAS), (0, FORMULAS), (2.5, [q])])
def test_switch_updating_is_algorithm_1_step_for_step(beta, rules):
    deltas, iterates, restored, _ = run(SwitchUpdating(**GAINS, beta=beta), rules)
    expected_iterates, expected_restored = algorithm_1(deltas, beta)
    assert len(restored) > 200
    np.testing.assert_allclose(iterates, expected_iterates, atol=1e-10)
    np.testing.assert_allclose(restored, expected_restored, atol=1e-10)


@pytest.mark.parametrize("kind", ["absolute", "quadratic", "lagrangian"])
def test_penalties_step_for_step(kind):
    deltas, iterates, _, result = run(Penalty(kind, r=2, rho=0.1, **GAINS))
    expected, duals = [START], np.zeros(3)
    for k, delta in enumerate(deltas):
        theta, r_k = expected[-1], 2 * (k + 1) ** 0.1
        weights = np.maximum(0, duals + r_k * q(theta))
        if kind == "absolute":
            weights = r_k * (q(theta) == q(theta).max()) * (q(theta) > 0)
        duals = weights if kind == "lagrangian" else duals
        a_k, estimate = gains_and_estimate(theta, k, delta)
        expected.append(theta - a_k * (estimate + weights @ dq(theta)))
    np.testing.assert_allclose(iterates, expected, atol=1e-9)
    assert result.feasible == (q(result.x) <= 0).all()


def test_restoration_counts_give_the_multipliers_and_the_share():
    deltas, _, _, result = run(SwitchUpdating(**GAINS), pairs=1500)
    np.testing.assert_allclose(result.multipliers, [2, 1, 0], atol=0.4)
    assert result.measuring_share == pytest.approx(0.25, abs=0.03)
    assert result.binding == tuple(FORMULAS[:2])
    assert np.abs(deltas.T @ deltas / 1500 - np.eye(4)).max() < 0.1


def test_projection_goes_to_the_nearest_point_of_bounds_and_constraints_together():
    parameters = [Parameter("a", 0, 1, start=0.2), Parameter("b", 0, 1, start=0.2)]
    constraints = [Constraint("a + 2*b <= 2", hard=False)]
    optimizer = make(parameters, constraints, method=Projection(a=1, A=0, c=0.1), seed=2, budget=2)
    plus, minus = optimizer.ask(), optimizer.ask()
    while (np.sign(plus.x - minus.x) != 1).any():
        optimizer = make(parameters, constraints, method=optimizer.method, seed=plus.seed)
        plus, minus = optimizer.ask(), optimizer.ask()
    optimizer.tell(plus.id, -0.36)  # aims at (2, 2); clipping it first would end at (0.8, 0.6)
    optimizer.tell(minus.id, 0)
    np.testing.assert_allclose(optimizer.result().x, [1, 0.5], atol=1e-6)


def test_pairs_told_out_of_order_keep_their_own_c_and_delta():
    optimizer = make([Parameter("a"), Parameter("b")], method=SwitchUpdating(0.1, 0, 0.5))
    early = [optimizer.ask(), optimizer.ask()]
    later = drive(optimizer, readings=6)
    before = optimizer.result().x
    for request in reversed(early):
        optimizer.tell(request.id, bowl(request.x))
    estimate = (bowl(early[0].x) - bowl(early[1].x)) / (early[0].x - early[1].x)
    assert np.abs(later[-1].x - later[-2].x).max() < 1
    np.testing.assert_allclose(optimizer.result().x, before - 0.1 / 4**ALPHA * estimate)


def test_the_setting_really_reached_sets_the_slope():
    optimizer = make([Parameter("a")], method=SwitchUpdating(1, 0, 1), budget=2)
    for request in optimizer.ask(), optimizer.ask():
        optimizer.tell(request.id, 3 * request.x[0] / 2, x={"a": request.x[0] / 2})
    assert optimizer.result().x == pytest.approx([-3])


@pytest.mark.parametrize("options", [{"alpha": 0.5}, {"alpha": 1.1}, {"gamma": 0.05}])
def test_exponents_outside_the_theory_warn(options):
    with pytest.warns(UserWarning, match="convergence is proven"):
        SwitchUpdating(**options)


@pytest.mark.parametrize("options", [{"a": 0}, {"c": [1, -1]}, {"A": np.nan}, {"beta": "1"}])
def test_senseless_gains_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        SwitchUpdating(**options)


@pytest.mark.parametrize("options", [{"a": [1, 2, 3]}, {"c": 1e308}])
def test_gains_must_suit_the_parameters(options):
    with pytest.raises(InputError, match="The gain"):
        make(method=SwitchUpdating(**options))


@pytest.mark.filterwarnings("ignore:alpha=")
@pytest.mark.parametrize("options", [{"alpha": 1e3}, {"A": 1e308, "alpha": 2}, {"a": 1e-320}])
def test_extreme_gains_do_not_overflow(options):
    optimizer = make(method=SwitchUpdating(**options), budget=20)
    drive(optimizer)
    assert np.isfinite([*optimizer.result().x, *optimizer.result().gains.a]).all()


@pytest.mark.parametrize(
    ("gradient", "cause"), [([0, 0], "gradient is zero"), ([np.nan, 1], "NaN"), ([-1, 0], "still")]
)
def test_a_failed_restoration_keeps_the_reading_and_the_last_feasible_state(gradient, cause):
    wall = Constraint(lambda x: x[0] - 0.6, gradient=lambda x: gradient, name="wall", hard=False)
    optimizer = make(box(), [wall], method=SwitchUpdating(1, 0, 0.1), budget=10)
    with pytest.raises(RestorationError, match=f"'wall'.*{cause}"):
        drive(optimizer, lambda x: -x[0])
    assert len(optimizer.history) == 2
    assert optimizer.result().feasible
    optimizer.resume()
    assert optimizer.ask().pair == 1


def test_a_diverging_restoration_names_the_constraint_and_the_gain():
    parameters = [Parameter("a", start=3)]
    optimizer = make(parameters, ["a^4 <= 1"], method=SwitchUpdating(10, 0, 0.1))
    with pytest.raises(RestorationError, match=r"'a\^4 <= 1'.*smaller gain a"):
        optimizer.ask()


def test_calibrated_gains_given_back_make_the_same_probes_and_steps():
    def first_step(method):
        optimizer = make([Parameter("a", 0, 50)], method=method, budget=4)
        requests = drive(optimizer, lambda x: 7 * x[0])
        return optimizer.result(), requests

    result, _ = first_step(SwitchUpdating())
    gains = result.gains
    assert result.x[0] == pytest.approx(25 - 7 * gains.a[0] / (1 + gains.A) ** gains.alpha)
    _, requests = first_step(SwitchUpdating(gains.a, gains.A, gains.c))
    assert abs(requests[0].x[0] - 25) == pytest.approx(gains.c[0])


def test_an_outlier_in_calibration_does_not_freeze_the_run():
    optimizer = make(box(start=0.9), budget=200)
    optimizer.tell(optimizer.ask().id, 1e9)
    drive(optimizer)
    assert bowl(optimizer.result().x) < 0.05


def test_a_loss_that_is_flat_in_calibration_is_followed_once_it_slopes():
    optimizer = make(box(start=0.9), budget=200)
    drive(optimizer, lambda x: 1.0, readings=20)
    drive(optimizer, lambda x: 1e-9 * bowl(x))
    assert bowl(optimizer.result().x) < 0.05
