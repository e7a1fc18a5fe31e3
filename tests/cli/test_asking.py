import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.campaigns import cli, cli_json, refused, results

from asktell_spsa import Campaign, Choice, Optimizer, Parameter
from asktell_spsa.cli import exits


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


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_requests_that_could_not_be_printed_stay_pending(campaign):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "asktell_spsa", "ask", "c", "-n", "2", "--csv"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (1, 1)
    assert "asktell-spsa pending c --csv" in ended.stderr
    assert len(cli("pending c --csv").stdout.splitlines()) == 3


def test_a_mixture_is_asked_for_in_short_numbers_that_add_up():
    shares = [Parameter(name, 0, 1) for name in "abc"]
    Campaign.create("c", Optimizer(shares, ["a + b + c == 1"], seed=1))
    for line in cli("ask c -n 4").stdout.splitlines()[1:]:
        parts = line.split()[1:]
        assert max(map(len, parts)) <= 9
        assert sum(map(float, parts)) == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("layout", ["", "--csv"])
def test_the_short_setting_that_is_printed_is_the_one_recorded(layout):
    Campaign.create("c", Optimizer([Parameter("a", 0, 7.3), Parameter("b", 1e-3, 9, log=True)]))
    _, *lines = cli(f"ask c -n 4 {layout}").stdout.replace(",", " ").splitlines()
    for id, *setting in map(str.split, lines):
        cli(f"tell c {id} 1")
        assert max(len(each.replace(".", "").strip("0")) for each in setting) <= 6
        assert [Campaign.open("c").history[-1][name] for name in "ab"] == [*map(float, setting)]


def test_a_batch_shares_and_takes_what_is_given():
    parameters = [Parameter("temp", 20, 90), Parameter("a", 0, 1), Choice("cat", ["a=b", "Ni"])]
    Campaign.create("c", Optimizer(parameters, seed=1))
    _, *lines = cli("ask c -n 6 --shared temp --given cat=A=B").stdout.splitlines()
    _, temps, amounts, catalysts = map(set, zip(*map(str.split, lines), strict=True))
    assert (len(lines), len(temps), catalysts) == (6, 1, {"a=b"}) and len(amounts) > 1
    assert "Did you mean 'temp'" in refused("ask c -n 2 --shared tmp")
