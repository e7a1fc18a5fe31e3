"""A table as text, and the cells that several tables share."""

from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import islice

import attrs

from asktell_spsa.engine.display import settings_to_dial
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis import Analysis

MOST_SETTINGS, MOST_ROWS = 1_000, 25
LONGEST_NOTE, LONGEST_NAME = 400, 40
SHORT = 6  # digits; such an end is a bound or a step, and is shown as it is
SPAN_DIGITS = 2  # beyond the first that differs between the ends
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
    """Rounded inward, so as never to pass a bound, with digits enough to tell the ends apart."""
    if not low < high:
        return f"only {low:.{SHORT}g}"
    ends = []
    for end, inward in ((low, ROUND_CEILING), (high, ROUND_FLOOR)):
        if end != float(f"{end:.{SHORT}g}"):
            place = Decimal(min(high - low, abs(end))).adjusted() - SPAN_DIGITS
            end = float(Decimal(end).scaleb(-place).to_integral_value(inward).scaleb(place))
        ends.append(f"{end:.15g}")
    return " to ".join(ends)


def dialled(analysis: Analysis, x: Vector) -> list[str]:
    """A setting in few digits, which still keeps to the constraints."""
    space, errors = analysis.problem.space, analysis.result.params_stderr or {}
    ranges = zip(space.names[:MOST_SETTINGS], space.stretch(x).tolist(), strict=False)
    resolutions = [errors.get(name) or RESOLUTION * width for name, width in ranges]
    return settings_to_dial(analysis.problem.feasible, x, resolutions)


def described(analysis: Analysis, values: Iterable[str], without: str | None = None) -> str:
    """Parameters that are held fixed go without saying."""
    space = analysis.problem.space
    silent = {without, *(space.names[column] for column in space.fixed)}
    named = [pair for pair in zip(space.names, values, strict=False) if pair[0] not in silent]
    return ", ".join(f"{excerpt(name, LONGEST_NAME)} = {value}" for name, value in named)
