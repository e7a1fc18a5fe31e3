"""The rig is left safe, or the user is told, and a rejected command gives no reading."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.runs import statuses
from support.visa_servers import (
    VXI11,
    HiSLIP,
    RawSocket,
    assert_credited_rightly,
    hang_up,
    misbehave,
    optimizer,
    overhear,
    rig,
    serving,
)

from asktell_spsa import AskTellError
from asktell_spsa.runners import run
from asktell_spsa.runners.driver import signals

every_protocol = pytest.mark.parametrize("protocol", [RawSocket, VXI11, HiSLIP])


def close_in_order(respond):
    raise EOFError


@every_protocol
def test_the_link_may_drop_at_any_step(protocol):
    def steps_of_a_run(dropped_at):
        with serving(protocol, timeout=1000) as stage:
            o = optimizer(2)
            misbehave(stage, "", dropped_at, hang_up)
            heard = overhear(stage)
            commands = ["VOLT:X {x}", "LASER ON", "*OPC?"]
            run(o, rig(stage, set=commands, outputs={"y": "VOLT:Y?"}), progress=False)
            assert not stage.laser_on, heard
            # Only a drop in the measurement itself costs a reading.
            lost = heard[dropped_at - 1] == "VOLT:X?"
            assert statuses(o).count("failed") == lost, heard
            assert_credited_rightly(o, least=0 if lost else 2)
            assert heard[-3:].count("SYST:ERR?") == 1, "it must still know of the error queue"
            return len(heard)

    steps = steps_of_a_run(0)
    assert steps > 25
    with ThreadPoolExecutor(6) as pool:  # most of the time goes in waiting out timeouts
        list(pool.map(steps_of_a_run, range(1, steps + 1)))


@every_protocol
def test_a_link_that_is_closed_in_good_order_is_opened_again(new_stage, protocol):
    stage, o = new_stage(protocol, timeout=200), optimizer(7)
    misbehave(stage, "VOLT:X?", 3, close_in_order)
    run(o, rig(stage))
    assert_credited_rightly(o)
    assert not stage.laser_on


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_whatever_one_library_raises_the_other_commands_are_sent(new_stage, error, capsys):
    broken, source = new_stage(), new_stage()

    def break_down(*_):
        raise error

    misbehave(
        source,
        "VOLT:X?",
        2,
        lambda respond: setattr(broken.resource, "write", break_down) or respond(),
    )
    safe = [(broken.resource, "VOLT:Y 0"), "LASER OFF"]
    with pytest.raises(AskTellError, match="MAY NOT BE SAFE"):
        run(optimizer(2), rig(source, safe=safe))
    assert not source.laser_on and "MAY NOT BE SAFE" in capsys.readouterr().err


@every_protocol
def test_a_misspelt_safe_command_is_found_before_the_rig_is_switched_on(new_stage, protocol):
    stage, o = new_stage(protocol), optimizer()
    heard = overhear(stage)
    with pytest.raises(AskTellError, match=r"MAY NOT BE SAFE.*rejected LAZER OFF: -113"):
        run(o, rig(stage, safe=["LAZER OFF"]))
    assert "LASER ON" not in heard and not o.history


def test_a_safe_command_that_is_rejected_only_at_the_end_is_reported(new_stage):
    stage = new_stage()
    misbehave(
        stage,
        "LASER OFF",
        None,
        lambda respond: stage.errors.append("-221,Conflict") if stage.laser_on else respond(),
    )
    with pytest.raises(AskTellError, match=r"MAY NOT BE SAFE.*-221"):
        run(o := optimizer(2), rig(stage))
    assert statuses(o) == ["told"] * 2


def test_a_setting_out_of_range_fails_and_switches_nothing_on(new_stage):
    stage, o = new_stage(), optimizer(7)
    stage.errors.append('-113,"From before the run"')
    misbehave(stage, "VOLT:X ", 2, lambda _: stage.errors.append('-222,"Data out of range"'))
    heard = overhear(stage)
    run(o, rig(stage))
    assert "rejected VOLT:X" in o.history[1]["reason"] and statuses(o).count("failed") == 1
    assert heard.count("LASER ON") == statuses(o).count("told")
    assert_credited_rightly(o)


def test_a_misspelt_set_command_stops_the_run_at_no_cost(new_stage):
    stage, o = new_stage(), optimizer()
    with pytest.raises(AskTellError, match=r"rejected VOLTS:X .*Undefined header"):
        run(o, rig(stage, set=["LASER ON", "VOLTS:X {x}"]))
    assert not o.history and not stage.laser_on


@pytest.mark.parametrize("reply", [None, "?", "-1"])
def test_an_instrument_without_an_error_queue_works(new_stage, reply, capsys):
    stage, o = new_stage(timeout=300), optimizer()
    misbehave(stage, "SYST:ERR?", None, lambda _: reply)
    run(o, rig(stage))
    assert_credited_rightly(o, 6)
    assert "has no error queue" in capsys.readouterr().err and not stage.laser_on


def test_the_queue_can_be_left_alone(new_stage):
    heard = overhear(stage := new_stage())
    run(optimizer(2), rig(stage, errors=None))
    assert "SYST:ERR?" not in heard and not stage.laser_on


@pytest.mark.parametrize("by_hand", [True, False])
def test_the_trial_of_the_safe_commands_does_not_leave_the_run_in_the_dark(new_stage, by_hand):
    stage, lit = new_stage(), []
    misbehave(stage, "LASER?", None, lambda _: str(int(stage.laser_on)))
    misbehave(stage, "VOLT:X?", None, lambda respond: lit.append(stage.laser_on) or respond())
    stage.laser_on, heard = by_hand, overhear(stage)
    setup = None if by_hand else ["LASER ON"]
    run(optimizer(2), rig(stage, set="VOLT:X {x}", safe=["LASER OFF", "VOLT:X 0"], setup=setup))
    assert lit == [True, True] and not stage.laser_on
    assert (heard.count("VOLT:X 0"), heard.count("LASER OFF")) == (2, 1 if by_hand else 2)


def test_a_closing_console_waits_until_the_rig_is_safe(new_stage, monkeypatch):
    """Windows is stood in for: it calls the handler in a thread, and ends the process after."""
    stage, on_at_the_end, handlers = new_stage(), [], []
    real = signals._console_handler
    monkeypatch.setattr(signals, "_console_handler", lambda h: handlers.append(h) or real(h))
    monkeypatch.setattr(signals, "CLOSING_SECONDS", 60)

    def close():
        assert handlers[0](signals.CTRL_CLOSE_EVENT)
        on_at_the_end.append(stage.laser_on)

    closing = threading.Thread(target=close)
    misbehave(stage, "VOLT:X?", 1, lambda respond: closing.start() or time.sleep(0.1) or respond())
    with pytest.raises(KeyboardInterrupt):
        run(optimizer(1000), rig(stage))
    closing.join()
    assert on_at_the_end == [False]
