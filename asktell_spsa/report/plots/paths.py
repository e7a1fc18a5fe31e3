"""The path of each parameter through the run."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from asktell_spsa.problem.values import Indices, Matrix
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import BLUE, GREY, INK
from asktell_spsa.report.plots.readings import count_readings, line_style, scatter
from asktell_spsa.report.words import with_unit

PATH_POINTS, FEW = 300, 20  # a path of few points has each one marked
FAR_BOUND = 10  # in units; a bound further off would flatten the path
MOST_OPTIONS, LONGEST_OPTION = 12, 14
MOST_PATHS, STRIP_COLUMNS = 120, 6


def plot_paths(analysis: Analysis) -> Figure | None:
    space, (numbers, points, label) = analysis.problem.space, _path(analysis)
    if not analysis.with_status("told"):
        return None
    if space.size > canvas.MOST_PANELS:
        return _strips(analysis, numbers, points, label) if len(numbers) else None
    figure, panels = canvas.panels(space.size)
    told = {n: each.x for n, each in enumerate(analysis.finished, 1) if each.status == "told"}
    for column, (axes, path) in enumerate(zip(panels, space.to_setting(points).T, strict=True)):
        axes.set_title(canvas.verbatim(with_unit(analysis.problem.parameters[column])))
        count_readings(axes, analysis)
        if not analysis.has_iterate or column in space.ambient:
            scatter(axes, list(told), [x[column] for x in told.values()], "reading")
        if len(path) and column not in space.ambient:
            marker = "." * (analysis.has_iterate and len(path) < FEW)
            style = line_style(analysis)
            axes.plot(numbers, path, color=BLUE, label=label, marker=marker, ds=style)
        axes.plot(len(analysis.finished), analysis.result.x[column], **canvas.ANSWER)
        _mark_range(axes, analysis, column)
    canvas.add_legend(figure)
    return figure


def _path(analysis: Analysis) -> tuple[Indices, Matrix, str]:
    """Readings' numbers, the points that the run stood at then, and what those points are."""
    history = analysis.history
    if analysis.findings and (incumbents := analysis.findings.progress.incumbents):
        incumbents = incumbents | {len(analysis.finished): incumbents[max(incumbents)]}
        return np.array(list(incumbents)), np.array(list(incumbents.values())), "best so far"
    places = history.spaced(PATH_POINTS) if analysis.has_iterate else []
    return history.numbers[places], history.centres(places), "centre of a pair"


def _mark_range(axes: Axes, analysis: Analysis, column: int) -> None:
    parameter, space = analysis.problem.parameters[column], analysis.problem.space
    if column in space.choices:
        labels = [canvas.verbatim(str(each), LONGEST_OPTION) for each in space.labels[column]]
        places = range(0, len(labels), math.ceil(len(labels) / MOST_OPTIONS))
        axes.set_yticks(places, labels[:: places.step])
        axes.set_ylim(len(labels) - 0.5, -0.5)
        return
    for bound in (parameter.lower, parameter.upper):
        is_near = abs(bound - analysis.result.x[column]) <= FAR_BOUND * space.width[column]
        if math.isfinite(bound) and (parameter.log or is_near):
            axes.axhline(bound, color=INK, linestyle="--", linewidth=1, label="bound")
    if parameter.log:
        canvas.scale_settings(axes, "y", True, axes.dataLim.intervaly)


def _strips(analysis: Analysis, numbers: Indices, centres: Matrix, label: str) -> Figure:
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
        ends = [end for end in (space.lower[column], space.upper[column]) if abs(end) <= FAR_BOUND]
        low, high = min([path.min(), *ends]), max([path.max(), *ends])
        heights = 0.58 * (np.append(path, ends) - low) / (high - low or 1.0) - row - 0.93
        axes.plot(left + times, heights[: len(times)], color=BLUE, lw=1, label=label)
        stars.append((left + 0.88, heights[len(times)]))
        bounds += [[(left, end), (left + 0.88, end)] for end in heights[len(path) :]]
        axes.text(left, -row - 0.29, canvas.verbatim(space.names[column], 20), fontsize=8)
    axes.plot(*np.transpose(stars), "*", color=INK, label="answer")
    if bounds:
        axes.add_collection(LineCollection(bounds, color=GREY, ls="--", lw=0.7, label="bound"))
    canvas.add_legend(figure)
    return figure
