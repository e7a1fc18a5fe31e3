import csv
import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from support.campaigns import cli, measure, new_optimizer, refused, results, write

from asktell_spsa import Campaign, InputError, Limit, Optimizer, Parameter
from asktell_spsa.sheets import grids
from asktell_spsa.sheets.numbers import read_number

pytestmark = pytest.mark.usefixtures("without_syncing")

TOLD = {1: 0.5, 2: -1.25, 3: None}


def filled(values=("0.5", "-1.25", "failed", ""), optimizer=None, style=""):
    """The text of a new campaign's sheet, with these results."""
    Campaign.create("c", optimizer or new_optimizer())
    header, *rows = cli(f"ask c -n {len(values)} --csv {style}").stdout.splitlines()
    return "\n".join([header, *map(str.__add__, rows, values)]) + "\n"


def by_cell(change):
    def changed(text):
        header, *rows = (line.split(",") for line in text.splitlines())
        return "\n".join(",".join(row) for row in [header, *map(change, rows)])

    return changed


def rounded(style):
    return by_cell(lambda r: [r[0], *(format(float(cell), style) for cell in r[1:3]), r[3]])


SAVINGS = {
    "as written": lambda text: text,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: f"Größe\n{text}".replace("-1", "–1").encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": by_cell(lambda row: [f'"{c.replace(".", ",")}"' for c in row]),
    "settings left as text": lambda text: text.replace(",", ";").replace(";0.5\n", ";0,5\n"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "title": lambda text: f"sep=,\nMonday; run 3,result\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "footer": lambda text: f"{text}mean,,,-0.375\n",
    "totals": lambda text: f"{text}Total,12,13,-0.75\n",
    "units row": lambda text: text.replace("result\n", "result\n-,mL,m2,V\n"),
    "full-width digits": lambda text: text.replace("-1.25", "－１．２５"),
    "headings": lambda text: text.replace("id,flow,temp,result", " ID ,Flow (mL), TEMP,Result "),
    "reordered": lambda text: "\n".join(",".join(e.split(",")[::-1]) for e in text.splitlines()),
    "extra column": lambda text: "".join(f'"a, b",{line}\n' for line in text.splitlines()),
    "no settings": lambda text: "id,result\n1,0.5\n2,-1.25\n3,failed",
    "ids as 7.0": by_cell(lambda row: [f"{row[0]}.0", *row[1:]]),
    "typeset minus": lambda text: text.replace("-", "−"),
    "NaN": lambda text: text.replace("failed", "NaN"),
    "#N/A": lambda text: text.replace("failed", "#N/A"),
    "two decimals": rounded(".2f"),
    "scientific": rounded(".2E"),
    "twice over": lambda text: text + text,
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_sheet_is_read_as_people_save_it_and_again_without_harm(saving):
    saved = SAVINGS[saving](filled())
    asked = [each.params["flow"] for each in Campaign.open("c").pending]
    Path("s.csv").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    cli("tell c --from s.csv")
    assert results() == TOLD
    assert [row["flow"] for row in Campaign.open("c").history] == asked[:3]
    assert [each.id for each in Campaign.open("c").pending] == [4]
    before = Path("c").read_bytes()
    cli("tell c --from s.csv")
    assert Path("c").read_bytes() == before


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


def test_three_decimals_follow_the_sheet_or_the_option():
    write("s.csv", filled(["1,234", "0,5"], style="--decimal comma"))
    cli("tell c --from s.csv")
    cli("ask c -n 2")
    write("s.csv", "id;result\n3;1.234\n4;0,5")
    assert "row 2, column 'result'" in refused("tell c --from s.csv")
    cli("tell c --from s.csv --decimal comma")
    assert results() == {1: 1.234, 2: 0.5, 3: 1234, 4: 0.5}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 1234.5) for text in ("1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", "1234,500")],
        *[("0,234", 0.234), ("1,234,567", 1234567), ("+1,234E-3", 0.001234), ("5.", 5)],
    ],
)
def test_numbers_with_one_meaning(text, value):
    assert read_number(text).value == value


@pytest.mark.parametrize(
    "text", ["-", ".", "10²", "1_0", "1 2", "1,23,4", "1e999", "3.4.2025", "e5"]
)
def test_what_is_not_a_number(text):
    with pytest.raises(InputError, match="not a number"):
        read_number(text)


def test_other_settings_are_refused_unless_really_set():
    write("s.csv", by_cell(lambda row: [row[0], "7.25", *row[2:]])(filled(["1", "2"])))
    assert "row 2, column 'flow'" in refused("tell c --from s.csv")
    cli("tell c --from s.csv --as-set")
    assert [row["flow"] for row in Campaign.open("c").history] == [7.25, 7.25]
    assert "2 already recorded" in cli("tell c --from s.csv").stderr


def test_a_sheet_with_other_parameters_is_refused():
    write("s.csv", filled().replace("flow,temp", "power,gap"))
    assert "no column 'flow'" in refused("tell c --from s.csv")


def test_rounding_that_hides_the_setting_is_refused():
    filled([""], Optimizer([Parameter("gap", 0, 0.001, start=0.0005)]))
    write("s.csv", "id,gap,result\n1,0.00,5")
    assert "column 'gap'" in refused("tell c --from s.csv")


def test_asking_again_spares_the_first_sheet():
    Campaign.create("c", new_optimizer())
    cli("ask c -n 2 --out first.csv")
    assert "may hold readings" in refused("ask c -n 2 --out first.csv")
    assert "not shown here: 1, 2" in cli("ask c -n 2 --out second.csv").stderr
    first, second = (Path(name).read_text().splitlines() for name in ("first.csv", "second.csv"))
    assert cli("pending c --csv").stdout.splitlines() == first + second[1:]


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (["id", "result", "note", "stderr"], "id_,id,result,note,stderr,result_"),
        (["T", "t", "Result", "seed"], "id,T,t,Result,seed,result"),
        (["=1+1", "a;b", "x (mm)", "x"], "id,'=1+1,a;b,x (mm),x,result"),
    ],
)
def test_awkward_parameter_names(names, header):
    write("s.csv", sheet := filled(optimizer=new_optimizer(names)))
    assert sheet.splitlines()[0] == header
    cli("tell c --from s.csv")
    cli("export c --out all.csv")
    assert "2 already recorded" in cli("tell c --from all.csv").stderr
    history = Campaign.open("c").history
    assert [row[header.split(",")[-1]] for row in history] == list(TOLD.values())


@pytest.mark.parametrize(
    ("name", "page"), [("поток", "cp1251"), ("流量", "cp932"), ("ő", "cp1250")]
)
def test_the_parameters_names_reveal_the_code_page(name, page):
    Path("s.csv").write_bytes(filled(optimizer=new_optimizer([name])).encode(page))
    assert "Warning" not in cli("tell c --from s.csv").stderr
    assert results() == TOLD


def test_outputs_errors_and_notes_come_from_columns():
    filled(["", ""], Optimizer([Parameter("a", 0, 1)], [Limit("sign", upper=1)]))
    sheet = "id,a,result,sign_,pH,stderr,note,initials\n1,,5,{},7,0.1,cloudy,X\n2,,6,#N/A,,,,X"
    write("s.csv", sheet.format(""))
    assert "Not read: initials" in cli("tell c --from s.csv --record pH").stderr
    write("s.csv", sheet.format("0.5"))
    cli("tell c --from s.csv")
    first, second = Campaign.open("c").history
    assert {"sign_": 0.5, "pH": 7, "stderr": 0.1, "note": "cloudy"}.items() <= first.items()
    assert second["result"] == 6 and "sign_" not in second
    assert "no column 'mass'" in refused("tell c --from s.csv --record mass")


def test_add_keeps_replicates_and_passes_over_what_it_has():
    Campaign.create("c", new_optimizer())
    sheet = "flow,temp,result\n1,2,3\n1,2,3\n4,5,failed\n"
    write("s.csv", sheet)
    cli("add c --from s.csv")
    write("s.csv", f"{sheet}6,7,8")
    cli("add c --from s.csv")
    assert results() == {1: 3, 2: 3, 3: 8}
    write("s.csv", "flow,temp,result\n9,9,9\n1,,3")
    assert "row 3, column 'temp'" in refused("add c --from s.csv")


@pytest.mark.parametrize("digits", [6, 10, 15])
def test_add_knows_its_readings_after_a_spreadsheet_has_shortened_them(digits):
    history = measure(Campaign.create("c", new_optimizer()), 6).history
    rows = [[each[name] for name in ("flow", "temp", "result")] for each in history]
    rows.append([*rows[0][:2], rows[0][2] * 1.0001])  # a replicate, and so a new reading
    lines = [",".join(f"{cell:.{digits}g}" for cell in row) for row in rows]
    write("s.csv", "\n".join(["flow,temp,result", *lines]))
    assert "6 already recorded, 1 added" in cli("add c --from s.csv").stderr
    assert len(results()) == 7


def test_add_tells_apart_readings_that_differ_in_a_late_digit():
    Campaign.create("c", new_optimizer(method=None)).add([0, 2], 9192631770.1)
    write("s.csv", "flow,temp,result\n0,2,9192631770.2")
    cli("add c --from s.csv")
    assert results() == {1: 9192631770.1, 2: 9192631770.2}


@pytest.mark.parametrize("name", ["old.csv", "old.xlsx"])
def test_an_export_starts_another_campaign(name):
    old = measure(Campaign.create("old", new_optimizer()), 3)
    old.discard(3)
    cli(f"export old --out {name}")
    Campaign.create("c", new_optimizer())
    cli(f"add c --from {name}")
    assert results() == pytest.approx({id: results("old")[id] for id in (1, 2)})


def test_a_workbook_goes_out_and_comes_back():
    Campaign.create("c", new_optimizer())
    cli("ask c -n 4 --out s.xlsx")
    book = openpyxl.load_workbook("s.xlsx")
    sheet = book.active
    sheet["D2"], sheet["D3"], sheet["D4"] = 1.234, "−0,5", datetime.date(2025, 5, 1)
    sheet.insert_rows(1)
    book.create_sheet("remarks", 0)["A1"] = "result"
    book.save("s.xlsx")
    assert "row 5, column 'result'" in refused("tell c --from s.xlsx")
    sheet["D5"] = "#N/A"
    book.save("s.xlsx")
    cli("tell c --from s.xlsx")
    assert results() == {1: 1.234, 2: -0.5, 3: None}
    book.copy_worksheet(sheet)
    book.save("s.xlsx")
    assert "Both" in refused("tell c --from s.xlsx")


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


def test_oversized_sheets_are_refused(monkeypatch):
    write("rows.csv", filled() + "\n" * grids.MOST_ROWS)
    assert "Split it up" in refused("tell c --from rows.csv")
    Path("large.csv").write_bytes(bytes(grids.LARGEST_SHEET + 1))
    assert "too large" in refused("tell c --from large.csv")
    monkeypatch.setattr(grids, "LARGEST_UNZIPPED", 10_000)
    with zipfile.ZipFile("dense.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(10_001))
    assert "unzipped, is too large" in refused("tell c --from dense.xlsx")
