import pytest
from support.campaigns import cli, cli_json, measure, refused, results, write

from asktell_spsa import Campaign
from asktell_spsa.cli import COMMANDS

LIMITED = """
budget = 40
seed = 1
parameters.power = { lower = 0, upper = 10, start = 2 }
limits.temp = { upper = 60, unit = "degC" }
maximize = true
"""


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


def test_natural_guesses_work_or_lead_to_the_right_form(campaign):
    cli("ask c -n 2 -o sheet.csv")
    cli("tell c 1.000000 0.5")
    assert results() == {1: 0.5}
    assert "--from SHEET" in refused("tell c sheet.csv", 2)
    assert "not an id" in refused("fail c 1.5", 2)
    assert "Did you mean 'status'?" in refused("staus c", 2)


def test_status_counts_added_failures_apart_from_those_in_the_budget(campaign):
    measure(campaign, 2).discard(1)
    cli("add c 5 --set flow=1 --set temp=1")
    cli("add c failed --set flow=2 --set temp=2")
    counts = "2 of 4. Of those taken, 1 discarded. Added outside the budget: 2 (1 failed).\n"
    assert counts in cli("status c").stdout
