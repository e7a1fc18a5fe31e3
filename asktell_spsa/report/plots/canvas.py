"""Figures that need no GUI, in a style that survives greyscale: marks differ by shape."""

import io
import math
import unicodedata
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from asktell_spsa.errors import excerpt
from asktell_spsa.problem.values import Vector
from asktell_spsa.report.words import printable

WIDTH = 9.0  # inches
INK, BLUE, BAND, GREY, ORANGE = "#1a1a1a", "#005a9c", "#b5d3ea", "#808080", "#b84a00"
MOST_PANELS = 12
WIDE_RANGE = 10  # the ratio of its ends, above which a log parameter has a log axis
FEW_DECADES = 300  # the ratio below which the powers of ten are too few as ticks
RULED_OUT: dict[str, Any] = {
    "fc": "none",
    "ec": "#aaaaaa",
    "lw": 0,
    "hatch": "///",
    "label": "breaks a constraint",
}
ANSWER: dict[str, Any] = {"marker": "*", "ls": "none", "ms": 10, "color": INK, "label": "answer"}
ALTERNATIVE: dict[str, Any] = ANSWER | {"mfc": "white", "label": "about as good"}
STYLE = {
    "axes.formatter.limits": (-4, 6),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.columnspacing": 1,
    "legend.frameon": False,
    "legend.handletextpad": 0.4,
    "svg.fonttype": "none",  # the browser has fonts for more scripts than matplotlib
    "svg.hashsalt": "asktell-spsa",
}


class Plot(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain `Figure` only once pyplot has been loaded."""
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def styled() -> AbstractContextManager[None]:
    """The user's own settings, such as TeX for all text, are set aside and then put back."""
    return matplotlib.style.context(["default", STYLE])


def new_figure(height: float) -> Figure:
    return Plot(figsize=(WIDTH, height), layout="constrained")


def panels(count: int, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(0.8 + 1.8 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def verbatim(text: str, length: int = 32) -> str:
    """A user's text as a label, in which a dollar sign does not begin a formula."""
    text = printable(text)
    wide = sum(unicodedata.east_asian_width(each) in "WF" or each in "MW" for each in text[:length])
    return excerpt(text, length - wide // 2).replace("$", r"\$")


def scale_settings(axes: Axes, which: str, is_log: bool, settings: Vector) -> None:
    """`which` is "x" or "y", and the settings are in order."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if is_log and settings[-1] > WIDE_RANGE * settings[0]:
        axes.set(**{f"{which}scale": "log"})
        axis.set_minor_formatter(NullFormatter())
        if settings[-1] < FEW_DECADES * settings[0]:
            axis.set_major_locator(LogLocator(subs=[1, 2, 5]))
            axis.set_major_formatter("{x:g}")
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def add_legend(figure: Figure, columns: int = 7) -> None:
    """One entry for each label in any panel."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside upper left", ncols=columns)


def as_svg(figure: Figure) -> bytes:
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    return image.getvalue()
