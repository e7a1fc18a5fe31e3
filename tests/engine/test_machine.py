"""Requests, failures, the budget, the history and the result."""

import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from support.optimizers import bowl, box, drive, make

from asktell_spsa import Constraint, InputError, Limit, Parameter, Penalty, Wait


def test_a_pair_shares_a_seed_and_waits_for_both_halves():
    optimizer = make(budget=4)
    requests = [optimizer.ask() for _ in range(4)]
    assert [(each.pair, each.sign) for each in requests] == [(0, 1), (0, -1), (1, 1), (1, -1)]
    assert requests[0].seed == requests[1].seed != requests[2].seed
    assert optimizer.step() == Wait((1, 2, 3, 4))
    assert optimizer.ask() is None
    assert not optimizer.done


def test_changing_a_request_does_not_change_the_run():
    optimizer = make()
    optimizer.ask().x[:] = 99
    assert optimizer.pending[0].x.max() <= 1


def test_a_failed_half_is_asked_again_and_then_its_pair_is_dropped():
    optimizer = make()
    first = optimizer.ask()
    optimizer.fail(first.id, "no beam")
    again = optimizer.ask()
    assert again.id != first.id
    assert (again.params, again.pair, again.seed) == (first.params, first.pair, first.seed)
    optimizer.fail(again.id)
    assert optimizer.ask().pair == first.pair + 1


def test_many_failures_stop_the_run_with_the_reason_until_it_is_resumed():
    optimizer = make(budget=100)
    while request := optimizer.ask():
        optimizer.fail(request.id, "no beam")
    assert optimizer.done
    assert optimizer.step().failed
    assert "no beam" in optimizer.step().reason
    optimizer.resume()
    drive(optimizer)
    assert optimizer.result().measurements == 100


def test_a_failure_at_the_end_of_the_budget_is_made_up_for_by_extending():
    optimizer = make(budget=4)
    drive(optimizer, readings=3)
    optimizer.fail((last := optimizer.ask()).id)
    assert optimizer.done
    assert not optimizer.step().failed
    optimizer.extend(1)
    assert [request.params for request in drive(optimizer)] == [last.params]


def test_a_late_result_spares_the_second_request():
    optimizer = make(budget=2)
    optimizer.expire((first := optimizer.ask()).id)
    optimizer.tell(first.id, 1.0)
    assert [request.sign for request in drive(optimizer)] == [-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.tell(99, 1.0), "no request 99"),
        (lambda o: o.tell("1", 1.0), "whole number"),
        (lambda o: o.tell(1, "1.0"), "one number"),
        (lambda o: o.tell(1, None), "one number"),
        (lambda o: o.tell(1, [1.0, 2.0]), "one number"),
        (lambda o: o.tell(1, 1.0, x=[0.5]), "each of the 2"),
        (lambda o: o.tell(1, 1.0, x={"a": 0.5}), "lacks 'b'"),
        (lambda o: o.tell(1, 1.0, stderr=-1), "zero or more"),
        (lambda o: o.tell(1, 1.0, outputs=[1]), "maps names"),
        (lambda o: o.correct(1, 1.0), "no reading yet"),
        (lambda o: o.extend(0), "at least 1"),
        (lambda o: o.extend(5), "no budget"),
        (lambda o: o.confirm(10**6), "at most"),
    ],
)
def test_a_refused_call_says_why_and_changes_nothing(call, message):
    optimizer = make()
    optimizer.ask()
    before = optimizer.to_bytes()
    with pytest.raises(InputError, match=message):
        call(optimizer)
    assert optimizer.to_bytes() == before


def test_a_mistyped_reading_can_be_mended_until_it_is_stepped_on():
    optimizer = make(budget=20)
    plus, minus = optimizer.ask(), optimizer.ask()
    optimizer.tell(plus.id, 1e6)
    optimizer.tell(minus.id, bowl(minus.x))
    optimizer.correct(plus.id, bowl(plus.x))
    assert drive(optimizer) == drive(make(budget=20))[2:]
    assert optimizer.history[0]["earlier_results"] == [1e6]
    with pytest.raises(InputError, match="cannot undo"):
        optimizer.discard(plus.id)


def test_a_discarded_half_is_asked_again():
    optimizer = make()
    (first,) = drive(optimizer, readings=1)
    optimizer.discard(first.id)
    assert optimizer.ask().params == first.params
    assert optimizer.history[0]["status"] == "discarded"


def test_added_data_is_outside_the_budget_and_a_method_that_ignores_it_says_so():
    optimizer = make(budget=2)
    with pytest.warns(UserWarning, match="only Guided"):
        optimizer.add({"a": 0.1, "b": 0.2}, 5.0)
    assert len(drive(optimizer)) == 2
    assert [row["kind"] for row in optimizer.history] == ["added", "probe", "probe"]


@pytest.mark.parametrize("scale", [1, 5e307])
def test_confirming_measures_the_answer_and_leaves_it_alone(scale):
    optimizer = make(budget=10)
    drive(optimizer)
    answer, readings = optimizer.result().params, iter([1, 2, 3])
    optimizer.confirm(3)
    requests = drive(optimizer, lambda x: scale * next(readings))
    assert [request.params for request in requests] == [answer] * 3
    result = optimizer.result()
    assert result.params == answer
    assert result.confirmation.value == pytest.approx(2 * scale)
    assert result.confirmation.stderr == pytest.approx(scale / math.sqrt(3))
    assert "Measured here" in str(result)


def test_confirming_does_not_take_the_reading_that_a_pair_still_needs():
    optimizer = make(budget=4)
    drive(optimizer, readings=3)
    optimizer.confirm(2)
    assert [request.sign for request in drive(optimizer)] == [0, 0, -1]


def test_the_history_is_a_flat_table_whatever_the_names():
    optimizer = make(box(["id", "result"]))
    optimizer.tell(optimizer.ask().id, np.float32(2), x=[0.25, 0.5], outputs={"temp": 70})
    optimizer.fail(optimizer.ask().id, "no beam")
    frame = pd.DataFrame(optimizer.history)
    assert frame.loc[0, ["id", "result", "id_", "result_", "temp"]].tolist() == [
        0.25,
        0.5,
        1,
        2,
        70,
    ]
    assert frame["result_"].dtype == float
    assert frame["reason"].tolist() == ["", "no beam"]


def test_the_result_prints_as_a_table_and_escapes_html():
    parameters = [Parameter("<b>", 0, 1, unit="<i>"), Parameter("x", 0, 1)]
    optimizer = make(parameters, [Constraint("x >= 0.6", name="<floor>")], budget=100)
    drive(optimizer)
    text, html = str(optimizer.result()), optimizer.result()._repr_html_()
    assert "after 100 readings" in text
    assert ["<floor>", "yes"] in [line.split()[:2] for line in text.splitlines()]
    assert "&lt;b&gt;" in html
    assert not any(tag in html for tag in ("<b>", "<i>", "<floor>"))


def test_a_long_result_is_cut_to_a_screenful():
    assert str(make(box([f"x{i}" for i in range(500)])).result()).endswith("and 475 more")


def test_a_penalty_says_when_its_answer_is_infeasible():
    rule = Constraint("a + b >= 1.5", hard=False)
    optimizer = make(box(), [rule], method=Penalty("quadratic"), budget=60)
    drive(optimizer)
    assert optimizer.result().unmet == ("a + b >= 1.5",)
    assert "NOT FEASIBLE" in str(optimizer.result())


@pytest.mark.parametrize("limit", [0.3, 1 / 3, 2 / 3, 0.123456789012345])
@pytest.mark.parametrize("as_bound", [False, True])
def test_the_printed_answer_can_be_dialled_in(limit, as_bound):
    """The answer is on the edge, where rounding to the nearest digit crosses half of the time."""
    for factor in (1, 3, 7, 9):
        edge = limit / factor
        parameter = Parameter("a", 0, edge if as_bound else 1, start=edge)
        rules = [] if as_bound else [f"a <= {edge!r}"]
        printed = float(str(make([parameter], rules).result()).splitlines()[3].split()[1])
        assert edge - 1e-6 < printed <= edge


def test_a_limit_that_is_never_reported_shows_at_once_and_costs_no_reading():
    optimizer = make(box(), [Limit("wall", upper=80)], name="Guided")
    with warnings.catch_warnings(action="error"):
        optimizer.tell(optimizer.ask().id, math.nan)
        with pytest.raises(UserWarning, match="the output 'wall'"):
            optimizer.tell(optimizer.ask().id, 1.0, outputs={"wal": 70})
        optimizer.tell(optimizer.ask().id, 2.0, outputs={"wall": 70})
        optimizer.tell(optimizer.ask().id, 3.0)
    assert [row["result"] for row in optimizer.history] == [None, 1, 2, 3]


def test_an_optimizer_can_be_sent_to_another_process():
    drive(optimizer := make(box(), ["a * b <= 0.5"]), readings=3)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(optimizer.ask).result() == optimizer.ask()


def test_a_masked_reading_is_a_failure_and_not_zero():
    optimizer = make()
    optimizer.tell(np.array(optimizer.ask().id), np.ma.masked_invalid([np.nan]).mean())
    optimizer.tell(np.float32(optimizer.ask().id), np.ma.array([2.5], mask=[False]))
    assert [row["result"] for row in optimizer.history] == [None, 2.5]


def test_a_row_of_a_table_is_read_by_its_names():
    optimizer = make()
    optimizer.tell(optimizer.ask().id, 1, x=pd.Series({"yield": 1, "b": 0.25, "a": 0.75}))
    optimizer.tell(optimizer.ask().id, 1, x=pd.Series([0.75, 0.25]))
    assert [(row["a"], row["b"]) for row in optimizer.history] == [(0.75, 0.25)] * 2


def test_a_limit_is_named_with_all_its_digits():
    optimizer = make(box(), [Limit("f", lower=5100000010, upper=5100000020)], name="Guided")
    assert optimizer.result().constraints == ("f >= 5100000010", "f <= 5100000020")


def test_a_parameter_that_a_constraint_pins_prints_plainly():
    shares = [Parameter(name, 0, 1) for name in "abc"]
    optimizer = make(shares, ["a + b + c == 1", "a >= 0.5"], name="Guided", budget=22)
    while request := optimizer.ask():
        optimizer.tell(request.id, request.x @ request.x)
    result = optimizer.result()
    assert not 0 < result.params_stderr["a"] < 1e-15
    assert next(e for e in str(result).splitlines() if e.startswith("a ")).split()[1] == "0.5"
