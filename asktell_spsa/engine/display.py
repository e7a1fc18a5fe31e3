"""A result as a short table, in plain text or for a notebook."""

import html
import math
from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np

from asktell_spsa.engine.answer import Answer, RankedOption
from asktell_spsa.errors import excerpt
from asktell_spsa.methods.estimate import Value
from asktell_spsa.problem.region import Region
from asktell_spsa.problem.shortening import shortened
from asktell_spsa.problem.space import Params
from asktell_spsa.problem.values import Vector

MOST_ROWS = 25
MOST_OF_FRONT = 9
FINEST_ERROR = 1e-4  # of a parameter's range; a smaller error earns no further digits
ON_A_TRADE_OFF = (
    "The answer is the front's balanced point, so it has no intervals, ranked options or binding "
    "constraints. To get them, revise the other objectives into limits."
)
MISS = "miss of the targets"  # the name of all targets together
Table = list[list[str]]  # the first row is the header


def rough(value: float) -> str:
    """Two digits, with no exponent for an everyday size."""
    return f"{float(f'{value:.2g}'):g}"


def with_error(value: float, error: float | None, separator: str = "+/-") -> str:
    """The value to as many digits as a two-digit error supports."""
    if error is None:
        return rounded(value, None)
    if error == 0:
        return f"{value:g}"
    return f"{rounded(value, error)} {separator} {_two_digits(error)}"


def _two_digits(error: float) -> str:
    """120, and not 1.2e+02."""
    return format(float(f"{error:.2g}"), "g")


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
    return list(map(str, islice(region.space.params(x).values(), len(errors))))


def as_text(result: Answer) -> str:
    """ASCII apart from the user's own names and units, so that any console can print it."""
    parts = ["\n".join(_sentences(result)), *map(aligned, _tables(result))]
    return "\n\n".join(filter(None, [*parts, "\n".join(_notes(result))]))


def aligned(table: Table) -> str:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def as_html(result: Answer) -> str:
    def line(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    parts = [f"<p>{'<br>'.join(map(html.escape, _sentences(result)))}</p>"]
    for header, *rows in _tables(result):
        parts += ["<table>", line(header, "th"), *(line(row, "td") for row in rows), "</table>"]
    parts += [f"<p>{html.escape(note)}</p>" for note in _notes(result)]
    return "".join(parts).replace("+/-", "±")


def _sentences(result: Answer) -> list[str]:
    plural = "" if result.measurements == 1 else "s"
    readings = f"{result.measurements:,} reading{plural}"
    readings += f" and {result._added:,} added" if result._added else ""
    sentences = [f"Best setting after {readings} ({result.method})"]
    if result.value is not None and (name := result._value_name):
        noise = ""
        if result.noise is not None:
            noise = f"; one reading's noise: {_two_digits(result.noise)}"
        value = with_error(result.value, result.stderr)
        value += f" {unit}" if (unit := result.units.get(name)) else ""
        ends = f"; 95% interval {_span(result.interval, result.stderr)}" if result.interval else ""
        detail = "(known exactly)" if result.stderr == 0 else f"(standard error{ends}){noise}"
        sentences.append(f"Estimated {name}: {value} {detail}")
    if check := result.confirmation:
        place = confirmed_where(result, "here")
        value = with_error(check.value, check.stderr)
        if result._value_name is None:  # in a trade-off, a reading's result is its first objective
            first = next(iter(result.objectives))
            named = f"{first} {value} {result.units.get(first, '')}".rstrip()
            value = f"{MISS} {value}" if first in result.targets else named
        sentences.append(f"Measured {place}: {value}, from {check.readings} confirming reading(s)")
    if not result.feasible:
        sentences.append(f"NOT FEASIBLE: not known to meet {', '.join(result.unmet)}")
    return sentences


def confirmed_where(result: Answer, at_the_answer: str) -> str:
    """Where the confirming readings were taken, in words."""
    assert result.confirmation is not None
    if not result._is_confirmed_here:
        return "at an earlier answer"
    differing = {
        name: value
        for name, value in result.confirmation.params.items()
        if result._held.get(name) == "ambient" and value != result.params[name]
    }
    return f"{at_the_answer}, with {_setting(differing)}" if differing else at_the_answer


def _notes(result: Answer) -> list[str]:
    notes = [ON_A_TRADE_OFF] if result.front else []
    notes += [f"Warning: {warning}" for warning in result.warnings]
    for weights in result.undetermined[:MOST_ROWS]:
        if len(weights) == 1:
            notes.append(f"Not determined by the data: {', '.join(weights)}")
        else:
            moves = ", ".join(f"{name} by {weight:+.2g}" for name, weight in weights.items())
            notes.append(f"Not determined by the data: moving together {moves}")
    return notes


def _span(ends: tuple[float, float], error: float | None) -> str:
    scale = (ends[1] - ends[0]) / 2 or error
    return " to ".join(rounded(end, scale) for end in ends)


def _tables(result: Answer) -> list[Table]:
    kinds = (_parameters, _objectives, _constraints, _limits, _options, _alternatives, _front)
    tables = [kind(result) for kind in kinds]
    return [_trimmed(table) for table in tables if len(table) > 1]


def _parameters(result: Answer) -> Table:
    """An interval stands in for the standard error, which could reach past a bound."""
    table = [["parameter", "setting", "+/-", "95% interval", "unit", "at bound", "held"]]
    for name, shown in zip_longest(result.params, result._settings_shown, fillvalue=""):
        error = (result.params_stderr or {}).get(name)
        ends = (result.params_interval or {}).get(name)
        cells = [shown, "", "", result.units.get(name, ""), result.at_bounds.get(name, "")]
        if name not in result._held and ends:
            cells[2] = _span(ends, None)
        elif name not in result._held and error is not None:
            cells[1] = _two_digits(error)
        table.append([name, *cells, result._held.get(name, "")])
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


def _objectives(result: Answer) -> Table:
    """A lone objective without a target is in the first lines already."""
    table = [["objective", "estimate", "target", "unit"]]
    for name, estimate in result.objectives.items():
        if name != result._value_name:
            shown = _estimated(estimate, target := result.targets.get(name))
            table.append([name, shown, _target(target), result.units.get(name, "")])
    return table


def _target(target: float | tuple[float, ...] | None) -> str:
    if isinstance(target, tuple):
        return f"{len(target):,} points"
    return "" if target is None else f"{target:.10g}"


def _estimated(estimate: Value, target: float | tuple[float, ...] | None) -> str:
    if estimate.value is None:
        return "not known"
    if isinstance(target, tuple):
        miss = math.sqrt(np.nanmean(np.square(estimate.value - np.array(target))))
        return f"{miss:.3g} from the target (rms)"
    return with_error(estimate.value, estimate.stderr)


def outlook(option: RankedOption, ranked: Sequence[RankedOption]) -> str:
    if option is ranked[0]:
        return ""
    return "ruled out" if option.ruled_out else "may beat the answer"


def _options(result: Answer) -> Table:
    table = [["choice", "option", "best known", "at any setting"]]
    for name, ranked in result.options.items():
        table += [
            [name, str(each.option), with_error(each.value, each.stderr), outlook(each, ranked)]
            for each in ranked
        ]
    return table


def _alternatives(result: Answer) -> Table:
    rows = [[with_error(e.value, e.stderr), _setting(e.params)] for e in result.alternatives]
    return [["about as good", "near"], *rows]


def _front(result: Answer) -> Table:
    """Evenly chosen settings, so that a long front still shows both its ends."""
    names, unknown = list(result.objectives), Value(None, None)
    places = np.linspace(0, len(result.front) - 1, min(len(result.front), MOST_OF_FRONT))
    table = [["front", *names, "near"]]
    for place in np.rint(places).astype(int).tolist():
        each = result.front[place]
        values = [_estimated(each.objectives.get(e, unknown), result.targets.get(e)) for e in names]
        table.append([str(place), *values, _setting(each.params)])
    return table


def _setting(params: Params) -> str:
    return excerpt(", ".join(f"{name}={_brief(value)}" for name, value in params.items()))


def _brief(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _trimmed(table: Table) -> Table:
    """Without empty columns, and cut to a screenful."""
    used = [column for column in range(len(table[0])) if any(row[column] for row in table[1:])]
    trimmed = [[row[column] for column in used] for row in table[: MOST_ROWS + 1]]
    if (more := len(table) - len(trimmed)) > 0:
        trimmed.append([f"... and {more:,} more", *[""] * (len(used) - 1)])
    return trimmed
