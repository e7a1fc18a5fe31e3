import re

import pytest
from support.campaigns import cli, refused, results, write
from support.sheets import by_cell, column, filled, lab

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


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_points_that_may_part_thousands_need_the_option(delimiter):
    lab()
    write("s.csv", "id;result\n1;987\n2;1.234\n3;1.050".replace(";", delimiter))
    assert re.search("row 3, column 'result'.*--decimal", refused("tell c --from s.csv"))
    cli("tell c --from s.csv --decimal comma")
    assert results() == {1: 987, 2: 1234, 3: 1050}


def test_the_request_settles_what_its_own_setting_means():
    optimizer = Optimizer([Parameter("a", values=[1.155, 2.155])])
    write("s.csv", filled(["7"], optimizer, "--decimal comma"))
    cli("tell c --from s.csv")
    assert results() == {1: 7}


@pytest.mark.parametrize(
    ("cell", "advice"), [("<0.05", "detection limit"), ("n.d.", "detection"), ("-", "it blank")]
)
def test_advice_on_an_output_never_drops_the_reading(cell, advice):
    lab()
    write("s.csv", f"id,result,impurity\n1,71.3,{cell}")
    message = refused("tell c --from s.csv")
    assert advice in message and "failed" not in message


@pytest.mark.parametrize("cell", ["Pass", "TRUE", "no"])
def test_a_verdict_is_refused_with_the_numbers_to_write(cell):
    lab()
    write("s.csv", f"id,result,impurity\n1,71.3,{cell}")
    assert "Write 1 for a pass or a yes, and 0 for a fail" in refused("tell c --from s.csv")


def test_fails_among_passes_are_not_lost_in_silence():
    lab()
    sheet = "id,result,impurity\n1,71.3,{}\n2,70.1,{}"
    write("s.csv", sheet.format(1, "Fail"))
    assert "'fail' was taken for a missing value" in cli("tell c --from s.csv").stderr
    write("s.csv", sheet.format(1, 0))
    assert "was taken for" not in cli("tell c --from s.csv").stderr
    assert column("impurity")[:2] == [1, 0]
    write("s.csv", "id,result,impurity\n3,71.3,1.2\n4,70.1,failed")
    assert "was taken for" not in cli("tell c --from s.csv").stderr


def test_a_failures_note_is_its_reason():
    lab()
    write("s.csv", "id,result,note\n1,failed,pump stalled\n2,#N/A,")
    cli("tell c --from s.csv")
    cli("tell c 3 failed --note leak")
    assert column("reason") == ["pump stalled", "the sheet says #N/A", "leak"]


def test_a_mended_sheet_is_told_as_corrections():
    lab()
    write("old.csv", "id,result,impurity\n1,829,1\n2,70,15\n3,failed,\n4,60,1")
    cli("tell c --from old.csv")
    write("new.csv", "id,result,impurity\n1,82.9,1\n2,70,1.5\n3,65,\n4,failed,")
    assert "add --correct" in refused("tell c --from new.csv")
    preview = cli("tell c --from new.csv --correct --dry-run").stderr.splitlines()
    assert column("result") == [829, 70, None, 60]
    said = cli("tell c --from new.csv --correct").stderr.splitlines()
    assert (
        said[:4]
        == preview[:4]
        == [
            "Reading 1: result 829.0 -> 82.9.",
            "Reading 2: impurity 15.0 -> 1.5.",
            "Reading 3: status failed -> told; result missing -> 65.0.",
            "Reading 4: status told -> discarded.",
        ]
    )
    for line in ("old.csv", "new.csv", "new.csv --correct"):
        assert "4 already recorded" in cli(f"tell c --from {line}").stderr
    assert (column("result")[:3], column("impurity")[1]) == ([82.9, 70, 65], 1.5)


def test_corrections_do_not_let_one_row_overwrite_another():
    lab()
    write("s.csv", "id,result\n1,5\n1,6")
    assert "same id" in refused("tell c --from s.csv --correct")


def test_a_mended_setting_needs_both_options():
    lab().tell(1, 5)
    write("s.csv", "id,temp,result\n1,41,5")
    assert "--as-set" in refused("tell c --from s.csv --correct")
    assert "--correct" in refused("tell c --from s.csv --as-set")
    assert "-> 41.0" in cli("tell c --from s.csv --correct --as-set").stderr
    assert column("temp") == [41]


def test_an_ambient_column_is_there_to_fill_in():
    parameters = [Parameter("a", 0, 1), Parameter("rh", 0, 100, ambient=True)]
    Campaign.create("c", Optimizer(parameters, seed=1))
    header, unknown = cli("ask c --csv").stdout.splitlines()
    _, given = cli("ask c --csv --given rh=41").stdout.splitlines()
    assert unknown.endswith(",,") and given.endswith(",41.0,")
    write("s.csv", f"{header}\n{unknown[:-1]}50.4,1\n{given}2")
    cli("tell c --from s.csv")
    assert column("rh") == [50.4, 41]
