"""The page in a real, headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support.reports import HOSTILE, hostile, square, wide

from asktell_spsa import Adaptive, SwitchUpdating
from asktell_spsa.access import transaction
from asktell_spsa.engine.entries import Entry
from asktell_spsa.report import Report

pytestmark = pytest.mark.xdist_group("chromium")

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
A4_TEXT_WIDTH = 680  # pixels


def long_run():
    """Most readings are added unchecked, which is ten times quicker than asking for them."""
    optimizer = wide(2, 4_000, SwitchUpdating(a=0.1, A=10, c=0.3))
    with transaction(optimizer) as machine:
        for a, b, noise in np.random.default_rng(0).normal(0, 0.3, (96_000, 3)).tolist():
            machine.add(Entry(a * a + b * b + noise, np.array([a, b]), None, {}))
    return optimizer


RUNS = {
    "no readings": (square, 0),
    "1 parameter": (lambda: wide(1, 30, None), 3),
    "100 parameters": (lambda: wide(100, 120, Adaptive()), 4),
    "100,000 readings": (long_run, 4),
}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET, timeout=0)


@pytest.fixture
def tab(browser):
    with browser.new_context(offline=True) as context:
        context.set_default_timeout(200_000)
        yield context.new_page()


def show(tab, optimizer, path):
    """Open the report, which must load nothing else and draw no complaint."""
    Report(optimizer, title="<Rig>").save(path)
    loaded, complaints = [], []
    tab.on("request", lambda request: loaded.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(path.as_uri())
    assert [url for url in loaded if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []
    assert tab.title() == "<Rig>"
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def is_cut_off(tab, selector):
    overflows = "e => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1"
    return tab.eval_on_selector_all(selector, f"all => all.some({overflows})")


@pytest.mark.parametrize("name", RUNS)
def test_the_page_on_a_phone_and_on_paper(tab, tmp_path, name):
    run, plots = RUNS[name]
    show(tab, optimizer := run(), path := tmp_path / "report.html")
    assert path.stat().st_size < 5e6
    assert [text[0] for text in tab.locator("h2").all_inner_texts()] == list("1234")
    assert tab.locator("img").count() == plots
    assert tab.locator("#settings tbody tr").count() == len(optimizer.parameters)
    tab.set_viewport_size({"width": 380, "height": 800})
    assert not is_cut_off(tab, "body")
    tab.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
    tab.emulate_media(media="print")
    assert not is_cut_off(tab, "body, .table")


def test_hostile_names_are_shown_and_do_nothing(tab, tmp_path):
    show(tab, hostile(), tmp_path / "report.html")
    assert tab.locator("#settings td").first.inner_text() == HOSTILE[0]
    assert tab.locator("script").count() == 0
    assert tab.locator("img").count() == 5
    tab.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
    tab.emulate_media(media="print")
    assert not is_cut_off(tab, "body, .table")


def test_in_a_notebook_the_page_keeps_to_its_frame(tab):
    optimizer = square()
    for _ in range(3):
        optimizer.fail(optimizer.ask().id)
    tab.set_content(Report(optimizer, title='"Rig" & <co>')._repr_html_())
    frame = tab.frame_locator("iframe")
    frame.get_by_text("See section 4").click()
    assert frame.locator("h1").inner_text() == '"Rig" & <co>'
    assert tab.locator("h1").count() == 0
