"""The tables of what holds the answer back, and of what each parameter does."""

from asktell_spsa.engine.display import rough
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.active_set import ActiveConstraint
from asktell_spsa.report.analysis.slices import Slice
from asktell_spsa.report.page.tables.cells import MOST_SETTINGS, Table, span, tabulate

EQUALITY = ["always binds", "unknown: no reading departs from it"]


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
    otherwise = "does not bind" if findings else "met"
    rows += [
        [name, "not known to be met" if row in unmet or name in result.unmet else otherwise, ""]
        for row, name in enumerate(names)
        if row not in binding and row not in problem.equality_rows
    ]
    return tabulate(["Constraint", "At the answer", "Relaxing it would gain"], rows, len(rows))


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
    """Every figure can be read off the plot of slices."""
    slices = analysis.findings.slices if analysis.findings else []
    parameters = analysis.problem.parameters
    rows = (
        [
            parameters[each.column].name,
            span(each.settings[0], each.settings[-1]),
            parameters[each.column].unit,
            str(each.effect),
            _clarity(each),
        ]
        for each in slices
    )
    header = ["Parameter", "Moved over", "Unit", "Largest change in the result", "Effect"]
    return tabulate(header, rows, len(slices), MOST_SETTINGS)


def _clarity(along: Slice) -> str:
    if not along.matters:
        return "within its error"
    return "clear" if along.is_clear[along.largest] else "clear for a smaller change"
