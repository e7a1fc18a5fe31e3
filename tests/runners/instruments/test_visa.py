"""PyVISA and pyvisa-py, against the simulated instrument."""

import signal
import sys
import threading
import time

import pytest
import pyvisa
from support.runs import (
    copy_project,
    execute,
    finish,
    posix_only,
    started,
    statuses,
    wait_until,
)
from support.visa_servers import (
    assert_credited_rightly,
    hang_up,
    misbehave,
    optimizer,
    rig,
    simulated,
)

from asktell_spsa import (
    AskTellError,
    Campaign,
    InputError,
    Limit,
    Optimizer,
    Parameter,
)
from asktell_spsa.runners import run


def late(respond):
    time.sleep(0.9)
    return respond()


def test_the_alignment_project_finds_the_light(new_stage):
    stage = new_stage(connect=False)
    copy_project("visa")
    execute([sys.executable, "align.py", stage.address])
    c = Campaign.open("align.campaign")
    assert c.result().x == pytest.approx(list(simulated.BEST.values()), abs=8)
    assert statuses(c) == ["told"] * 50
    assert 0.005 < sum(row["stderr"] for row in c.history) / 50 < 0.015  # 0.02 over root 4
    assert all(row["x"] * 20 == pytest.approx(round(row["x"] * 20)) for row in c.history)
    assert not stage.laser_on and stage.volts == {"X": 0, "Y": 0}


@pytest.mark.parametrize(
    ("act", "reason"),
    [
        (late, "did not answer"),
        (hang_up, "did not answer"),
        (lambda _: None, "did not answer"),
        (lambda _: "+9.9E37", "overflow"),
        (lambda _: "ERROR\n1.0", "not one number"),
    ],
)
def test_a_bad_reply_spoils_only_its_own_reading(new_stage, act, reason):
    stage, o = new_stage(), optimizer(7)
    misbehave(stage, "VOLT:X?", 2, act)
    run(o, rig(stage))
    assert reason in o.history[1]["reason"]
    assert_credited_rightly(o)
    assert not stage.laser_on


def test_a_late_output_is_left_out_and_the_reading_kept(new_stage):
    stage, o = new_stage(), optimizer()
    misbehave(stage, "MEAS:POW?", 1, late)
    run(o, rig(stage, outputs={"power": "MEAS:POW?"}, readback={"x": "VOLT:X?"}))
    assert o.history[0]["status"] == "told"
    assert "power" not in o.history[0] and "power" in o.history[-1]
    assert_credited_rightly(o)


def test_a_setting_that_never_reached_a_second_instrument_is_not_measured(new_stage):
    source, meter, o = new_stage(), new_stage(), optimizer(7)
    meter.power = lambda: source.volts["X"]
    misbehave(source, "VOLT:X ", 2, hang_up)
    run(o, rig(source, set="VOLT:X {x}", read=(meter.resource, "MEAS:POW?")))
    assert statuses(o) == ["told"] * len(o.history)
    assert_credited_rightly(o)


def test_safe_commands_that_were_dropped_are_sent_again(new_stage):
    stage = new_stage()
    misbehave(stage, "LASER OFF", 2, hang_up)
    run(optimizer(2), rig(stage))
    assert not stage.laser_on


def test_a_rig_that_cannot_be_made_safe_is_reported_and_costs_no_budget(new_stage):
    stage, o = new_stage(), optimizer()
    stage.respond, stage.resource.timeout = lambda _: None, 20
    with pytest.raises(AskTellError, match="MAY NOT BE SAFE"):
        run(o, rig(stage))
    assert not o.history


@posix_only
def test_sigterm_leaves_the_rig_safe_and_a_second_run_is_kept_off_it(new_stage):
    stage, reached = new_stage(connect=False), threading.Event()
    misbehave(stage, "MEAS:POW?", 10, lambda _: reached.set())
    copy_project("visa")
    with started([sys.executable, "align.py", stage.address]) as process:
        wait_until(reached.is_set)
        with pyvisa.ResourceManager("@py").open_resource(stage.address) as stage.resource:
            process.send_signal(signal.SIGSTOP)
            with pytest.raises(AskTellError, match="Another run is using"):
                run(optimizer(), rig(stage))
        assert stage.laser_on
        process.terminate()
        process.send_signal(signal.SIGCONT)
        finish(process, 143)
    assert not stage.laser_on
    assert statuses(Campaign.open("align.campaign"))[:2] == ["told"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": "VOLT:X {X}"}, "Did you mean 'x'"),
        ({"set": "LASER ON"}, "never passed on"),
        ({"set": "VOLT:X {x};VOLT:X?"}, "Keep queries out"),
        ({"readback": {"z": "VOLT:X?"}}, "not a parameter"),
        ({"samples": 0}, "at least 1"),
    ],
)
def test_mistakes_are_refused(new_stage, options, message):
    with pytest.raises(InputError, match=message):
        run(optimizer(), rig(new_stage(), **options))


def test_a_limit_needs_a_query_and_a_rig_takes_one_worker(new_stage):
    instrument = rig(new_stage())
    with pytest.raises(InputError, match="one reading at a time"):
        run(optimizer(), instrument, workers=2)
    with pytest.raises(InputError, match="'heat' has a limit"):
        run(Optimizer([Parameter("x", 0, 75)], [Limit("heat", upper=1)]), instrument)
