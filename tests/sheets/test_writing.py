import csv
import io
from pathlib import Path

import openpyxl
import pytest
from support.campaigns import cli, measure, new_optimizer, refused, results

from asktell_spsa import Campaign

pytestmark = pytest.mark.usefixtures("without_syncing")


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
