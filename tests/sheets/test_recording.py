import pytest
from support.campaigns import cli, refused, write
from support.sheets import by_cell, filled

from asktell_spsa import Campaign, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("without_syncing")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('"1,234"', "row 3, column 'result': '1,234' could mean 1.234 or 1234"),
        ("12%", "row 3, column 'result': '12%' is not a number"),
        ("#DIV/0!", "row 3, column 'result'"),
        ("1,5", "row 3: It has 5 cells"),
        ('"1.5', "row 3: unexpected end of data"),
        ("1\n9,1,1,1", "row 4: There is no request 9"),
        ("1\n1,,,7", "row 4: Request 1 was already told as 0.5"),
        ("1\n,1,1,1", "row 4, column 'id'"),
        ("1\n1.5,1,1,1", "row 4, column 'id'"),
    ],
)
def test_one_bad_row_refuses_the_whole_sheet(cell, message):
    write("s.csv", filled(["0.5", cell, "2"]))
    assert message in refused("tell c --from s.csv")


def test_other_settings_are_refused_unless_really_set():
    write("s.csv", by_cell(lambda row: [row[0], "7.25", *row[2:]])(filled(["1", "2"])))
    assert "row 2, column 'flow'" in refused("tell c --from s.csv")
    cli("tell c --from s.csv --as-set")
    assert [row["flow"] for row in Campaign.open("c").history] == [7.25, 7.25]
    assert "2 already recorded" in cli("tell c --from s.csv").stderr


def test_rounding_that_hides_the_setting_is_refused():
    filled([""], Optimizer([Parameter("gap", 0, 0.001, start=0.0005)]))
    write("s.csv", "id,gap,result\n1,0.00,5")
    assert "column 'gap'" in refused("tell c --from s.csv")
