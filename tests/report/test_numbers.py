"""What the page says, against problems whose truth is known."""

import math

import numpy as np
import pytest
from support.reports import (
    NOISE,
    analysis_of,
    bowl,
    healthy,
    measure,
    number,
    page_of,
    square,
    wide,
)

from asktell_spsa import (
    Adaptive,
    Guided,
    Limit,
    Optimizer,
    Parameter,
    Penalty,
    Projection,
    SwitchUpdating,
)

METHODS = [
    Guided(),
    Adaptive(),
    SwitchUpdating(),
    Projection(),
    Penalty("lagrangian", r=1, rho=0.1),
]
RATE = "Relaxing it would gain"


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("sense", [1, -1])
def test_value_gain_and_noise_for_every_method(method, sense):
    optimizer = square(method=method, maximize=sense < 0)
    page = page_of(measure(optimizer, lambda x, id: 100 + sense * bowl(x)))
    left = bowl(optimizer.result().x)
    assert page.after("Estimated result") == pytest.approx(100 + sense * left, abs=0.3)
    assert page.after("Gain over the start") == pytest.approx(13 - left, abs=0.5)
    assert NOISE / 3 < page.after("standard deviation of") < 3 * NOISE


def test_the_page_agrees_with_result_and_changes_nothing():
    optimizer = measure(square(["a + b <= 1"]), readings=41)
    before, result, page = optimizer.to_bytes(), optimizer.result(), page_of(optimizer)
    assert optimizer.to_bytes() == before
    assert page.after("Estimated result") == pytest.approx(result.value, abs=result.stderr / 10)
    progress = analysis_of(optimizer).findings.progress
    assert progress.start.value - progress.gain.size.value == pytest.approx(result.value)
    start, gain = page.after("result is estimated at"), page.after("Gain over the start")
    assert gain == pytest.approx(start - result.value, abs=0.011)
    row = page.rows("settings")["a"]
    assert (float(row["Set to"]), row["Unit"]) == (pytest.approx(result.x[0], abs=1e-3), "mm")
    rate = number(page.rows("constraints")["a + b <= 1"][RATE])
    assert rate == pytest.approx(result.multipliers[0], rel=0.05)


@pytest.mark.parametrize("method", [Guided(), SwitchUpdating()], ids=["Guided", "SwitchUpdating"])
def test_what_binds_and_its_price(method):
    optimizer = square(["2*a + 2*b <= 0", "a <= 4"], budget=100, method=method)
    rows = page_of(measure(optimizer)).rows("constraints")
    assert rows["2*a + 2*b <= 0"]["At the answer"] == "binds"
    assert number(rows["2*a + 2*b <= 0"][RATE]) == pytest.approx(1.5, rel=0.3)
    assert rows["a <= 4"]["At the answer"] == "does not bind"


def test_the_price_of_a_bound_is_in_the_parameters_unit():
    parameters = [Parameter("a", 3, 300, log=True, unit="mm"), Parameter("b", -5, 5)]
    optimizer = Optimizer(parameters, budget=80, seed=1)
    page = page_of(measure(optimizer, lambda x, id: 12 * math.log(x[0]) + x[1] ** 2))
    rate = page.rows("constraints")["a >= 3 (bound)"][RATE]
    assert number(rate) == pytest.approx(4, rel=0.3)
    assert rate.endswith("per mm")


def test_the_price_of_a_measured_limit():
    optimizer = square([Limit("heat", upper=0, unit="K")], budget=80)
    page = page_of(measure(optimizer, outputs=lambda x: {"heat": x[0] + x[1]}))
    rate = page.rows("constraints")["heat <= 0"][RATE]
    assert number(rate) == pytest.approx(3, rel=0.3)
    assert rate.endswith("per K")
    assert page.rows("limits")["heat <= 0"]["Verdict"] == "met"


@pytest.mark.parametrize("method", [Guided(), Adaptive()], ids=["Guided", "Adaptive"])
def test_an_equality_is_followed_and_given_no_price(method):
    """No reading leaves the plane, so the data says nothing of the other side."""
    optimizer = measure(square(["a + b == 0"], method=method))
    page, slices = page_of(optimizer), analysis_of(optimizer).findings.slices
    assert page.rows("constraints")["a + b == 0"][RATE].startswith("unknown")
    assert "moved to meet the constraints" in page.text
    along_a = next(each for each in slices if each.column == 0)
    truth = bowl([along_a.settings, -along_a.settings]) - bowl(optimizer.result().x)
    assert along_a.changes == pytest.approx(truth, abs=0.5)


def test_slices_rank_parameters_and_stay_near_the_readings():
    parameters = [Parameter(name, -5, 5, start=1) for name in ("idle", "weak", "strong")]
    optimizer = Optimizer(parameters, ["strong >= -0.2"], budget=120, seed=1, method=Adaptive())
    measure(optimizer, lambda x, id: x[1] ** 2 + 10 * x[2] ** 2)
    slices = analysis_of(optimizer).findings.slices
    assert [(each.column, each.matters) for each in slices] == [(2, True), (1, True), (0, False)]
    for each in slices:
        measured = [row[parameters[each.column].name] for row in optimizer.history]
        assert min(measured) <= each.settings[0] < each.settings[-1] <= max(measured)


def test_a_slice_marks_where_a_constraint_is_broken():
    slices = analysis_of(
        measure(square([Limit("heat", upper=0)]), outputs=lambda x: {"heat": x[0]})
    ).findings.slices
    along_a = next(each for each in slices if each.column == 0)
    clear = np.abs(along_a.settings) > 0.1
    assert (along_a.ruled_out == (along_a.settings > 0))[clear].all()
    assert not along_a.ruled_out.all()


def test_the_expected_headroom_grows_with_the_noise():
    quiet, loud = (analysis_of(run).findings for run in (healthy(), measure(square(), noise=3)))
    assert 0 < 10 * quiet.remaining_gain < loud.remaining_gain


def test_no_gain_is_claimed_over_a_start_that_was_never_measured():
    optimizer = Optimizer([Parameter("a", 0, 100, start=0), Parameter("b", 0, 100, start=0)])
    for x in np.random.default_rng(0).uniform(80, 90, (20, 2)):
        optimizer.add(x, bowl(x - 84))
    page = page_of(optimizer)
    assert "Gain over the start" not in page.text
    assert "Nothing was measured near the start" in page.text


def test_a_start_that_the_model_has_forgotten(monkeypatch):
    monkeypatch.setattr("asktell_spsa.model.window.WINDOW", 60)
    optimizer = measure(square(budget=400, method=SwitchUpdating()))
    page, progress = page_of(optimizer), analysis_of(optimizer).findings.progress
    assert page.after("Gain over the start") == pytest.approx(
        13 - bowl(optimizer.result().x), abs=0.5
    )
    assert "any drift since then counts" in page.text
    assert max(np.diff(list(progress.curve))) < 100


def test_too_many_parameters_for_a_model():
    page = page_of(wide(1_200, 20, Adaptive()))
    assert "fits no model" in page.text
    assert "Gain over the start" not in page.text
    assert len(page.rows("settings")) == 1_000
    assert "And 200 more" in page.text


def test_a_narrow_range_far_from_zero_keeps_its_digits():
    optimizer = Optimizer([Parameter("f", 5100000000, 5100000100)], budget=20, seed=1)
    page = page_of(measure(optimizer, lambda x, id: (x[0] - 5100000030) ** 2 / 100))
    row = page.rows("settings")["f"]
    assert (row["Start"], row["Bounds"]) == ("5100000050", "5100000000 to 5100000100")
    low, high = map(float, page.rows("effects")["f"]["Moved over"].split(" to "))
    assert 5100000000 <= low < high <= 5100000100


def test_an_equality_binds_before_there_is_a_model():
    row = page_of(square(["a + b == 0"])).rows("constraints")["a + b == 0"]
    assert row["At the answer"] == "always binds"
