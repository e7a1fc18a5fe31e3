import shutil
from pathlib import Path

import pytest
from support.campaigns import cli, cli_json, measure, refused, write
from support.sheets import column

from asktell_spsa import (
    Campaign,
    Choice,
    Constraint,
    Guided,
    Limit,
    Objective,
    Optimizer,
    Parameter,
    Penalty,
)

pytestmark = pytest.mark.usefixtures("without_syncing")

SPEC = """budget = 20
maximize = true
seed = 1
[parameters.flow]
lower = 0
upper = 10
"""
EVERYTHING = {
    "parameters": [
        Parameter('µ "x".y', 1e-7, 1 / 3, log=True, start=0.1 + 0.2, unit="a\\b\n"),
        Parameter("free", scale=1e22, max_change=2**70),
        Parameter("R", values=[47, 1e-3, 10]),
        Parameter("held", 2, 2),
        Parameter("rh", 0, 100, ambient=True, step=1),
        Choice("cat", ["007", "a'b", "true"], start="007"),
        Choice("stir", [True, False], start=False),
    ],
    "constraints": [
        Limit("wall", lower=0, unit="°C"),
        Constraint('if cat == "true" then R <= 10', name="rule"),
        Constraint("R + free <= 100", hard=False),
    ],
    "objectives": [
        Objective("gain", target=[0.1, 2], tolerance=[1, 0.3]),
        Objective("peak", target=0),
        Objective("rate", rule="made / R", maximize=True, unit="g/h"),
    ],
    "method": Guided(cautious=True, local=False),
}
CLASSIC = {
    "parameters": [Parameter("a", 0, 1), Parameter("b")],
    "method": Penalty("quadratic", a=[0.1, 0.2], r=2),
    "maximize": True,
    "budget": 7,
}


@pytest.mark.parametrize("keywords", [EVERYTHING, CLASSIC], ids=["everything", "classic"])
def test_a_spec_round_trips(keywords):
    first = Campaign.create("c", Optimizer(**keywords))
    cli("spec c --out spec.toml")
    assert "exists" in refused("spec c --out spec.toml")
    cli("init spec.toml d")
    second = Campaign.open("d")
    assert cli("spec d").stdout == cli("spec c").stdout
    assert (second.parameters, second.method) == (first.parameters, first.method)
    assert (second.objectives, second.budget) == (first.objectives, first.budget)
    assert set(second.constraints) == set(first.constraints)
    assert "Nothing to change" in cli("revise c spec.toml").stderr
    assert first.ask() == second.ask()


def test_the_spec_of_a_format_1_campaign_says_that_it_is_local():
    shutil.copy(Path(__file__).parents[1] / "formats/v1/lab.campaign", "c")
    stored, spec = Path("c").read_bytes(), cli("spec c").stdout
    write("spec.toml", spec)
    cli("init spec.toml d")
    assert Campaign.open("d").method.local is True
    assert "Nothing to change" in cli("revise c spec.toml").stderr
    assert Path("c").read_bytes() == stored
    write("spec.toml", spec.replace("local = true", "local = false"))
    cli("revise c spec.toml")
    assert "local = false" in cli("spec c").stdout


@pytest.fixture
def begun():
    write("spec.toml", SPEC)
    cli("init spec.toml c")
    return measure(Campaign.open("c"), 2)


def test_revise_shows_its_changes_and_names_what_it_withdraws(begun):
    cli("ask c --given flow=9")
    cli("ask c --given flow=1")
    write("new.toml", SPEC.replace("upper = 10", "upper = 5").replace("20", "30"))
    assert "upper from 10 to 5" in cli("revise c new.toml --dry-run").stderr
    assert begun.parameters[0].upper == 10
    said = cli("revise c new.toml").stderr
    assert "upper from 10 to 5" in said and "Budget: from 20 to 30" in said
    assert "Withdrawn, as they break the new rules: 3." in said
    assert [each["id"] for each in cli_json("pending c")] == [4]
    cli("tell c 3 1.5")
    assert (column("flow")[-1], len(begun.history)) == (9, 3)
    assert "stays at 30" in cli("revise c spec.toml").stderr
    assert "revised 2 times" in cli("status c").stdout


def test_a_new_parameter_needs_its_earlier_value(begun):
    write("new.toml", SPEC + '[parameters.base]\noptions = ["KOH", "NaOH"]')
    assert "--earlier base=VALUE" in refused("revise c new.toml")
    cli("revise c new.toml --earlier base=naoh")
    assert column("base") == ["NaOH", "NaOH"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPEC.replace("maximize = true", ""), "Write maximize = true"),
        (f'constraints = ["flow >= 20"]\n{SPEC}', "no feasible setting"),
        (SPEC + "uper = 3", "Did you mean 'upper'"),
    ],
)
def test_a_bad_revision_changes_nothing(begun, text, message):
    write("new.toml", text)
    assert message in refused("revise c new.toml")


def test_a_withdrawn_requests_own_setting_is_not_questioned_as_a_mistake():
    campaign = Campaign.create("c", Optimizer([Parameter("flow", 0, 10)], seed=1))
    campaign.ask(given={"flow": 9})
    campaign.revise([Parameter("flow", 0, 5)])
    assert "outside its bounds" not in cli("tell c 1 3").output
    assert "outside its bounds" in cli("correct c 1 --set flow=90").output
