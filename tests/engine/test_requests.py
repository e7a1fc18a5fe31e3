"""What is given or shared, ambient parameters, and requests with few digits."""

import math

import pytest
from support.careless import careless, largest_jump  # noqa: F401
from support.optimizers import bowl, box, drive, make

from asktell_spsa import Campaign, Choice, Guided, InputError, Parameter, access

pytestmark = pytest.mark.usefixtures("careless")

MAGNET = Parameter("a", 0, 1, start=0.1, max_change=0.05)
HUMIDITY = Parameter("humidity", 0, 100, ambient=True)


def guided(parameters=None, constraints=(), **options):
    return make(parameters, constraints, name="Guided", **options)


def test_a_batch_tells_the_method_how_much_is_wanted_and_stops_at_the_budget(monkeypatch):
    plan, seen = Guided.plan, []

    def spy(self, context, *others):
        seen.append((context.wanted, context.room))
        return plan(self, context, *others)

    monkeypatch.setattr(Guided, "plan", spy)
    optimizer = guided(budget=9)
    drive(optimizer, readings=2)
    assert len(optimizer.ask_batch(96)) == 7
    assert seen == [(1, 9), (7, 7), (3, 3)]
    assert optimizer.ask_batch(3) == optimizer.ask_batch(0) == []


def test_failures_leave_none_of_the_budget_unused():
    optimizer = guided(budget=48)
    drive(optimizer, lambda x: math.nan if x[0] > 0.8 else bowl(x))
    assert optimizer.result().measurements == 48
    assert any(row["status"] == "failed" for row in optimizer.history)


def test_each_plate_has_one_temperature_whatever_the_last_one_left_over():
    optimizer, temperatures = guided(box("abt"), ["a + t <= 1.2"]), []
    for _ in range(3):
        plate = optimizer.ask_batch(7, shared="t")
        assert len({each.params["t"] for each in plate}) == 1
        assert len({each.params["b"] for each in plate}) == 7
        assert all(each.x[0] + each.x[2] <= 1.2 for each in plate)
        temperatures.append(plate[0].params["t"])
        optimizer.fail(plate[0].id)
    assert len({*temperatures, optimizer.ask().params["t"]}) == 4


def test_given_pins_one_request_only():
    optimizer = guided(box("abc"), ["a + b + c == 1"])
    optimizer.ask()
    pinned = optimizer.ask(given={"a": 0.25})
    assert pinned.params["a"] == 0.25
    assert pinned.x.sum() == pytest.approx(1)
    assert optimizer.ask().params["a"] != 0.25
    assert optimizer.result(given={"b": 0.5}).params["b"] == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.ask(given={"aa": 0.1}), "Did you mean 'a'"),
        (lambda o: o.ask(given=[0.1]), "maps parameters"),
        (lambda o: o.ask(given={"b": 2}), "nearest that it allows is 1"),
        (lambda o: o.ask(given={"b": 0.33}), "nearest that it allows is 0.3"),
        (lambda o: o.ask(given={"b": 0.9}), "b = 0.9 was found that meets 'b <= 0.8'"),
        (lambda o: o.ask_batch(4, given={"a": 0.9}), "within max_change"),
        (lambda o: o.ask_batch(4, shared=["c"]), "no parameter 'c'"),
        (lambda o: o.ask_batch(-1), "at least 0"),
        (lambda o: o.result(given={"b": math.nan}), "finite"),
    ],
)
def test_terms_that_cannot_be_met_are_refused_and_change_nothing(call, message):
    optimizer = guided([MAGNET, Parameter("b", 0, 1, step=0.1)], ["b <= 0.8"])
    optimizer.ask()
    before = optimizer.to_bytes()
    with pytest.raises(InputError, match=message):
        call(optimizer)
    assert optimizer.to_bytes() == before


def test_a_given_value_is_judged_by_its_step_whatever_the_unit():
    farads = guided([Parameter("c", 0, 1e-10, step=1e-12), Parameter("f", 0, 1e9, step=1e8 / 3)])
    for off in (2.5e-12, 1.05e-10):
        with pytest.raises(InputError, match="nearest that it allows"):
            farads.ask(given={"c": off})
    assert farads.ask(given={"f": 1e8 + 1e-7}).params["f"] == pytest.approx(1e8, rel=1e-15)


def test_a_confirmation_names_the_conditions_that_its_readings_had():
    optimizer = guided([*box(), HUMIDITY, Choice("lot", ["old", "new"], ambient=True)])
    optimizer.confirm(3)
    for lot, humidity, y in (("old", 50, 9.0), ("new", 60, 1.0), ("new", 64, 2.0)):
        optimizer.tell(optimizer.ask(given={"lot": lot, "humidity": humidity}).id, y)
    check = (result := optimizer.result()).confirmation
    assert check.params == {"a": 1, "b": 1, "humidity": 62, "lot": "new"}
    assert (check.value, check.readings) == (1.5, 2)
    assert "Measured here, with humidity=62: 1.5" in str(result)


def test_other_methods_batch_but_refuse_what_needs_a_model():
    assert make().ask_batch(3) == (lambda o: [o.ask() for _ in range(3)])(make())
    with pytest.raises(InputError, match="neither given nor shared"):
        make().ask(given={"a": 0.5})
    with pytest.raises(InputError, match="cannot predict"):
        make().predict([0.5, 0.5])
    for parameter in (MAGNET, HUMIDITY, Choice("solvent", ["THF", "DMF"])):
        with pytest.raises(InputError, match=f"cannot handle .*'{parameter.name}'"):
            make([parameter, Parameter("b", 0, 1)])


def test_an_ambient_parameter_keeps_its_latest_value_however_that_came():
    optimizer = guided([*box(), HUMIDITY])
    first = optimizer.ask(given={"humidity": 41})
    assert first.params["humidity"] == 41
    optimizer.tell(first.id, 1.0, x={"humidity": 43})
    second = optimizer.ask()
    assert (second.params["humidity"], second.pair) == (43, first.pair)
    optimizer.tell(second.id, 1.0, outputs={"humidity": 104})  # the weather knows no bounds
    assert optimizer.result().params["humidity"] == 104
    assert optimizer.result(given={"humidity": 20}).params["humidity"] == 20
    optimizer.confirm(1)
    check = optimizer.ask(given={"humidity": 60})
    assert (check.sign, check.params["humidity"]) == (0, 60)
    optimizer.tell(check.id, 1.0, x={"a": 1, "b": 0.99})
    assert [row["humidity"] for row in optimizer.history] == [43, 104, 60]
    assert optimizer.history[0]["a"] == first.params["a"]
    with pytest.raises(InputError, match="lacks 'humidity'"):
        optimizer.add({"a": 0, "b": 0}, 1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outputs", [None, {"humidity": None}, {"humidty": 41}])
def test_an_ambient_value_that_nobody_stated_is_questioned_once_and_recorded(outputs):
    optimizer = guided([*box(), HUMIDITY])
    first, second = optimizer.ask_batch(2)
    with pytest.warns(UserWarning, match="ambient 'humidity' at its start, 50"):
        optimizer.tell(first.id, 1.0, outputs=outputs)
    optimizer.tell(first.id, 1.0, outputs=outputs)
    optimizer.tell(second.id, 1.0)
    assert [row["humidity"] for row in optimizer.history] == [50, 50]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"humidity": 50}, {}),
        (None, {"outputs": {"humidity": 50}}),
        (None, {"x": {"humidity": 50}}),
        (None, {"x": [0.5, 0.5, 50]}),
    ],
)
def test_an_ambient_value_stated_at_its_start_is_not_questioned(given, told):
    campaign = Campaign.create("c", guided([*box(), HUMIDITY]))
    campaign.tell(campaign.ask(given=given).id, 1.0, **told)
    assert campaign.history[0]["humidity"] == 50


def test_a_constraint_on_the_weather_holds_for_a_second_half_too():
    optimizer = guided([*box(), HUMIDITY], ["100 * a + humidity <= 100"])
    for humidity in (0, 95, 10, 99):
        assert 100 * optimizer.ask(given={"humidity": humidity}).x[0] + humidity <= 100


@pytest.mark.parametrize("name", ["Guided", "SwitchUpdating"])
def test_short_requests_are_recorded_as_printed_and_keep_the_constraints(name):
    parameters = [*box("abc"), Parameter("temp", 40, 120), Parameter("held", 1 / 3, 1 / 3)]
    optimizer = make(parameters, ["a + b + c == 1", "a * temp <= 100 / 3"], name=name, budget=20)
    access.shorten_requests(optimizer)
    requests = drive(optimizer, lambda x: -x[0] * x[3])
    optimizer.confirm(1)
    for request, row in zip([*requests, *drive(optimizer)], optimizer.history, strict=True):
        a, b, c, temp, held = request.x.tolist()
        assert max(len(repr(each)) for each in (a, b, c, temp)) <= 9
        assert a + b + c == pytest.approx(1, abs=1e-13) and a * temp <= 100 / 3 and held == 1 / 3
        assert row["a"] == a


def test_short_requests_still_share_and_travel():
    optimizer = guided([Parameter("a", 0, 1, start=0.1, max_change=1e-4 / 3), *box("bt")])
    access.shorten_requests(optimizer)
    plate = optimizer.ask_batch(8, shared=["t"])
    assert len({each.params["t"] for each in plate}) == 1
    assert 0.9e-4 / 3 < largest_jump(0.1, plate, "a") <= 1e-4 / 3
