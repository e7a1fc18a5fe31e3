"""`tell` questions a reading that looks mistyped, and seldom one that is not."""

import warnings

import numpy as np
import pytest

from asktell_spsa import Limit, Objective, Optimizer, Parameter, SwitchUpdating

SQUARE = [Parameter("a", 0, 1), Parameter("b", 0, 1)]


def after(readings, constraints=(), **options):
    """An optimizer with earlier data, given as (setting, reading, outputs)."""
    optimizer = Optimizer(SQUARE, constraints, seed=1, **options)
    with warnings.catch_warnings(action="ignore"):
        for x, y, outputs in readings:
            optimizer.add(x, y, outputs=outputs)
    return optimizer


def yields(low, high, count=12):
    rng = np.random.default_rng(0)
    return [
        (rng.random(2), rng.uniform(low, high), {"tar": rng.uniform(1, 2)}) for _ in range(count)
    ]


@pytest.mark.parametrize(
    ("low", "typed"), [(75, 829), (5, 829), (75, 8.29), (75, -82.9), (5, 8290)]
)
def test_a_slipped_point_or_sign_is_questioned_and_still_recorded(low, typed):
    optimizer = after(yields(low, 90), [Limit("tar", upper=3)])
    id = optimizer.ask().id
    with pytest.warns(UserWarning, match=rf"Reading {id} is {typed}, .* Was 82\.9 meant\?"):
        optimizer.tell(id, typed, outputs={"tar": 1.5})
    assert optimizer.history[-1]["result"] == typed


def test_a_large_reading_far_from_all_earlier_settings_is_not():
    huddle = [(0.1 * x, 0.01 * x @ x, {"tar": 1}) for x, _, _ in yields(0, 1)]
    optimizer = after(huddle, [Limit("tar", upper=3)])
    with warnings.catch_warnings(action="error"):
        optimizer.tell(optimizer.ask().id, 1.62, x=[0.9, 0.9], outputs={"tar": 1})


def test_a_rise_off_a_plateau_is_not_questioned():
    rows = [(x, y, {"tar": 0.013 * (place == 3)}) for place, (x, y, _) in enumerate(yields(1, 2))]
    optimizer = after(rows, [Limit("tar", upper=0)])
    with warnings.catch_warnings(action="error"):
        optimizer.tell(optimizer.ask().id, 1.5, x=[0.5, 0.5], outputs={"tar": 0.8})


def test_after_a_few_readings_only_what_a_slip_explains_is_questioned():
    optimizer = after(yields(32, 38, count=4), [Limit("tar", upper=3)])
    x, tar = optimizer.history[0], {"tar": 1.5}
    twin = Optimizer.from_bytes(optimizer.to_bytes())
    with warnings.catch_warnings(action="error"):
        optimizer.tell(optimizer.ask().id, 90.7, x=x, outputs=tar)
    with pytest.warns(UserWarning, match=r"Was 35\.2 meant"):
        twin.tell(twin.ask().id, 352, x=x, outputs=tar)


def test_an_output_is_questioned():
    optimizer = after(yields(75, 90), [Limit("tar", upper=3)])
    with pytest.warns(UserWarning, match="The tar of reading 13 is 17"):
        optimizer.tell(optimizer.ask().id, 82.9, outputs={"tar": 17})


def test_an_output_with_a_target_is_questioned_rather_than_its_miss():
    readings = [(x, {"peak": y}, None) for x, y, _ in yields(520, 560)]
    optimizer = after(readings, objectives=[Objective("peak", target=540)])
    with pytest.warns(UserWarning, match="The peak of reading 13 is 5410") as caught:
        optimizer.tell(optimizer.ask().id, {"peak": 5410})
    assert len(caught) == 1


def test_a_usual_size_is_questioned_where_its_neighbours_are_ten_times_it():
    near = [([0.5 + step, 0.5], 82 + step, {"tar": 1}) for step in (-0.04, 0.02, 0.05)]
    optimizer = after([*yields(2, 90), *near], [Limit("tar", upper=3)])
    with pytest.warns(UserWarning, match=r"nearby settings .* Was 82\.9 meant"):
        optimizer.tell(optimizer.ask().id, 8.29, x=[0.5, 0.51], outputs={"tar": 1})


@pytest.mark.parametrize(
    "loss",
    [
        lambda x, z: 80 + z,
        lambda x, z: 10 ** (6 * x[0]),
        lambda x, z: np.exp(2 * z),
        lambda x, z: 1e4 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
    ],
    ids=["noise", "six decades", "lognormal", "valley"],
)
def test_true_readings_are_seldom_questioned(loss):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(10):
            optimizer = Optimizer(SQUARE, method=SwitchUpdating(a=1e-12, A=0, c=0.1), seed=1)
            for x in rng.random((40, 2)):
                optimizer.tell(optimizer.ask().id, loss(x, rng.normal()), x=x)
    assert len(caught) <= 4  # 1%
