"""Faults that users of other optimizers have reported, each tried on every method."""

import math

import numpy as np
import pytest
from support.optimizers import bowl, box, drive, every_method, make, method_named, settings_of

from asktell_spsa import Constraint, InputError, Optimizer, Parameter, SwitchUpdating, minimize


@every_method
def test_probes_stay_in_bounds_from_a_corner(name):
    parameters = [Parameter("a", 0, 1, start=0), Parameter("b", -3, 7, start=7)]
    settings = settings_of(drive(make(parameters, name=name, budget=16)))
    assert ((settings >= [0, -3]) & (settings <= [1, 7])).all()


@every_method
def test_a_bound_comes_back_exactly(name):
    optimizer = make([Parameter("a", 0.1, 0.32121, start=0.3)], name=name, budget=24)
    assert settings_of(drive(optimizer, lambda x: -x[0])).max() <= 0.32121
    assert optimizer.result().params == {"a": 0.32121}


@every_method
def test_a_default_start_that_breaks_a_constraint_is_not_measured(name):
    settings = settings_of(drive(make(box("abc"), ["a + b + c <= 0.5"], name=name, budget=8)))
    assert (settings.sum(axis=1) <= 0.5).all()


@every_method
def test_rounding_keeps_a_sum_and_never_merges_a_pair(name):
    optimizer = make(box("abc", 0, 9, step=1), ["a + b + c <= 10"], name=name, budget=30)
    settings = settings_of(drive(optimizer, lambda x: -x @ [1, 1.1, 1.2]))
    assert max(*settings.sum(axis=1), optimizer.result().x.sum()) <= 10
    is_apart = (settings[::2] != settings[1::2]).any(axis=1)
    assert is_apart.mean() > 0.5 if optimizer.method.refits else is_apart.all()  # it may replicate


@every_method
def test_the_answer_is_feasible_at_every_moment(name):
    hard = name == "Penalty"  # the one method that may answer outside a soft constraint
    optimizer = make(box(), [Constraint("a^2 + b^2 >= 1", hard=hard)], name=name, budget=16)
    while drive(optimizer, readings=3):
        result = optimizer.result()
        assert result.feasible
        assert result.params["a"] ** 2 + result.params["b"] ** 2 >= 1


@every_method
@pytest.mark.parametrize(
    ("loss", "shift", "size", "rule"), [(1e-9, 0, 1e7, 1e12), (1, 1e9, 1e-8, 1e-12)]
)
def test_units_do_not_matter(name, loss, shift, size, rule):
    # A penalty's weight r is given in the user's units, so only its gains are tried here.
    constraints = [] if name == "Penalty" else [f"{rule} * (a + b) / {size} >= {0.8 * rule}"]
    optimizer = make(box("ab", 0, size, start=0.6 * size), constraints, name=name, budget=60)
    drive(optimizer, lambda x: shift + loss * bowl(x / size))
    assert optimizer.result().x / size == pytest.approx([0.4 if constraints else 0.3] * 2, abs=0.05)


def test_calibrated_gains_can_be_read_back():
    optimizer = make(budget=100)
    assert optimizer.result().gains is None
    drive(optimizer, readings=8)
    gains = optimizer.result().gains
    assert min(*gains.a, *gains.c, gains.A) > 0
    drive(optimizer)
    assert optimizer.result().gains == gains


@every_method
def test_a_run_resumed_mid_pair_does_not_repeat_its_points(name):
    optimizer = make(name=name, budget=14)
    requests = drive(optimizer, readings=7) + drive(Optimizer.from_bytes(optimizer.to_bytes()))
    assert requests == drive(make(name=name, budget=14))


@every_method
@pytest.mark.parametrize("reading", [math.nan, math.inf, -math.inf])
def test_nan_leaves_nothing_pending_and_spoils_nothing(name, reading):
    optimizer = make(name=name, budget=15)
    optimizer.tell(optimizer.ask().id, reading)
    assert optimizer.pending == []
    drive(optimizer)
    assert np.isfinite(optimizer.result().x).all()
    assert optimizer.result().measurements == 15


@every_method
def test_telling_twice_and_telling_late_are_harmless(name):
    optimizer = make(name=name, budget=12)
    late = optimizer.ask()
    optimizer.expire(late.id)
    drive(optimizer, readings=4)
    for _ in range(2):
        optimizer.tell(late.id, 1.0)
    with pytest.raises(InputError, match="already told"):
        optimizer.tell(late.id, 2.0)
    assert [row["id"] for row in optimizer.history].count(late.id) == 1
    drive(optimizer)
    assert optimizer.done


def test_abandoned_requests_do_not_advance_the_gains():
    optimizer = make([Parameter("a")], method=SwitchUpdating(1, 0, 1))
    for request in [optimizer.ask() for _ in range(10)]:
        optimizer.expire(request.id)
    for _ in range(6):
        optimizer.fail(optimizer.ask().id)
    assert np.abs(settings_of(drive(optimizer, lambda x: x[0], readings=2))).tolist() == [[1], [1]]
    assert optimizer.result().x == pytest.approx([-1])


@every_method
def test_an_integer_x0_works_and_is_left_alone_and_every_call_is_counted(name):
    x0, calls = np.array([1, 2]), []
    result = minimize(
        lambda x: calls.append(x) or bowl(x), x0, budget=20, method=method_named(name), seed=1
    )
    assert x0.tolist() == [1, 2]
    assert bowl(result.x) < bowl(x0)
    assert result.measurements == len(calls) == 20


def test_a_revived_reading_loses_the_reason_for_its_failure():
    optimizer = make()
    optimizer.fail(id := optimizer.ask().id, "pump stalled")
    optimizer.correct(id, 1.0)
    assert [(row["status"], row["reason"]) for row in optimizer.history] == [("told", "")]
