"""A result as a short table, in plain text or for a notebook."""

import html
import math
from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np

from asktell_spsa.engine.answer import Answer
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.shortening import shortened
from asktell_spsa.problem.values import Vector

MOST_ROWS = 25
FINEST_ERROR = 1e-4  # of a parameter's range; a smaller error earns no further digits
Table = list[list[str]]  # the first row is the header


def with_error(value: float, error: float | None, separator: str = "+/-") -> str:
    """The value to as many digits as a two-digit error supports."""
    if error is None:
        return rounded(value, None)
    return f"{rounded(value, error)} {separator} {error:.2g}"


def rounded(value: float, error: float | None) -> str:
    return f"{value:.{_digits(value, error)}g}"


def _digits(value: float, error: float | None) -> int:
    if not error or not value or not math.isfinite(error) or not math.isfinite(value):
        return 10
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    whole_digits = math.floor(math.log10(abs(value))) + 1 if abs(value) < 1e6 else 0
    return min(max(digits, whole_digits, 1), 15)


def settings_to_dial(region: Region, x: Vector, errors: Sequence[float]) -> list[str]:
    """The first settings, one for each error, with digits enough to stay in the region."""
    scales = np.maximum(errors, FINEST_ERROR * region.space.stretch(x)[: len(errors)]).tolist()
    for fineness in (1e-2, 1e-3, 1e-4, 1e-5):
        pairs = zip(x.tolist(), scales, strict=False)
        short = shortened(region, x, [_digits(value, error * fineness) for value, error in pairs])
        if short is not None:
            x = short
            break
    return list(map(repr, islice(region.space.params(x).values(), len(errors))))


def as_text(result: Answer) -> str:
    """ASCII apart from the user's own names and units, so that any console can print it."""
    return "\n\n".join(["\n".join(_sentences(result)), *map(aligned, _tables(result))])


def aligned(table: Table) -> str:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def as_html(result: Answer) -> str:
    def line(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    parts = [f"<p>{'<br>'.join(map(html.escape, _sentences(result)))}</p>"]
    for header, *rows in _tables(result):
        parts += ["<table>", line(header, "th"), *(line(row, "td") for row in rows), "</table>"]
    return "".join(parts).replace("+/-", "±")


def _sentences(result: Answer) -> list[str]:
    plural = "" if result.measurements == 1 else "s"
    sentences = [f"Best setting after {result.measurements:,} reading{plural} ({result.method})"]
    if result.value is not None:
        noise = "" if result.noise is None else f"; one reading's noise: {result.noise:.2g}"
        value = with_error(result.value, result.stderr)
        sentences.append(f"Estimated value: {value} (standard error){noise}")
    if check := result.confirmation:
        place = "here" if check.params == result.params else "at an earlier answer"
        value = with_error(check.value, check.stderr)
        sentences.append(f"Measured {place}: {value}, from {check.readings} confirming reading(s)")
    if not result.feasible:
        sentences.append(f"NOT FEASIBLE: not known to meet {', '.join(result.unmet)}")
    return sentences


def _tables(result: Answer) -> list[Table]:
    tables = [_parameters(result), _constraints(result), _limits(result)]
    return [_trimmed(table) for table in tables if len(table) > 1]


def _parameters(result: Answer) -> Table:
    table = [["parameter", "setting", "+/-", "unit", "at bound"]]
    for name, shown in zip_longest(result.params, result._settings_shown, fillvalue=""):
        error = None if result.params_stderr is None else result.params_stderr[name]
        cells = [shown, "" if error is None else f"{error:.2g}", result.units.get(name, "")]
        table.append([name, *cells, result.at_bounds.get(name, "")])
    return table


def _constraints(result: Answer) -> Table:
    table = [["constraint", "binds", "multiplier"]]
    if result.multipliers is not None:
        for name, multiplier in zip(result.constraints, result.multipliers, strict=True):
            if not math.isnan(multiplier):
                binds = name in result.binding
                table.append([name, "yes" if binds else "no", f"{multiplier:.3g}" * binds])
    return table


def _limits(result: Answer) -> Table:
    table = [["limit", "estimate", "unit", "chance that it holds"]]
    for name, limit in result.limits.items():
        value = "too few readings" if limit.value is None else with_error(limit.value, limit.stderr)
        chance = "" if limit.probability is None else f"{min(limit.probability, 0.999):.1%}"
        table.append([name, value, result.units.get(name, ""), chance])
    return table


def _trimmed(table: Table) -> Table:
    """Without empty columns, and cut to a screenful."""
    used = [column for column in range(len(table[0])) if any(row[column] for row in table[1:])]
    trimmed = [[row[column] for column in used] for row in table[: MOST_ROWS + 1]]
    if (more := len(table) - len(trimmed)) > 0:
        trimmed.append([f"... and {more:,} more", *[""] * (len(used) - 1)])
    return trimmed
