"""Sheets of a small campaign, filled in."""

from asktell_spsa import Campaign, Limit, Objective, Optimizer, Parameter
from support.campaigns import cli, new_optimizer

TOLD = {1: 0.5, 2: -1.25, 3: None}


def lab(result_unit=None, asked=4):
    """A campaign with units and a limit, and some requests out."""
    parameters = [Parameter("temp", 40, 120, unit="degC"), Parameter("conc", 0, 3, unit="mol/L")]
    objectives = [] if result_unit is None else [Objective("Yield", unit=result_unit)]
    limit = Limit("impurity", upper=2.5, unit="%")
    campaign = Campaign.create("c", Optimizer(parameters, [limit], objectives=objectives, seed=1))
    for _ in range(asked):
        campaign.ask()
    return campaign


def column(name):
    return [row.get(name) for row in Campaign.open("c").history]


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
