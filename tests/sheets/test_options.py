import csv
import datetime
import io

import openpyxl
import pytest
from support.campaigns import cli, refused, write
from support.sheets import column

from asktell_spsa import Campaign, Choice, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("without_syncing")

CONVERTIBLE = ["007", "1.10", "1-2", "3/4", "1E5", "5%", "12:30", "MAR1", "true", "#N/A", "'q"]
FORMULAS = ["=1+1", "-OH", "+", "@a", "a;=b"]
HARMLESS = ["Pd(OAc)2", "2-MeTHF", "N/A", "none", "C18"]
AWKWARD = [*CONVERTIBLE, *FORMULAS, *HARMLESS]


def create(options, name="c"):
    parameters = [Choice("cat", options), Choice("stir", [False, True]), Parameter("t", 0, 9)]
    return Campaign.create(name, Optimizer(parameters, seed=1))


def test_case_and_spaces_do_not_matter_and_unknown_options_get_a_suggestion():
    create(["Pd(OAc)2", "Ni cod"])
    write("s.csv", "cat,stir,t,result\n pd(oac)2,YES,1,5\nNICOD,0,2,6\nNi cod,WAHR,3,7")
    cli("add c --from s.csv")
    cli("add c 8 --set cat=nicod --set stir=off --set t=4")
    assert column("cat") == ["Pd(OAc)2", *["Ni cod"] * 3]
    assert column("stir") == [True, False, True, False]
    write("s.csv", "cat,stir,t,result\nPd(OAc),on,1,5")
    message = refused("add c --from s.csv")
    assert "row 2, column 'cat'" in message and "Did you mean 'Pd(OAc)2'" in message


def test_a_table_of_options_alone_has_no_row_taken_for_a_remark():
    Campaign.create("c", Optimizer([Choice("cat", ["Pd", "Ni"])]))
    write("s.csv", "cat,result\nPd,5\nNii,6")
    assert "row 3, column 'cat'" in refused("add c --from s.csv")
    write("s.csv", "cat,result\nPd,5\nNi,n.d.")
    assert "row 3, column 'result'" in refused("add c --from s.csv")


@pytest.mark.parametrize("out", ["all.csv", "all.csv --decimal comma", "all.xlsx"])
def test_options_go_out_as_text_and_come_back(out):
    old = create(AWKWARD, "old")
    for number, option in enumerate(AWKWARD):
        old.add({"cat": option, "stir": number % 2 == 0, "t": 1.5}, number)
    cli(f"export old --out {out}")
    create(AWKWARD)
    cli(f"add c --from {out}")
    assert (column("cat"), column("stir")[:2]) == (AWKWARD, [True, False])
    written = [row["cat"] for row in csv.DictReader(io.StringIO(cli("export c").stdout))]
    assert written[: len(CONVERTIBLE)] == [f"'{each}" for each in CONVERTIBLE]
    assert written[-len(HARMLESS) :] == HARMLESS


def test_what_a_spreadsheet_has_converted_is_refused():
    create(["1.1", "1.10", "1-2"])
    cli("ask c --given cat=1.10 --out s.xlsx")
    sheet = openpyxl.load_workbook("s.xlsx").active
    assert (sheet["B2"].value, sheet["B2"].number_format) == ("1.10", "@")
    sheet["E2"] = 5
    for value, message in [(1.1, "1.1 or 1.10"), ("1-2", "has 1.10"), (datetime.time(1), "date")]:
        sheet["B2"] = value
        sheet.parent.save("s.xlsx")
        assert message in refused("tell c --from s.xlsx")
