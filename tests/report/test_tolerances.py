"""How far each setting can move, and the map of two that interact."""

import functools

import numpy as np
import pytest
from support.reports import analysis_of, measure, number, page_of

from asktell_spsa import Optimizer, Parameter
from asktell_spsa.report import Report
from asktell_spsa.report.model import Surface
from asktell_spsa.report.page.tables.cells import span


def valley(x, id=None):
    """`a` and `c` make up for each other, and `b` matters most on its own."""
    return 4 * (x[0] - x[2]) ** 2 + (x[0] + x[2]) ** 2 / 2 + 30 * x[1] ** 2


@functools.cache
def surveyed(*constraints, step=None):
    parameters = [Parameter(name, -1, 1, step=step) for name in "abc"]
    optimizer = Optimizer(parameters, constraints, budget=10, seed=1)
    rng = np.random.default_rng(0)
    for x in rng.uniform(-1, 1, (60, 3)):
        optimizer.add(x, valley(x) + rng.normal(0, 0.05))
    return measure(optimizer, valley)


def ends(text):
    return [float(each) for each in text.split(" to ")]


def test_the_ends_of_a_tolerance_cost_about_what_the_page_says():
    optimizer = surveyed()
    page, x = page_of(optimizer), optimizer.result().x
    cost = page.after("cost less than")
    for column, name in enumerate("abc"):
        for end in ends(page.rows("settings")[name]["Tolerance"]):
            moved = np.where(np.arange(3) == column, end, x)
            assert 0.5 * cost < valley(moved) - valley(x) < 1.1 * cost


def test_the_bands_of_slices_allow_for_ripples_that_grow_with_the_loss(monkeypatch):
    def loss(x, id=None):
        return (x[0] ** 2 + 2 * x[1] ** 2) * (1 + 0.08 * np.sin(20 * x.sum()))

    def share_held(optimizer):
        x, misses = optimizer.result().x, []
        for each in analysis_of(optimizer).findings.slices:
            moved = np.where(np.arange(2) == each.column, each.settings[:, None], x)
            truth = np.array([loss(setting) for setting in moved]) - loss(x)
            misses += list((np.abs(each.changes - truth) / each.errors)[truth > 0.5])
        return np.mean(np.less(misses, 1.96))

    box = [Parameter(name, -1, 1) for name in "ab"]
    runs = [measure(Optimizer(box, budget=30, seed=seed), loss, noise=0.005) for seed in range(4)]
    held = np.mean(list(map(share_held, runs)))
    monkeypatch.setattr(Surface, "ripples", lambda self, best, points: np.zeros(len(points)))
    # Over 32 seeds the shares are 0.78 and 0.5. Each varies too much between seeds for a fixed bar.
    assert held > np.mean(list(map(share_held, runs))) + 0.1


def test_a_tolerance_keeps_to_steps_and_constraints():
    low, high = ends(page_of(surveyed("a <= 0.12", step=0.05)).rows("settings")["a"]["Tolerance"])
    assert high == 0.1
    assert low < 0 and low == round(low * 20) / 20


def test_the_tables_agree_with_the_plot_of_slices():
    page, panels = page_of(surveyed()), Report(surveyed()).figures()["slices"].axes
    assert [axes.get_xlabel() for axes in panels] == list(page.rows("effects"))
    for axes in panels:
        lines, name = {line.get_label(): line for line in axes.lines}, axes.get_xlabel()
        settings, changes = lines["estimate"].get_data()
        row = page.rows("effects")[name]
        assert ends(row["Moved over"]) == pytest.approx(settings[[0, -1]], abs=0.01)
        assert number(row["Largest change in the result"]) == pytest.approx(max(changes), rel=0.01)
        tolerance = ends(page.rows("settings")[name]["Tolerance"])
        assert tolerance == pytest.approx(lines["tolerance"].get_xdata(), abs=0.01)


def test_the_map_is_of_the_pair_that_interacts_and_shows_its_valley():
    optimizer = surveyed("a + c <= 1")
    found, b = analysis_of(optimizer).findings.interaction, optimizer.result().x[1]
    assert found.columns == (0, 2)
    a, c = np.meshgrid(*found.settings)
    assert found.values == pytest.approx(valley([a, b, c]), abs=0.5)
    assert found.excesses[0] == pytest.approx(a + c - 1)
    legend = [
        each.get_text().strip() for each in Report(optimizer).figures()["map"].legends[0].texts
    ]
    assert {"reading", "answer", "a + c <= 1"} <= set(legend)


def test_the_map_of_a_mixture_stays_on_its_plane():
    parameters = [Parameter(name, 0, 1) for name in "abc"]
    optimizer = Optimizer(parameters, ["a + b + c == 1"], budget=10, seed=1)
    for x in np.random.default_rng(0).dirichlet(np.ones(3), 30):
        optimizer.add(x, x @ x)
    found = analysis_of(optimizer).findings.interaction
    first, second = np.meshgrid(*found.settings)
    third = 1 - first - second
    assert np.isnan(found.values[third < -1e-3]).all() and (third < -1e-3).any()
    truth = first**2 + second**2 + third**2
    assert found.values[third > 0] == pytest.approx(truth[third > 0], abs=0.05)


def test_the_page_has_the_results_own_intervals():
    result, page = surveyed().result(), page_of(surveyed())
    for name, (low, high) in result.params_interval.items():
        shown = ends(page.rows("settings")[name]["Optimum lies in"])
        assert shown == pytest.approx([low, high], abs=(high - low) / 50)
    assert page.after("95% interval:") == pytest.approx(result.interval[0], abs=result.stderr / 5)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (0.1234, 200 / 3, "0.1234 to 66.6"),
        (1 / 3, 240, "0.334 to 240"),
        (5100000000 + 1 / 3, 5100000099.99999, "5100000000.4 to 5100000099.9"),
        (-2 / 3, 0.0, "-0.666 to 0"),
    ],
)
def test_a_range_is_never_rounded_past_its_ends(low, high, text):
    assert span(low, high) == text
