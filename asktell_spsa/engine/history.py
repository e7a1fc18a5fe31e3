"""Readings as flat rows, for people and for `pandas.DataFrame`."""

from collections.abc import Iterable
from typing import Any

from asktell_spsa.problem.reading import Reading
from asktell_spsa.problem.space import Space


def history_rows(
    space: Space, readings: Iterable[Reading], is_revised: bool = False
) -> list[dict[str, Any]]:
    """One dict a reading. Parameters keep their names; a clashing column gains a final "_"."""
    rows = []
    for reading in readings:
        params = space.params(reading.x)
        row: dict[str, Any] = {} if "id" in params else {"id": reading.id}
        row |= params
        columns = [
            *([("id", reading.id)] if "id" in params else []),
            ("result", reading.y),
            ("stderr", reading.stderr),
            ("status", reading.status),
            ("reason", reading.reason),
            ("earlier_results", list(reading.earlier)),
            ("kind", _kind(reading)),
            ("pair", reading.pair),
            ("sign", reading.sign),
            ("seed", reading.seed),
            ("asked_at", reading.asked_at),
            ("told_at", reading.told_at),
            *reading.outputs.items(),
            *((name, curve.tolist()) for name, curve in reading.curves.items()),
            *reading.notes.items(),
            *([("revision", reading.revision)] if is_revised else []),
        ]
        for name, value in columns:
            while name in row:
                name += "_"
            row[name] = value
        rows.append(row)
    return rows


def _kind(reading: Reading) -> str:
    if reading.pair is None:
        return "added"
    return "confirmation" if reading.is_confirmation else "probe"
