import subprocess
import sys

import pytest
from support.campaigns import cli, cli_json, measure, new_optimizer, results, write

from asktell_spsa import Campaign, Optimizer, Parameter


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


def test_tell_imports_no_heavy_library():
    measure(Campaign.create("c", new_optimizer(method=None)), 1).ask()
    command = [sys.executable, "-X", "importtime", "-m", "asktell_spsa", "tell", "c", "2", "1"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported
    assert not imported & {"scipy", "matplotlib", "openpyxl", "tqdm", "pandas"}


@pytest.mark.filterwarnings("default")
def test_a_sheet_of_earlier_data_says_when_the_method_cannot_use_it(campaign):
    write("old.csv", "flow,temp,result\n1,2,3\n")
    assert "only Guided learns" in cli("add c --from old.csv").stderr


@pytest.mark.parametrize("line", ["tell c 9 829", "tell c --from s.csv"])
def test_a_slipped_point_is_questioned_at_once_and_still_recorded(line):
    campaign = Campaign.create("c", new_optimizer())
    for value in (80.1, 83.0, 81.2, 84.4, 79.8, 82.2, 83.9, 81.7):
        campaign.tell(campaign.ask().id, value)
    campaign.ask()
    write("s.csv", "id,result\n9,829")
    assert "Was 82.9 meant?" in cli(line).stderr
    assert results()[9] == 829


def test_status_shows_the_results_warnings():
    campaign = Campaign.create("c", Optimizer([Parameter("a", 0, 1)], seed=1))
    for a in range(11):
        campaign.add([a / 10], a)
    warnings, shown = campaign.result().warnings, " ".join(cli("status c").stdout.split())
    assert warnings and all(each in shown for each in warnings)
    assert cli_json("status c")["warnings"] == list(warnings)


def test_a_dry_run_does_not_claim_that_a_doubtful_row_is_recorded(campaign):
    write("old.csv", "flow,temp,result\n700,1,2\n")
    said = cli("add c --from old.csv --dry-run").stderr
    assert "would be the warning: flow is 700" in said and not campaign.history
    assert "Warning: flow is 700" in cli("add c --from old.csv").stderr
