"""Targets: the fit, its errors, and what the data leave open."""

import itertools

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support.objectives import TIMES, curve, decay, fitting, read, run
from support.optimizers import box, settings_of

from asktell_spsa import Choice, Guided, Limit, Objective, Optimizer, Parameter

FIT = pytest.approx([0.8, 0.3], abs=0.02)


def test_a_curve_is_matched_with_errors_that_hold():
    run(optimizer := fitting(), curve)
    result = optimizer.result()
    assert result.x == pytest.approx([0.8, 0.3], abs=0.006)
    for (low, high), true in zip(result.params_interval.values(), (0.8, 0.3), strict=True):
        assert low < true < high < low + 0.03
    fitted = result.objectives["curve"]
    assert (abs(fitted.value - decay(*result.x)) < 4 * fitted.stderr).all()
    assert fitted.stderr.max() < 0.01
    assert result.undetermined == ()
    # A reading's own miss is about 20 × 0.01², however good the fit.
    assert 0 <= result.interval[0] <= result.value < 4e-4
    elsewhere = optimizer.predict({"a": 0.6, "b": 0.4}).outputs["curve"]
    assert (abs(elsewhere.value - decay(0.6, 0.4)) < 4 * elsewhere.stderr).all()


def test_noise_that_grows_with_the_output_does_not_bias_the_fit():
    # The mean of the readings' misses is least at a = 0.8/1.25.
    optimizer = Optimizer(
        box("a"), objectives=[Objective("y", target=[0.8] * 100)], budget=30, seed=1
    )
    rng = np.random.default_rng(0)
    run(optimizer, lambda a: {"y": a * (1 + 0.5 * rng.normal(size=100))}, noise=0)
    assert optimizer.result().x[0] == pytest.approx(0.8, abs=0.03)


def test_tolerances_weigh_targets_that_cannot_both_be_met():
    objectives = [Objective("p", target=0, tolerance=1e3), Objective("q", target=1, tolerance=0.5)]
    optimizer = Optimizer(box("a"), objectives=objectives, budget=16, seed=1)
    run(optimizer, lambda a: {"p": 1e3 * a, "q": a}, noise=0.003)
    result = optimizer.result()
    assert result.x[0] == pytest.approx(0.8, abs=0.02)
    assert result.objectives["p"].value == pytest.approx(1e3 * result.x[0], abs=1)
    assert result.value == pytest.approx(0.8, abs=0.03)


def test_a_parameter_without_effect_and_a_product_are_named():
    optimizer = fitting(box("abcd", 0.5, 1.5), target=decay(0.8, 0.3), budget=36)
    run(optimizer, lambda a, b, c, d: curve(a * b, c - 0.5), noise=0.003)
    result = optimizer.result()
    product, idle = sorted(result.undetermined, key=len, reverse=True)
    assert list(idle) == ["d"] and list(product) == ["a", "b"]
    assert product["a"] / product["b"] == pytest.approx(-result.x[0] / result.x[1], rel=0.2)
    assert result.params_interval["d"] == (0.5, 1.5) and result.alternatives == ()
    assert np.ptp(result.params_interval["c"]) < 0.05


def test_the_errors_include_the_noise_of_the_observed_data():
    observed = decay(0.8, 0.3) + 0.05 * np.random.default_rng(0).normal(size=len(TIMES))
    run(optimizer := fitting(target=observed), curve, noise=0)
    fit, covariance = curve_fit(lambda _, a, b: decay(a, b), TIMES, observed)
    result, student = optimizer.result(), 2.101 / 1.96
    assert result.x == pytest.approx(fit, abs=1e-3)
    errors = student * np.sqrt(np.diagonal(covariance))
    assert list(result.params_stderr.values()) == pytest.approx(errors, rel=0.1)


def test_a_valley_that_bends_leaves_both_parameters_open():
    optimizer = Optimizer(box(), objectives=[Objective("y", target=0.9)], budget=20, seed=1)
    optimizer.add([0.9, 0.0], {"y": 0.9})
    for a, b in np.random.default_rng(0).random((15, 2)):
        optimizer.add([a, b], {"y": a + 0.8 * b**2})
    result = optimizer.result()
    assert [set(each) for each in result.undetermined] == [{"a", "b"}]
    assert result.params_interval["a"] == (0, 1)


def test_a_narrow_peak_is_not_taken_for_noise():
    def peak(a, b):
        return {"curve": (0.5 + b) * np.exp(-(((TIMES / 4 - a) / 0.06) ** 2))}

    run(optimizer := fitting(target=peak(0.8, 0.3)["curve"], budget=30), peak)
    assert optimizer.result().x == FIT


def test_a_target_beyond_a_peak_still_determines_the_setting():
    optimizer = Optimizer(box("a"), objectives=[Objective("y", target=2)], budget=20, seed=1)
    run(optimizer, lambda a: {"y": 1 - 4 * (a - 0.4) ** 2})
    result = optimizer.result()
    assert result.x[0] == pytest.approx(0.4, abs=0.03) and result.undetermined == ()


def test_a_false_minimum_at_the_start_is_left():
    def wave(a):
        return np.sin((1 + 8 * a) * TIMES)

    run(optimizer := fitting(box("a", start=0.1), target=wave(0.85)), lambda a: {"curve": wave(a)})
    assert optimizer.result().x[0] == pytest.approx(0.85, abs=0.005)


@pytest.mark.parametrize("points", [slice(None), slice(3, 4)])
@pytest.mark.filterwarnings("ignore:Reading")
def test_a_wild_reading_or_point_is_named_and_does_no_harm(points):
    count = itertools.count(1)

    def slipping(a, b):
        y = decay(a, b)
        y[points] += 50 * (next(count) == 15)
        return {"curve": y}

    run(optimizer := fitting(budget=24), slipping)
    result = optimizer.result()
    assert result.x == FIT and any("15" in each for each in result.warnings)


def test_gaps_in_a_curve_and_outputs_that_are_never_told_together():
    wanted = [Objective("curve", target=decay(0.8, 0.3)), Objective("level", target=0.6)]
    optimizer = Optimizer(box("abc"), objectives=wanted, budget=30, seed=1)
    count, rng = itertools.count(), np.random.default_rng(0)

    def partly(a, b, c):
        gaps = (rng.random(len(TIMES)) < 0.15) | (TIMES == 4)
        return {"curve": np.where(gaps, np.nan, decay(a, b))} if next(count) % 3 else {"level": c}

    run(optimizer, partly)
    result = optimizer.result()
    assert result.x == pytest.approx([0.8, 0.3, 0.6], abs=0.03)
    assert np.isnan(result.objectives["curve"].value).tolist() == (TIMES == 4).tolist()


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_exact_outputs_in_any_unit(scale):
    optimizer = fitting(target=scale * decay(0.8, 0.3))
    run(optimizer, lambda a, b: {"curve": scale * decay(a, b)}, noise=0)
    assert optimizer.result().x == pytest.approx([0.8, 0.3], abs=1e-3)


def test_outputs_that_never_vary_are_looked_for_everywhere():
    requests = run(optimizer := fitting(budget=14), lambda a, b: {"curve": 0 * TIMES}, noise=0)
    assert len(np.unique(settings_of(requests), axis=0)) == 14
    assert len(optimizer.result().undetermined) == 2


def test_a_measured_limit_holds_the_fit_back():
    optimizer = fitting(constraints=[Limit("heat", upper=0.6)], budget=24)
    run(optimizer, lambda a, b: curve(a, b) | {"heat": a})
    result = optimizer.result()
    assert result.feasible and 0.57 < result.x[0] < 0.605 and result.binding == ("heat <= 0.6",)


def test_hard_constraints_mixtures_and_steps_are_kept():
    optimizer = fitting(box("abc", step=0.05), ["a + b + c == 1.2", "a <= 0.9 - b / 3"])
    settings = settings_of(run(optimizer, curve))
    assert settings.sum(axis=1) == pytest.approx(1.2)
    assert (settings[:, 0] <= 0.9 - settings[:, 1] / 3 + 1e-12).all()
    result = optimizer.result()
    assert result.x == pytest.approx([0.8, 0.3, 0.1])
    low, high = np.array(result.params_interval["b"]) / 0.05
    assert result.undetermined == () and 2 <= low <= 6.001 and 5.999 <= high <= 10
    assert [low, high] == pytest.approx(np.rint([low, high]))


def test_the_option_that_can_fit_is_chosen():
    def shaped(a, b, law):
        return {
            "curve": decay(a, b) + {"flat": 0, "wavy": 0.2, "wavier": 0.4}[law] * np.sin(5 * TIMES)
        }

    optimizer = fitting([*box(), Choice("law", ["wavy", "flat", "wavier"])], budget=26)
    run(optimizer, shaped)
    result = optimizer.result()
    assert result.params["law"] == "flat" and result.x[:2] == FIT
    assert [each.option for each in result.options["law"]] == ["flat", "wavy", "wavier"]


def test_batches_with_a_shared_parameter():
    optimizer = fitting(budget=24)
    for _ in range(4):
        batch = settings_of(read(optimizer, curve, optimizer.ask_batch(6, shared=["b"])))
        assert len(batch) == 6 and len(set(batch[:, 1])) == 1
    assert optimizer.result().x == FIT


def test_the_fit_follows_an_ambient_parameter():
    optimizer = fitting([*box(), Parameter("damp", 0, 1, ambient=True)], budget=26)
    for damp in np.random.default_rng(0).random(26):
        request = optimizer.ask(given={"damp": damp})
        read(optimizer, lambda a, b, damp: curve(a + 0.4 * damp, b), [request])
    for damp in (0.2, 0.8):
        x = optimizer.result(given={"damp": damp}).x
        assert x == pytest.approx([0.8 - 0.4 * damp, 0.3, damp], abs=0.02)


def test_max_change_and_a_local_search_move_by_small_steps():
    for optimizer, longest in (
        (fitting(box(max_change=0.1), budget=30), 0.1),
        (fitting(method=Guided(local=True)), 0.65),
    ):
        assert abs(np.diff(settings_of(run(optimizer, curve)), axis=0)).max() <= longest + 1e-12
        assert optimizer.result().x == FIT


def test_a_fit_far_from_the_start_of_unbounded_parameters():
    optimizer = fitting(
        [Parameter("a", start=1), Parameter("b", start=1)], target=[9, -4], budget=30
    )
    run(optimizer, lambda a, b: {"curve": np.array([a, b])})
    assert optimizer.result().x == pytest.approx([9, -4], abs=0.05)


def test_a_failing_region_is_left_alone():
    optimizer = fitting(budget=30)
    run(optimizer, lambda a, b: None if b > 0.6 else curve(a, b))
    assert optimizer.result().x == FIT
    assert sum(row["status"] == "failed" for row in optimizer.history[-12:]) <= 2


def test_a_new_target_is_met_from_the_same_readings():
    run(optimizer := fitting(), curve)
    optimizer.revise(objectives=[Objective("curve", target=decay(0.7, 0.35))])
    assert optimizer.result().x == pytest.approx([0.7, 0.35], abs=0.03)


def test_more_earlier_data_than_a_model_holds(monkeypatch):
    monkeypatch.setattr("asktell_spsa.model.objectives.miss_fitting.MOST_READINGS", 24)
    optimizer = fitting(box(start=0.0))
    for a, b in np.random.default_rng(0).random((80, 2)):
        optimizer.add([a, b], curve(a, b))
    assert optimizer.result().x == FIT


@pytest.mark.parametrize(
    ("upper", "step", "constraints"),
    [(1, None, ["a <= 0.5"]), (1, 0.02, ["a <= 0.5"]), (0.5, None, [])],
)
def test_what_holds_a_fit_back_does_not_leave_it_open(upper, step, constraints):
    optimizer = fitting([Parameter("a", 0, upper, step=step), *box("bc")], constraints)
    for a, b, c in np.random.default_rng(0).random((40, 3)) * [upper, 1, 1]:
        noise = 0.003 * np.random.default_rng(len(optimizer.history)).normal(size=len(TIMES))
        optimizer.add([a, b, c], {"curve": decay(a, b) + noise})
    result = optimizer.result()
    assert [list(each) for each in result.undetermined] == [["c"]]
    assert result.params_interval["a"] == pytest.approx((0.5, 0.5), abs=0.1)
    assert np.ptp(result.params_interval["b"]) < 0.15
