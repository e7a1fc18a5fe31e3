import warnings

import numpy as np
import pytest
from support.method_runs import OPTIMUM, bowl, drive, noisy, solve, square

from asktell_spsa import (
    Adaptive,
    AskTellError,
    Constraint,
    Guided,
    Limit,
    Optimizer,
    Parameter,
    Penalty,
    Projection,
    Restore,
    SwitchUpdating,
)

HEAT = Limit("heat", upper=80)  # holds for a + b ≤ 0.8, and the best such setting is below
BEST = np.array([0.56, 0.24])


def rig(seed=0, missing=0.0):
    rng = np.random.default_rng(seed)

    def measure(x):
        outputs = {"heat": 100 * x.sum() + 2 * rng.normal(), "hum": x[0] + 0.02 * rng.normal()}
        return bowl(x) + 0.003 * rng.normal(), {} if rng.random() < missing else outputs

    return measure


def test_answers_are_truly_feasible_and_back_off_by_their_error():
    results = [
        solve(Optimizer(square(start=0.2), [HEAT], budget=50, seed=s), rig(s)) for s in range(10)
    ]
    assert sum(each.x.sum() <= 0.8 for each in results) >= 8
    for result in results:
        heat = result.limits["heat"]
        assert result.feasible and result.binding == ("heat <= 80",)
        assert heat.probability == pytest.approx(0.95, abs=0.01)
        assert heat.value == pytest.approx(80 - 1.645 * heat.stderr, abs=0.1)
        assert result.x == pytest.approx(BEST, abs=0.06)
        assert result.params_stderr["a"] > heat.stderr / 400


def test_more_confidence_backs_off_further():
    low, high = (
        solve(Optimizer(square(), [HEAT], budget=50, seed=1, method=Guided(confidence=c)), rig())
        for c in (0.6, 0.999)
    )
    assert high.limits["heat"].probability >= 0.999
    assert high.limits["heat"].value < low.limits["heat"].value


def test_the_confidence_covers_all_limits_together():
    limits = [HEAT, Limit("hum", lower=0.1, upper=0.5)]
    result = solve(Optimizer(square(), limits, budget=80, seed=1), rig())
    assert result.feasible and result.binding == ("heat <= 80", "hum <= 0.5")
    assert 0.02 < sum(1 - each.probability for each in result.limits.values()) <= 0.05 + 1e-9


def test_an_infeasible_start_is_restored_on_the_model():
    optimizer, measure = Optimizer(square(start=0.9), [HEAT], budget=60, seed=1), rig()
    restorations = []
    while not optimizer.done:
        if isinstance(event := optimizer.step(), Restore):
            restorations.append(event)
        else:
            y, outputs = measure(event.x)
            optimizer.tell(event.id, y, outputs=outputs)
    first = restorations[0]
    assert first.constraint == "heat <= 80" and first.violation > 50
    assert first.after.sum() < first.before.sum()
    assert optimizer.result().x == pytest.approx(BEST, abs=0.06)


@pytest.mark.filterwarnings("ignore:No reading so far")
def test_known_constraints_stay_exact_and_outputs_may_be_missing():
    optimizer = Optimizer(square(), [HEAT, Constraint("a <= 0.5")], budget=80, seed=1)
    assert drive(optimizer, rig(missing=0.3))[:, 0].max() <= 0.5
    result = optimizer.result()
    assert result.feasible and result.x == pytest.approx([0.5, 0.29], abs=0.03)
    assert any("hum" in row for row in optimizer.history) and "hum" not in result.limits


def test_a_grid_answer_meets_the_limit_after_rounding():
    result = solve(Optimizer(square(step=0.07), [HEAT], budget=60, seed=1), rig())
    assert result.feasible and result.x.sum() == pytest.approx(0.77)


def test_a_limit_that_cannot_be_met_is_named():
    limits = [Limit("heat", upper=-50), Limit("hum", upper=5)]
    result = solve(Optimizer(square(), limits, budget=40, seed=1), rig())
    assert not result.feasible and result.unmet == ("heat",)
    assert result.x.sum() < 0.1
    assert "heat" in str(result).split("NOT FEASIBLE")[1].splitlines()[0]


def test_a_limit_without_readings_is_not_taken_as_met():
    with pytest.warns(UserWarning, match="haet"):
        result = solve(Optimizer(square(), [Limit("haet", upper=80)], budget=40, seed=1), rig())
    assert result.unmet == ("haet",) and result.limits["haet"].value is None
    assert result.x == pytest.approx(OPTIMUM, abs=0.05)


def test_caution_crosses_the_limit_less_often():
    crossed = {}
    for cautious in (False, True):
        method = Guided(cautious=cautious)
        optimizer = Optimizer(square(start=0.2), [HEAT], budget=80, seed=1, method=method)
        crossed[cautious] = (drive(optimizer, rig()).sum(axis=1) > 0.8).mean()
        assert optimizer.result().x == pytest.approx(BEST, abs=0.08)
    assert crossed[True] < crossed[False] / 3


def test_a_run_with_limits_resumes_exactly():
    whole, resumed = (Optimizer(square(), [HEAT], budget=20, seed=1) for _ in range(2))
    measure = rig()
    for _ in range(20):
        drive(resumed, measure, 1)
        resumed = Optimizer.from_bytes(resumed.to_bytes())
    drive(whole, rig(), 20)
    assert resumed.to_bytes() == whole.to_bytes()


@pytest.mark.parametrize(
    "method", [Adaptive(), SwitchUpdating(), Projection(), Penalty("absolute")]
)
def test_other_methods_refuse_limits_at_construction(method):
    with pytest.raises(AskTellError, match=r"'heat'.*Guided"):
        Optimizer(square(), [HEAT], method=method)


@pytest.mark.parametrize(("stuck_at", "met"), [(0.0, False), (1.0, True)])
def test_an_output_that_never_varies(stuck_at, met):
    optimizer = Optimizer(square(), [Limit("flow", lower=0.5)], budget=20, seed=1)
    assert solve(optimizer, lambda x: (bowl(x), {"flow": stuck_at})).feasible is met


def test_a_slip_beyond_a_distant_limit_leaves_its_model_sound():
    optimizer, rng = (
        Optimizer(square(), [Limit("heat", upper=80)], seed=1),
        np.random.default_rng(1),
    )
    for row, x in enumerate(rng.random((30, 2))):
        heat = 829 if row == 7 else 20 + 0.001 * x.sum()
        with warnings.catch_warnings(action="ignore"):
            optimizer.add(x, bowl(x), outputs={"heat": heat})
    result = optimizer.result()
    assert result.feasible and result.limits["heat"].value == pytest.approx(20, abs=0.5)


def test_from_an_infeasible_start_no_probe_goes_much_deeper():
    parameters = [Parameter(f"x{i}", 0, 1, start=0.3) for i in range(10)]
    optimizer = Optimizer(parameters, [Limit("load", upper=0.5)], budget=180, seed=0)
    load = noisy(np.sum, 0.3)
    loads = drive(optimizer, lambda x: (((x - 0.5) ** 2).sum(), {"load": load(x)}), 40).sum(axis=1)
    assert max(loads[16:]) < 4 and min(loads) < 1


def test_a_start_on_a_flat_outside_the_limit_looks_elsewhere():
    optimizer = Optimizer(square(start=0.9), [HEAT], budget=60, seed=0)
    result = solve(optimizer, lambda x: (bowl(x), {"heat": min(100 * x.sum(), 100)}))
    assert result.feasible and result.x.sum() <= 0.81


@pytest.mark.parametrize("start, wells, reach", [(None, 24, 0.5), (0.5, 24, 0.2), (None, 8, 0.2)])
def test_a_first_plate_keeps_near_only_a_start_that_was_given(start, wells, reach):
    optimizer = Optimizer(square(start=start), [Limit("heat", upper=1)], seed=0)
    settings = np.array([each.x for each in optimizer.ask_batch(wells)])
    assert np.abs(settings - 0.5).max() == pytest.approx(reach, abs=0.02)


def test_a_start_within_the_limit_does_not_wait_to_look_far():
    def farthest(seed):
        optimizer = Optimizer(square(start=0.1), [Limit("heat", upper=300)], budget=300, seed=seed)
        return drive(optimizer, lambda x: (x.sum(), {"heat": 100 * x.sum()}), 16).max()

    assert np.median([farthest(seed) for seed in range(9)]) > 0.8
