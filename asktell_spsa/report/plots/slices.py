"""The slice along each parameter, with its tolerance."""

import numpy as np
from matplotlib.figure import Figure

from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import BAND, BLUE, GREY, ORANGE
from asktell_spsa.report.quantity import Z95
from asktell_spsa.report.words import with_unit

FOOT = 0.05  # of a panel's height


def plot_slices(analysis: Analysis) -> Figure | None:
    if not analysis.findings or not (slices := analysis.findings.slices[: canvas.MOST_PANELS]):
        return None
    figure, panels = canvas.panels(len(slices), sharey=True)
    figure.supylabel(f"change in {canvas.verbatim(analysis.result_label)}", fontsize=9)
    for axes, each in zip(panels, slices, strict=True):
        parameter, x = analysis.problem.parameters[each.column], each.settings
        axes.set_xlabel(canvas.verbatim(with_unit(parameter)))
        canvas.scale_settings(axes, "x", parameter.log, x)
        low, high = each.changes - Z95 * each.errors, each.changes + Z95 * each.errors
        full_height = axes.get_xaxis_transform()  # from 0 at the foot to 1 at the top
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.plot(x, each.changes, color=BLUE, label="estimate")
        axes.fill_between(x, low, high, fc=BAND, label="95% band")
        axes.plot(analysis.result.x[each.column], 0, **canvas.ANSWER, clip_on=False)
        if not parameter.ambient:
            (bar,) = axes.plot(x[list(each.tolerance)], [FOOT, FOOT], "|-", transform=full_height)
            bar.set(color=ORANGE, lw=2.5, label="tolerance")
        if each.ruled_out.any():
            # Up to the next point, so that a constraint that binds is hatched right to the answer.
            widened = np.convolve(each.ruled_out, [1, 1, 1])[1:-1] > 0
            hatched = axes.fill_between(x, 0, 1, widened.tolist(), transform=full_height)
            hatched.set(**canvas.RULED_OUT)
    canvas.add_legend(figure)
    return figure
