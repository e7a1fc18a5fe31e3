import io
import math

import openpyxl
import pytest

from asktell_spsa import InputError
from asktell_spsa.sheets.curves import read_curve
from asktell_spsa.sheets.sheet import Dialect
from asktell_spsa.sheets.writing import to_workbook


def read(data, column=None, hidden=None):
    data = data.encode() if isinstance(data, str) else data
    dialect = Dialect(headings={"gain": column} if column else {}, hidden=hidden)
    return read_curve(data, "f.csv", "gain", "V", dialect, "say which")


@pytest.mark.parametrize(
    ("data", "column"),
    [
        ("0.5\n-1.25\n3\n", None),
        ("# sweep, 2026\nlevel\n0.5\n\n-1.25\n3\n# end", None),
        ("Title\nf (Hz),Gain (V)\n10,0.5\n20,-1.25\n30,3", None),
        ("f;gain\n10;0,5\n20;-1,25\n30;3", None),
        ("f\tout\n10\t0.5\n20\t-1.25\n30\t3", "out"),
        ("10,0.5\n20,-1.25\n30,3", "2"),
        pytest.param(to_workbook([["f", "gain"], [1, 0.5], [2, -1.25], [3, 3]]), None, id="xlsx"),
    ],
)
def test_forms_of_a_curve(data, column):
    assert read(data, column) == [0.5, -1.25, 3]


def test_a_missing_point_keeps_its_place():
    assert [math.isnan(each) for each in read("f,gain\n1,\n2,5\n3,NaN")] == [True, False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10,0.5\n20,1", "2 column.*say which"),
        ("f,out\n10,0.5", "headings f, out"),
        ("gain\n0,5\n1,25", "decimal commas"),
        ("f;gain\n1;987\n2;1.050", "row 3, column 2.*could mean"),
        ("gain (mV)\n5", "not in V"),
        ("gain\n5\nover\n6", "row 3"),
        ("gain\n<0.1\n6", "row 2"),
        ("gain\n[mV]\n6", "not in V"),
        ("gain\n5\n#DIV/0!\n6", "row 3"),
        ("gain\n", "no column of numbers"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_hidden_column_is_read_only_when_that_is_asked_for():
    book = openpyxl.load_workbook(io.BytesIO(to_workbook([["gain", "new"], [1, 5], [2, 6]])))
    book.active.column_dimensions["A"].hidden = True
    book.save(file := io.BytesIO())
    for column in (None, "1"):
        with pytest.raises(InputError, match="column 1 is hidden"):
            read(file.getvalue(), column)
    assert read(file.getvalue(), hidden="read") == [1, 2]
    assert read(file.getvalue(), hidden="skip") == read(file.getvalue(), "new") == [5, 6]
