"""A table as text, and the cells that several tables share."""

from collections.abc import Iterable, Sequence
from itertools import islice

import attrs

from asktell_spsa.engine.display import rounded, settings_to_dial
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis import Analysis

MOST_SETTINGS, MOST_ROWS = 1_000, 25
LONGEST_NOTE, LONGEST_NAME = 400, 40
RESOLUTION = 1e-2  # of a parameter's range, where its error is not known


@attrs.frozen
class Table:
    header: list[str]
    rows: list[list[str]]
    left_out: int


def tabulate(
    header: Sequence[str], rows: Iterable[list[str]], count: int, most: int = MOST_ROWS
) -> Table | None:
    """The first rows of `count`, without empty columns."""
    if not (kept := list(islice(rows, most))):
        return None
    used = [column for column in range(len(header)) if any(row[column] for row in kept)]
    cells = [[excerpt(row[column], LONGEST_NOTE) for column in used] for row in kept]
    return Table([header[column] for column in used], cells, count - len(kept))


def span(low: float, high: float) -> str:
    """With digits enough to tell the ends apart, also on a narrow range far from zero."""
    if low == high:
        return f"only {low:.6g}"
    return " to ".join(rounded(end, min(high - low, abs(end)) / 10) for end in (low, high))


def dialled(analysis: Analysis, x: Vector) -> list[str]:
    """A setting in few digits, which still keeps to the constraints."""
    space, errors = analysis.problem.space, analysis.result.params_stderr or {}
    ranges = zip(space.names[:MOST_SETTINGS], space.stretch(x).tolist(), strict=False)
    resolutions = [errors.get(name) or RESOLUTION * width for name, width in ranges]
    return settings_to_dial(analysis.problem.feasible, x, resolutions)


def described(analysis: Analysis, values: Iterable[str], without: str | None = None) -> str:
    named = zip(analysis.problem.space.names, values, strict=False)
    return ", ".join(f"{excerpt(name, LONGEST_NAME)} = {e}" for name, e in named if name != without)
