"""Sheets of a small campaign, filled in."""

from asktell_spsa import Campaign
from support.campaigns import cli, new_optimizer

TOLD = {1: 0.5, 2: -1.25, 3: None}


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
