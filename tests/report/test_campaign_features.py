"""Revisions, choices, held and ambient parameters, and objectives, on the page."""

import functools
from xml.etree import ElementTree

import numpy as np
import pytest
from support.reports import analysis_of, measure, number, page_of

from asktell_spsa import Choice, Guided, Objective, Optimizer, Parameter
from asktell_spsa.report import Report
from asktell_spsa.report.plots import draw_as_svg
from asktell_spsa.report.plots.paths import plot_paths

CATALYSTS = ["<b>Ni", "$Pd^$", "007"]


def dials(hottest):
    return [
        Choice("catalyst", CATALYSTS),
        Parameter("temp", 40, hottest),
        Parameter("load", values=[1, 2, 5, 10]),
        Parameter("stir", 300, 300),
        Parameter("humidity", 20, 80, ambient=True),
    ]


@functools.cache
def lab():
    objectives = [Objective("yield", maximize=True, unit="%")]
    optimizer = Optimizer(dials(80), objectives=objectives, budget=41, seed=1)
    rng = np.random.default_rng(0)
    for rack in range(5):
        if rack == 2:
            optimizer.revise(dials(120))
        for request in optimizer.ask_batch(8, given={"humidity": 30 + 10 * rack}):
            catalyst, temp, load, _, humidity = request.x
            y = [60, 90, 75][int(catalyst)] - (temp - 95) ** 2 / 200 - load / 2 - humidity / 10
            optimizer.tell(request.id, y + rng.normal(0, 0.3))
    optimizer.ask()
    return optimizer


def test_each_kind_of_parameter():
    page = page_of(lab())
    rows = page.rows("settings")
    assert rows["catalyst"]["Set to"] == "$Pd^$"
    assert (rows["stir"]["Note"], rows["stir"]["Tolerance"]) == ("held fixed", "")
    assert (rows["humidity"]["Note"], float(rows["humidity"]["Set to"])) == (
        "ambient, not chosen",
        70,
    )
    assert not {"catalyst", "stir"} & set(page.rows("effects"))
    along_load = next(each for each in analysis_of(lab()).findings.slices if each.column == 2)
    assert set(along_load.settings) <= {1, 2, 5, 10}
    assert any(f"catalyst = {each}," in page.rows("pending")["41"]["Setting"] for each in CATALYSTS)


def test_options_are_ranked_and_stay_text():
    page, ranked = page_of(lab()), lab().result().options["catalyst"]
    rows = page.tables["options"][1:]
    assert [row[2] for row in rows] == [each.option for each in ranked]
    assert [number(row[3]) for row in rows] == pytest.approx([e.value for e in ranked], abs=1)
    outlooks = ["ruled out" if e.ruled_out else "may beat the answer" for e in ranked[1:]]
    assert [row[5] for row in rows] == ["", *outlooks]
    assert "b" not in page.tags
    svg = draw_as_svg(analysis_of(lab()))["paths"]
    assert all(each in "".join(ElementTree.fromstring(svg).itertext()) for each in CATALYSTS)


def test_a_revision_is_listed_and_marked_and_the_objective_is_named():
    page, axes = page_of(lab()), Report(lab()).figures()["progress"].axes[0]
    row = page.rows("revisions")["1"]
    assert (row["After reading"], row["What changed"]) == ("16", lab().revisions[0].changes[0])
    assert [line.get_xdata()[0] for line in axes.lines if line.get_label() == "revision"] == [16.5]
    assert axes.get_ylabel() == "yield (%)"
    assert "the highest yield (%)" in page.text and "Estimated yield (%)" in page.text


def test_the_changes_of_one_revision_are_told_apart():
    optimizer = Optimizer([Parameter("a", 0, 1), Parameter("b", 0, 1)])
    first, second = optimizer.revise([Parameter("a", 0, 2), Parameter("b", 0, 3)]).changes
    assert page_of(optimizer).rows("revisions")["1"]["What changed"] == f"{first}; {second}"


def test_added_failures_are_counted_among_all_readings():
    optimizer = Optimizer([Parameter("a", 0, 1)])
    for a, y in ((0.1, 5), (0.5, 6), (0.9, np.nan)):
        optimizer.add([a], y)
    assert "Failures 1 of 3." in page_of(optimizer).text


def test_a_local_search_among_options_has_no_path_between_them():
    parameters = [Choice("catalyst", CATALYSTS), Parameter("load", 0.2, 5, log=True)]
    optimizer = Optimizer(parameters, method=Guided(local=True), budget=12, seed=1)
    measure(optimizer, lambda x, id: (x[0] - 1) ** 2 + np.log(x[1]) ** 2)
    options, load = plot_paths(analysis_of(optimizer)).axes
    (path,) = (line for line in options.lines if line.get_label() == "best so far")
    assert set(path.get_ydata()) <= {0, 1, 2}
    assert {"0.5", "1", "2"} <= {each.get_text() for each in load.get_yticklabels()}


def test_a_trade_off_shows_what_is_exact_what_is_met_and_what_was_confirmed():
    objectives = [Objective("made", maximize=True, unit="g"), Objective("cost", rule="a / 3")]
    optimizer = Optimizer([Parameter("a", 1, 2)], ["a <= 5"], objectives=objectives, seed=1)
    for a in np.linspace(1, 2, 8):
        optimizer.add([a], {"made": np.log(a)})
    optimizer.confirm(2)
    for request, made in zip(optimizer.ask_batch(2), (0.3, 0.5), strict=True):
        optimizer.tell(request.id, {"made": made})
    page = page_of(optimizer)
    for row in page.rows("front").values():
        assert float(row["cost"]) == pytest.approx(float(row["a"]) / 3, rel=1e-3)
    assert page.rows("constraints")["a <= 5"]["At the answer"] == "met"
    assert "known exactly" in page.text and "Confirmation made (g): 0.4 ±" in page.text
    printed = str(optimizer.result())
    assert "Measured here: made 0.4 +/- " in printed and "+/- 0 " not in printed
    for text in (printed, page.text):
        assert "no intervals, ranked options or binding constraints. To get them, revise" in text


def test_a_confirmation_in_other_weather_is_still_of_the_answer():
    parameters = [Parameter("a", 0, 2, step=1), Parameter("humidity", 20, 80, ambient=True)]
    optimizer = Optimizer(parameters, seed=1)
    for id in range(12):
        optimizer.add([id % 3, 20 + 5 * id], 82 + 9 * (id % 3 - 1) ** 2)
    optimizer.confirm(2)
    for humidity in (60, 70):
        request = optimizer.ask(given={"humidity": humidity})
        optimizer.tell(request.id, 82)
    assert "Measured at the answer, with humidity=65" in page_of(optimizer).text


def test_a_second_optimum_is_shown():
    optimizer = Optimizer([Parameter("a", -2, 2)], budget=30, seed=1)
    for a, noise in zip(np.linspace(-1.5, 1.5, 31), [0.03, -0.03] * 16, strict=False):
        optimizer.add([a], (a * a - 1) ** 2 + noise)
    page = page_of(optimizer)
    (setting,) = page.rows("alternatives")
    assert number(setting) == pytest.approx(-optimizer.result().x[0], abs=0.2)


def test_an_unexplored_half_is_not_called_levelled_off():
    """The readings are of waves that could well go lower elsewhere, until those are measured."""
    optimizer = Optimizer([Parameter("a", 0, 1, start=0.02)], budget=30, seed=1)
    rng = np.random.default_rng(0)

    def add(settings):
        for a in settings:
            optimizer.add([a], np.cos(25 * a) * (1 - a / 2) + rng.normal(0, 0.01))
        return page_of(optimizer).verdict

    assert add(rng.uniform(0, 0.45, 40)) in ("room", "improving")
    assert add(rng.uniform(0.45, 1, 30)) == "settled"


def test_a_fit_is_drawn_against_its_target_with_what_cannot_be_determined():
    times = np.linspace(0, 2, 8)
    parameters = [Parameter(name, 0, 2) for name in ("a", "b", "slope")]
    objectives = [Objective("line", target=2 + times, tolerance=0.05, unit="V")]
    optimizer = Optimizer(parameters, objectives=objectives, budget=10, seed=1)
    rng = np.random.default_rng(0)
    for a, b, slope in rng.uniform(0, 2, (25, 3)):
        optimizer.add([a, b, slope], {"line": a + b + slope * times + rng.normal(0, 0.02, 8)})
    page, result = page_of(optimizer), optimizer.result()
    assert "cannot determine: a move of a up with b down" in page.text
    assert number(page.rows("targets")["line (V)"]["Miss, in tolerances"]) < 1
    assert page.after("expected to gain roughly") <= 1.05 * result.value
    assert page.after("cost less than") < 5
    for end in page.rows("settings")["slope"]["Tolerance"].split(" to "):
        line = result.x[0] + result.x[1] + float(end) * times
        assert 0.3 < np.sum(((line - 2 - times) / 0.05) ** 2) < 5
    target, fitted = Report(optimizer).figures()["fit"].axes[0].lines
    assert target.get_ydata() == pytest.approx(2 + times)
    assert fitted.get_ydata() == pytest.approx(result.objectives["line"].value)


def test_the_fronts_table_has_settings_that_give_its_values_and_the_plot_has_them_too():
    objectives = [Objective("made", maximize=True, unit="g"), Objective("cost")]
    optimizer = Optimizer([Parameter("a", 0, 1)], objectives=objectives, budget=10, seed=1)
    rng = np.random.default_rng(0)
    for a in np.linspace(0, 1, 15):
        optimizer.add([a], {"made": a + rng.normal(0, 0.005), "cost": a * a + rng.normal(0, 0.005)})
    page = page_of(optimizer)
    rows = page.rows("front")
    assert len(rows) == len(optimizer.result().front) > 5
    assert sum("the answer" in point for point in rows) == 1
    a, made, cost = (
        np.array([number(row[name]) for row in rows.values()]) for name in ("a", "made (g)", "cost")
    )
    assert made == pytest.approx(a, abs=0.03) and cost == pytest.approx(a * a, abs=0.03)
    drawn = Report(optimizer).figures()["front"].axes[0].containers[0].lines[0]
    assert drawn.get_xydata() == pytest.approx(np.transpose([made, cost]), abs=1e-3)
    assert page.verdict == "unknown" and "Gain over the start" not in page.text
