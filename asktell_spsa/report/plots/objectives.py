"""Fitted outputs against their targets, and the front of a trade-off."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.objectives import Fit
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import BAND, BLUE, INK
from asktell_spsa.report.plots.readings import scatter
from asktell_spsa.report.quantity import Z95
from asktell_spsa.report.words import with_unit

MOST_CURVES, MOST_NUMBERS = 4, 25
MOST_LABELLED = 12  # points of a front
LABEL_OFFSET = 9  # typographic points
MARGIN = 0.5  # of the front's extent; readings further off would shrink it to a dot


def plot_fit(analysis: Analysis) -> Figure | None:
    """A row for each curve, and one for all the single numbers."""
    curves = [each for each in analysis.fits if each.is_curve][:MOST_CURVES]
    numbers = [each for each in analysis.fits if not each.is_curve][:MOST_NUMBERS]
    heights = [2.4] * len(curves) + [0.8 + 0.22 * len(numbers)] * bool(numbers)  # inches
    if not heights:
        return None
    figure = canvas.new_figure(0.4 + sum(heights))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
    for row, fit in enumerate(curves):
        _curve(figure.add_subplot(grid[row, 0]), figure.add_subplot(grid[row, 1]), fit)
    if numbers:
        _numbers(figure.add_subplot(grid[-1, :]), numbers)
    canvas.add_legend(figure)
    return figure


def _curve(overlay: Axes, misses: Axes, fit: Fit) -> None:
    points = np.arange(1, len(fit.target) + 1)
    overlay.set_title(canvas.verbatim(with_unit(fit.objective)))
    overlay.plot(points, fit.target, "o", color=INK, ms=2.5, label="target")
    misses.set_title("Fitted less target, in tolerances")
    misses.axhline(0, color=INK, linewidth=0.8)
    for axes, values, unit in ((overlay, fit.values, 1.0), (misses, fit.misses, fit.tolerance)):
        margins = Z95 * fit.errors / unit
        axes.plot(points, values, color=BLUE, label="fitted")
        axes.fill_between(points, values - margins, values + margins, fc=BAND, label="95% band")
        axes.set_xlabel("point")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _numbers(axes: Axes, fits: list[Fit]) -> None:
    misses = [each.misses[0] for each in fits]
    margins = [Z95 * each.errors[0] / each.tolerance[0] for each in fits]
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.errorbar(misses, range(len(fits)), xerr=margins, fmt="o", color=BLUE, label="fitted")
    axes.set_yticks(range(len(fits)), [canvas.verbatim(each.objective.name) for each in fits])
    axes.set(xlabel="fitted less target, in tolerances", ylim=(len(fits) - 0.5, -0.5))


def plot_front(analysis: Analysis) -> Figure | None:
    """A panel for each pair of objectives."""
    front = analysis.front
    if not front.points:
        return None
    values = np.array([[each.value for each in point.values] for point in front.points])
    margins = Z95 * np.array([[each.error for each in point.values] for point in front.points])
    readings = np.reshape(list(front.readings.values()), (-1, len(front.labels)))
    room = MARGIN * np.ptp(values, axis=0) + margins.max(axis=0)
    is_near = (values.min(axis=0) - room <= readings) & (readings <= values.max(axis=0) + room)
    readings = readings[is_near.all(axis=1)]
    labelled = np.unique(np.linspace(0, len(values) - 1, MOST_LABELLED).round().astype(int))
    pairs = list(combinations(range(len(front.labels)), 2))
    figure, panels = canvas.panels(len(pairs))
    figure.set_figheight(4.2 if len(pairs) == 1 else 1.3 * figure.get_figheight())
    for axes, (a, b) in zip(panels, pairs, strict=True):
        axes.set(xlabel=canvas.verbatim(front.labels[a]), ylabel=canvas.verbatim(front.labels[b]))
        scatter(axes, readings[:, a], readings[:, b], "reading")
        axes.errorbar(
            values[:, a],
            values[:, b],
            margins[:, b],
            margins[:, a],
            fmt="o",
            ms=4,
            color=BLUE,
            ecolor=BAND,
            label="front, with 95% intervals",
        )
        rises = np.dot(values[:, a] - values[:, a].mean(), values[:, b]) > 0
        offset = (-LABEL_OFFSET if rises else LABEL_OFFSET), LABEL_OFFSET  # clear of the front
        for place in labelled.tolist():
            point = values[place, a], values[place, b]
            label = axes.annotate(str(place + 1), point, offset, textcoords="offset points")
            label.set(color=BLUE, ha="center", va="center")
        if front.answer:
            axes.plot(front.answer[a].value, front.answer[b].value, **canvas.ANSWER, zorder=4)
    canvas.add_legend(figure)
    return figure
