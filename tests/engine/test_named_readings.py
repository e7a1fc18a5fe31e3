"""Readings by name for objectives, corrections of their parts, and confirmations."""

import math

import numpy as np
import pytest
from support.careless import careless  # noqa: F401
from support.optimizers import box, drive, make

from asktell_spsa import (
    Adaptive,
    Campaign,
    Choice,
    Guided,
    InputError,
    Limit,
    Objective,
    Optimizer,
    minimize,
)
from asktell_spsa.methods.estimate import Candidate, Estimate, FrontPoint, Prediction, Value

pytestmark = pytest.mark.usefixtures("careless")

YIELD, PURITY = Objective("yield", maximize=True, unit="%"), Objective("purity", maximize=True)
FIT = [Objective("peak", target=540, tolerance=2), Objective("gain", target=[1, 2, 3])]


def seeking(objectives, constraints=(), parameters=None, **options):
    return make(parameters, constraints, name="Guided", objectives=objectives, **options)


def told(optimizer, y, **details):
    optimizer.tell(optimizer.ask().id, y, **details)
    return optimizer.history[-1]


def test_a_plain_objective_takes_a_number_or_its_name():
    optimizer = seeking([YIELD])
    assert told(optimizer, 71.5)["yield"] == 71.5
    assert told(optimizer, {"yield": 60, "ph": 7}, stderr=1)["result"] == 60
    assert told(optimizer, {"yield": None})["status"] == "failed"
    assert optimizer.result().units == {"yield": "%"}


def test_targets_sum_their_misses_and_survive_storage_with_their_gaps():
    campaign = Campaign.create("c", seeking(FIT))
    assert told(campaign, {"peak": 544, "gain": np.array([1, 2, 6])})["result"] == 4 + 9
    gappy = {"peak": 540, "gain": [3, None, 3]}
    assert told(campaign, gappy)["result"] == 4 * 3 / 2
    partial = told(campaign, {"peak": 541, "gain": [math.nan] * 3})
    assert (partial["status"], partial["result"], partial["peak"]) == ("told", None, 541)
    assert told(campaign, math.nan)["status"] == "failed"
    again = Campaign.open("c")
    again.tell(2, gappy)
    again.tell(3, {"peak": 541})
    with pytest.raises(InputError, match="already told"):
        again.fail(3)
    with pytest.raises(InputError, match="already told"):
        again.tell(2, {"peak": 540, "gain": [3, 2, 3]})
    np.testing.assert_equal(again.history, campaign.history)
    np.testing.assert_equal(again.history[1]["gain"], [3, math.nan, 3])
    assert again.objectives == tuple(FIT)
    again.correct(3, {"gain": [1, 2, 3]})
    assert campaign.history[2]["result"] == 0.25


def test_a_rule_uses_the_setting_reached_and_its_options():
    rule = 'made / (a + 40 * (metal == "Pd"))'
    parameters = [*box("a"), Choice("metal", ["Ni", "Pd"])]
    optimizer = seeking([Objective("rate", rule=rule, maximize=True)], parameters=parameters)
    assert told(optimizer, {"made": 82}, x={"a": 1, "metal": "pd"})["result"] == 2
    undefined = told(optimizer, 5, x={"a": 0, "metal": "Ni"})
    assert (undefined["status"], undefined["result"], undefined["made"]) == ("told", None, 5)
    optimizer.correct(2, x={"a": 0.5})
    assert optimizer.history[1]["result"] == 10


@pytest.mark.parametrize(
    ("y", "details", "message"),
    [
        (3.0, {}, "dict by name"),
        ({"peek": 540}, {}, "Did you mean 'peak'"),
        ({"gain": [1, 2]}, {}, "2 point.*its target 3"),
        ({"gain": [1, "2", 3]}, {}, "one number"),
        ({"gain": 1.0}, {}, "must be a list"),
        ({"peak": 1}, {"outputs": {"peak": 2}}, "disagree"),
        ({"peak": 1}, {"stderr": 2}, "Leave it out"),
    ],
)
def test_a_misshapen_reading_is_refused_and_stays_pending(y, details, message):
    optimizer = seeking(FIT)
    with pytest.raises(InputError, match=message):
        told(optimizer, y, **details)
    assert len(optimizer.pending) == 1


def test_an_output_that_never_comes_shows_at_once():
    with pytest.warns(UserWarning, match="'purity', which an objective needs"):
        told(seeking([YIELD, PURITY]), {"yield": 3, "purty": 4})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Objective("y", target=1, maximize=True), "Leave out maximize"),
        (lambda: Objective("y", tolerance=1), "give it a target"),
        (lambda: Objective("y", target=[1, 2], tolerance=[1, 2, 3]), "one for each point"),
        (lambda: Objective("y", target=np.zeros(1001)), "1 to 1,000"),
        (lambda: Objective("y", target=1, tolerance=0), "above zero"),
        (lambda: Objective("y", rule="a <= 1"), "gives a number"),
        (lambda: seeking(["yield"]), "is a list such as"),
        (lambda: seeking([Objective("a")]), "Give each its own"),
        (lambda: seeking([Objective(name) for name in "vwxyz"]), "at most 4"),
        (lambda: seeking([Objective("cost", rule="a + b")]), "nothing to measure"),
        (lambda: seeking([*FIT, Objective("y", rule="gain * 2")]), "a rule or a curve"),
        (lambda: seeking(FIT, [Limit("gain", upper=1)]), "name of a curve"),
        (lambda: seeking([Objective("y")], maximize=True), "its own direction"),
        (lambda: make(objectives=[YIELD, PURITY]), "cannot handle a trade-off"),
    ],
)
def test_a_bad_objective_is_explained(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_minimize_fits_a_curve_with_a_method_that_has_no_model():
    objectives = [Objective("line", target=[0.3, 0.9])]
    options = {"bounds": [(0, 1)] * 2, "budget": 120, "method": Adaptive(), "seed": 1}
    result = minimize(lambda x: (x[0], x.sum()), [0.5] * 2, objectives=objectives, **options)
    assert result.x == pytest.approx([0.3, 0.6], abs=0.02)


def test_objectives_can_be_named_traded_and_turned_into_limits_with_every_reading_kept():
    optimizer = make(name="Guided", maximize=True)
    told(optimizer, 70, outputs={"purity": 90})
    told(optimizer, 80)
    late = optimizer.ask()
    optimizer.revise(objectives=[YIELD])
    optimizer.revise(objectives=[PURITY, YIELD])
    optimizer.tell(late.id, 75)
    optimizer.tell(1, 70, outputs={"purity": 90})
    optimizer.revise(constraints=[Limit("yield", lower=72, unit="%")], objectives=[PURITY])
    told(optimizer, 95, outputs={"yield": 73})
    rows = Optimizer.from_bytes(optimizer.to_bytes()).history
    assert [(row["result"], row["yield"]) for row in rows] == [
        (90, 70),
        (None, 80),
        (None, 75),
        (95, 73),
    ]
    for objectives, message in [
        ([Objective("colour")], "say nothing about"),
        ([Objective("purity", target=[1, 2])], "as one number"),
        ([Objective("yield", unit="g")], "in %"),
    ]:
        with pytest.raises(InputError, match=message):
            optimizer.revise(constraints=[], objectives=objectives)


def test_a_late_number_is_not_guessed_to_be_the_old_objective_or_the_new():
    optimizer = seeking([YIELD])
    first, second = optimizer.ask_batch(2)
    optimizer.revise(constraints=[Limit("yield", lower=72)], objectives=[PURITY])
    with pytest.raises(InputError, match="could be 'yield' or 'purity'"):
        optimizer.tell(first.id, 95)
    optimizer.tell(first.id, 95, outputs={"yield": 73})
    optimizer.tell(second.id, 73, outputs={"purity": 95})
    assert [(row["result"], row["yield"]) for row in optimizer.history] == [(95, 73)] * 2


def test_unnamed_results_are_not_taken_for_a_new_objective_when_they_may_be_a_new_limit():
    optimizer = make(name="Guided")
    told(optimizer, 70)
    with pytest.raises(InputError, match="have no name"):
        optimizer.revise(constraints=[Limit("yield", lower=60)], objectives=[Objective("cost")])


def test_an_output_or_a_setting_is_corrected_alone():
    optimizer = make(name="Guided")
    told(optimizer, 2.0, x=[0.5, 5], outputs={"wall": 829})
    optimizer.fail(optimizer.ask().id, "spilt")
    optimizer.correct(1, outputs={"wall": 82.9})
    optimizer.correct(1, x={"b": 0.5})
    optimizer.correct(2, x={"a": 0.25})
    optimizer.tell(1, 2.0, x=[0.5, 5], outputs={"wall": 829})  # the old sheet, told again
    first, second = Optimizer.from_bytes(optimizer.to_bytes()).history
    assert [first[key] for key in ("result", "a", "b", "wall")] == [2.0, 0.5, 0.5, 82.9]
    assert (first["earlier_results"], first["corrected"]) == ([], "wall was 829.0; b was 5.0")
    assert (second["status"], second["a"]) == ("failed", 0.25)
    for details, message in [({}, "Say what"), ({"x": {"c": 1}}, "no parameter 'c'")]:
        with pytest.raises(InputError, match=message):
            optimizer.correct(1, **details)


def test_a_setting_that_was_stepped_on_cannot_be_corrected():
    drive(optimizer := make(), readings=3)
    optimizer.correct(1, outputs={"wall": 3})
    with pytest.raises(InputError, match="cannot undo"):
        optimizer.correct(1, x={"a": 0.123})


def confirmed(optimizer, readings, **details):
    optimizer.confirm(len(readings))
    for each in readings:
        told(optimizer, each, **details)
    return optimizer.result().confirmation


def test_a_confirmation_that_agrees_by_luck_is_not_believed_beyond_the_noise(monkeypatch):
    drive(optimizer := make(name="Guided"), readings=40)
    monkeypatch.setattr(Guided, "estimate", lambda *_: Estimate(np.ones(2), noise=1.5))
    assert confirmed(optimizer, [10.0]).stderr == pytest.approx(1.5)
    assert 0.65 < confirmed(optimizer, [10.3, 9.6, 10.4]).stderr < 0.75
    assert confirmed(optimizer, [0, 20, 0, 20]).stderr == pytest.approx(2.67, abs=0.01)


def test_a_confirmation_is_no_surer_than_its_readings_say():
    assert confirmed(make(), [1.0] * 4, stderr=2).stderr == pytest.approx(1)


def test_noise_does_not_bias_a_confirmed_miss():
    readings = 3 + np.random.default_rng(0).normal(size=(8, 1000))
    check = confirmed(seeking([Objective("curve", target=np.full(1000, 2.5))]), readings)
    assert check.value == pytest.approx(250, abs=35)  # the readings' own misses are near 1,250
    assert 3 < check.stderr < 40


def test_a_result_shows_the_method_s_findings_in_the_user_s_own_signs(monkeypatch):
    here, there = np.array([0.9, 1]), np.array([0.1, 0])
    estimate = Estimate(
        here,
        -80,
        1.0,
        x_stderr=np.full(2, 0.1),
        x_interval=(here - 0.25, here + 0.25),
        interval=(-81, -77),
        warnings=("A <guess>.",),
        alternatives=(Candidate(there, -79, 2.0),),
        options={1: (Candidate(here, -80, 1.0), Candidate(there, -79, 2.0))},
    )
    monkeypatch.setattr(Guided, "estimate", lambda *_: estimate)
    monkeypatch.setattr(Guided, "predict", lambda self, context, state, x: Prediction(-x[1], 2.0))
    optimizer = seeking([YIELD], parameters=[*box("a"), Choice("metal", ["<Ni>", "Pd"])])
    result = optimizer.result()
    assert (result.value, result.interval) == (80, (77, 81))
    assert result.objectives == {"yield": Value(80, 1.0)}
    assert result.params_interval == {"a": (0.65, 1)}
    assert [(e.option, e.value) for e in result.options["metal"]] == [("Pd", 80), ("<Ni>", 79)]
    assert result.alternatives[0].params == {"a": 0.1, "metal": "<Ni>"}
    for text in ("Estimated yield: 80 +/- 1 %", "77 to 81", "0.65 to 1", "Warning: A <guess>."):
        assert text in str(result)
    assert "<Ni>" not in result._repr_html_() and "<guess>" not in result._repr_html_()
    assert optimizer.predict({"a": 0, "metal": "Pd"}) == Prediction(1, 2, {"yield": Value(1, 2)})


def test_a_result_shows_a_fit_and_a_front(monkeypatch):
    fitted = {"peak": Value(541.0, 0.5), "gain": Value(np.array([1.5, 2.5, 3.5]), np.ones(3))}
    fitted["yield"] = Value(70.0, 1.0)
    front = tuple(FrontPoint(np.full(2, share), fitted) for share in np.linspace(0, 1, 30))
    loose = ({"a": 0.7, "b": -0.7},)
    estimate = Estimate(np.ones(2), objectives=fitted, front=front, undetermined=loose)
    monkeypatch.setattr(Guided, "estimate", lambda *_: estimate)
    result = seeking([*FIT, YIELD]).result()
    assert result.targets == {"peak": 540, "gain": (1, 2, 3)}
    assert len(result.front) == 30 and result.front[-1].params == {"a": 1, "b": 1}
    for text in ("541 +/- 0.5", "0.5 from the target", "a=0, b=0", "a=1, b=1", "b by -0.7"):
        assert text in str(result)
    assert "0.5 from the target" in next(e for e in str(result).splitlines() if "a=0, b=0" in e)
