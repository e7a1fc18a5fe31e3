"""The map of the result over two parameters."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from asktell_spsa.engine.display import rounded
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.analysis.interaction import InteractionMap
from asktell_spsa.report.analysis.pair_history import points_of
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import GREY, INK, ORANGE
from asktell_spsa.report.words import with_unit

# Shares of the map that are better than each contour: close at the top, to show a ridge.
BETTER_SHARES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
SHADES = 0.62, 0.03  # of the best and the worst; black marks show on both
MOST_MARKS = 1_000
LARGE: dict[str, Any] = {"ms": 16, "clip_on": False, "zorder": 4}
LINE_STYLES = "-", "--", "-.", ":"


def plot_map(analysis: Analysis) -> Figure | None:
    if not analysis.findings or not (found := analysis.findings.interaction):
        return None
    shares = 1 - BETTER_SHARES if analysis.maximize else BETTER_SHARES
    if len(levels := np.unique(np.nanquantile(found.values, shares))) < len(shares):
        return None  # it is flat
    figure = canvas.new_figure(4.8)
    axes = figure.subplots()
    shades = colormaps["Blues"](np.linspace(*SHADES, len(levels) - 1))
    colours = ListedColormap(shades[::-1] if analysis.maximize else shades)
    norm = BoundaryNorm(levels, colours.N)
    filled = axes.contourf(*found.settings, found.values, levels, cmap=colours, norm=norm)
    bar = figure.colorbar(filled, label=f"estimated {canvas.verbatim(analysis.result_label)}")
    gaps = np.diff(levels).tolist()
    closest = map(min, [gaps[0], *gaps], [*gaps, gaps[-1]])
    bar.set_ticks(levels.tolist(), labels=list(map(rounded, levels.tolist(), closest)))
    _constraints(axes, analysis, found)
    _readings(axes, analysis, found)
    axes.plot(*analysis.result.x[list(found.columns)], **canvas.ANSWER | LARGE)
    for each in analysis.result.alternatives:
        place = each.x[list(found.columns)]
        if all(e[0] <= at <= e[-1] for at, e in zip(place, found.settings, strict=True)):
            axes.plot(*place, **canvas.ALTERNATIVE | LARGE)
    for axis, column, settings in zip("xy", found.columns, found.settings, strict=True):
        parameter = analysis.problem.parameters[column]
        canvas.scale_settings(axes, axis, parameter.log, settings)
        label = canvas.verbatim(with_unit(parameter))
        axes.set(**{f"{axis}label": label, f"{axis}lim": (settings[0], settings[-1])})
    canvas.add_legend(figure, columns=5)
    return figure


def _constraints(axes: Axes, analysis: Analysis, found: InteractionMap) -> None:
    """Hatching for all that is ruled out, and a named line for the first few edges."""
    if not found.excesses:
        return
    scaled = [each / np.nanmax(np.abs(each), initial=1e-300) for each in found.excesses.values()]
    worst = np.nan_to_num(np.max(scaled, axis=0), nan=1.0)
    hatched = axes.contourf(*found.settings, worst, [0, 2], colors="none", hatches=["///"])
    hatched.set(edgecolor=GREY, linewidth=0)
    axes.fill([], [], **canvas.RULED_OUT)
    edges = [(row, each) for row, each in found.excesses.items() if (each < 0).any()]
    for (row, excess), style in zip(edges, LINE_STYLES, strict=False):
        axes.contour(*found.settings, excess, [0], colors=ORANGE, linestyles=style)
        name = canvas.verbatim(analysis.problem.row_names[row])
        axes.plot([], [], color=ORANGE, linestyle=style, label=f" {name}")  # a leading _ would hide


def _readings(axes: Axes, analysis: Analysis, found: InteractionMap) -> None:
    space = analysis.problem.space

    def mark(settings: Vector, label: str, **style: object) -> None:
        if len(settings):
            (marks,) = axes.plot(*settings[:, found.columns].T, linestyle="none", label=label)
            marks.set(markersize=4, **style)

    points = points_of(space, analysis.with_status("told")[-MOST_MARKS:])
    settings, is_near = space.to_setting(points), found.is_in_plane(points)
    mark(settings[is_near], "reading", marker="o", color=INK, mew=0)
    mark(settings[~is_near], "reading with other settings", marker="o", color=GREY, mfc="none")
    failed = analysis.with_status("failed")[-MOST_MARKS:]
    mark(np.array([each.x for each in failed]), "failed", marker="x", color=ORANGE)
