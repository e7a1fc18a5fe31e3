"""Each flag and each verdict, where it should appear and where it should not."""

import math

import attrs
import pytest
from support.reports import NOISE, analysis_of, bowl, healthy, measure, page_of, square

from asktell_spsa import Adaptive, Limit, Optimizer, Parameter, SwitchUpdating
from asktell_spsa.report.analysis.progress import Gain
from asktell_spsa.report.page.verdict import judge
from asktell_spsa.report.quantity import Quantity


def test_a_healthy_run_has_no_flag():
    page = page_of(healthy())
    assert page.flags == set()
    assert "Read with care" not in page.text
    assert page.verdict == "settled"


def test_no_readings_raise_no_flag_and_claim_nothing():
    page = page_of(Optimizer([Parameter("a", 0, 1, start=0)], [Limit("heat", upper=1)]))
    assert (page.flags, page.verdict) == (set(), "unknown")
    assert "no readings yet" in page.text
    assert "Estimated result" not in page.text
    assert "None of the checks" not in page.text


@pytest.mark.parametrize("method", [None, Adaptive()], ids=["Guided", "Adaptive"])
def test_an_answer_on_a_bound(method):
    optimizer = Optimizer([Parameter("a", 0, 1, start=0.9)], budget=60, seed=1, method=method)
    page = page_of(measure(optimizer, lambda x, id: -10 * x[0]))
    assert "on-bound" in page.flags
    assert "Read with care" in page.text
    assert "on a bound: a (upper)" in page.text


def test_a_gain_within_the_noise():
    page = page_of(measure(square(), lambda x, id: bowl(x + [2, 3]), noise=1))  # noqa: RUF005
    assert "no-gain" in page.flags
    assert page.verdict == "unclear"


def test_an_answer_worse_than_the_start():
    optimizer = square([Limit("heat", lower=3)])
    page = page_of(
        measure(optimizer, lambda x, id: (x + 1) @ (x + 1), outputs=lambda x: {"heat": x[0]})
    )
    assert "worse" in page.flags
    assert "no-gain" not in page.flags


@pytest.mark.parametrize(("every", "is_flagged"), [(4, True), (25, False)])
def test_many_failures(every, is_flagged):
    optimizer = square(method=SwitchUpdating())
    page = page_of(measure(optimizer, lambda x, id: bowl(x) if id % every else math.nan))
    assert ("failures" in page.flags) == is_flagged
    assert "stopped" not in page.flags
    assert page.rows("failures")["the reading was nan"]["Count"] == str(60 // every)


def test_a_stop_for_failures():
    assert page_of(measure(square(), lambda x, id: math.nan)).flags == {"stopped", "failures"}


@pytest.mark.parametrize("sense", [1, -1])
def test_drift_and_its_direction(sense):
    optimizer = square(maximize=sense < 0, budget=80)
    page = page_of(measure(optimizer, lambda x, id: sense * bowl(x) + id / 80))
    assert "drift" in page.flags
    assert page.after("would have changed by") == pytest.approx(1, abs=0.4)


def test_a_mistyped_reading_until_it_is_corrected():
    optimizer = healthy()
    right = optimizer.history[39]["result"]
    optimizer.correct(40, right + 100)
    page = page_of(optimizer)
    assert "outliers" in page.flags
    assert float(page.rows("outliers")["40"]["Expected"]) == pytest.approx(right, abs=1)
    optimizer.correct(40, right)
    assert "outliers" not in page_of(optimizer).flags


@pytest.mark.parametrize(("offset", "is_flagged"), [(40 * NOISE, True), (0, False)])
def test_confirming_readings_that_disagree(offset, is_flagged):
    optimizer = healthy()
    optimizer.confirm(4)
    page = page_of(measure(optimizer, lambda x, id: bowl(x) + offset))
    assert ("unconfirmed" in page.flags) == is_flagged
    assert ("That agrees" in page.text) != is_flagged
    assert page.after("Measured at") == pytest.approx(offset, abs=0.2)


@pytest.mark.parametrize(("upper", "is_flagged"), [(-50, True), (50, False)])
def test_a_limit_that_is_not_met(upper, is_flagged):
    optimizer = square([Limit("heat", upper=upper)], budget=30)
    page = page_of(measure(optimizer, outputs=lambda x: {"heat": x[0]}))
    assert ("infeasible" in page.flags) == is_flagged
    assert (page.verdict == "needed") == is_flagged
    assert "missing-outputs" not in page.flags
    row = page.rows("limits")[f"heat <= {upper}"]
    assert row["Readings beyond it"] == f"{30 * is_flagged} of 30"


@pytest.mark.filterwarnings("ignore:No reading so far")
def test_a_limit_that_was_never_read():
    page = page_of(measure(square([Limit("heat", upper=1)], budget=20)))
    assert {"infeasible", "missing-outputs"} <= page.flags


def test_a_run_that_is_still_on_its_way():
    slow = SwitchUpdating(a=0.02, A=0, c=0.5)
    assert page_of(measure(square(method=slow))).verdict == "improving"


def test_a_run_that_is_stuck_short_of_the_optimum():
    stuck = SwitchUpdating(a=1e-6, A=0, c=1)
    optimizer = measure(square(method=stuck))
    assert page_of(optimizer).verdict == "room"


@pytest.mark.parametrize(("size", "words"), [(1e-7, "no difference"), (0.02, "by 0.02 ± 0.02")])
def test_a_recent_gain_far_below_the_noise_gets_no_figure(size, words):
    analysis = analysis_of(healthy())
    recent = Gain(Quantity(size, size), includes_drift=False)
    progress = attrs.evolve(analysis.findings.progress, recent=recent)
    findings = attrs.evolve(analysis.findings, progress=progress)
    assert words in judge(attrs.evolve(analysis, findings=findings)).reasons[0]


def test_a_run_that_has_hardly_begun():
    assert page_of(measure(square(), readings=8)).verdict == "early"


def test_a_run_that_is_diverging():
    too_bold = SwitchUpdating(a=40, A=1_000, c=0.5)
    optimizer = Optimizer([Parameter("a", start=1)], budget=40, seed=1, method=too_bold)
    page = page_of(measure(optimizer, lambda x, id: 1.7 * x[0] ** 2))
    assert page.verdict == "worsening"
    assert "worse" in page.flags


def test_constraints_that_no_setting_meets():
    assert page_of(square(["a * a <= -1"])).flags == {"infeasible"}
