import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest
from support.campaigns import cli, measure, new_optimizer, refused, results
from support.sheets import lab

from asktell_spsa import Campaign, Objective, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("without_syncing")

BARE, WITH_UNITS = "id,temp,conc,result,", "id,temp (degC),conc (mol/L),result,"


def written(line):
    """What the command prints, or else writes to s.csv."""
    return cli(line).stdout or Path("s.csv").read_text()


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("ask c --csv", f"{BARE}impurity\n"),
        ("pending c --csv", f"{BARE}impurity\n"),
        ("export c", f"{BARE}stderr,"),
        ("export c --out s.csv", f"{BARE}stderr,"),
        ("ask c --out s.csv --no-units", f"{BARE}impurity\n"),
        ("ask c --out s.csv", f"{WITH_UNITS}impurity (%)\n"),
        ("pending c --out s.csv", f"{WITH_UNITS}impurity (%)\n"),
        ("pending c --csv --units", f"{WITH_UNITS}impurity (%)\n"),
        ("export c --out s.csv --units", f"{WITH_UNITS}stderr,"),
    ],
)
def test_programs_get_bare_names_and_people_get_units(line, header):
    lab(asked=1)
    assert written(line).startswith(header)


def test_a_campaign_from_format_1_keeps_the_headings_that_it_had():
    shutil.copyfile(Path(__file__).parents[1] / "formats/v1/lab.campaign", "c")
    bare = cli("pending c --csv").stdout
    cli("pending c --out s.csv")
    assert Path("s.csv").read_text("utf-8-sig") == bare != cli("pending c --csv --units").stdout


def test_an_export_has_limits_and_then_further_columns_as_they_first_came():
    lab()
    cli("tell c 1 5 --note cloudy")
    cli("tell c 2 6 --output ph=7 --output temp=61")
    header = cli("export c --units").stdout.splitlines()[0]
    assert header.startswith(WITH_UNITS)
    assert header.endswith(",told_at,impurity (%),note,ph,temp_")


def test_an_export_keeps_a_curve_that_is_no_longer_an_objective():
    objectives = [Objective("cost"), Objective("gain", target=[1, 2])]
    campaign = Campaign.create("c", Optimizer([Parameter("a", 0, 1)], objectives=objectives))
    campaign.add([0.5], {"cost": 3, "gain": [1.5, 2.5]})
    campaign.revise(objectives=objectives[:1])
    (row,) = csv.DictReader(io.StringIO(cli("export c").stdout))
    assert (row["cost"], row["gain"]) == ("3.0", "1.5 2.5")


def test_asking_again_spares_the_first_sheet():
    Campaign.create("c", new_optimizer())
    cli("ask c -n 2 --out first.csv")
    assert "may hold readings" in refused("ask c -n 2 --out first.csv")
    assert "not shown here: 1, 2" in cli("ask c -n 2 --out second.csv").stderr
    first, second = (Path(name).read_text().splitlines() for name in ("first.csv", "second.csv"))
    assert cli("pending c --csv").stdout.splitlines() == first + second[1:]


@pytest.mark.parametrize("name", ["old.csv", "old.xlsx"])
def test_an_export_starts_another_campaign(name):
    old = measure(Campaign.create("old", new_optimizer()), 3)
    old.discard(3)
    cli(f"export old --out {name}")
    Campaign.create("c", new_optimizer())
    cli(f"add c --from {name}")
    assert results() == pytest.approx({id: results("old")[id] for id in (1, 2)})


def test_exported_text_never_becomes_a_formula():
    campaign = Campaign.create("c", new_optimizer(["=a"]))
    texts = ["=1+1", " +1", "-1+1", "@SUM(1)", "\t=1", "x;=1+1", "x\r=1", "\x1b[0m=1"]
    for text in texts:
        campaign.tell(campaign.ask(note=text).id, -1.5, outputs={"=b": 1})
    exported = cli("export c").stdout
    for delimiter in ",;\t":
        cells = [
            cell for row in csv.reader(io.StringIO(exported), delimiter=delimiter) for cell in row
        ]
        assert {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))} <= {"-1.5", "-1"}
    cli("export c --out all.xlsx")
    cells = [cell for row in openpyxl.load_workbook("all.xlsx").active for cell in row]
    assert "=1+1" in [cell.value for cell in cells]
    assert "f" not in {cell.data_type for cell in cells}
