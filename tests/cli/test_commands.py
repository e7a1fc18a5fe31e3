import csv
import datetime
import io
import subprocess
import sys
import time
from pathlib import Path

import attrs
import pytest
from support.campaigns import cli, cli_json, measure, new_optimizer, refused, results, write

from asktell_spsa import Campaign, Optimizer, Parameter, Result
from asktell_spsa.cli import COMMANDS, exits

LIMITED = """
budget = 40
seed = 1
parameters.power = { lower = 0, upper = 10, start = 2 }
limits.temp = { upper = 60, unit = "degC" }
maximize = true
"""


@pytest.fixture
def campaign():
    return Campaign.create("c", new_optimizer(budget=4))


def test_a_campaign_by_hand_from_the_example():
    write("spec.toml", cli("example").stdout)
    assert "asktell-spsa ask c" in cli("init spec.toml c").stderr
    assert cli("ask c").stdout.startswith("id  flow (mL/min)  temp (degC)\n1  ")
    assert "asktell-spsa tell c 1 VALUE" in cli("status c").stdout
    assert cli("tell c 1 0.42").stdout == ""
    assert "Readings taken: 1 of 60." in cli("status c").stdout
    assert "never overwritten" in refused("init spec.toml c")


@pytest.mark.parametrize("name", list(COMMANDS)[: list(COMMANDS).index("run")])
def test_help_has_an_example(name):
    assert f"  asktell-spsa {name} " in cli(f"{name} --help").stdout


def test_the_table_rounds_settings_but_never_past_a_hard_constraint():
    parameters = [Parameter(name, 0, 1, start=0.9) for name in "ab"]
    Campaign.create("c", Optimizer(parameters, ["a + 3 * b <= 1.2345678"], seed=1))
    _, *lines = cli("ask c -n 30").stdout.splitlines()
    for line, request in zip(lines, Campaign.open("c").pending, strict=True):
        _, a, b = map(float, line.split())
        assert a + 3 * b <= 1.2345678
        assert [a, b] == pytest.approx(request.x, abs=1e-4)


def test_exit_codes_tell_wait_from_done(campaign):
    assert [each["id"] for each in cli_json("ask c -n 9")] == [1, 2, 3, 4]
    assert cli_json("ask c", exits.WAIT) == []
    for id in range(1, 5):
        cli(f"tell c {id} {id}")
    assert cli_json("ask c", exits.DONE) == []
    assert "extend" in cli("status c").stdout
    cli("extend c 2")
    assert len(cli_json("ask c -n 9")) == 2


def test_a_stop_for_failures_is_an_error_until_resumed():
    campaign = Campaign.create("c", new_optimizer())
    while request := campaign.ask():
        cli(f"fail c {request.id} --reason 'pump stalled'")
    assert "pump stalled" in cli("ask c", 1).stderr
    assert cli_json("status c")["stopped"]
    cli("resume c")
    cli("ask c")


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("-1.5e-3", -0.0015),
        ("-- -2", -2),
        ("-.5 --note -5", -0.5),
        ("--stderr 0.1 -3", -3),
        ("−0,25", -0.25),
        ("1.234", 1.234),
        ("nan", None),
        ("-inf", None),
        ("failed", None),
    ],
)
def test_tell_reads_values(campaign, words, value):
    campaign.ask()
    cli(f"tell c 1 {words}")
    assert "already" in cli(f"tell c 1 {words}").stderr
    assert results() == {1: value}


def test_tell_keeps_details(campaign):
    asked = campaign.ask().params
    cli("tell c 1 2 --set flow=2.5 --stderr 0.1 --output ph=-7 --note cloudy")
    expected = {"flow": 2.5, "temp": asked["temp"], "stderr": 0.1, "ph": -7, "note": "cloudy"}
    assert expected.items() <= campaign.history[0].items()


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("tell c 9 1", 1, "no request 9"),
        ("tell c 1 5", 1, "correct or discard"),
        ("tell c 2 1,234", 2, "could mean 1.234 or 1234"),
        ("tell c 2 3mV", 2, "not a number"),
        ("tell c 2", 2, "ID and VALUE"),
        ("tell c 2 1 --stdrr 1", 2, "--stderr"),
        ("tell c 2 1 --set flwo=1", 1, "Did you mean 'flow'"),
        ("tell c 2 1 --output ph", 2, "NAME=VALUE"),
        ("tell c 2 1 --from s.csv", 2, "come from the sheet"),
        ("tell c --from missing.csv", 1, "Cannot read missing.csv"),
        ("tell missing 2 1", 1, "Cannot read missing"),
        ("status .", 1, "not a regular file"),
        ("ask c --json --csv", 2, "does not go with"),
        ("ask c --out c", 1, "already exists"),
        ("ask c --out nowhere/s.csv", 1, "no folder"),
        ("init c other", 1, "is a campaign already"),
        ("add c 1 --set flow=1", 1, "lacks 'temp'"),
        ("correct c 2 1", 1, "no reading yet"),
        ("discard c 1 9", 1, "no request 9"),
        ("expire c --older-than soon", 2, "such as 12h"),
        ("extend c -3", 1, "at least 1"),
    ],
)
def test_mistakes_get_a_message_and_change_nothing(campaign, line, code, message):
    measure(campaign, 1).ask()
    assert message in refused(line, code)


def test_pending_lists_and_expire_reissues(campaign, monkeypatch):
    (first,) = cli_json("ask c --worker bench-2 --note vial")
    later = time.time() + 3 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    (second,) = cli_json("ask c")
    assert cli_json("pending c") == cli_json("status c")["pending"] == [first, second]
    assert cli("pending c").stdout.splitlines()[1].endswith("3 h ago  bench-2  vial")
    assert "Expired: 1." in cli("expire c --older-than 2h").stderr
    assert cli_json("ask c")[0]["params"] == first["params"]
    cli("expire c 2 3")
    cli("tell c 1 0.5")
    assert (results(), campaign.pending) == ({1: 0.5}, [])


def test_add_correct_discard_and_export(campaign):
    measure(campaign, 1)
    assert cli("add c -0.5 --set flow=1 --set temp=2").stdout == "2\n"
    cli("correct c 2 -0.25")
    cli("discard c 1")
    assert cli_json("export c") == campaign.history
    told, added = csv.DictReader(io.StringIO(cli("export c").stdout))
    assert (told["status"], added["kind"]) == ("discarded", "added")
    assert (added["flow"], added["result"]) == ("1.0", "-0.25")
    exported = datetime.datetime.fromisoformat(told["told_at"]).timestamp()
    assert exported == pytest.approx(campaign.history[0]["told_at"], abs=1)


def test_confirm_measures_the_answer(campaign):
    answer = measure(campaign, 4).result().params
    cli("confirm c -n 2")
    for request, value in zip(cli_json("ask c -n 5"), (1, 3), strict=True):
        assert request["params"] == answer
        cli(f"tell c {request['id']} {value}")
    status = cli_json("status c")
    fields = {name for name in attrs.fields_dict(Result) if not name.startswith("_")}
    assert status.keys() == fields | {"pending", "done", "stopped", "budget", "maximize"}
    assert (status["confirmation"]["value"], status["done"]) == (2, True)


def test_a_measured_limit_from_spec_to_status():
    write("spec.toml", LIMITED)
    cli("init spec.toml c")
    asked = cli("ask c")
    assert "--output temp=VALUE" in asked.stderr
    power = Campaign.open("c").pending[0].params["power"]
    assert "no value for the limit 'temp'" in cli(f"tell c 1 {power}").stderr
    cli(f"correct c 1 {power} --output temp={20 + 8 * power}")
    while not Campaign.open("c").done:
        header, *rows = cli("ask c -n 4 --csv").stdout.splitlines()
        assert header == "id,power,result,temp"
        powers = [float(row.split(",")[1]) for row in rows]
        filled = [f"{row[:-1]}{p!r},{20 + 8 * p!r}" for row, p in zip(rows, powers, strict=True)]
        write("s.csv", "\n".join([header, *filled]))
        cli("tell c --from s.csv")
    assert all("temp" in row for row in Campaign.open("c").history)
    status = cli_json("status c")
    assert status["feasible"] and status["limits"]["temp"]["probability"] >= 0.9
    assert status["params"]["power"] == pytest.approx(5, abs=0.5)
    shown = cli("status c").stdout
    assert "temp <= 60" in shown and "chance that it holds" in shown


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_requests_that_could_not_be_printed_stay_pending(campaign):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "asktell_spsa", "ask", "c", "-n", "2", "--csv"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (1, 1)
    assert "asktell-spsa pending c --csv" in ended.stderr
    assert len(cli("pending c --csv").stdout.splitlines()) == 3


def test_tell_imports_no_heavy_library():
    measure(Campaign.create("c", new_optimizer(method=None)), 1).ask()
    command = [sys.executable, "-X", "importtime", "-m", "asktell_spsa", "tell", "c", "2", "1"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported
    assert not imported & {"scipy", "matplotlib", "openpyxl", "tqdm", "pandas"}


def test_natural_guesses_work_or_lead_to_the_right_form(campaign):
    cli("ask c -n 2 -o sheet.csv")
    cli("tell c 1.000000 0.5")
    assert results() == {1: 0.5}
    assert "--from SHEET" in refused("tell c sheet.csv", 2)
    assert "not an id" in refused("fail c 1.5", 2)
    assert "Did you mean 'status'?" in refused("staus c", 2)


@pytest.mark.filterwarnings("default")
def test_a_sheet_of_earlier_data_says_when_the_method_cannot_use_it(campaign):
    write("old.csv", "flow,temp,result\n1,2,3\n")
    assert "only Guided learns" in cli("add c --from old.csv").stderr


def test_a_mixture_is_asked_for_in_short_numbers_that_add_up():
    shares = [Parameter(name, 0, 1) for name in "abc"]
    Campaign.create("c", Optimizer(shares, ["a + b + c == 1"], seed=1))
    for line in cli("ask c -n 4").stdout.splitlines()[1:]:
        parts = line.split()[1:]
        assert max(map(len, parts)) <= 9
        assert sum(map(float, parts)) == pytest.approx(1, abs=1e-14)
