import pytest
from support.campaigns import cli, refused, results, write
from support.sheets import column, lab

from asktell_spsa import Campaign, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("without_syncing")


def test_a_setting_outside_the_bounds_is_added_with_a_warning():
    lab(asked=0)
    write("s.csv", "temp,conc,result\n70,1,5\n700,1,6")
    said = cli("add c --from s.csv").stderr
    assert "temp is 700 in reading(s) 2, outside its bounds of 40 to 120" in said
    assert "outside" not in cli("correct c 2 --set temp=70").stderr
    assert "2 already recorded" in cli("add c --from s.csv").stderr
    assert column("temp") == [70, 70]


@pytest.mark.parametrize("row", ["80,1,PENDING,", "80,1,6,tbd"])
def test_a_row_that_is_not_ready_is_passed_over(row):
    lab(asked=0)
    write("s.csv", f"temp,conc,result,impurity\n70,1,5,1\n{row}")
    assert "Row 3 was passed over" in cli("add c --from s.csv").stderr
    assert results() == {1: 5}


def test_a_row_of_means_is_no_reading():
    lab(asked=0)
    write("s.csv", "run,temp,conc,result\nA,70,1,5\nB,80,2,6\nMean,75,1.5,5.5")
    assert "Row 4 was taken for a remark" in cli("add c --from s.csv").stderr
    assert results() == {1: 5, 2: 6}


def test_failures_and_old_zeros_are_added_once():
    Campaign.create("c", Optimizer([Parameter("Pd", 0.1, 5, log=True)], budget=9))
    write("s.csv", "Pd,result,note\n0,1.5,control\n4,failed,went black")
    assert "1 added, 1 added as failed" in cli("add c --from s.csv").stderr
    cli("add c failed --set Pd=5 --note clogged")
    assert "2 already recorded" in cli("add c --from s.csv").stderr
    assert (column("Pd"), column("reason")) == ([0, 4, 5], ["", "went black", "clogged"])
    cli("export c --out all.xlsx")
    write("c.toml", cli("spec c").stdout)
    cli("init c.toml d")
    assert "1 added, 2 added as failed" in cli("add d --from all.xlsx").stderr


def test_a_known_row_fills_gaps_and_never_differs_silently():
    lab(asked=0)
    for impurity, said in (("", "1 added"), ("1.5", "further outputs"), ("2", "stays 1.5")):
        write("s.csv", f"temp,conc,result,impurity\n70,1,5,{impurity}")
        assert said in cli("add c --from s.csv").stderr
    assert column("impurity") == [1.5]


def test_a_fixed_parameter_needs_no_column_but_an_ambient_one_does():
    parameters = [Parameter("a", 0, 1), Parameter("b", 3, 3), Parameter("rh", 0, 99, ambient=True)]
    Campaign.create("c", Optimizer(parameters))
    write("s.csv", "a,result\n1,5")
    assert "no column 'rh'" in refused("add c --from s.csv")
    write("s.csv", "a,rh,result\n1,40,5")
    assert "no column 'b'" in cli("add c --from s.csv").stderr
    assert (column("b"), column("rh")) == ([3], [40])
