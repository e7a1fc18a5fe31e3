"""`example` and `init`."""

import importlib.resources
import math
from pathlib import Path

import click

from asktell_spsa.access import view
from asktell_spsa.campaign import Campaign
from asktell_spsa.cli.arguments import DECIMAL_MARKS, campaign_argument, encoding_option
from asktell_spsa.cli.printing import emit, say
from asktell_spsa.cli.progress import goal_in_words, next_step
from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.optimizer import Optimizer
from asktell_spsa.problem.values import text
from asktell_spsa.sheets.curves import read_curve
from asktell_spsa.sheets.sheet import Dialect
from asktell_spsa.sheets.sizes import LARGEST_SHEET
from asktell_spsa.spec.reading import LARGEST_SPEC, CurveFile, read_spec
from asktell_spsa.storage import codec
from asktell_spsa.storage.files import read_start, read_whole


@click.command()
def example() -> None:
    """Print a commented spec to start from.

    \b
      asktell-spsa example > spec.toml
    """
    emit(importlib.resources.files("asktell_spsa.cli").joinpath("example.toml").read_bytes())


@click.command()
@click.argument("spec")
@campaign_argument
@encoding_option
def init(spec: str, path: str, encoding: str | None) -> None:
    """Create a campaign file from a spec.

    SPEC is a TOML file (see `asktell-spsa example`), or a checkpoint saved from Python. An
    existing file is never overwritten.

    \b
      asktell-spsa init spec.toml rig.campaign
    """
    with view(Campaign.create(path, _described_by(spec, encoding))) as machine:
        problem, budget = machine.setup.problem, machine.ledger.budget
        say(
            f"Created {path}, to find {goal_in_words(machine.setup)} with "
            f"{type(machine.setup.method).__name__}: {problem.space.size:,} parameter(s), "
            f"{len(problem.constraints) - len(problem.limits):,} constraint(s), "
            f"{len(problem.limits):,} measured limit(s), budget {budget or 'unlimited'}."
        )
        say(next_step(machine, path))


def load_spec(spec: str, encoding: str | None) -> Optimizer:
    """A curve's file is found from the spec's own folder."""

    def load_curve(source: CurveFile, name: str, unit: str) -> list[float]:
        file = str(Path(spec).parent / text(source.file, "A curve's file"))
        if source.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f'decimal is "point" or "comma", not {excerpt(repr(source.decimal))}.')
        headings = {} if source.column is None else {name: str(source.column)}
        dialect = Dialect(encoding, DECIMAL_MARKS.get(source.decimal or ""), headings)
        how = f'write {{ file = "{source.file}", column = 2, decimal = "point" }}'
        points = read_curve(read_whole(file, LARGEST_SHEET), file, name, unit, dialect, how)
        if gaps := [number for number, each in enumerate(points, 1) if math.isnan(each)]:
            raise InputError(f"{file} has no number for point {gaps[0]} of {name!r}. Fill it in.")
        return points

    if codec.pack(codec.CAMPAIGN) in read_start(spec):
        raise InputError(f"{spec} is a campaign already, not a spec. Check the order of the two.")
    return read_spec(read_whole(spec, LARGEST_SPEC), spec, encoding, load_curve)


def _described_by(spec: str, encoding: str | None) -> Optimizer:
    if codec.pack(codec.CHECKPOINT) in read_start(spec):
        return Optimizer.load(spec)
    optimizer = load_spec(spec, encoding)
    # A trial on a copy: constraints that cannot be met should show while the spec is at hand.
    Optimizer.from_bytes(optimizer.to_bytes()).ask()
    return optimizer
