"""Second thoughts about the problem, in mid-run."""

import math
import pickle

import attrs
import pytest
from support.careless import careless  # noqa: F401
from support.optimizers import box, drive, every_method, make

from asktell_spsa import (
    Adaptive,
    Campaign,
    Choice,
    Guided,
    InputError,
    Limit,
    Objective,
    Optimizer,
    Parameter,
)

A, B = box(unit="mm")
SOLVENT = Choice("solvent", ["THF", "DMF", "water"])
by_chance = pytest.mark.usefixtures("careless")


def begun(parameters=(A, B), constraints=(), readings=8, **options):
    optimizer = make(list(parameters), constraints, name="Guided", **options)
    for request in optimizer.ask_batch(readings):
        optimizer.tell(request.id, request.x.sum(), outputs={"wall": request.x[0]})
    return optimizer


def columns(optimizer, *names):
    return [[row[name] for name in names] for row in optimizer.history]


@every_method
def test_every_method_finds_an_optimum_that_a_bound_had_hidden(name):
    optimizer = make([Parameter("a", 0, 0.4)], name=name, budget=40 if name == "Guided" else 160)
    drive(optimizer, lambda x: (x[0] - 0.7) ** 2, readings=optimizer.budget // 4)
    optimizer.revise([Parameter("held", 2, 2), Parameter("a", 0, 1)], earlier={"held": 2})
    drive(optimizer, lambda x: (x[1] - 0.7) ** 2)
    assert optimizer.result().params == {"held": 2, "a": pytest.approx(0.7, abs=0.1)}


@by_chance
def test_a_revision_is_one_fact_that_withdraws_what_it_forbids_and_loses_nothing():
    optimizer = begun()
    out, before = optimizer.ask_batch(7), columns(optimizer, "id", "a", "b", "result")
    facts = len(optimizer._machine.ledger.facts)
    revision = optimizer.revise([attrs.evolve(A, upper=0.5), B], ["b <= 0.9"])
    assert len(optimizer._machine.ledger.facts) == facts + 1
    assert revision.changes == ("Parameter a: upper from 1 to 0.5", "Added constraint: b <= 0.9")
    broken = tuple(each.id for each in out if each.x[0] > 0.5 or each.x[1] > 0.9)
    assert revision.withdrawn == broken and 0 < len(broken) < len(out)
    assert optimizer.pending == [each for each in out if each.id not in broken]
    assert columns(optimizer, "id", "a", "b", "result") == before
    optimizer.tell(broken[0], 5.0)
    for request in optimizer.pending:
        optimizer.fail(request.id)
    assert all(each.x[0] <= 0.5 and each.x[1] <= 0.9 for each in drive(optimizer, readings=12))
    assert columns(optimizer, "id", "result")[8] == [broken[0], 5.0]
    assert [row["revision"] for row in optimizer.history[-13:]] == [0] + [1] * 12
    assert optimizer.revisions == (revision,) and revision.after == 8
    again = Optimizer.from_bytes(optimizer.to_bytes())
    assert (again.history, again.revisions) == (optimizer.history, optimizer.revisions)
    assert again.ask() == optimizer.ask()


@by_chance
def test_settings_follow_their_parameters_and_options_by_name():
    optimizer = begun([A, SOLVENT], readings=12)
    before = columns(optimizer, "a", "solvent")
    assert {solvent for _, solvent in before} == set(SOLVENT.options)
    fewer = Choice("solvent", ["water", "DCM", "THF"])
    optimizer.revise([fewer, Parameter("ph", 2, 12), A], earlier={"ph": 7})
    optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    assert columns(optimizer, "a", "solvent", "ph") == [[*row, 7] for row in before]
    assert {each.params["solvent"] for each in optimizer.ask_batch(30)} == set(fewer.options)
    optimizer.revise([SOLVENT, Parameter("ph", 2, 12), A])
    assert columns(optimizer, "a", "solvent") == before


@by_chance
def test_a_held_parameter_keeps_its_scale_and_can_be_freed():
    optimizer = begun([Parameter("a", 0, 1000), B])
    optimizer.revise([Parameter("a", 0, 0), B])
    assert Optimizer.from_bytes(optimizer.to_bytes())._machine.setup.problem.space.width[0] == 1000
    assert {each.params["a"] for each in drive(optimizer, readings=3)} == {0}
    optimizer.revise([Parameter("a", 0, 1000), B])
    assert optimizer.ask_batch(2)[1].params["a"] > 0


@by_chance
def test_the_start_stays_where_the_run_began():
    optimizer = begun([A, B, SOLVENT])
    reordered = Choice("solvent", SOLVENT.options[::-1])
    optimizer.revise([Parameter("a", 0, 3), Parameter("b", 0.6, 1), reordered])
    space = Optimizer.from_bytes(optimizer.to_bytes())._machine.setup.problem.space
    assert space.params(space.start) == {"a": 0.5, "b": 0.8, "solvent": "THF"}


@by_chance
def test_a_recorded_output_can_become_an_ambient_parameter():
    optimizer = begun()
    optimizer.revise([A, B, Parameter("wall", 0, 1, ambient=True)])
    assert columns(optimizer, "wall") == columns(optimizer, "a")
    assert optimizer.ask().params["wall"] == optimizer.history[-1]["a"]


@by_chance
def test_a_request_from_before_a_revision_can_be_told_as_it_was_asked():
    optimizer = begun()
    request = optimizer.ask()
    optimizer.revise([A, B, Parameter("ph", 2, 12)], earlier={"ph": 7})
    optimizer.tell(request.id, 1.0, x=request.params | {"a": 0.5})
    assert columns(optimizer, "a", "b", "ph")[-1] == [0.5, request.params["b"], 7]


@by_chance
def test_a_setting_in_order_is_refused_for_a_request_from_before_a_reordering():
    optimizer = begun()
    first, second = optimizer.ask_batch(2)
    optimizer.revise([attrs.evolve(A, upper=2), B])
    optimizer.tell(first.id, 1.0, x=first.x)
    optimizer.revise([B, A])
    with pytest.raises(InputError, match="Give x by name"):
        optimizer.tell(second.id, 1.0, x=second.x)
    optimizer.tell(second.id, 1.0, x=second.params)
    assert columns(optimizer, "a", "b")[-2:] == [first.x.tolist(), second.x.tolist()]


@by_chance
def test_a_told_error_stays_with_the_result_that_it_was_told_with():
    optimizer = make(name="Guided", objectives=[Objective("yield")])
    optimizer.tell(optimizer.ask().id, 71.0, stderr=5, outputs={"cost": 0.2})
    for name, expected in (("cost", [0.2, None]), ("yield", [71, 5])):
        optimizer.revise(objectives=[Objective(name)])
        optimizer = Optimizer.from_bytes(optimizer.to_bytes())
        assert columns(optimizer, "result", "stderr") == [expected]


@by_chance
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": ["a + b >= 3"]}, "no feasible setting|No setting"),
        ({"constraints": ["c <= 3"]}, "not a parameter"),
        ({"parameters": [A]}, "cannot be dropped"),
        ({"parameters": [A, B, Parameter("c", 0, 1)]}, "earlier={'c'"),
        ({"parameters": [A, Parameter("b", 0, 2)], "earlier": {"a": 1}}, "not new"),
        ({"parameters": [A, attrs.evolve(B, unit="cm")]}, "in mm"),
        ({"parameters": [A, Choice("b", ["x", "y"])]}, "number into a choice"),
        ({"parameters": [Parameter("a", 5, 6, max_change=0.1), B]}, "within max_change"),
        ({"parameters": [A, "b"]}, "Expected a list"),
        ({"constraints": [Limit("wall", upper=1, unit="K")]}, "in °C"),
        ({"method": Adaptive(), "constraints": []}, "cannot take over"),
        ({"method": "Guided"}, "instance of"),
        ({"objectives": [Objective("yield"), Objective("cost")]}, "have no name"),
    ],
)
def test_a_refused_revision_changes_nothing(changes, message):
    optimizer = begun(constraints=[Limit("wall", upper=1, unit="°C")])
    optimizer.ask()
    before = optimizer.to_bytes()
    with pytest.raises(InputError, match=message):
        optimizer.revise(**changes)
    assert optimizer.to_bytes() == before


@by_chance
def test_a_unit_may_be_respelt():
    optimizer = begun([attrs.evolve(A, unit="degC"), B], [Limit("wall", upper=1, unit="ul")])
    optimizer.revise([attrs.evolve(A, unit="°C"), B], [Limit("wall", upper=1, unit="µL")])
    assert optimizer.result().units == {"a": "°C", "b": "mm", "wall": "µL"}
    both = make(box(), [Limit("t", upper=1, unit="degC")], name="Guided")
    both.revise(objectives=[Objective("t", unit="°C")])
    assert both.result().units == {"t": "°C"}


@by_chance
def test_a_revision_that_changes_nothing_is_not_recorded():
    optimizer = begun(constraints=["a <= b"])
    assert optimizer.revise([A, B], ["a <= b"], method=Guided()).changes == ()
    assert optimizer.revisions == ()
    assert "revision" not in optimizer.history[0]


@by_chance
def test_guided_takes_over_from_another_method():
    optimizer = make()
    drive(optimizer, readings=5)
    assert optimizer.revise(method=Guided()).changes == ("Method: from SwitchUpdating to Guided",)
    assert Optimizer.from_bytes(optimizer.to_bytes()).ask() == optimizer.ask()


def below(limit):
    return lambda x: x[0] - limit


def test_an_open_campaign_follows_what_another_process_revises():
    driver = Campaign.create("c", make(box(), [below(0.9), "b <= 0.9"]))
    drive(driver, readings=6)
    other = Campaign.open("c", constraints=[rule := below(0.9)])
    other.revise(box(upper=2), [rule, "b >= 1.5"])
    assert all(each.x[1] >= 1.5 and each.x[0] <= 0.9 for each in drive(driver, readings=6))
    other.revise(constraints=["a >= 1.5"])
    assert driver.ask().x[0] >= 1.5
    assert pickle.loads(pickle.dumps(driver)).history == Campaign.open("c").history


def test_a_process_that_lacks_a_new_function_still_records_its_reading():
    driver = Campaign.create("c", make())
    request = driver.ask()
    other = Campaign.open("c")
    other.revise(constraints=[below(0.2)])
    driver.tell(request.id, 1.0)
    for call in (driver.ask, driver.result, driver.to_bytes, driver.revise):
        with pytest.raises(InputError, match="function this process lacks"):
            call()
    with pytest.raises(InputError, match="1 callable"):
        Campaign.open("c")
    assert other.history[0]["result"] == 1.0
    assert other.ask().x[0] <= 0.2
    assert Campaign.open("c", constraints=[below(0.2)]).ask().x[0] <= 0.2


def test_a_function_is_not_left_to_read_the_wrong_parameter():
    optimizer = make(box(), [below(0.5)])
    with pytest.raises(InputError, match="pass the constraints again"):
        optimizer.revise(box("ba"))
    optimizer.revise(box("abc"))
    assert optimizer.ask().x[0] <= 0.5


@by_chance
def test_old_failures_and_an_old_zero_on_a_log_scale_are_added():
    optimizer = make([Parameter("pd", 0.1, 10, log=True), B], name="Guided", budget=2)
    optimizer.add({"pd": 0, "b": 0.5}, 3.0)
    for _ in range(20):
        optimizer.add([1, 1], math.nan, reason="clogged")
    optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    assert columns(optimizer, "pd", "result", "status", "reason")[:2] == [
        [0, 3.0, "told", ""],
        [1, None, "failed", "clogged"],
    ]
    space = optimizer._machine.setup.problem.space
    assert space.to_point(space.read([0, 0.5]))[0] == pytest.approx(space.lower[0] - 0.5)
    assert len(drive(optimizer)) == 2
    assert "after 2 readings and 21 added" in str(optimizer.result())
    with pytest.raises(InputError, match="below zero"):
        optimizer.add([-1, 0.5], 3.0)
