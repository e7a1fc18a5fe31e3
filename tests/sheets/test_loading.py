import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest
from support.campaigns import cli, new_optimizer, refused, results, write
from support.sheets import TOLD, by_cell, filled

from asktell_spsa import Campaign
from asktell_spsa.sheets import sizes

pytestmark = pytest.mark.usefixtures("without_syncing")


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
    ("name", "page"), [("поток", "cp1251"), ("流量", "cp932"), ("ő", "cp1250")]
)
def test_the_parameters_names_reveal_the_code_page(name, page):
    Path("s.csv").write_bytes(filled(optimizer=new_optimizer([name])).encode(page))
    assert "Warning" not in cli("tell c --from s.csv").stderr
    assert results() == TOLD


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


def test_oversized_sheets_are_refused(monkeypatch):
    write("rows.csv", filled() + "\n" * sizes.MOST_ROWS)
    assert "Split it up" in refused("tell c --from rows.csv")
    Path("large.csv").write_bytes(bytes(sizes.LARGEST_SHEET + 1))
    assert "too large" in refused("tell c --from large.csv")
    monkeypatch.setattr(sizes, "LARGEST_UNZIPPED", 10_000)
    with zipfile.ZipFile("dense.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(10_001))
    assert "unzipped, is too large" in refused("tell c --from dense.xlsx")


@pytest.mark.parametrize("delimiter", ",|")
def test_cells_are_counted_before_they_are_read(delimiter):
    filled()
    write("s.csv", f"id{delimiter}result\n" + f"1{delimiter * 10}\n" * (sizes.MOST_CELLS // 11 + 1))
    assert "5,000,000 cells" in refused("tell c --from s.csv")
