"""Colleagues on one computer, each under an account of their own; and Windows' scanners."""

import codecs
import multiprocessing
import os
import tempfile
from pathlib import Path

import pytest
from support.runs import optimizer

from asktell_spsa import AskTellError, Campaign, Optimizer, StorageError
from asktell_spsa.access import transaction, view
from asktell_spsa.runners import Program, run
from asktell_spsa.runners.instruments.rig import _reserved
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.storage import files

ANN, BOB, LAB = 61001, 61002, 61000
needs_root = pytest.mark.skipif(
    not hasattr(os, "getuid") or os.getuid() != 0, reason="only root can change accounts"
)
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def sticky_folder(monkeypatch):
    # The other accounts may be unable to read Python, so what they need is loaded first.
    run(Campaign.create("warm", optimizer(2)), lambda a, b: a)
    codecs.lookup("ascii")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, 0, LAB)
        Path(folder).chmod(0o3770)
        monkeypatch.chdir(folder)
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield


def start_as(account, act):
    def become():
        os.setgroups([LAB])
        os.setgid(account)
        os.setuid(account)
        os.umask(0o022)
        act()

    process = multiprocessing.get_context("fork").Process(target=become)
    process.start()
    return process


def do_as(account, act):
    (process := start_as(account, act)).join()
    assert process.exitcode == 0


@needs_root
def test_a_campaign_that_was_shared_later_takes_a_colleagues_run(sticky_folder):
    def work():
        c = Campaign.open("c")
        c.extend(2)
        run(c, lambda a, b: a + b)
        with view(c) as machine:
            problem = machine.setup.problem
        Jobs(Program(["sim", "{a}", "{b}"]), problem, c.path, None).new_folder(1)

    def begin():
        Campaign.create("c", optimizer(2)).extend(2)
        Path("c").chmod(0o664)
        work()

    do_as(ANN, begin)
    do_as(BOB, work)
    assert len(Campaign.open("c").history) == 8 and Path("c.runs/0001-2").stat().st_uid == BOB


@needs_root
def test_locks_hold_between_accounts_and_are_free_afterwards(sticky_folder):
    def is_kept_out():
        with pytest.raises(AskTellError, match="Another run is using"):
            _reserved("GPIB0::1::INSTR")
        with pytest.raises(StorageError, match="locked for"):
            Campaign.open("c", timeout=0).ask()

    def use_both():
        Campaign.open("c").ask()
        _reserved("GPIB0::1::INSTR").close()

    Campaign.create("c", optimizer())
    Path("c").chmod(0o664)
    do_as(ANN, use_both)
    with _reserved("GPIB0::1::INSTR"), transaction(Campaign.open("c")):
        do_as(BOB, is_kept_out)
    do_as(BOB, use_both)


def test_saving_waits_for_a_scanner_to_close_the_file(monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, os.replace

    def replace_unless_scanned(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(files, "RENAME_PAUSES", (0.0,) * 3)
    monkeypatch.setattr(os, "replace", replace_unless_scanned)
    optimizer(8).save("state")
    assert Optimizer.load("state").budget == 8 and not refusals
