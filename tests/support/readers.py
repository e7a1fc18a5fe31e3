"""Each reader of outside bytes, with a valid sample. Run this file to fuzz one with atheris:

    PYTHONPATH=tests python -m support.readers sheet -max_total_time=60

Checksums would stop nearly every damaged file at the door, so they are made to fit.
"""

import contextlib
import functools
import inspect
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np

from asktell_spsa import AskTellError, Optimizer
from asktell_spsa.problem.problem import Problem
from asktell_spsa.sheets.adding import add_rows
from asktell_spsa.sheets.columns import Columns
from asktell_spsa.sheets.sheet import Sheet
from asktell_spsa.sheets.telling import tell_rows
from asktell_spsa.sheets.writing import to_workbook
from asktell_spsa.spec.reading import read_spec
from asktell_spsa.storage import frames
from asktell_spsa.storage.journal import Journal, first_bytes, preamble
from support.campaigns import measure, new_optimizer

SPEC = b"""budget = 20
constraints = ["a + b <= 5", { rule = "2 * b == c", name = "mix" }]
method = { name = "Penalty", kind = "quadratic", a = [0.1, 0.2, 0.3] }
[parameters.a]
lower = 1
upper = 9
log = true
[parameters.b]
start = 1
scale = 0.5
[parameters.c]
"""


@functools.cache
def checkpoint():
    optimizer = measure(new_optimizer(), 3)
    optimizer.fail(optimizer.ask().id, "leak")
    optimizer.tell(optimizer.ask().id, 1.0, x=[1, 2], stderr=0.1, outputs={"ph": 7})
    optimizer.ask()
    optimizer.ask()
    return optimizer.to_bytes()


def machine():
    return Optimizer.from_bytes(checkpoint())._machine


def read_checkpoint(data):
    return Optimizer.from_bytes(data + zlib.crc32(data).to_bytes(4, "big")).history


def read_campaign(data):
    record = frames.frame(data, zlib.crc32(preamble()))
    with contextlib.suppress(frames.Damage):  # which Campaign words for the user
        Journal(preamble() + record + data[-40:], None, "fuzz", is_opening=True)


def read_formula(data):
    problem = Problem(machine().setup.problem.parameters, [data.decode(errors="replace")])
    problem.feasible.values_at(np.array([1.0, 0.0]))


def read_sheet(data):
    state = machine()
    sheet = Sheet(data, "fuzz", Columns(state.setup.problem, ["ph"]))
    with contextlib.suppress(AskTellError):
        add_rows(state, sheet)
    tell_rows(state, sheet, as_set=True)


READERS = {
    "checkpoint": (read_checkpoint, checkpoint()[:-4]),
    "campaign": (
        read_campaign,
        first_bytes(machine())[len(preamble()) + frames.HEADER.size : -len(frames.END)],
    ),
    "formula": (read_formula, b"1 <= sqrt(flow^2 + 2e-1*temp) / -max(1, log(flow)) <= 5*pi"),
    "sheet": (
        read_sheet,
        b'Run\nid;flow;temp;result;stderr;ph;note\n6;1,5;2;"-1,5e-3";0,1;7;a\n7.0;1;2;#N/A;;;\n',
    ),
    "workbook": (read_sheet, to_workbook([["id", "flow", "temp", "result"], [6, 1, 2, 0.5]])),
    "spec": (lambda data: read_spec(data, "fuzz"), SPEC),
}


def feed(name, data):
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(AskTellError):
        READERS[name][0](data)


def fuzz(name, *options):
    import atheris

    for module in [each for key, each in sys.modules.items() if key.startswith("asktell_spsa.")]:
        for member in vars(module).values():
            members = vars(member).values() if isinstance(member, type) else [member]
            for function in filter(inspect.isfunction, members):
                if function.__module__ == module.__name__:
                    atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as corpus:
        Path(corpus, "sample").write_bytes(READERS[name][1])
        atheris.Setup([sys.argv[0], corpus, *options], functools.partial(feed, name))
        atheris.Fuzz()


if __name__ == "__main__":
    fuzz(*sys.argv[1:])
