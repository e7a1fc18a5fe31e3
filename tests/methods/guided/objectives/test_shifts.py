"""Each output may drift, or have an offset in each batch. The warnings say which."""

import math
import re

import numpy as np
import pytest
from support.optimizers import box
from support.reports import page_of

from asktell_spsa import Limit, Objective, Optimizer

NOISE, OFFSETS = 0.02, [0.3, -0.2, 0.5, -0.3, 0.1, 0.2]  # a mean of 0.1, a deviation of 0.3
HOURS, TRUTH = np.linspace(0, 8, 12), np.array([0.7, 0.25])
CURVE, EVEN = "level", [0.0] * 6


def decay(x):
    return (1 + 3 * x[0]) * np.exp(-(0.1 + x[1]) * HOURS)


def run(objectives, outputs, offsets=OFFSETS, seed=0, limits=(), reloads=False):
    """`outputs(x, offset, time)` are read in batches of 8, with noise."""
    budget = 8 * len(offsets)
    optimizer = Optimizer(box(), limits, objectives=objectives, budget=budget, seed=seed)
    rng = np.random.default_rng(seed)
    for offset in offsets:
        for request in optimizer.ask_batch(8):
            true = outputs(request.x, offset, request.id / budget).items()
            optimizer.tell(request.id, {k: rng.normal(each, NOISE) for k, each in true})
        optimizer = Optimizer.from_bytes(optimizer.to_bytes()) if reloads else optimizer
    return optimizer


def calibration(outputs=lambda x, offset, _: {CURVE: decay(x) + offset}, tolerance=1.0, **options):
    return run([Objective(CURVE, target=decay(TRUTH), tolerance=tolerance)], outputs, **options)


def amounts(result, headline):
    """By output, from the warning with this headline."""
    text = "".join(each for each in result.warnings if each.startswith(headline))
    found = re.findall(r"(-?[\d.]+)(?: \S+ [\d.]+)? in (the result|\w+)", text)
    return {name: float(amount) for amount, name in found}


@pytest.mark.parametrize("seed", range(2))
def test_a_fit_allows_for_the_baseline_that_all_batches_may_share(seed):
    result = calibration(seed=seed, tolerance=0.1).result()
    assert amounts(result, "The batches differ") == pytest.approx({CURVE: 0.3}, rel=0.2)
    low, high = np.transpose(list(result.params_interval.values()))
    assert (low < TRUTH).all() and (high > TRUTH).all() and (high - low < 0.4).all()
    curve = result.objectives[CURVE]
    assert curve.value - decay(result.x) == pytest.approx(0.1, abs=2 * NOISE)
    assert curve.stderr == pytest.approx(0.15, rel=0.2)
    miss = ((decay(result.x) - decay(TRUTH)) ** 2).sum() / 0.1**2
    assert result.interval[0] <= miss <= result.interval[1]
    assert abs(result.value - miss) < 2 * result.stderr


def test_even_batches_keep_their_narrow_errors():
    result = calibration(offsets=EVEN).result()
    assert not amounts(result, "") and result.objectives[CURVE].stderr.max() < NOISE


def test_a_curve_that_drifts_is_said_to():
    result = calibration(lambda x, _, time: {CURVE: decay(x) - 0.5 * time}).result()
    assert amounts(result, "The readings drift") == pytest.approx({CURVE: -0.5}, rel=0.2)
    assert not amounts(result, "The batches differ")


def test_reloading_changes_nothing():
    uneven = OFFSETS[:4]
    assert (
        calibration(offsets=uneven, reloads=True).result() == calibration(offsets=uneven).result()
    )


def test_a_point_that_a_whole_batch_lacks_is_filled_in():
    def outputs(x, offset, _):
        return {CURVE: decay(x) + offset + np.where((offset < -0.25) & (HOURS == 0), math.nan, 0)}

    result = calibration(outputs).result()
    assert amounts(result, "The batches differ") == pytest.approx({CURVE: 0.3}, rel=0.2)
    assert abs(result.x - TRUTH).max() < 0.1


def test_only_the_target_that_has_offsets_is_named_and_made_less_sure():
    targets = [Objective("width", target=1.0), Objective("depth", target=0.2)]
    optimizer = run(targets, lambda x, offset, _: {"width": 2 * x[0], "depth": x[1] + offset})
    result = optimizer.result()
    assert list(amounts(result, "The batches differ")) == ["depth"]
    assert result.params_stderr["a"] < NOISE < 0.1 < result.params_stderr["b"]
    assert "in depth, up or down" in page_of(optimizer).text


def test_every_objective_of_a_trade_off_is_watched():
    def outputs(x, offset, time):
        return {"made": x[0] - x[1] ** 2 + 0.6 * time, "power": 2 * x[0] ** 2 + offset}

    result = run([Objective("made", maximize=True), Objective("power")], outputs).result()
    assert amounts(result, "The readings drift") == pytest.approx({"made": 0.6}, rel=0.2)
    assert amounts(result, "The batches differ") == pytest.approx({"power": 0.3}, rel=0.3)


def test_a_limit_is_watched_beside_the_result_and_each_keeps_its_sign():
    def outputs(x, _, time):
        return {"made": -((x - 0.6) ** 2).sum() + 0.5 * time, "heat": x[0] + 0.3 * time}

    limits = [Limit("heat", upper=0.8)]
    result = run([Objective("made", maximize=True)], outputs, limits=limits).result()
    expected = {"the result": 0.5, "heat": 0.3}
    assert amounts(result, "The readings drift") == pytest.approx(expected, rel=0.2)
