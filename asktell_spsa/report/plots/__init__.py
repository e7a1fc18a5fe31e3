"""The report's plots. Importing this needs matplotlib."""

from matplotlib.figure import Figure

from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.plots.canvas import as_svg, styled
from asktell_spsa.report.plots.interaction import plot_map
from asktell_spsa.report.plots.objectives import plot_fit, plot_front
from asktell_spsa.report.plots.paths import plot_paths
from asktell_spsa.report.plots.readings import plot_limits, plot_progress
from asktell_spsa.report.plots.slices import plot_slices

PLOTS = {
    "progress": plot_progress,
    "paths": plot_paths,
    "limits": plot_limits,
    "slices": plot_slices,
    "map": plot_map,
    "fit": plot_fit,
    "front": plot_front,
}


def draw(analysis: Analysis) -> dict[str, Figure]:
    """Those that have something to show."""
    with styled():
        return {name: figure for name, plot in PLOTS.items() if (figure := plot(analysis))}


def draw_as_svg(analysis: Analysis) -> dict[str, bytes]:
    return {name: as_svg(figure) for name, figure in draw(analysis).items()}
