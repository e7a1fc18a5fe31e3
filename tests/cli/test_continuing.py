import csv
import datetime
import io

import attrs
import pytest
from support.campaigns import cli, cli_json, measure, new_optimizer

from asktell_spsa import Campaign, Result


def test_a_stop_for_failures_is_an_error_until_resumed():
    campaign = Campaign.create("c", new_optimizer())
    while request := campaign.ask():
        cli(f"fail c {request.id} --reason 'pump stalled'")
    assert "pump stalled" in cli("ask c", 1).stderr
    assert cli_json("status c")["stopped"]
    cli("resume c")
    cli("ask c")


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
