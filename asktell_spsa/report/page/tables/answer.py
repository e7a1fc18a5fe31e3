"""The tables of what to set."""

import math
from itertools import starmap

from asktell_spsa.engine.diagnostics.wording import listed
from asktell_spsa.engine.display import outlook, with_error
from asktell_spsa.problem.parameter import AnyParameter, Choice, Parameter
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.slices import Slice
from asktell_spsa.report.page.tables.cells import (
    MOST_SETTINGS,
    Table,
    described,
    dialled,
    span,
    tabulate,
)

DETAILS = ("Tolerance", "Optimum lies in", "Start", "Bounds", "Note")  # of a setting


def settings(analysis: Analysis) -> Table | None:
    result, space = analysis.result, analysis.problem.space
    intervals, shown = result.params_interval or {}, dialled(analysis, result.x)
    slices = {each.column: each for each in analysis.findings.slices} if analysis.findings else {}
    starts = space.params(space.grid.round(space.start))

    def details(column: int, each: AnyParameter) -> dict[str, str]:
        if column in space.fixed or column in space.ambient:
            return {"Note": "held fixed" if column in space.fixed else "ambient, not chosen"}
        if isinstance(each, Choice):
            return {"Start": str(starts[each.name]), "Bounds": listed(each.options)}
        interval, side = intervals.get(each.name), result.at_bounds.get(each.name)
        return {
            "Tolerance": _tolerance(slices[column]) if column in slices else "",
            "Optimum lies in": span(*interval) if interval else "",
            "Start": f"{starts[each.name]:.12g}",
            "Bounds": _bounds(each),
            "Note": f"on the {side} bound" if side else "",
        }

    def row(column: int, each: AnyParameter) -> list[str]:
        cells = details(column, each)
        return [each.name, shown[column], each.unit, *(cells.get(key, "") for key in DETAILS)]

    rows = starmap(row, enumerate(analysis.problem.parameters))
    return tabulate(["Parameter", "Set to", "Unit", *DETAILS], rows, space.size, MOST_SETTINGS)


def _bounds(parameter: Parameter) -> str:
    if math.isinf(parameter.lower) and math.isinf(parameter.upper):
        return ""
    levels = f", in {len(parameter.values)} levels" if parameter.values else ""
    return f"{parameter.lower:.15g} to {parameter.upper:.15g}{levels}"


def _tolerance(along: Slice) -> str:
    first, last = along.tolerance
    return span(along.settings[first], along.settings[last]) if first < last else "none shown"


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
    return tabulate(header, rows, len(rows), MOST_SETTINGS)


def options(analysis: Analysis) -> Table | None:
    """Each option at the best setting that is known for it."""
    rows = [
        [
            name if rank == 1 else "",
            str(rank),
            str(each.option),
            with_error(each.value, each.stderr, "±"),
            described(analysis, dialled(analysis, each.x), without=name),
            outlook(each, ranked),
        ]
        for name, ranked in analysis.result.options.items()
        for rank, each in enumerate(ranked, 1)
    ]
    header = [
        "Choice",
        "Rank",
        "Option",
        f"Best known {analysis.result_label}",
        "With",
        "At any setting",
    ]
    return tabulate(header, rows, len(rows), MOST_SETTINGS)


def alternatives(analysis: Analysis) -> Table | None:
    rows = [
        [described(analysis, dialled(analysis, each.x)), with_error(each.value, each.stderr, "±")]
        for each in analysis.result.alternatives
    ]
    header = ["A distant setting that is about as good", f"Estimated {analysis.result_label}"]
    return tabulate(header, rows, len(rows))
