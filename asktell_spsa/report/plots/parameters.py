"""Plots with a panel for each parameter: its path, and the slice along it."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from asktell_spsa.problem.values import Indices, Matrix
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import BAND, BLUE, GREY, INK
from asktell_spsa.report.plots.readings import count_readings
from asktell_spsa.report.quantity import Z95
from asktell_spsa.report.words import with_unit

PATH_POINTS = 300
MOST_PATHS, STRIP_COLUMNS = 120, 6


def plot_paths(analysis: Analysis) -> Figure | None:
    history, space = analysis.history, analysis.problem.space
    if not (places := history.spaced(PATH_POINTS)):
        return None
    numbers, centres = history.numbers[places], history.centres(places)
    if space.size > canvas.MOST_PANELS:
        return _strips(analysis, numbers, centres)
    figure, panels = canvas.panels(space.size)
    paths = zip(panels, analysis.problem.parameters, space.to_setting(centres).T, strict=True)
    for axes, parameter, path in paths:
        axes.set_title(canvas.verbatim(with_unit(parameter)))
        count_readings(axes, analysis)
        if parameter.log:
            axes.set_yscale("log")
        axes.plot(
            numbers, path, color=BLUE, marker="." * (len(path) < 20), label="centre of a pair"
        )
        answer = analysis.result.params[parameter.name]
        axes.plot(len(analysis.finished), answer, **canvas.ANSWER)
        width = space.width[space.names.index(parameter.name)]
        for bound in (parameter.lower, parameter.upper):
            # A bound far beyond the parameter's scale would flatten the path.
            if math.isfinite(bound) and (parameter.log or abs(bound - answer) <= 10 * width):
                axes.axhline(bound, color=INK, linestyle="--", linewidth=1, label="bound")
    canvas.add_legend(figure)
    return figure


def _strips(analysis: Analysis, numbers: Indices, centres: Matrix) -> Figure:
    """Many small paths on one set of axes, since a hundred real ones take seconds to draw."""
    space = analysis.problem.space
    columns = np.sort(np.argsort(-np.ptp(centres, axis=0), kind="stable")[:MOST_PATHS]).tolist()
    rows = math.ceil(len(columns) / STRIP_COLUMNS)
    figure = canvas.new_figure(0.4 + 0.5 * rows)
    axes = figure.subplots()
    axes.set(xlim=(-0.02, STRIP_COLUMNS), ylim=(-rows, 0))
    axes.set_axis_off()
    if len(columns) < space.size:
        axes.set_title(f"The {len(columns)} of {space.size:,} parameters that moved most")
    times = np.log(numbers) if analysis.history.is_long else numbers
    times = 0.88 * times / times[-1]
    answer, bounds, stars = space.to_point(analysis.result.x), [], []
    for place, column in enumerate(columns):
        row, left = divmod(place, STRIP_COLUMNS)
        path = np.append(centres[:, column], answer[column])
        ends = [end for end in (space.lower[column], space.upper[column]) if abs(end) <= 10]
        low, high = min([path.min(), *ends]), max([path.max(), *ends])
        heights = 0.58 * (np.append(path, ends) - low) / (high - low or 1.0) - row - 0.93
        axes.plot(left + times, heights[: len(times)], color=BLUE, lw=1, label="centre of a pair")
        stars.append((left + 0.88, heights[len(times)]))
        bounds += [[(left, end), (left + 0.88, end)] for end in heights[len(path) :]]
        axes.text(left, -row - 0.29, canvas.verbatim(space.names[column], 20), fontsize=8)
    axes.plot(*np.transpose(stars), "*", color=INK, label="answer")
    if bounds:
        axes.add_collection(LineCollection(bounds, color=GREY, ls="--", lw=0.7, label="bound"))
    canvas.add_legend(figure)
    return figure


def plot_slices(analysis: Analysis) -> Figure | None:
    if not analysis.findings or not (slices := analysis.findings.slices[: canvas.MOST_PANELS]):
        return None
    figure, panels = canvas.panels(len(slices), sharey=True)
    figure.supylabel("change in the result", fontsize=9)
    for axes, each in zip(panels, slices, strict=True):
        parameter, x = analysis.problem.parameters[each.column], each.settings
        axes.set_xlabel(canvas.verbatim(with_unit(parameter)))
        _scale_settings(axes, is_wide_log=parameter.log and x[-1] > 10 * x[0])
        margins = Z95 * each.errors
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.plot(x, each.changes, color=BLUE, label="estimate")
        axes.fill_between(
            x, each.changes - margins, each.changes + margins, fc=BAND, label="95% band"
        )
        axes.plot(analysis.result.x[each.column], 0, **canvas.ANSWER, clip_on=False)
        if each.ruled_out.any():
            # Up to the next point, so that a constraint that binds is hatched right to the answer.
            widened = np.convolve(each.ruled_out, [1, 1, 1])[1:-1] > 0
            hatched = axes.fill_between(
                x, 0, 1, widened.tolist(), transform=axes.get_xaxis_transform()
            )
            hatched.set(fc="none", ec="#aaaaaa", lw=0, hatch="///", label="breaks a constraint")
    canvas.add_legend(figure)
    return figure


def _scale_settings(axes: Axes, is_wide_log: bool) -> None:
    if is_wide_log:
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
