"""Named objectives, through the spec, the commands and sheets."""

import csv
import io
from pathlib import Path

import pytest
from support.campaigns import cli, refused, write
from support.sheets import column

from asktell_spsa import Campaign

pytestmark = pytest.mark.usefixtures("without_syncing")


def create(objectives):
    write("spec.toml", f"seed = 1\nparameters.a = {{ lower = 1, upper = 3 }}\n{objectives}")
    return cli("init spec.toml c").stderr


def test_one_objective_lends_its_name_and_unit():
    assert "highest Yield (%)" in create('objectives.Yield = { maximize = true, unit = "%" }')
    assert cli("ask c -n 4 --csv --units").stdout.startswith("id,a,Yield (%)\n")
    cli("tell c 1 10")
    cli("tell c 2 --output Yield=20")
    for heading, row in (("result", "3,30"), ("YIELD", "4,40")):
        write("s.csv", f"id,{heading}\n{row}")
        cli("tell c --from s.csv")
    assert "Yield 40.0 -> 41.0" in cli("correct c 4 41").stderr
    assert column("result") == [10, 20, 30, 41]
    assert "Goal: the highest Yield (%)" in cli("status c").stdout


def test_a_trade_off_is_told_by_name_and_in_parts():
    create("objectives.made = { maximize = true }\nobjectives.cost = {}")
    assert "ID --output made=VALUE --output cost=VALUE" in cli("ask c -n 4").stderr
    assert "by name" in refused("tell c 1 5")
    assert "Give: --output made=VALUE" in refused("tell c 1 --output mad=5", 2)
    assert "no value for the objective 'cost'" in cli("tell c 1 --output made=5").stderr
    cli("correct c 1 --output cost=2")
    write("s.csv", "id,made,cost\n2,,3\n3,failed,\n4,,")
    assert "1 told, 1 failed, 1 blank" in cli("tell c --from s.csv").stderr
    write("s.csv", "id,made,cost\n2,6,3")
    cli("tell c --from s.csv")
    cli("add c --set a=2 --output made=7 --output cost=4")
    assert (column("made"), column("cost")) == ([5, 6, None, 7], [2, 3, None, 4])
    cli("export c --out all.csv")
    assert "result" not in cli("export c").stdout.splitlines()[0].split(",")
    for command in ("tell", "add"):
        assert "4 already recorded" in cli(f"{command} c --from all.csv").stderr


def test_a_rule_asks_for_its_outputs_alone():
    create('objectives.rate = { rule = "made / a", maximize = true, unit = "g/h" }')
    assert cli("ask c --csv --given a=2").stdout == "id,a,made\n1,2.0,\n"
    cli("tell c 1 --output made=5")
    assert column("result") == [2.5]


def test_a_curve_is_stored_in_the_campaign_and_told_from_files_and_sheets():
    Path("specs").mkdir()
    write("specs/wanted.csv", "f;gain (dB);sd\n10;0,5;1\n20;;2")
    write(
        "specs/spec.toml",
        'parameters.a = { lower = 1, upper = 3 }\n[objectives.gain]\nunit = "dB"\n'
        'target = "wanted.csv"\ntolerance = { file = "wanted.csv", column = "sd" }',
    )
    assert "no number for point 2" in cli("init specs/spec.toml c", 1).stderr
    write("specs/wanted.csv", "f;gain (dB);sd\n10;0,5;1\n20;-3;2")
    cli("init specs/spec.toml c")
    Path("specs/wanted.csv").unlink()
    (gain,) = Campaign.open("c").objectives
    assert (gain.target, gain.tolerance) == ((0.5, -3), (1, 2))
    header, _, row = cli("ask c -n 2 --csv --units").stdout.splitlines()
    assert header == "id,a,gain[1] (dB),gain[2] (dB)"
    write("run.csv", "10,1.5\n20,1")
    assert '--column "gain=2"' in refused("tell c 1 --curve gain=run.csv")
    cli("tell c 1 --curve gain=run.csv --column gain=2")
    write("s.csv", f"{header}\n{row[:-1]}0.5,-1")
    cli("tell c --from s.csv")
    assert (column("gain"), column("result")) == ([[1.5, 1], [0.5, -1]], [5, 1])
    exported = list(csv.DictReader(io.StringIO(cli("export c").stdout)))
    assert [row["gain[2]"] for row in exported] == ["1.0", "-1.0"]
