"""The page's tables, as text."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import attrs

from asktell_spsa.engine.display import rounded, settings_to_dial, with_error
from asktell_spsa.errors import excerpt
from asktell_spsa.problem.reading import Reading
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.active_set import ActiveConstraint
from asktell_spsa.report.words import date, listed, rough

MOST_SETTINGS, MOST_ROWS = 1_000, 25
LONGEST_NOTE = 400
EQUALITY = ["always binds", "unknown: no reading departs from it"]


@attrs.frozen
class Table:
    header: list[str]
    rows: list[list[str]]
    left_out: int


def _table(
    header: Sequence[str], rows: Iterable[list[str]], count: int, most: int = MOST_ROWS
) -> Table | None:
    """The first rows of `count`, without empty columns."""
    if not (kept := list(islice(rows, most))):
        return None
    used = [column for column in range(len(header)) if any(row[column] for row in kept)]
    cells = [[excerpt(row[column], LONGEST_NOTE) for column in used] for row in kept]
    return Table([header[column] for column in used], cells, count - len(kept))


def settings(analysis: Analysis) -> Table | None:
    result, space = analysis.result, analysis.problem.space
    errors = result.params_stderr or {}

    def rows() -> Iterator[list[str]]:
        ranges = zip(space.names[:MOST_SETTINGS], space.stretch(result.x).tolist(), strict=False)
        resolutions = [errors.get(name) or 1e-2 * width for name, width in ranges]
        shown = settings_to_dial(analysis.problem.feasible, result.x, resolutions)
        for column, each in enumerate(analysis.problem.parameters):
            error, side = errors.get(each.name), result.at_bounds.get(each.name)
            is_bounded = math.isfinite(each.lower) or math.isfinite(each.upper)
            yield [
                each.name,
                shown[column],
                each.unit,
                f"± {rough(error)}" if error and not side else "",
                f"{space.start[column]:.12g}",
                f"{each.lower:.15g} to {each.upper:.15g}" * is_bounded,
                f"on the {side} bound" * bool(side),
            ]

    header = ["Parameter", "Set to", "Unit", "Optimum known to", "Start", "Bounds", "Note"]
    return _table(header, rows(), space.size, MOST_SETTINGS)


def limits(analysis: Analysis) -> Table | None:
    problem, rows = analysis.problem, []
    told = analysis.with_status("told")
    for limit in problem.limits:
        found = analysis.result.limits[limit.name]
        sides = [side for side in problem.sides if side.output == limit.name]
        values = [each.outputs[limit.name] for each in told if limit.name in each.outputs]
        crossed = sum(side.sign * (value - side.bound) > 0 for side in sides for value in values)
        chance = "" if found.probability is None else f"{min(found.probability, 0.999):.1%}"
        rows.append(
            [
                " and ".join(problem.row_names[side.row] for side in sides),
                "unknown" if found.value is None else with_error(found.value, found.stderr, "±"),
                limit.unit,
                chance,
                "met" if found.met else "NOT KNOWN TO BE MET",
                f"{crossed:,} of {len(values):,}" * bool(values),
            ]
        )
    header = [
        "Measured limit",
        "At the answer",
        "Unit",
        "Chance it holds",
        "Verdict",
        "Readings beyond it",
    ]
    return _table(header, rows, len(rows), MOST_SETTINGS)


def constraints(analysis: Analysis) -> Table | None:
    """What binds comes first, and a bound is listed only if it binds."""
    result, names = analysis.result, analysis.problem.row_names
    problem, findings = analysis.problem, analysis.findings
    if findings is None:
        binding = {row for row, name in enumerate(names) if name in result.binding}
        rates = () if result.multipliers is None else result.multipliers
        rows = [[names[e], "binds", f"about {rough(rates[e])} per unit"] for e in sorted(binding)]
    else:
        active_set = [each for each in findings.active_set if each.row not in problem.equality_rows]
        active_set.sort(key=lambda each: not each.multiplier.is_nonzero())
        binding = {each.row for each in active_set if each.row is not None}
        rows = [_active_row(analysis, each) for each in active_set]
    rows += [[names[row], *EQUALITY] for row in problem.equality_rows if row not in binding]
    unmet = {side.row for side in problem.sides if side.output in result.unmet}
    otherwise = "does not bind" if findings else "not known"
    rows += [
        [name, "not known to be met" if row in unmet or name in result.unmet else otherwise, ""]
        for row, name in enumerate(names)
        if row not in binding and row not in problem.equality_rows
    ]
    return _table(["Constraint", "At the answer", "Relaxing it would gain"], rows, len(rows))


def _active_row(analysis: Analysis, active: ActiveConstraint) -> list[str]:
    problem = analysis.problem
    if active.bound:
        column, side = active.bound
        parameter = problem.parameters[column]
        relation, end = (">=", parameter.lower) if side == "lower" else ("<=", parameter.upper)
        name, unit = f"{parameter.name} {relation} {end:.15g} (bound)", parameter.unit
    else:
        assert active.row is not None
        measured = [side.output for side in problem.sides if side.row == active.row]
        name = problem.row_names[active.row]
        unit = analysis.result.units.get(measured[0], "") if measured else ""
    rate = f"{active.multiplier} per {unit or 'unit'}"
    if name in analysis.result.unmet:
        return [name, "broken", rate]
    return [name, "binds" if active.multiplier.is_positive() else "reached, at no clear cost", rate]


def effects(analysis: Analysis) -> Table | None:
    slices = analysis.findings.slices if analysis.findings else []
    parameters = analysis.problem.parameters
    rows = (
        [
            parameters[each.column].name,
            _span(each.settings[0], each.settings[-1]),
            parameters[each.column].unit,
            str(each.effect),
            "clear" if each.matters else "within the noise",
        ]
        for each in slices
    )
    header = ["Parameter", "Moved over", "Unit", "Changes the result by up to", "Effect"]
    return _table(header, rows, len(slices), MOST_SETTINGS)


def outliers(analysis: Analysis) -> Table | None:
    if analysis.findings is None:
        return None
    expected, noise = analysis.findings.outliers, analysis.findings.noise
    rows = (
        [
            str(each.id),
            f"{each.y:.12g}",
            rounded(expected[each.id], noise),
            date(each.told_at),
            _notes(each),
        ]
        for each in analysis.finished
        if each.id in expected
    )
    return _table(["Down-weighted id", "Reading", "Expected", "Told", "Notes"], rows, len(expected))


def failures(analysis: Analysis) -> Table | None:
    ids = defaultdict(list)
    for reading in analysis.with_status("failed"):
        ids[reading.reason or "(none given)"].append(reading.id)
    commonest = sorted(ids, key=lambda reason: -len(ids[reason]))
    rows = ([reason, f"{len(ids[reason]):,}", listed(ids[reason])] for reason in commonest)
    return _table(["Reason for failure", "Count", "Ids"], rows, len(ids))


def pending(analysis: Analysis) -> Table | None:
    def described(reading: Reading) -> str:
        params = analysis.problem.space.params(reading.x)
        return listed([f"{excerpt(name, 40)} = {value:.10g}" for name, value in params.items()])

    rows = ([str(e.id), described(e), date(e.asked_at), _notes(e)] for e in analysis.pending)
    return _table(["Pending id", "Setting", "Asked", "Notes"], rows, len(analysis.pending))


def _span(low: float, high: float) -> str:
    """With digits enough to tell the ends apart, also on a narrow range far from zero."""
    return " to ".join(rounded(end, min(high - low, abs(end)) / 10) for end in (low, high))


def _notes(reading: Reading) -> str:
    return "; ".join(f"{key}: {text}" for key, text in reading.notes.items() if text)
