import pytest
from support.campaigns import cli, refused, results, write
from support.sheets import filled

from asktell_spsa import InputError
from asktell_spsa.sheets.numbers import read_number

pytestmark = pytest.mark.usefixtures("without_syncing")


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
