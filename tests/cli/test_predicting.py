import pytest
from support.campaigns import cli, cli_json, measure, new_optimizer, refused

from asktell_spsa import Campaign, Limit, Objective, Optimizer, Parameter


def test_predict_shows_the_model_at_a_setting():
    parameters = [Parameter("a", 0, 4), Parameter("b", 0, 4)]
    objectives = [Objective("cost", unit="EUR")]
    optimizer = Optimizer(parameters, [Limit("wall", upper=9)], objectives=objectives, seed=1)
    for a in range(5):
        for b in range(5):
            optimizer.add([a, b], (a - 1) ** 2 + (b - 2) ** 2, outputs={"wall": a + b})
    Campaign.create("c", optimizer)
    found = cli_json("predict c --set a=3 --set b=2,5")
    assert found["params"] == {"a": 3, "b": 2.5}
    assert found["value"] == pytest.approx(4.25, abs=0.3)
    assert found["outputs"]["wall"]["value"] == pytest.approx(5.5, abs=0.3)
    shown = cli("predict c --set a=5")
    assert "As in the answer: b = " in shown.stderr and "outside the bounds" in shown.stderr
    _, cost, wall = map(str.split, shown.stdout.splitlines())
    assert (cost[0], cost[-1], wall[0]) == ("cost", "EUR", "wall")
    assert "no parameter 'x'" in refused("predict c --set x=1")


def test_a_method_without_a_model_says_so():
    measure(Campaign.create("c", new_optimizer()), 2)
    assert "Guided" in refused("predict c --set flow=1 --set temp=1")


def test_a_curve_is_predicted_point_by_point_and_its_fit_is_json():
    objectives = [Objective("gain", target=[1, 2], unit="dB")]
    optimizer = Optimizer([Parameter("a", 0, 3)], objectives=objectives, seed=1)
    for a in range(13):
        optimizer.add([a / 4], {"gain": [a / 4, a / 2]})
    Campaign.create("c", optimizer)
    _, miss, *points = map(str.split, cli("predict c --set a=2").stdout.splitlines())
    assert " ".join(miss[:4]) == "miss of the targets"
    assert [each[0] for each in points] == ["gain[1]", "gain[2]"]
    assert [float(each[1]) for each in points] == pytest.approx([2, 4], abs=0.1)
    predicted, fitted = (
        cli_json("predict c --set a=2")["outputs"],
        cli_json("status c")["objectives"],
    )
    assert predicted["gain"]["value"] == pytest.approx([2, 4], abs=0.1)
    assert fitted["gain"]["value"] == pytest.approx([1, 2], abs=0.1)
