"""Small campaigns, and the command line run in this process."""

import json
import shlex
from pathlib import Path

from click.testing import CliRunner

from asktell_spsa import Campaign, Optimizer, Parameter, SwitchUpdating
from asktell_spsa.cli import main


def new_optimizer(names=("flow", "temp"), **options):
    parameters = [Parameter(name, 0, 10, start=3.14159) for name in names]
    options = {"method": SwitchUpdating(), "seed": 1} | options
    return Optimizer(parameters, ["flow + temp <= 15"] if "flow" in names else [], **options)


def loss(request):
    return float(((request.x - 2) ** 2).sum())


def measure(optimizer, readings):
    for _ in range(readings):
        request = optimizer.ask()
        optimizer.tell(request.id, loss(request))
    return optimizer


def results(path="c"):
    return {row["id"]: row["result"] for row in Campaign.open(path).history}


def cli(line, code=0):
    outcome = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome


def cli_json(line, code=0):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(cli(f"{line} --json", code).stdout, parse_constant=refuse)


def refused(line, code=1):
    """The message of a command that must fail, print no data and leave the campaign as it was."""
    before = Path("c").read_bytes()
    outcome = cli(line, code)
    assert Path("c").read_bytes() == before
    assert outcome.stdout == ""
    return outcome.stderr


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
