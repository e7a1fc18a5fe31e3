import pytest
from support.campaigns import cli, new_optimizer, refused, write
from support.sheets import TOLD, filled

from asktell_spsa import Campaign, Limit, Optimizer, Parameter

pytestmark = pytest.mark.usefixtures("without_syncing")


def test_a_sheet_with_other_parameters_is_refused():
    write("s.csv", filled().replace("flow,temp", "power,gap"))
    assert "no column 'flow'" in refused("tell c --from s.csv")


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
    assert "3 already recorded" in cli("tell c --from all.csv").stderr
    history = Campaign.open("c").history
    assert [row[header.split(",")[-1]] for row in history] == list(TOLD.values())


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
