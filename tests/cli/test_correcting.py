from support.campaigns import cli, refused
from support.sheets import column, lab


def test_an_output_or_a_setting_is_corrected_alone():
    lab().tell(1, 71.3, x=[70, 1], outputs={"impurity": 15})
    assert "Reading 1: impurity 15.0 -> 1.5." in cli("correct c 1 --output impurity=1.5").stderr
    assert "Reading 1: temp 70.0 -> 61.0." in cli("correct c 1 --set temp=61").stderr
    assert "unchanged" in cli("correct c 1 71.3 --note checked").stderr
    names = ("temp", "conc", "result", "impurity", "note")
    assert [column(name)[0] for name in names] == [61, 1, 71.3, 1.5, "checked"]
    assert "what is to change" in refused("correct c 1", 2)
