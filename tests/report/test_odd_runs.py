"""Every kind of problem has a page, with few readings and with enough for a model."""

import numpy as np
import pytest
from support.reports import analysis_of, page_of

from asktell_spsa import Choice, Limit, Objective, Optimizer, Parameter

A, B = Parameter("a", 0, 1), Parameter("b", 0.1, 10, log=True)
OPTIONS = Choice("c", ["x", "y", "z"])
PROBLEMS = {
    "only choices": ([OPTIONS, Choice("on", [False, True])], ['not (c == "x" and on)'], []),
    "ambient choice": ([A, Choice("lot", ["p", "q"], ambient=True)], [], []),
    "ambient without bounds": ([A, Parameter("h", ambient=True, start=0.5)], ["a <= h + 1"], []),
    "fixed in a mixture": ([A, Parameter("f", 0.2, 0.2), Parameter("g", 0, 1)], ["a+f+g == 1"], []),
    "limit never met": ([A, B], [Limit("u", upper=-5)], []),
    "rule": ([A, B], [], [Objective("rate", rule="u / b", maximize=True)]),
    "targets": ([A, B], [], [Objective("u", target=1), Objective("w", target=[1, 2, 3])]),
    "trade-off": (
        [A, OPTIONS],
        [],
        [Objective("v"), Objective("rate", rule="u + a"), Objective("w", target=[1, 2, 3])],
    ),
}


def survey(optimizer, count):
    """Random settings as earlier data, of which the third fails and the fourth lacks outputs."""
    rng = np.random.default_rng(count)
    has_curve = any(each.name == "w" for each in optimizer.objectives)
    for number in range(count):
        shares, setting = rng.random(len(optimizer.parameters)), {}
        for each, share in zip(optimizer.parameters, shares, strict=True):
            if isinstance(each, Choice):
                setting[each.name] = each.options[int(share * len(each.options))]
            else:
                setting[each.name] = float(np.clip(share, each.lower, each.upper))
        y = shares @ shares + rng.normal(0, 0.02)
        outputs = {"u": y, "v": -y, "w": y * np.arange(1, 4) if has_curve else y}
        if number == 2:
            optimizer.add(setting, np.nan)
        elif optimizer.objectives:
            optimizer.add(setting, {"u": y} if number == 3 else outputs)
        else:
            optimizer.add(setting, y, outputs={"u": y})
    return optimizer


def is_clean(page):
    return not {"nan", "inf", "None"} & set(page.text.replace("None ", "").split())


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", PROBLEMS)
def test_from_no_readings_to_a_model(name):
    parameters, constraints, objectives = PROBLEMS[name]
    optimizer = Optimizer(parameters, constraints, objectives=objectives, budget=10, seed=1)
    for count in (0, 2, 18):
        page = page_of(survey(optimizer, count))
        assert list(page.rows("settings")) == [each.name for each in parameters]
        assert is_clean(page)


def test_readings_that_a_revision_left_outside_do_not_lead_the_progress():
    optimizer = survey(Optimizer([A, B, OPTIONS], budget=10, seed=1), 30)
    optimizer.revise([Parameter("a", 0.6, 1), B, Choice("c", ["y", "z"])])
    page = page_of(optimizer)
    assert is_clean(page)
    assert float(page.rows("effects")["a"]["Moved over"].split()[0]) >= 0.6
    incumbents = analysis_of(optimizer).findings.progress.incumbents
    rows = [optimizer.history[number - 1] for number in incumbents]
    assert rows and all(row["a"] >= 0.6 and row["c"] != "x" for row in rows)
