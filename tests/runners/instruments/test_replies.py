"""Replies with several fields or a unit, greetings, and waiting for a move."""

import itertools
import time

import pytest
from support.runs import statuses
from support.visa_servers import (
    assert_credited_rightly,
    hang_up,
    misbehave,
    optimizer,
    overhear,
    rig,
)

from asktell_spsa import AskTellError
from asktell_spsa.runners import Query, run
from asktell_spsa.runners.instruments.link import BadReply
from asktell_spsa.runners.instruments.replies import one_number


@pytest.mark.parametrize(
    ("reply", "field", "unit", "value"),
    [
        ("+1.5E-03VDC", None, None, 0.0015),
        ("-3.2 dBm", None, None, -3.2),
        ("21.5 °C", None, None, 21.5),
        ("999 uW", None, "mW", 0.999),
        ("1.2 kOhm", None, "ohm", 1200),
        ("2 MHz", None, "Hz", 2e6),
        ("3", None, "mW", 3),
        ("+1.0E+00,+2.5E-03,+9.91E+37", 1, None, 0.0025),
        ("1.5VDC, 12.3SECS,", 0, None, 1.5),
    ],
)
def test_the_number_is_found(reply, field, unit, value):
    assert one_number(reply, field, unit)[0] == value


@pytest.mark.parametrize(
    ("reply", "field", "unit", "reason"),
    [
        ("1,5", None, None, "2 fields"),
        ("1 234.5", None, None, "not one number"),
        ("1.0 mW", None, None, "unit='mW'"),
        ("4.7k", None, None, "unit='k'"),
        ("1.0 OVLD", None, None, "unit"),
        ("5 MV", None, "V", "cannot be turned"),
        ("-3 dBm", None, "mW", "cannot be turned"),
        ("1,9.91E37", 1, None, "overflow"),
        ("1,2", 2, None, "no field 2"),
    ],
)
def test_a_doubtful_number_is_refused(reply, field, unit, reason):
    with pytest.raises(BadReply, match=reason):
        one_number(reply, field, unit)


def test_fields_of_one_reply_are_read_together_once_they_are_named(new_stage):
    stage, o, count = new_stage(), optimizer(), itertools.count()
    misbehave(stage, "VOLT:X?", None, lambda respond: f"{next(count)} µA,{respond()}VDC,9.91E37")
    with pytest.raises(AskTellError, match="3 fields"):
        run(o, rig(stage))
    assert not o.history
    heard, current = overhear(stage), Query("VOLT:X?", field=0, unit="mA")
    run(o, rig(stage, read=Query("VOLT:X?", field=1), samples=2, outputs={"current": current}))
    assert_credited_rightly(o, 6)
    assert o.history[0]["current"] == pytest.approx(0.0015) and heard.count("VOLT:X?") == 12


def test_a_change_of_unit_fails_the_reading(new_stage):
    stage, o = new_stage(), optimizer(3)
    misbehave(stage, "VOLT:X?", None, lambda respond: f"{respond()} W")
    misbehave(stage, "VOLT:X?", 2, lambda _: "-3 dBm")
    run(o, rig(stage))
    assert "unit had been 'W'" in o.history[1]["reason"]


@pytest.mark.parametrize(
    "greeting", [b"Welcome\n", b"ACME 1000\r\n\r\n2.1\r\nReady\r\n", b"SCPI> "]
)
def test_a_greeting_is_passed_over_at_each_connection(new_stage, greeting):
    stage, o = new_stage(greeting=greeting, timeout=300), optimizer()
    misbehave(stage, "VOLT:X ", 3, hang_up)
    run(o, rig(stage))
    assert_credited_rightly(o, 6)


@pytest.mark.parametrize("style", ["holds the reply", "answers 0"])
def test_a_move_that_outlasts_the_timeout_is_waited_for(new_stage, style):
    stage, o, arrivals = new_stage(timeout=400), optimizer(2), []

    def is_done(_):
        if style == "holds the reply":
            time.sleep(max(arrivals[-1] - time.monotonic(), 0))
        return str(int(time.monotonic() >= arrivals[-1]))

    misbehave(
        stage, "VOLT:X ", None, lambda move: arrivals.append(time.monotonic() + 0.5) or move()
    )
    misbehave(stage, "*OPC?", None, is_done)
    misbehave(
        stage, "VOLT:X?", None, lambda read: read() if time.monotonic() >= arrivals[-1] else "0"
    )
    run(o, rig(stage, set=["VOLT:X {x}", "LASER ON", "*OPC?"]))
    assert statuses(o) == ["told"] * 2
    assert_credited_rightly(o, 2)
