"""The tables of what happened: outliers, failures, revisions and pending requests."""

from itertools import islice

from asktell_spsa.engine.diagnostics.wording import listed
from asktell_spsa.engine.display import rounded
from asktell_spsa.problem.reading import Reading
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.failure_causes import group_by_cause
from asktell_spsa.report.page.tables.cells import (
    MOST_ROWS,
    MOST_SETTINGS,
    Table,
    described,
    tabulate,
)
from asktell_spsa.report.words import date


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
    header = ["Down-weighted id", "Reading", "Expected", "Told", "Notes"]
    return tabulate(header, rows, len(expected))


def failures(analysis: Analysis) -> Table | None:
    causes = group_by_cause(analysis.with_status("failed"))
    rows = (
        [
            each.reason or "(none given)",
            f"{len(each.ids):,}",
            listed(each.ids),
            each.latest if each.latest.split() != each.reason.split() else "",
        ]
        for each in causes
    )
    return tabulate(["Cause of failure", "Count", "Ids", "The latest, in full"], rows, len(causes))


def revisions(analysis: Analysis) -> Table | None:
    rows = (
        [
            str(number),
            f"{each.after:,}",
            date(each.time),
            "; ".join(each.changes),
            listed(each.withdrawn),
        ]
        for number, each in enumerate(analysis.revisions, 1)
    )
    header = ["Revision", "After reading", "Made", "What changed", "Ids withdrawn"]
    return tabulate(header, rows, len(analysis.revisions), MOST_SETTINGS)


def pending(analysis: Analysis) -> Table | None:
    def setting(reading: Reading) -> str:
        values = islice(analysis.problem.space.params(reading.x).values(), MOST_ROWS)
        shown = (f"{each:.10g}" if isinstance(each, float) else str(each) for each in values)
        return described(analysis, shown)

    rows = ([str(e.id), setting(e), date(e.asked_at), _notes(e)] for e in analysis.pending)
    return tabulate(["Pending id", "Setting", "Asked", "Notes"], rows, len(analysis.pending))


def _notes(reading: Reading) -> str:
    return "; ".join(f"{key}: {text}" for key, text in reading.notes.items() if text)
