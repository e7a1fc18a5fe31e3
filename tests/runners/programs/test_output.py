"""Filling in placeholders, and finding the reading in a program's output."""

import pytest

from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.programs.output import Reader
from asktell_spsa.runners.programs.patterns import Pattern


def read(text, regex=None, field=None, decimal=None, **outputs):
    patterns = {name: each and Pattern(each) for name, each in outputs.items()}
    return Reader(regex and Pattern(regex), field, patterns, decimal=decimal).read(text)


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
    assert Reader(None, None, {}).read_file(tmp_path / "out").value == 0.25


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


@pytest.mark.parametrize(
    ("text", "regex", "value"),
    [
        ("loss = -1.5", r"([\d.]+)$", -1.5),
        ("loss = \u22121.5", r"loss.*?([\d.]+)", -1.5),
        ("loss = - 1.5", r"([\d.]+)$", -1.5),
        ("loss = 1.5e-03", r"[\d.]+", 0.0015),
        ("loss = 12.5", r".*(\d+\.\d+)", 12.5),
        ("loss = 0.15-102", r"= ([\d.]+)", 0.15e-102),
        ("run-3", r"\d+", 3),
        ("range 2-3", r"\d-(\d+)", 3),
        ("12,345,7", r"^(\d+),", 12),
        ("1.5,2.5", r"^([\d.]+)", 1.5),
        ("10 234.5", r"(\S+)$", 234.5),
        ("step 10 234.5", r"step \d+ (\S+)", 234.5),
        ("took 1.5ms", r"took ([\d.]+)", 1.5),
        ("length 3m", r"(\d+)m", 3),
        ("<loss>1.5</loss>", r"([\d.]+)</loss>", 1.5),
        ("x = 2 V\nx = -3 A", r"x = ([\d.]+) V", 2),
    ],
)
def test_a_number_that_is_partly_matched_is_read_whole(text, regex, value):
    assert read(text, regex).value == value


@pytest.mark.parametrize(
    "printed",
    [
        *("1 234.5", "1\u00a0234.5", "1\u202f234", "1,234.5", "1.234,5", "1,5", "1'234", "1_000"),
        *("4.7k", "2.2meg", "1.5 x 10^3", "1.5*10**3", "1/2", "12:30", "1m30.5s", "1.2.3"),
        *("1.5+2j", "0x1F", "2024-01-15", "<0.05", "1.5e"),
    ],
)
@pytest.mark.parametrize("regex", [r"= ([\d.]+)", r"= (\S+)", r"[\d.]+", r"(\S+)$", None])
def test_a_number_that_may_go_on_is_never_read_in_part(printed, regex):
    if regex:
        assert isinstance(read(f"dp = {printed}", regex), Failure)
    else:
        outcome = read(f"dp = {printed}\n12.5", dp=None)
        assert outcome == Measured(12.5) and "goes without 'dp'" in outcome.remarks[0]


@pytest.mark.parametrize("last", ["nan", "-2.5", "*****", "-Infinity"])
def test_an_earlier_iteration_never_stands_in_for_the_last(last):
    outcome = read(f"loss = 3.5\nloss = {last}\n", r"loss = ([\d.]+)")
    assert f"'loss = {last}' after the last match" in outcome.reason
    assert isinstance(read('{"loss": 3}\nfinal: {"loss": 2}', field="loss"), Failure)


@pytest.mark.parametrize(
    ("printed", "decimal"),
    [
        ("1 234.5", "."),
        ("1,234.5", "."),
        ("1'234.5", "."),
        ("1.234,5", ","),
        ("1\u00a0234,5", ","),
        ("1,2345E+03", ","),
    ],
)
def test_a_named_decimal_mark_settles_the_doubt(printed, decimal):
    assert "--decimal" in read(printed).reason
    text = f"dp = {printed} Pa\n{printed}"
    assert read(text, decimal=decimal, dp=None) == Measured(1234.5, None, {"dp": 1234.5})
    assert read(text, r"dp = (\d+)", decimal=decimal).value == 1234.5


@pytest.mark.parametrize(("printed", "decimal"), [("1.5", ","), ("1,5", "."), ("0.125", ",")])
def test_a_number_with_the_other_mark_is_refused(printed, decimal):
    for regex in (None, r"^(\S+)", r"[\d.,]+", r"\d+"):
        assert isinstance(read(printed, regex, decimal=decimal), Failure)


@pytest.mark.parametrize("encoding", ["cp932", "utf-16-le", "utf-16-be", "utf-32", "utf-8"])
def test_json_and_names_survive_any_encoding(tmp_path, encoding):
    # In cp932, the second byte of 能 and of 表 is a backslash.
    text = '温度 = 70\n{"note": "性能", "result": 2.5, "表": 4}\n'
    (tmp_path / "out").write_bytes(text.encode(encoding))
    found = Reader(None, None, {"温度": None}).read_file(tmp_path / "out")
    assert found == Measured(2.5, None, {"温度": 70, "表": 4})


def test_a_stray_byte_does_not_cost_a_minus_sign(tmp_path):
    (tmp_path / "out").write_bytes(b"20 \xb0C\n" + "loss \u22121.5".encode())
    assert Reader(Pattern(r"[\d.]+"), None, {}).read_file(tmp_path / "out").value == -1.5
