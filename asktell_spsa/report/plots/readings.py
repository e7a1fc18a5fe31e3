"""Plots of the readings in the order that they came in."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from asktell_spsa.problem.values import Vector
from asktell_spsa.report.analysis import Analysis
from asktell_spsa.report.plots import canvas
from asktell_spsa.report.plots.canvas import BAND, BLUE, GREY, INK, ORANGE
from asktell_spsa.report.quantity import Z95, Quantity
from asktell_spsa.report.words import with_unit

MOST_AS_SHAPES = 1_000  # more marks than this are drawn as pixels, which keeps the page small
FEWEST_FOR_CLOSE_UP = 3  # points of the curve
LARGEST = 1e300  # the span of an axis must be a float too
MARKS = {
    "reading": {"marker": "o", "color": GREY, "markersize": 3, "markeredgewidth": 0},
    "added": {"marker": "s", "color": GREY, "markersize": 3.5, "markerfacecolor": "none"},
    "confirming": {"marker": "D", "color": INK, "markersize": 4.5, "markerfacecolor": "white"},
    "down-weighted": {"marker": "x", "color": ORANGE, "markersize": 6, "markeredgewidth": 1.5},
}


def plot_progress(analysis: Analysis) -> Figure | None:
    findings, finished = analysis.findings, analysis.finished
    if analysis.problem.goal.is_trade_off:
        return _plot_objectives(analysis)
    groups: dict[str, list[tuple[int, float]]] = {kind: [] for kind in MARKS}
    for number, each in enumerate(finished, 1):
        if each.status == "told" and each.y is not None:
            kind = "added" if each.pair is None else "reading" if each.sign else "confirming"
            is_outlier = findings and each.id in findings.outliers
            groups["down-weighted" if is_outlier else kind].append((number, each.y))
    if not any(groups.values()):
        return None
    curve = findings.progress.curve if findings else {}
    late = {number: each for number, each in curve.items() if number >= len(finished) / 3}
    figure = canvas.new_figure(3.4)
    if not analysis.has_iterate and (before := [n for n in curve if n not in late]):
        late = {math.ceil(len(finished) / 3): curve[before[-1]]} | late
    ratios = [3, 2] if len(late) >= FEWEST_FOR_CLOSE_UP else [1]
    axes, *zoomed = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
    axes.set(title="All readings", ylabel=canvas.verbatim(analysis.result_label))
    count_readings(axes, analysis)
    kept = [y for _, y in groups["confirming"]] + [each.value for each in curve.values()]
    _frame(axes, [*groups["reading"], *groups["added"], *groups["confirming"]], kept)
    for kind, marks in groups.items():
        _scatter(axes, marks, kind)
    if failed := [number for number, each in enumerate(finished, 1) if each.status == "failed"]:
        _on_edge(axes, failed, 0.02, "|", "failed")
    if value := analysis.value:
        _estimates(axes, analysis, curve)
        _answer(axes, len(finished), value)
        for close in zoomed:
            close.set(title="Close-up of the estimate", xlabel="reading")
            close.xaxis.set_major_locator(MaxNLocator(4, integer=True))
            _estimates(close, analysis, late)
            _answer(close, len(finished), value)
    canvas.add_legend(figure)
    return figure


def _plot_objectives(analysis: Analysis) -> Figure | None:
    front = analysis.front
    if not front.readings:
        return None
    figure, panels = canvas.panels(len(front.labels))
    for place, axes in enumerate(panels):
        marks = [(number, values[place]) for number, values in front.readings.items()]
        _panel(axes, analysis, front.labels[place], marks, [])
        if front.answer:
            _answer(axes, len(analysis.finished), front.answer[place])
    canvas.add_legend(figure)
    return figure


def plot_limits(analysis: Analysis) -> Figure | None:
    told = [(n, e.outputs) for n, e in enumerate(analysis.finished, 1) if e.status == "told"]
    limits = [e for e in analysis.problem.limits if any(e.name in outputs for _, outputs in told)]
    if not (limits := limits[: canvas.MOST_PANELS]):
        return None
    figure, panels = canvas.panels(len(limits))
    for axes, limit in zip(panels, limits, strict=True):
        marks = [(number, outputs[limit.name]) for number, outputs in told if limit.name in outputs]
        bounds = [bound for bound in (limit.lower, limit.upper) if bound is not None]
        _panel(axes, analysis, with_unit(limit), marks, bounds)
        for bound in bounds:
            axes.axhline(bound, color=INK, linestyle="--", linewidth=1, label="limit")
        found = analysis.result.limits[limit.name]
        if found.value is not None and found.stderr is not None:
            _answer(axes, len(analysis.finished), Quantity(found.value, found.stderr))
    canvas.add_legend(figure)
    return figure


def _panel(
    axes: Axes, analysis: Analysis, title: str, marks: list[tuple[int, float]], kept: list[float]
) -> None:
    axes.set_title(canvas.verbatim(title))
    count_readings(axes, analysis)
    _frame(axes, marks, kept)
    _scatter(axes, marks, "reading")


def line_style(analysis: Analysis) -> str:
    return "default" if analysis.has_iterate else "steps-post"


def count_readings(axes: Axes, analysis: Analysis) -> None:
    """The horizontal axis, with a mark at each revision."""
    axes.set_xlabel("reading")
    for each in analysis.revisions:
        axes.axvline(each.after + 0.5, color=ORANGE, linestyle=":", linewidth=1.2, label="revision")
    if analysis.history.is_long:
        axes.set_xscale("log")
    else:
        axes.set_xlim(0, 1.03 * len(analysis.finished) + 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _frame(axes: Axes, marks: Sequence[tuple[int, float]], kept: Sequence[float]) -> None:
    """Show the marks and all of `kept`, but do not let a wild reading flatten the rest."""
    values = np.clip([y for _, y in marks], -LARGEST, LARGEST)
    typical = [*np.quantile(values, [0.05, 0.95], method="nearest"), np.median(values[:5])]
    low, high = min(typical), max(typical)
    usual = values[np.abs(values - np.median(values)) <= 5 * (high - low)]
    shown = np.clip([low, high, *usual, *filter(np.isfinite, kept)], -LARGEST, LARGEST)
    margin = max(0.07 * np.ptp(shown), 1e-9 * np.abs(shown).max()) if np.ptp(shown) else 0
    margin = margin or 0.1 * abs(low) or 1.0
    axes.set_ylim(shown.min() - margin, shown.max() + margin)


def _scatter(axes: Axes, marks: Sequence[tuple[int, float]], kind: str) -> None:
    if not marks:
        return
    (numbers, values), (low, high) = np.transpose(marks), axes.get_ylim()
    inside = (low <= values) & (values <= high)
    if inside.any():
        scatter(axes, numbers[inside], values[inside], kind)
    for beyond, edge, marker in ((values > high, 0.98, "^"), (values < low, 0.02, "v")):
        if beyond.any():
            _on_edge(axes, numbers[beyond], edge, marker, "off the scale")


def scatter(axes: Axes, across: ArrayLike, up: ArrayLike, kind: str) -> None:
    (dots,) = axes.plot(across, up, linestyle="none", label=kind)
    dots.set(**MARKS[kind], rasterized=np.size(up) > MOST_AS_SHAPES)


def _on_edge(axes: Axes, numbers: Vector | list[int], edge: float, marker: str, label: str) -> None:
    axes.plot(
        numbers,
        np.full(len(numbers), edge),
        marker,
        color=ORANGE,
        label=label,
        transform=axes.get_xaxis_transform(),
        rasterized=len(numbers) > MOST_AS_SHAPES,
    )


def _estimates(axes: Axes, analysis: Analysis, curve: dict[int, Quantity]) -> None:
    if not curve:
        return
    values, errors = np.transpose([(each.value, Z95 * each.error) for each in curve.values()])
    band = {"facecolor": BAND, "alpha": 0.8, "label": "95% band", "zorder": 2.1}
    step: Literal["post"] | None = None if analysis.has_iterate else "post"
    axes.fill_between(list(curve), values - errors, values + errors, step=step).set(**band)
    label = "running estimate" if analysis.has_iterate else "best so far"
    axes.plot(list(curve), values, color=BLUE, label=label, zorder=2.2, ds=line_style(analysis))


def _answer(axes: Axes, number: int, value: Quantity) -> None:
    error = Z95 * value.error
    axes.errorbar(number, value.value, error, fmt="*", ms=10, color=INK, label="answer", zorder=3)
