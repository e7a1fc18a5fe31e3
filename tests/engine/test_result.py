"""What the engine makes of a method's estimate."""

import numpy as np
import pytest
from support.optimizers import box, drive

from asktell_spsa import Choice, Guided, Optimizer, Parameter
from asktell_spsa.engine.display import with_error
from asktell_spsa.methods.estimate import Estimate


@pytest.fixture
def answer(monkeypatch):
    """Sets Guided's answer."""

    def set_to(x, **fields):
        monkeypatch.setattr(Guided, "estimate", lambda *_: Estimate(np.array(x, float), **fields))

    return set_to


@pytest.mark.parametrize(
    ("options", "constraints", "a", "b"),
    [
        ({}, ["a <= 0.5"], (0.2, 0.5), (0.1, 0.9)),
        ({"log": True}, ["sqrt(a) >= 0.5"], (0.25, 0.8), (0.1, 0.9)),
        ({}, ["a + b <= 1"], (0.2, 0.8), (0.1, 0.8)),
        ({}, ["(a - 0.5)^2 + (b - 0.5)^2 <= 0.04"], (0.3, 0.7), (0.3, 0.7)),
        ({}, ["a + b == 1", "b >= 0.45"], (0.2, 0.55), (0.45, 0.8)),
        ({"step": 0.1}, ["a <= 0.68", "b >= 0.3"], (0.2, 0.6), (0.3, 0.9)),
        ({}, ["if c == 'on' then a <= 0.5"], (0.2, 0.5), (0.1, 0.9)),
    ],
)
def test_intervals_end_at_known_constraints(answer, options, constraints, a, b):
    answer([0.5, 0.5, 0], x_interval=(np.array([0.2, 0.1, 0]), np.array([0.8, 0.9, 1])))
    parameters = [*box("ab", 0.1, 1, **options), Choice("c", ["on", "off"])]
    intervals = Optimizer(parameters, constraints).result().params_interval
    assert intervals == {"a": pytest.approx(a, abs=1e-4), "b": pytest.approx(b, abs=1e-4)}
    assert intervals["a"][1] <= a[1]


def test_an_answer_a_rounding_error_from_a_bound_is_on_it(answer):
    parameters = [*box("ab", 0.1, 5, log=True), Parameter("n", 0, 1e7, step=1)]
    answer([4.99999994, 4.99, 1])
    assert Optimizer(parameters).result().at_bounds == {"a": "upper"}


@pytest.mark.parametrize(("later", "place"), [(95.00002, "here"), (96, "at an earlier answer")])
def test_a_confirmation_outlasts_a_negligible_move_of_the_answer(answer, later, place):
    optimizer = Optimizer([Parameter("temp", 40, 120)], seed=1)
    answer([95])
    optimizer.confirm(2)
    drive(optimizer, readings=2)
    answer([later])
    assert f"Measured {place}:" in str(optimizer.result())


def test_the_value_is_a_plain_float(answer):
    answer([0.5], value=np.float64(2), stderr=1.0)
    assert repr(Optimizer(box("a")).result().value) == "2.0"


def test_an_exact_value_is_printed_without_an_error():
    assert with_error(1.755500949, 0.0) == "1.7555"
