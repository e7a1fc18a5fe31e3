"""`result()`, `status` and the report warn in the same sentences."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from support.reports import NOISE, bowl, healthy, measure, page_of, square

from asktell_spsa import Campaign, Choice, Limit, Optimizer, Parameter, SwitchUpdating
from asktell_spsa.cli import main


def mistyped():
    optimizer = healthy()
    optimizer.correct(40, optimizer.history[39]["result"] + 100)
    return optimizer


def unconfirmed():
    optimizer = healthy()
    optimizer.confirm(4)
    return measure(optimizer, lambda x, id: bowl(x) + 40 * NOISE)


def in_uneven_racks(**options):
    optimizer, rng = square(budget=48, **options), np.random.default_rng(0)
    for offset in [0, 2, -1, 1, -2, 0]:
        for request in optimizer.ask_batch(8):
            optimizer.tell(request.id, bowl(request.x) + offset + NOISE * rng.normal())
    return optimizer


def on_a_bound():
    return measure(Optimizer([Parameter("a", 0, 1)], budget=20, seed=1), lambda x, id: -10 * x[0])


RUNS = {
    "did not fit the rest: id 40": mistyped,
    "confirming readings disagree": unconfirmed,
    "widen the range with the revise command": on_a_bound,
    "The readings drift": lambda: measure(square(), lambda x, id: bowl(x) + id / 40),
    "The batches differ": in_uneven_racks,
    "gain over the start is within the noise": lambda: measure(square(budget=20), lambda x, id: 0),
    "Many readings failed: 15 of 60": lambda: measure(
        square(method=SwitchUpdating()), lambda x, id: bowl(x) if id % 4 else math.nan
    ),
}


@pytest.mark.parametrize("words", RUNS)
def test_all_three_say_the_same(words):
    optimizer = RUNS[words]()
    warnings = optimizer.result().warnings
    assert any(words in each for each in warnings)
    Campaign.create("rig.campaign", optimizer)
    status = CliRunner().invoke(main, ["status", "rig.campaign"]).stdout
    as_json = CliRunner().invoke(main, ["status", "rig.campaign", "--json"]).stdout
    assert tuple(json.loads(as_json)["warnings"]) == warnings
    page = page_of(optimizer)
    assert all(each in " ".join(status.split()) and each in page.text for each in warnings)
    assert page.text.count("Read with care") == 1
    assert page.flag_count == len(warnings)


def test_a_healthy_run_has_none():
    assert healthy().result().warnings == ()


def test_an_option_or_a_fixed_parameter_is_not_on_a_bound():
    parameters = [Parameter("a", -5, 5), Parameter("b", 2, 2), Choice("c", ["x", "y"])]
    optimizer = measure(Optimizer(parameters, budget=16, seed=1))
    assert not any("on a bound" in each for each in optimizer.result().warnings)


def test_a_parameter_that_is_given_at_its_bound_is_not_held_back_by_it():
    result = healthy().result(given={"a": 5})
    assert result.params["a"] == 5
    assert not any("a (upper)" in each for each in result.warnings)


@pytest.mark.filterwarnings("ignore:No reading so far")
def test_requests_that_were_out_when_a_limit_was_added_do_not_lack_its_output():
    optimizer = square(budget=4)
    out = optimizer.ask_batch(4)
    optimizer.revise(constraints=[Limit("heat", upper=9)])
    for request in out:
        optimizer.tell(request.id, bowl(request.x))
    assert not any("came without" in each for each in optimizer.result().warnings)


def test_readings_from_before_a_limit_was_added_do_not_lack_its_output():
    optimizer = measure(square(), readings=10)
    optimizer.revise(constraints=[Limit("heat", upper=9)])
    measure(optimizer, readings=8, outputs=lambda x: {"heat": x[0]})
    assert not any("came without" in each for each in optimizer.result().warnings)
    measure(optimizer, readings=4)
    assert any("came without heat" in each for each in optimizer.result().warnings)
