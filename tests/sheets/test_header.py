import shlex

import pytest
from support.campaigns import cli, refused, results, write
from support.sheets import column, lab

from asktell_spsa.sheets.units import same_unit

pytestmark = pytest.mark.usefixtures("without_syncing")

FOREIGN = "Run,Temp (°C),Molarity (M),Yield (%),Comment\nA-1,70,1.5,40.5%,old batch\n"


@pytest.mark.parametrize(
    "spellings",
    [
        ("degC", "°C", "℃", "ºC", "deg. C", "° C", "Celsius"),
        ("mol/L", "M", "mol l-1", "mol·L⁻¹", "MOL/L"),
        ("mM", "mmol/l"),
        ("µL/min", "uL/min", "μl / minute", "ul min^-1"),
        ("kΩ", "kohm", "kOhm"),
        ("%", "percent", "％"),
    ],
)
def test_spellings_of_one_unit(spellings):
    assert all(same_unit(spellings[0], each) for each in spellings)


@pytest.mark.parametrize(
    "units", ["mW MW", "mM mm", "M m", "degC K", "°C °F", "% ppm", "mL/min mL/h", "m2 m3", "s 1/s"]
)
def test_different_units(units):
    assert not same_unit(*units.split())


def test_headings_carry_the_units_and_come_back():
    lab("%", asked=0)
    header, row = cli("ask c --csv --units").stdout.splitlines()
    assert header == "id,temp (degC),conc (mol/L),Yield (%),impurity (%)"
    write("s.csv", f"{header}\n{row[:-1]}71.3%,1 %")
    cli("tell c --from s.csv")
    assert (column("result"), column("impurity")) == ([71.3], [1])
    write("s.csv", "temp (°C),conc [M],result\n70,1,5")
    cli("add c --from s.csv")
    cli("export c --out all.csv --units")
    assert "2 already recorded" in cli("add c --from all.csv").stderr
    assert cli("export c").stdout.startswith("id,temp,conc,Yield,stderr,")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,result,impurity (ppm)\n1,71.3,900", ""),
        ("id,result,impurity / ppm\n1,71.3,900", ""),
        ("id,result,impurity\n-,-,[ppm]\n1,71.3,900", ""),
        ("id,result,Pd (ppm)\n1,71.3,900", "--column 'impurity=Pd (ppm)'"),
    ],
)
def test_another_unit_is_named(text, options):
    lab()
    write("s.csv", text)
    message = refused(f"tell c --from s.csv {options}")
    assert "ppm" in message and "%" in message and "Convert" in message


def test_brackets_that_hold_no_unit_can_be_vouched_for():
    lab()
    write("s.csv", "id,result,impurity (HPLC)\n1,71.3,0.9")
    assert '--column "impurity=impurity (HPLC)"' in refused("tell c --from s.csv")
    cli("tell c --from s.csv --column 'impurity=impurity (HPLC)'")
    assert column("impurity") == [0.9]


def test_of_two_units_the_campaigns_is_read():
    lab()
    write("s.csv", "id,result,impurity (%),impurity (ppm)\n1,71.3,0.09,900")
    assert "Not read: impurity (ppm)" in cli("tell c --from s.csv").stderr
    assert column("impurity") == [0.09]


def test_further_columns_need_no_settings():
    lab()
    write("s.csv", "id,operator,result,impurity,pH\n1,A,71.3,1,7")
    assert "Not read: operator, pH" in cli("tell c --from s.csv").stderr
    assert results() == {1: 71.3}


def test_refusals_lead_to_the_options_that_read_anyones_table():
    lab(asked=0)
    write("s.csv", FOREIGN)
    message = refused("add c --from s.csv")
    assert "Run, Temp (°C), Molarity (M), Yield (%), Comment" in message
    offered = '--column "result=Yield (%)"'
    assert offered in message
    assert '--column "conc=' in refused(f"add c --from s.csv {offered}")
    cli(f"add c --from s.csv {offered} --column conc=molarity")
    assert [column(name) for name in ("conc", "result", "note")] == [[1.5], [40.5], ["old batch"]]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("reslt=Yield", "Did you mean 'result'"),
        ("result=Yeld", "no header row with a column 'Yeld'"),
    ],
)
def test_a_mistyped_mapping(mapping, message):
    lab(asked=0)
    write("s.csv", FOREIGN)
    assert message in refused(f"add c --from s.csv --column {shlex.quote(mapping)}")


def test_a_header_too_far_down_is_refused_with_the_limit():
    lab()
    write("s.csv", "instrument log\n" * 200 + "id,result\n1,5")
    assert "first 200 rows" in refused("tell c --from s.csv")
