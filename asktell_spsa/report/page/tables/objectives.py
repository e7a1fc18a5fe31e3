"""The tables of targets, and of a trade-off's front."""

import math

import numpy as np

from asktell_spsa.engine.display import rough
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.page.tables.cells import (
    MOST_SETTINGS,
    Table,
    described,
    dialled,
    tabulate,
)
from asktell_spsa.report.quantity import Quantity
from asktell_spsa.report.words import with_unit

MOST_SETTING_COLUMNS = 6  # more parameters than this share one cell


def targets(analysis: Analysis) -> Table | None:
    rows = []
    for fit in analysis.fits:
        if fit.is_curve:
            miss = rough(math.sqrt(np.mean(fit.misses**2)))
            cells = [f"{len(fit.target):,} points", "see the plot", f"{miss} (root mean square)"]
        else:
            fitted = Quantity(float(fit.values[0]), float(fit.errors[0]))
            cells = [f"{fit.target[0]:.12g}", str(fitted), rough(fit.misses[0])]
        rows.append([with_unit(fit.objective), *cells])
    header = ["Output", "Target", "Fitted", "Miss, in tolerances"]
    return tabulate(header, rows, len(rows), MOST_SETTINGS)


def front(analysis: Analysis) -> Table | None:
    """The points are numbered as in the plot."""
    space, points = analysis.problem.space, analysis.front.points
    is_narrow, rows = space.size <= MOST_SETTING_COLUMNS, []
    for number, point in enumerate(points, 1):
        setting = dialled(analysis, point.x)
        rows.append(
            [
                f"{number}" + " (the answer)" * np.array_equal(point.x, analysis.result.x),
                *map(str, point.values),
                *(setting if is_narrow else [described(analysis, setting)]),
            ]
        )
    parameters = map(with_unit, analysis.problem.parameters) if is_narrow else ["Setting"]
    return tabulate(["Point", *analysis.front.labels, *parameters], rows, len(rows), MOST_SETTINGS)
