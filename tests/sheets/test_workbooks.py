import datetime
import re
import zipfile

import openpyxl
import pytest
from support.campaigns import cli, refused, results
from support.sheets import column, lab

from asktell_spsa.sheets.cells import Quantity, Unreadable
from asktell_spsa.sheets.number_formats import as_shown

pytestmark = pytest.mark.usefixtures("without_syncing")


@pytest.fixture
def sheet():
    lab()
    sheet = openpyxl.Workbook().active
    for row in (["id", "result", "impurity"], [1, 68.9, 1.2], [2, 71.3, 3.4]):
        sheet.append(row)
    return sheet


def tell(sheet, options="", run=cli):
    sheet.parent.save("s.xlsx")
    return run(f"tell c --from s.xlsx {options}")


def rewrite(pattern, replacement):
    """Change the worksheet's XML into what another program would have saved."""
    with zipfile.ZipFile("s.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet1.xml"
    parts[name], count = re.subn(pattern.encode(), replacement.encode(), parts[name])
    assert count == 1
    with zipfile.ZipFile("s.xlsx", "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def test_a_percentage_is_stored_as_shown_or_refused(sheet):
    for address, value in (("B3", 0.713), ("C3", 0.034)):
        sheet[address], sheet[address].number_format = value, "0.00%"
    assert "row 3, column 'result': '71.3%'" in tell(sheet, run=refused)
    sheet["B1"] = "result (%)"
    tell(sheet)
    assert (column("result"), column("impurity")) == ([68.9, 71.3], [1.2, 3.4])


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        *[
            (-1234.5, code, -1234.5)
            for code in ("0.0", "#,##0", "0.00E+00", "@", "# ?/?", "# ##0", "0;@")
        ],
        (-5, "#,##0_);[Red](#,##0)", -5),
        (-5, '_-* #,##0.00\\ "€"_-;\\-* #,##0.00\\ "€"_-;_-* "-"??\\ "€"_-;_-@_-', -5),
        (0, '_(* #,##0_);_(* \\(#,##0\\);_(* "-"_);_(@_)', 0),
        (5, '[>=1000]0.0,"k";0', 5),
        (5, "[$-409]General", 5),
        (-0.07, "0%", Quantity(-7, "%", is_scaled=True)),
        (7, "0\\%", Quantity(7, "%")),
        (7, '0.0" m2"', Quantity(7, "m2")),
    ],
)
def test_formats_that_show_the_number(value, code, shown):
    assert as_shown(float(value), code) == shown


@pytest.mark.parametrize(
    ("value", "code"),
    [
        *[(5000, code) for code in ("#,##0,", '0.0,,"M"', '[>=1000]0.0,"k";0', "0,.0", "0%%")],
        *[(5, code) for code in (";;;", '"ok"', '0"000"', "0\\.0", "\\-0", '"0."00')],
        *[(-5, code) for code in ("0;0", "0;", "0;[Red]0")],
        *[(0, code) for code in ('0;-0;"n/a"', "0;-0;;@", "#,###")],
        (-5, "[<0]0;0"),
    ],
)
def test_formats_that_scale_or_hide_it(value, code):
    assert isinstance(as_shown(float(value), code), Unreadable)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"number_format": "0.0,"}, "shows another number"),
        ({"number_format": ";;;"}, "hides it"),
        ({"number_format": '0" ppm"'}, "shows 3.4 ppm, but the column is in %"),
        ({"value": datetime.date(2026, 4, 3)}, "made this a date"),
        ({"number_format": "mm:ss"}, "a date or a time"),
        ({"value": "=34/10"}, "=34/10 has no saved value"),
        ({"font": openpyxl.styles.Font(strike=True)}, "struck out"),
    ],
)
def test_a_cell_that_is_not_what_it_seems_is_refused_only_if_it_is_used(sheet, changes, message):
    sheet["D1"], sheet["D3"] = "other", 3.4
    for address in ("D3", "C3"):
        for attribute, value in changes.items():
            setattr(sheet[address], attribute, value)
        if address == "D3":
            assert "2 told" in tell(sheet, "--dry-run").stderr
    assert re.search(f"row 3, column 'impurity': .*{message}", tell(sheet, run=refused))


def test_a_formula_counts_by_its_saved_value_unless_that_is_a_stand_in(sheet):
    sheet["B3"] = "=713/10"
    assert "no saved value" in tell(sheet, run=refused)
    rewrite("</f><v ?/>|</f><v></v>", "</f><v>0</v>")
    assert "no saved value" in refused("tell c --from s.xlsx")
    rewrite("<v>0</v>", "<v>71.3</v>")
    cli("tell c --from s.xlsx")
    assert results() == {1: 68.9, 2: 71.3}


def test_a_formula_that_gives_empty_text_is_blank(sheet):
    sheet["B3"] = '=IF(D3="","",D3)'
    sheet.parent.save("s.xlsx")
    rewrite('<c r="B3">', '<c r="B3" t="str">')
    assert "1 told, 1 blank" in cli("tell c --from s.xlsx").stderr


def test_a_zero_that_looks_blank_is_refused(sheet):
    sheet["B3"], sheet.sheet_view.showZeros = 0, False
    assert "row 3, column 'result': The cell holds 0" in tell(sheet, run=refused)


def test_a_hidden_row_needs_a_decision_unless_it_is_known(sheet):
    sheet.row_dimensions[3].hidden = True
    assert "row 3 (hidden): This row is hidden or filtered" in tell(sheet, run=refused)
    assert "1 hidden and passed over" in tell(sheet, "--hidden skip").stderr
    assert results() == {1: 68.9}
    tell(sheet, "--hidden read")
    assert results() == {1: 68.9, 2: 71.3}
    assert "2 already recorded" in tell(sheet).stderr


def test_a_hidden_column_needs_one_too(sheet):
    sheet.column_dimensions["C"].hidden = True
    assert "row 2, column 'impurity': This column is hidden" in tell(sheet, run=refused)
    tell(sheet, "--hidden skip")
    assert column("impurity") == [None, None]


def test_the_worksheet_that_shows_is_the_one_that_is_read(sheet):
    sheet.parent.copy_worksheet(sheet)["B2"] = 50
    sheet.parent.active, sheet.sheet_state = 1, "hidden"
    tell(sheet)
    assert results()[1] == 50


def test_merged_rows_share_a_setting_but_not_a_reading():
    lab(asked=0)
    sheet = openpyxl.Workbook().active
    for row in (["temp", "conc", "result"], [60, 1, 5], [None, 2, 6]):
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    sheet.parent.save("s.xlsx")
    cli("add c --from s.xlsx")
    assert column("temp") == [60, 60]
    sheet.merge_cells("C2:C3")
    sheet.parent.save("s.xlsx")
    assert "row 3, column 'result': This cell is merged" in refused("add c --from s.xlsx")
