"""The loop itself, on Python functions and executors."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support.runs import bowl, campaign, optimizer, posix_only, statuses, wait_until

from asktell_spsa import (
    AskTellError,
    Campaign,
    InputError,
    Limit,
    Objective,
    Optimizer,
    Parameter,
    StorageError,
)
from asktell_spsa.engine.machine import Machine
from asktell_spsa.runners import run
from asktell_spsa.runners.driver.progress import Progress


def broken(a, b):
    raise RuntimeError("no licence")


def crash(a, b):
    os._exit(1)


def test_one_worker_gives_what_the_loop_by_hand_gives():
    by_hand, seeds, seen = optimizer(20), [], []
    while request := by_hand.ask():
        seeds.append(request.seed)
        by_hand.tell(request.id, bowl(**request.params))

    def measure(a, b, seed):
        assert threading.current_thread() is threading.main_thread()
        seen.append(seed)
        return bowl(a, b)

    assert run(optimizer(20), measure) == by_hand.result()
    assert seen == seeds


def test_a_slow_reading_holds_up_no_other():
    c, order = campaign(12), itertools.count()

    def measure(a, b):
        if next(order) == 0:
            wait_until(lambda: len(c.history) == 11)
        return bowl(a, b)

    run(c, measure, workers=2)
    assert statuses(c) == ["told"] * 12


@pytest.mark.parametrize("on_executor", [False, True])
def test_exactly_the_workers_are_kept_busy(on_executor):
    c, together, out = campaign(9 * 2), threading.Barrier(3, timeout=60), []

    def measure(a, b):
        together.wait()
        out.append(len(c.pending))
        return bowl(a, b)

    with ThreadPoolExecutor(3) as pool:
        run(c, measure, **({"on": pool} if on_executor else {"workers": 3}))
    assert statuses(c) == ["told"] * 18
    assert max(out) == 3


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        ((1.5, {"heat": 3, "label": "x"}), {"result": 1.5, "heat": 3}),
        ({"result": 2, "stderr": 0.1, "heat": 4}, {"result": 2, "stderr": 0.1, "heat": 4}),
        ({"result": 2, "params": {"a": 0.25}, "stderr": -1}, {"a": 0.25, "stderr": None}),
        (float("nan"), {"status": "failed", "reason": "the reading was nan"}),
        (None, {"reason": "The reading must be one number, not None."}),
        ({"loss": 1}, {"reason": "no 'result' among the fields ['loss']"}),
    ],
)
def test_what_a_function_may_return(returned, expected):
    o = optimizer(2)
    run(o, lambda **_: returned)
    assert expected.items() <= o.history[0].items()


@pytest.mark.parametrize("workers", [1, 8])
def test_a_broken_setup_stops_early_and_a_mended_one_goes_on(workers):
    c = campaign(20)
    with pytest.raises(AskTellError, match=r"RuntimeError: no licence \(test_functions.py"):
        run(c, broken, workers=workers)
    assert statuses(c) == ["failed"] * 5
    assert "no licence" in c.history[0]["reason"]
    with pytest.raises(AskTellError, match="no licence"):
        run(c, bowl, resume=False)
    run(c, bowl, workers=workers)
    assert c.done
    assert statuses(c).count("failed") == 5 and statuses(c).count("told") >= 14


def test_quick_failures_do_not_stop_a_run_whose_slow_readings_succeed():
    c, order = campaign(20), itertools.count()

    def measure(a, b):
        if (number := next(order)) == 0:
            wait_until(lambda: len(c.history) == 5)
        elif number <= 5:
            raise ValueError("diverged")
        return bowl(a, b)

    run(c, measure, workers=2)
    assert c.done and statuses(c).count("failed") == 5


def test_a_setup_that_breaks_later_stops_where_the_engine_does():
    c, order = campaign(40), itertools.count()
    with pytest.raises(AskTellError, match="no licence"):
        run(c, lambda a, b: bowl(a, b) if next(order) < 2 else broken(a, b))
    assert statuses(c) == ["told"] * 2 + ["failed"] * 12
    run(c, bowl)
    assert len(c.history) >= 39


def test_retries_keep_the_id_and_cost_no_budget():
    c, order = campaign(4), itertools.count(1)
    run(c, lambda a, b: broken(a, b) if next(order) % 3 else a, retries=2)
    assert [(row["id"], row["status"], row["failed_tries"]) for row in c.history] == [
        (id, "told", "2") for id in (1, 2, 3, 4)
    ]


def test_a_function_that_hangs_times_out():
    c, order, release = campaign(3), itertools.count(), threading.Event()
    run(c, lambda a, b: release.wait(60) if next(order) == 0 else a, timeout=1)
    release.set()
    assert c.history[0]["reason"] == "timed out after 1 s"
    assert "told" in statuses(c)


def test_the_time_limit_ends_a_run_without_a_budget():
    o = optimizer(None)
    run(o, lambda a, b: time.sleep(0.05) or a, time_limit=0.5)
    assert len(o.history) <= 10 and not o.done


def test_requests_asked_for_by_hand_are_left_alone(capsys):
    c = campaign()
    mine = c.ask()
    run(c, bowl)
    assert c.pending == [mine] and len(c.history) == 5
    assert "by hand: request(s) 1" in capsys.readouterr().err


def test_a_request_settled_by_hand_meanwhile_keeps_that_reading(capsys):
    c = campaign(2)

    def measure(a, b):
        c.tell(c.pending[0].id, 7.0)
        return 8.5

    run(c, measure)
    assert [row["result"] for row in c.history] == [7.0, 7.0]
    assert "Request 1 read 8.5" in capsys.readouterr().err


def test_a_reading_that_cannot_be_stored_is_shown(capsys, monkeypatch):
    def full(*_, **__):
        raise StorageError("The disk is full.")

    monkeypatch.setattr(Machine, "tell", full)
    with pytest.raises(StorageError):
        run(campaign(), lambda a, b: 0.125)
    assert "Request 1 read 0.125" in capsys.readouterr().err


def test_ctrl_c_unwinds_the_function_and_the_request_is_measured_again():
    c, order, unwound = campaign(), itertools.count(), []

    def measure(a, b):
        try:
            if next(order) == 2:
                signal.raise_signal(signal.SIGINT)
        except BaseException:
            unwound.append(True)
            raise
        return bowl(a, b)

    with pytest.raises(KeyboardInterrupt):
        run(c, measure)
    assert unwound and [each.id for each in c.pending] == [3]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert run(c, measure) == run(optimizer(), bowl)


@posix_only
def test_calls_that_cannot_be_interrupted_are_still_told(capsys):
    c, together, printed = campaign(), threading.Barrier(2, timeout=60), []

    def measure(a, b):
        if together.wait() == 0:
            os.kill(os.getpid(), signal.SIGTERM)
        wait_until(lambda: printed.append(capsys.readouterr().err) or "Waiting" in "".join(printed))
        return a

    with pytest.raises(SystemExit) as stop:
        run(c, measure, workers=2)
    assert stop.value.code == 143
    assert statuses(c) == ["told"] * 2 and not c.pending


def test_two_drivers_in_one_process_share_the_work():
    c, together, first = campaign(20), threading.Barrier(2, timeout=60), threading.local()
    measured = []

    def measure(a, b):
        if not hasattr(first, "is_done"):
            first.is_done = together.wait()
        measured.append(a)
        return a

    with ThreadPoolExecutor(2) as pool:
        for each in [pool.submit(run, Campaign.open("c"), measure) for _ in range(2)]:
            each.result()
    assert len(measured) == len(c.history) == 20
    assert len({row["driver"] for row in c.history}) == 2


def test_a_process_pool_and_its_troubles_cost_no_budget():
    c = campaign()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(AskTellError, match="pickle"):
            run(c, lambda a, b: a, on=pool)
        assert c.history == []
        run(c, bowl, on=pool)
        assert statuses(c) == ["told"] * 6
        c.extend(2)
        with pytest.raises(AskTellError, match="BrokenProcessPool"):
            run(c, crash, on=pool)
    assert len(c.history) == 6


def test_progress_shows_readings_best_value_and_time_left(capsys, monkeypatch):
    c, results, result = campaign(30), [], Campaign.result
    monkeypatch.setattr(Campaign, "result", lambda self, **_: results.append(1) or result(self))
    run(c, bowl)
    last = capsys.readouterr().err.splitlines()[-1]
    best = min(row["result"] for row in c.history)
    assert "30/30 readings" in last and "left" in last and f"best reading {best:.5g}" in last
    assert len(results) < 10
    run(optimizer(), bowl, progress=False)
    assert capsys.readouterr().err == ""


def test_the_best_reading_follows_a_revised_goal(capsys):
    revised = Optimizer([Parameter("a", 0, 1)], objectives=[Objective("y")])
    revised.add([0.2], 3)
    revised.add([0.8], 5)
    progress = Progress(revised, shown=True)
    progress.refresh(0)
    revised.revise(objectives=[Objective("y", maximize=True)])
    progress.close()
    before, after = capsys.readouterr().err.splitlines()
    assert before.endswith("best reading 3") and after.endswith("best reading 5")


@pytest.mark.filterwarnings("error")
def test_doubts_about_readings_are_messages_and_not_python_warnings(capsys):
    values = iter([1.2, 1.1, 1.3, 1.0, 1.25, 1.15, 1.05, 1.22, 1.12, 1.18, 1.08, 1170])
    run(o := optimizer(12), lambda a, b: next(values), progress=False)
    assert "Warning: Reading 12 is 1170" in capsys.readouterr().err
    assert statuses(o) == ["told"] * 12
    run(optimizer(2, [Limit("heat", upper=0)], method=None), bowl, progress=False)
    assert capsys.readouterr().err == "Warning: No reading so far has 'heat', which has a limit.\n"


def test_a_limit_is_fed_from_the_outputs_and_a_forgotten_one_stops_the_run():
    o = optimizer(40, [Limit("heat", upper=0)], method=None)
    with pytest.raises(AskTellError, match="no reading has reported 'heat'"):
        run(o, bowl)
    assert len(o.history) == 5
    result = run(o, lambda a, b: (bowl(a, b), {"heat": a + b - 2}))
    assert result.feasible and sum(result.x) <= 2.001
    assert result.x == pytest.approx([0.5, 1.5], abs=0.3)


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (lambda x: 0, {}, r"by name \(a, b\)"),
        ("./sim {a}", {}, "Program"),
        (bowl, {"workers": 0}, "at least 1"),
        (bowl, {"timeout": 0}, "above zero"),
        (bowl, {"on": "cloud"}, "on must be"),
        (bowl, {"on": "slurm"}, "need a Program"),
    ],
)
def test_mistakes_are_refused_before_anything_is_asked(measure, options, message):
    c = campaign()
    with pytest.raises(InputError, match=message):
        run(c, measure, **options)
    assert not c.pending and not c.history
