"""Filling in placeholders, and finding the reading in a program's output."""

import re

import pytest

from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.programs.output import Reader, read_end


def read(text, regex=None, field=None, **outputs):
    patterns = {name: each and re.compile(each) for name, each in outputs.items()}
    return Reader(regex and re.compile(regex, re.MULTILINE), field, patterns).read(text)


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        ("step 1\n  -2.5 \n\n", {}, -2.5),
        (" 1.5D-03\n", {}, 0.0015),
        ("0.15-102", {}, 0.15e-102),
        ("+.5q1", {}, 5.0),
        ("loss = 9\nloss = 2e3 V\nbye", {"regex": r"loss = (\S+)"}, 2000.0),
        ("E = 1.5D-03", {"regex": r"E = ([\d.]+)"}, 0.0015),
        ("E = 12.75.", {"regex": r"E = (\d+)"}, 12.75),
        ("took 3 s, got 4.5", {"regex": r"[\d.]+"}, 4.5),
        ('hello\n{"result": 1}\n{"result": 2}', {}, 2.0),
        ('{"progress": 1}\n3', {}, 3.0),
        ('{\n "fit": [\n  {"loss": 1},\n  {"loss": "2.5"}]\n}\nbye', {"field": "fit.1.loss"}, 2.5),
    ],
)
def test_the_reading_is_found(text, options, value):
    assert read(text, **options).value == value


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("", {}, "empty"),
        ("1.0\ndone", {}, "'done', is not a number"),
        ("1,5", {}, "not a number"),
        ("2024-123", {}, "not a number"),
        ("1 2", {}, "not a number"),
        ("-Infinity", {}, "was -inf"),
        ("x = 1\nx = NaN", {"regex": r"x = (\S+)"}, "was nan"),
        ("x = *****", {"regex": r"x = (\S+)"}, "not a number"),
        ("y = 1", {"regex": r"x = (\S+)"}, "nothing in the output matches"),
        ('{"loss": null}', {"field": "loss"}, "not None"),
        ('{"loss": true}', {"field": "loss"}, "not True"),
        ('{"loss": 1}', {}, "no 'result' among the fields ['loss']"),
        ('{"loss": 1}\n{"loss": 2', {"field": "loss"}, "valid JSON"),
        ('{"result": 1,}', {}, "valid JSON"),
    ],
)
def test_anything_else_is_a_failure(text, options, reason):
    outcome = read(text, **options)
    assert isinstance(outcome, Failure) and reason in outcome.reason


def test_outputs_come_from_json_labelled_lines_and_regexes():
    text = 'heat: 7D1 K\npeak at 3 Hz\n{"result": 1, "stderr": 0.5, "n": 4, "t": {"max": 9}}'
    found = read(text, heat=None, peak=r"at (\S+)", absent=None, **{"t.max": None})
    assert found == Measured(1.0, 0.5, {"n": 4, "heat": 70, "peak": 3, "t.max": 9})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_output_is_read_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "out").write_bytes("20 °C\r\n50%\r\x1b[32m0.25\x1b[0m\r\n".encode(encoding))
    assert read(read_end(tmp_path / "out")).value == 0.25


def test_only_known_names_are_filled_in():
    fill = Placeholders(["a", "flow rate"]).fill
    text = '{"x": {a}} {flow rate:6.2f} {{a}*2} {{a}} ${a} {other} {print $1}'
    filled = '{"x": 0.1}   3.00 {0.1*2} {a} ${a} {other} {print $1}'
    assert fill(text, {"a": 0.1, "flow rate": 3}) == filled


@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("9\n0.5\nheat = 70\nmass: 2\n", None),
        ("mass=2\n0.5\nheat=70", None),
        ("0.5\nheat=70, mass=2", None),
        ('{"result": 0.5}\nheat=70 mass=2', None),
        (
            "loss = 0.5; heat = 70; mass = 2\npeak heat = 99\nmode = peak heat = 99",
            r"loss = ([\d.]+)",
        ),
    ],
)
def test_outputs_may_follow_the_reading_or_share_a_line(text, regex):
    assert read(text, regex, heat=None, mass=None) == Measured(0.5, None, {"heat": 70, "mass": 2})


def test_an_output_never_stands_in_for_a_missing_reading():
    for text in ("heat = 70", "3\ndiverged\nheat = 70"):
        assert isinstance(read(text, heat=None), Failure)
    assert "--field" in read('{"value": 1}').reason
