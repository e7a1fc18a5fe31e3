"""Choices, levels, ambient values, objectives and revisions, under the driver."""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.runs import bowl, calls, command, optimizer, posix_only, statuses, wait_until
from support.visa_servers import misbehave, serving

from asktell_spsa import (
    AskTellError,
    Campaign,
    Choice,
    InputError,
    Objective,
    Optimizer,
    Parameter,
)
from asktell_spsa.cli import main
from asktell_spsa.runners import Instrument, Program, Query, dry_run, run

A, B = Parameter("a", -5, 5, start=3), Parameter("b", -5, 5, start=0)
HUMIDITY = Parameter("humidity", 0, 100, ambient=True)
CURVE = Objective("gain", target=[1.0, 2.0, 3.0])
SEVERAL = [CURVE, Objective("peak", target=5.0)]


def new(*parameters, budget=4, **options):
    return Optimizer(list(parameters or (A, B)), budget=budget, seed=1, **options)


def printing(text):
    return [sys.executable, "-S", "-c", f"print({text!r})", "{a}", "{b}"]


def test_options_reach_a_program_as_the_text_that_they_are():
    awkward = "Pd(OAc)2; echo $HOME {a}"
    o = new(A, Choice("catalyst", [awkward, "007"]), Choice("stir", [False, True]), budget=2)
    Path("deck.in").write_text("{catalyst}|{stir}|{stir:d}", "utf-8")
    code = "import json, sys; json.dump(sys.argv[1:], open('args', 'w')); print(1)"
    program = Program([sys.executable, "-S", "-c", code, "{catalyst}", "{a}"], templates="deck.in")
    for catalyst in (awkward, "007"):
        trial = dry_run(o, program, given={"catalyst": catalyst, "stir": True})
        assert json.loads((trial["folder"] / "args").read_text())[0] == catalyst
        assert (trial["folder"] / "deck.in").read_text("utf-8") == f"{catalyst}|true|1"


@posix_only
@pytest.mark.parametrize(
    ("option", "refused", "accepted"),
    [
        ("--help", ["echo", "{kind}"], ["echo", "--kind={kind}"]),
        ("-O2", ["echo", "{kind}.x"], ["echo", "--", "{kind}"]),
        ("x; touch y", ["sh", "-c", "echo {kind}"], ["sh", "-c", 'echo "$0"', "{kind}"]),
        ("ethyl acetate", ["sh", "-ec", "echo {kind}"], ["sh", "-ec", "echo '{kind}'"]),
        ("$(date)", ["env", "bash", "-c", 'echo "{kind}"'], ["echo", "-c", "{kind}"]),
    ],
)
def test_an_option_cannot_become_a_flag_or_a_command(option, refused, accepted):
    o, given = new(Choice("kind", ["plain", option])), {"kind": option}
    with pytest.raises(InputError, match=r"flag|code"):
        run(o, Program(refused))
    assert not o.pending
    with pytest.raises(AskTellError, match="is not a number") as failure:
        dry_run(o, Program(accepted), given=given)
    assert option in str(failure.value)


def test_an_option_cannot_become_code_in_a_script_or_an_instrument():
    o = new(Choice("kind", ["ON", "ON;VOLT:X 75"]))
    Path("job.sh").write_text("solver {kind}\n")
    with pytest.raises(InputError, match=r"code in job\.sh"):
        run(o, Program([sys.executable], templates="job.sh"))
    with serving() as stage, pytest.raises(InputError, match="cannot go into"):
        run(o, Instrument(stage.resource, set="LASER {kind}", read="VOLT:X?", safe=[]))


@pytest.mark.parametrize(
    ("a", "message"),
    [
        (Parameter("a", values=[1, 4.75, 10]), "its values"),
        (Parameter("a", 0, 9, max_change=1), "max_change"),
    ],
)
def test_a_format_may_not_round_a_level_or_a_change(a, message):
    with pytest.raises(InputError, match=message):
        run(new(a), Program([sys.executable, "{a:.1f}"]))


def test_ambient_values_are_read_or_given_and_a_forgotten_one_stops_the_run():
    batch = Choice("batch", ["old", "07"], ambient=True)
    c = Campaign.create("c", new(A, B, HUMIDITY, batch, budget=2))
    program = command("print('humidity =', 40 + id); print(a + b)")
    done = CliRunner().invoke(main, ["run", "c", "--given", "batch=07", "--", *program])
    assert done.exit_code == 0, done.output
    c.extend(10)
    with pytest.raises(AskTellError, match="'batch', which is ambient"):
        run(c, lambda a, b, humidity: (a, {"humidity": humidity + 1}))
    assert [row["humidity"] for row in c.history] == [41, 42, 43, 44, 45, 46, 47]
    assert {row["batch"] for row in c.history} == {"07"}
    assert dry_run(c, Program(printing("1\nbatch = 07")))["read"]["batch"] == "07"


def test_max_change_is_kept_in_the_order_of_measuring():
    o, seen = new(Parameter("a", -5, 5, start=3, max_change=0.2), B, budget=8), [3]
    with pytest.raises(InputError, match="measured in turn"):
        run(o, bowl, workers=2)
    by_hand = o.ask()
    run(o, bowl)
    assert not o.history
    o.tell(by_hand.id, 1.0)
    seen.append(by_hand.params["a"])

    def measure(a, b):
        assert len(o.pending) == 1
        return seen.append(a) or bowl(a, b)

    with ThreadPoolExecutor(4) as pool:
        run(o, measure, on=pool)
    assert statuses(o) == ["told"] * 8 and np.abs(np.diff(seen)).max() <= 0.2 + 1e-12


def test_free_workers_are_filled_by_one_batch(monkeypatch):
    sizes, ask_batch = [], Optimizer.ask_batch
    monkeypatch.setattr(
        Optimizer, "ask_batch", lambda o, n, **k: sizes.append(n) or ask_batch(o, n, **k)
    )
    run(o := new(budget=6), bowl, workers=6)
    assert sizes[0] == 6 and statuses(o) == ["told"] * 6


def test_a_revision_is_followed_and_a_withdrawn_request_is_never_begun():
    c, seen = Campaign.create("c", optimizer(8)), []

    def measure(**params):
        seen.append(params)
        if len(seen) == 1:
            wait_until(lambda: len(c.pending) == 3)
            c.revise([Parameter("a", 6, 9), B, Parameter("z", 0, 1)], earlier={"z": 0.5})
            wait_until(lambda: len(c.pending) == 2, 30)  # the two in the queue have been replaced
        return params["b"]

    with ThreadPoolExecutor(1) as pool:
        run(c, measure, on=pool, workers=3)
    assert all(each["a"] >= 6 and "z" in each for each in seen[1:]) and c.done
    assert (c.history[0]["status"], c.history[0]["z"]) == ("told", 0.5)


def test_a_new_parameter_without_a_placeholder_stops_the_run_and_loses_nothing():
    c, program = Campaign.create("c", optimizer(4)), command("wait_for('go'); print(a + b)")

    def revise():
        wait_until(calls)
        try:
            c.revise([A, B, Parameter("z", 0, 1)], earlier={"z": 0.5})
        finally:
            Path("go").touch()

    threading.Thread(target=revise).start()
    with pytest.raises(InputError, match=r"revised.*'z' is never passed on"):
        run(c, Program(program))
    assert statuses(c) == ["told"] and not c.pending
    run(c, Program([*program, "{z}"]))
    assert statuses(c) == ["told"] * 4 and calls() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("objectives", "returned", "expected"),
    [
        ([Objective("yield")], 2.5, {"yield": 2.5}),
        ([Objective("yield")], {"yield": 2.5, "stderr": 0.5}, {"yield": 2.5, "stderr": 0.5}),
        (
            [Objective("peak", target=5.0)],
            {"result": 7, "stderr": 1},
            {"peak": 7, "status": "told"},
        ),
        ([CURVE], np.array([1.0, np.nan, 3.0]), {"status": "told"}),
        ([CURVE], [1.0, 2.0], {"reason": "'gain' has 2 point(s), and its target has 3"}),
        (SEVERAL, {"gain": [1, 2, 3], "peak": 6}, {"peak": 6, "status": "told"}),
        (SEVERAL, {"gain": None, "peak": 6}, {"peak": 6, "status": "told"}),
        (SEVERAL, 3.0, {"reason": "no 'peak' or 'gain' among the fields ['result']"}),
    ],
)
def test_what_a_function_may_return_for_objectives(objectives, returned, expected):
    run(o := new(budget=2, objectives=objectives), lambda a, b: returned)
    assert expected.items() <= o.history[0].items()


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        ("peak = 6 nm\ngain = 1.5 nan 3\nbye", ()),
        ("gain: [1.5, nan, 3]\npeak: 6", ()),
        ("gain = 1.5\ngain = nan\ngain = 3\npeak = 6", ()),
        ("10 1.5\n20 nan\n30 3\nat 6", {"gain": r"^\d+ (\S+)", "peak": r"at (\S+)"}),
        ('{"gain": [1.5, null, 3], "peak": 6}', ()),
    ],
)
def test_a_program_may_print_a_curve_in_several_ways(text, outputs):
    Path("printed").write_text(text)
    code = "import sys; print(open(sys.argv[1]).read())"
    program = Program([sys.executable, "-S", "-c", code, "printed", "{a}", "{b}"], outputs=outputs)
    read = dry_run(new(objectives=SEVERAL), program)["read"]
    np.testing.assert_equal(read, {"peak": 6, "gain": [1.5, np.nan, 3]})


def test_a_program_gives_a_lone_objective_by_name_or_as_its_reading():
    o = new(objectives=[Objective("yield")])
    for text, regex in (("82", None), ("yield = 82 %\nbye", None), ("got 82", r"got (\S+)")):
        assert dry_run(o, Program(printing(text), regex=regex))["read"] == {"yield": 82}
    with pytest.raises(InputError, match="several outputs"):
        run(new(objectives=SEVERAL), Program(printing("1"), regex="."))


def test_an_instrument_gives_curves_options_and_ambient_values():
    parameters = (Parameter("x", 0, 75), Choice("laser", ["ON", "OFF"]), HUMIDITY)
    o = new(*parameters, budget=2, objectives=SEVERAL)
    with serving() as stage:
        misbehave(stage, "TRACE?", None, lambda _: "10,1.5,20,9.91E37,30,3.5")
        misbehave(stage, "HUM?", None, lambda _: "41.5 %")
        misbehave(stage, "LASER?", None, lambda _: '"on"' if stage.laser_on else "off")
        usual = {"set": ["VOLT:X {x}", "LASER {laser}"], "safe": "LASER OFF"}
        outputs = {"gain": Query("TRACE?", field=1), "peak": "VOLT:X?"}
        with pytest.raises(InputError, match="'humidity' is ambient"):
            run(o, Instrument(stage.resource, outputs=outputs, **usual))
        readback = {"humidity": "HUM?", "laser": "LASER?"}
        rig = Instrument(stage.resource, outputs=outputs, readback=readback, **usual)
        np.testing.assert_equal(dry_run(o, rig)["read"]["gain"], [1.5, np.nan, 3.5])
        run(o, rig)
    assert [row["humidity"] for row in o.history] == [41.5] * 2 and not stage.laser_on
    assert [row["peak"] for row in o.history] == pytest.approx(
        [row["x"] for row in o.history], abs=0.03
    )
