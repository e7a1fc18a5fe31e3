"""No request is a jump from any place where the apparatus may be."""

import math

import attrs
import numpy as np
import pytest
from support.careless import careless, largest_jump  # noqa: F401
from support.optimizers import drive, make

from asktell_spsa import Campaign, InputError, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("careless")

MAGNET, OTHER = Parameter("a", 0, 1, start=0.1, max_change=0.05), Parameter("b", 0, 1)
UNKNOWN = "not known whether they were carried out"


def guided(parameters=(MAGNET, OTHER), constraints=(), **options):
    return make(list(parameters), constraints, name="Guided", **options)


def lead(optimizer, *values):
    return [optimizer.ask(given={"a": each}) for each in values]


@pytest.mark.parametrize("seed", range(3))
def test_an_apparatus_that_skips_requests_at_random_never_jumps(seed):
    steps = Parameter("b", 0, 1, start=0.3, step=0.1, max_change=0.1)
    optimizer = guided([MAGNET, steps], ["a + b <= 1.1"], seed=seed)
    rng, visited = np.random.default_rng(seed), []
    for _ in range(20):
        try:
            batch = optimizer.ask_batch(int(rng.integers(1, 6)))
        except InputError:
            batch = [optimizer.ask(given=visited[-1].params if visited else {"a": 0.1, "b": 0.3})]
        applied = rng.integers(len(batch) + 1)
        visited += batch[:applied]
        for place, request in enumerate(batch):
            if place < applied and rng.random() < 0.8:
                optimizer.tell(request.id, 1.0)
            else:
                [optimizer.fail, optimizer.expire][rng.integers(2)](request.id)
        optimizer.resume()
        optimizer = Optimizer.from_bytes(optimizer.to_bytes())
    assert 0.049 < largest_jump(0.1, visited, "a") <= 0.05
    assert largest_jump(0.3, visited, "b") == pytest.approx(0.1)
    assert all(each.x.sum() <= 1.1 for each in visited)


@pytest.mark.parametrize("end", [Optimizer.expire, Optimizer.fail])
def test_after_requests_without_a_reading_the_next_is_near_all_of_them(end):
    optimizer = guided()
    for request in lead(optimizer, 0.14, 0.18):
        end(optimizer, request.id)
    for jump in (0.12, 0.16):
        with pytest.raises(InputError, match="Go there in stages"):
            lead(optimizer, jump)
    assert 0.13 <= round(optimizer.ask().params["a"], 9) <= 0.15


@pytest.mark.parametrize("found_at", [0.1, 0.179, 0.26])
@pytest.mark.parametrize("end", [Optimizer.expire, Optimizer.fail])
def test_where_no_setting_is_near_all_the_user_must_say_where_it_stands(end, found_at):
    optimizer = guided()
    for request in lead(optimizer, 0.14, 0.18, 0.22, 0.26):
        end(optimizer, request.id)
    before = optimizer.to_bytes()
    for call in (optimizer.ask, optimizer.step, optimizer.confirm):
        with pytest.raises(InputError, match=f"{UNKNOWN}.* a from 0.1 to 0.26"):
            call()
    with pytest.raises(InputError, match="Go there in stages"):
        lead(optimizer, 0.32)
    assert optimizer.to_bytes() == before
    assert largest_jump(found_at, lead(optimizer, found_at) + optimizer.ask_batch(3), "a") <= 0.05


def test_a_spent_budget_is_no_error_wherever_the_apparatus_is():
    campaign = Campaign.create("c", guided(budget=4))
    for request in lead(campaign, 0.14, 0.18, 0.22, 0.26):
        campaign.fail(request.id)
    assert campaign.ask() is None


def test_withdrawn_requests_may_have_been_carried_out_and_a_late_reading_shows_it():
    optimizer = guided()
    out = lead(optimizer, 0.14, 0.18, 0.22)
    revision = optimizer.revise([attrs.evolve(MAGNET, max_change=0.01), OTHER])
    assert revision.withdrawn == (1, 2, 3)
    with pytest.raises(InputError, match=UNKNOWN):
        optimizer.ask()
    optimizer.tell(out[-1].id, 1.0)
    assert largest_jump(0.22, optimizer.ask_batch(4), "a") <= 0.01


def test_a_withdrawal_takes_with_it_the_requests_that_would_then_jump():
    optimizer = guided()
    for a, b in ((0.14, 0), (0.18, 1), (0.22, 0), (0.18, 0)):
        optimizer.ask(given={"a": a, "b": b})
    assert optimizer.revise(constraints=["b <= 0.5"]).withdrawn == (2, 3)


@pytest.mark.parametrize("told", [{"a": 0.141, "b": 0}, {"humidity": 41}])
def test_a_failure_counts_as_reached_if_its_setting_is_told(told):
    optimizer = guided([MAGNET, OTHER, Parameter("humidity", 0, 100, ambient=True)])
    optimizer.tell(lead(optimizer, 0.14)[0].id, math.nan, x=told)
    if "a" in told:
        assert lead(optimizer, 0.18)[0].params["a"] == 0.18
    else:
        with pytest.raises(InputError, match="Go there in stages"):
            lead(optimizer, 0.18)


def test_after_a_setting_fails_twice_the_run_goes_back_to_one_that_worked():
    optimizer = guided()
    optimizer.tell((good := optimizer.ask()).id, 1.0)
    for _ in range(2):
        optimizer.fail(optimizer.ask().id)
    assert optimizer.ask().params == good.params


@pytest.mark.parametrize(("reached", "low", "high"), [(0.11, 0.09, 0.16), (0.0, 0.0, 0.05)])
def test_the_next_request_is_near_where_the_apparatus_arrived(reached, low, high):
    optimizer = guided()
    optimizer.tell(lead(optimizer, 0.14)[0].id, 1.0, x=[reached, 0])
    assert low <= round(optimizer.ask().params["a"], 9) <= high


def test_a_confirmation_is_approached_in_allowed_steps_round_an_obstacle():
    parameters = [Parameter(name, 0, 1, start=0.1, max_change=0.1) for name in "ab"]
    optimizer = guided(parameters, ["(a - 0.5)^2 + (b - 0.55)^2 >= 0.04"], budget=3)
    requests = drive(optimizer)
    optimizer.confirm(2)
    requests += drive(optimizer)
    assert [(each.sign, *each.x) for each in requests[-2:]] == [(0, 1, 1)] * 2
    assert max(largest_jump(0.1, requests, name) for name in "ab") <= 0.1
    assert all(math.dist(each.x, (0.5, 0.55)) >= 0.2 - 1e-12 for each in requests)
    assert optimizer.result().confirmation.readings == 2


def test_a_confirmation_is_given_up_if_the_way_there_keeps_failing():
    optimizer = guided([MAGNET])
    optimizer.confirm(2)
    requests = drive(optimizer, lambda x: math.nan if x[0] > 0.17 else 1.0, readings=4)
    assert [each.params["a"] for each in requests] == pytest.approx([0.15, 0.2, 0.2, 0.15])
    result = Optimizer.from_bytes(optimizer.to_bytes()).result()
    assert result.confirmation is None
    assert result.warnings[0].startswith("The confirmation was given up with 2 readings not taken.")
    optimizer.confirm(2)
    assert "given up" not in str(optimizer.result())


def test_what_max_change_puts_out_of_reach_is_refused():
    with pytest.raises(InputError, match="within max_change"):
        guided([MAGNET], ["a >= 0.5"])
    optimizer = guided([MAGNET], ["a <= 0.3 or a >= 0.6"])
    with pytest.raises(InputError, match="No way to the answer"):
        optimizer.confirm()
