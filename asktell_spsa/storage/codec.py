"""The format's version, and the ledger's rows and the head as plain data, for any container."""

import contextlib
import math
import typing
from collections.abc import Iterable, Iterator
from typing import Any

import msgpack
import numpy as np

from asktell_spsa.engine import facts
from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.engine.state import Head, Setup
from asktell_spsa.errors import AskTellError, StorageError
from asktell_spsa.methods.base import RestoreStep
from asktell_spsa.storage.plain import Reader, field_names, field_readers, reader_for, to_plain

FORMAT_VERSION = 2
CHECKPOINT, CAMPAIGN = "asktell-spsa checkpoint", "asktell-spsa campaign"
OPENERS = {
    CHECKPOINT: "Use Optimizer.load, or make a campaign of it with `asktell-spsa init`.",
    CAMPAIGN: "Use Campaign.open.",
}
FACTS = {kind.__name__.lower(): kind for kind in typing.get_args(facts.Fact)}
ILL_FORMED = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    RecursionError,
    msgpack.UnpackException,
)


def pack(data: object) -> bytes:
    packed: bytes = msgpack.packb(data, default=to_plain)
    return packed


@contextlib.contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn whatever ill-formed data provokes into one clear error."""
    try:
        yield
    except AskTellError:
        raise
    except ILL_FORMED as error:
        raise StorageError(
            f"{what} is damaged ({type(error).__name__}: {str(error)[:200]}). Use an earlier copy."
        ) from error


def check_format(data: bytes, expected: str, what: str) -> int:
    """The version, from the first two entries alone: a foreign or newer file is never unpacked."""
    start = msgpack.Unpacker(max_buffer_size=256)
    start.feed(data[:256])
    try:
        start.read_map_header()
        key, found, next_key, version = (start.unpack() for _ in range(4))
        remedy = OPENERS[found] if (key, next_key) == ("format", "version") else None
    except ILL_FORMED:
        remedy = None
    if remedy is None:
        raise StorageError(
            f"{what} is not an {expected}, or is truncated or corrupt at its start. "
            "Check the path, or use an earlier copy."
        )
    if found != expected:
        raise StorageError(f"{what} is an {found}, not a {expected.split()[1]}. {remedy}")
    if type(version) is not int or version < 1:
        raise StorageError(f"{what} is damaged: it has no format version. Use an earlier copy.")
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{what} has format version {version}, which is newer than this release reads "
            f"({FORMAT_VERSION}). Upgrade asktell-spsa."
        )
    return version


def row_to_plain(fact: facts.Fact) -> list[Any]:
    kind: type = type(fact)
    return [kind.__name__.lower(), *[getattr(fact, name) for name in field_names(kind)]]


def append_plain_rows(ledger: Ledger, rows: Iterable[Any], size: int | None = None) -> int | None:
    """Replay stored rows, without running the method.

    `size` is the length of the ledger's settings, if it has any. The length afterwards is returned.
    """
    # Rows come in a few shapes. Once a shape has passed, only its containers need reading.
    shapes: dict[tuple[Any, ...], list[tuple[int, Reader]]] = {}
    for name, *cells in rows:
        if (readers := shapes.get(shape := (name, *map(type, cells)))) is None:
            readers = shapes[shape] = _readers_needed(FACTS[name], cells)
        for place, read in readers:
            cell = cells[place]
            cells[place] = read(cell)
            if type(cells[place]) is np.ndarray:
                size = len(cell) if size is None else size
                if len(cell) != size or not all(map(math.isfinite, cell)):
                    raise ValueError(f"a {name} row does not have a number for each parameter")
        ledger.append(fact := FACTS[name](*cells))
        if type(fact) is facts.Revised:
            size = len(fact.columns)
    return size


def _readers_needed(kind: type, cells: list[Any]) -> list[tuple[int, Reader]]:
    """Check every cell, and name those that are not already what the row holds.

    A row of format 1 lacks the last cells, which have defaults.
    """
    both = zip(field_readers(kind), cells, strict=False)
    return [(place, read) for place, (read, cell) in enumerate(both) if read(cell) is not cell]


def check_fit(setup: Setup, ledger: Ledger, size: int | None) -> None:
    """Whether the ledger's settings are those of this setup."""
    space = setup.problem.space
    if size not in (None, space.size):
        raise ValueError("the rows do not have a number for each parameter")
    for column, options in space.labels.items():
        if not {each.x[column] for each in ledger.readings.values()} <= {*range(len(options))}:
            raise ValueError("a row names an option that does not exist")


def head_from_plain(setup: Setup, data: Any) -> Head:
    """The reverse is just `pack(head)`."""
    restoration = reader_for(tuple[RestoreStep, ...])(data["restoration"])
    if data["state"] is None:
        return Head(None, restoration)
    state = reader_for(setup.method.state_type)(data["state"])
    size, rows = setup.problem.space.size, range(len(setup.problem.row_names))
    points = [state.iterate, *(end for step in restoration for end in (step.before, step.after))]
    if any(len(point) != size or not np.isfinite(point).all() for point in points):
        raise ValueError("the head does not have a number for each parameter")
    if any(step.row not in rows for step in restoration) and not setup.lacks_functions:
        raise ValueError("the head names a constraint that does not exist")
    return Head(state, restoration)
