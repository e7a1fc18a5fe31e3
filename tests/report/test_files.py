"""The command, and `Report` from Python."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
from click.testing import CliRunner
from support.reports import HOSTILE, Page, analysis_of, healthy, hostile, measure, page_of, square

from asktell_spsa import (
    AskTellError,
    Campaign,
    InputError,
    Limit,
    Optimizer,
    Parameter,
    SwitchUpdating,
)
from asktell_spsa.cli import main
from asktell_spsa.report import Report
from asktell_spsa.report.page import tables
from asktell_spsa.report.plots import draw_as_svg


def command(*words):
    return CliRunner().invoke(main, ["report", *words])


def written(name="report.html"):
    return Page(Path(name).read_text(encoding="utf-8"))


def test_a_campaign_with_its_pending_requests_and_notes():
    campaign = Campaign.create("rig.campaign", square())
    campaign.ask(note="<u>vial 7", worker="bench µ")
    before = Path("rig.campaign").read_bytes()
    assert command("rig.campaign").exit_code == 0
    assert written().text.startswith("rig.campaign")
    assert written().rows("pending")["1"]["Notes"] == "note: <u>vial 7; worker: bench µ"
    assert Path("rig.campaign").read_bytes() == before


def test_a_checkpoint_and_an_earlier_report_is_replaced():
    square().save("run.checkpoint")
    for title in ("First", "Second"):
        assert command("run.checkpoint", "-o", "out.html", "--title", title).exit_code == 0
    assert written("out.html").text.startswith("Second")


@pytest.mark.parametrize("target", ["rig.campaign", "run.checkpoint", "notes.html"])
def test_no_other_file_is_overwritten(target):
    Campaign.create("rig.campaign", square()).save("run.checkpoint")
    Path("notes.html").write_text("<!doctype html><p>A day's work")
    before = Path(target).read_bytes()
    outcome = command("run.checkpoint", "-o", target)
    assert outcome.exit_code == 1
    assert "not overwritten" in outcome.stderr
    assert Path(target).read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "Cannot read absent"),
        (["spec.toml"], "is not an asktell-spsa campaign"),
        (["rig.campaign", "-o", "absent/out.html"], "Cannot write"),
        (["rig.campaign", "-o", "."], "not a regular file"),
    ],
)
def test_wrong_paths(words, message):
    Campaign.create("rig.campaign", square())
    Path("spec.toml").write_text("budget = 10")
    outcome = command(*words)
    assert outcome.exit_code == 1
    assert message in outcome.stderr


def test_a_path_in_place_of_an_optimizer():
    with pytest.raises(InputError, match=r"Campaign\.open"):
        Report("rig.campaign")


def test_without_matplotlib(monkeypatch):
    Campaign.create("rig.campaign", healthy())
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = command("rig.campaign")
    assert outcome.exit_code == 0
    assert 'pip install ".[plot]"' in outcome.stderr
    assert 'pip install ".[plot]"' in written().text
    assert "Gain over the start" in written().text
    assert "img" not in written().tags
    with pytest.raises(AskTellError, match="plot extra"):
        Report(healthy()).figures()


def test_figures_need_no_gui_and_display_in_a_notebook():
    healthy().save("run")
    script = """
import sys
from asktell_spsa import Optimizer
from asktell_spsa.report import Report
assert "matplotlib" not in sys.modules
figures = Report(Optimizer.load("run")).figures()
assert list(figures) == ["progress", "paths", "slices", "map"]
assert figures["slices"]._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_report_is_a_snapshot_and_leaves_matplotlibs_settings_alone():
    optimizer = measure(square(), readings=10)
    report = Report(optimizer)
    values = [row["result"] for row in optimizer.history]
    measure(optimizer, readings=4).discard(1)
    with matplotlib.rc_context({"text.usetex": True}):
        axes = report.figures()["progress"].axes[0]
        assert matplotlib.rcParams["text.usetex"]
    assert not axes.title.get_usetex()
    assert axes.lines[0].get_ydata().tolist() == values


def test_users_text_stays_text():
    optimizer = hostile()
    page = page_of(optimizer)
    assert not {"script", "img", "b", "i"} & set(page.tags)
    assert page.tags.count("h1") == 1
    assert list(page.rows("settings")) == [*HOSTILE[:2], r"温度 \u202e\uffff", *HOSTILE[3:]]
    images = draw_as_svg(analysis_of(optimizer))
    labels = {name: "".join(ElementTree.fromstring(svg).itertext()) for name, svg in images.items()}
    assert HOSTILE[1] in labels["paths"]
    assert "<i>$_$ (]]>)" in labels["limits"]


@pytest.mark.filterwarnings("error", "ignore:Reading . is")
@pytest.mark.parametrize(
    "loss",
    [
        lambda x, id: 7.0,
        lambda x, id: 1e-200 * x[0] ** 2,
        lambda x, id: (-1) ** id * 1.7e308 if id in (7, 8) else x[0] ** 2,
    ],
    ids=["constant", "tiny", "overflow"],
)
def test_extreme_readings(loss):
    optimizer = Optimizer([Parameter("a", start=1)], [Limit("heat", upper=1)], budget=20, seed=1)
    Report(measure(optimizer, loss, noise=0, outputs=lambda x: {"heat": 0})).save("report.html")
    assert not {"nan", "inf"} & set(written().text.replace(".", " ").split())
    assert written().tags.count("img") == 4


@pytest.mark.parametrize("rule", ["1e-200 * (a + b) >= 1e-200", "1e200 * (a + b) == 1e200"])
def test_extreme_constraints(rule):
    parameters = [Parameter(name, 0, 1, start=0.5) for name in "ab"]
    optimizer = measure(
        Optimizer(parameters, [rule], budget=20, seed=1), lambda x, id: x @ x, noise=0.01
    )
    assert analysis_of(optimizer).result.x == pytest.approx([0.5, 0.5], abs=0.06)
    assert not {"nan", "inf"} & set(page_of(optimizer).text.replace(".", " ").split())


def test_every_moment_of_a_runs_opening():
    optimizer = square(["a + b <= 1"], method=SwitchUpdating())
    for count in range(1, 21):
        page = page_of(measure(optimizer, readings=1))
        assert f"{count} of 60 readings" in page.text
        assert ("Estimated result" in page.text) == (count >= 6)


def test_the_setting_shown_does_not_round_past_a_constraint():
    optimizer = Optimizer([Parameter("flow", 0, 10, start=400 / 63)], ["flow * 63 <= 400"])
    shown = float(tables.answer.settings(analysis_of(optimizer)).rows[0][1])
    assert 399.99 < shown * 63 <= 400
