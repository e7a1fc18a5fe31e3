"""Failures are grouped by cause."""

import pytest
from support.reports import page_of, square

from asktell_spsa import SwitchUpdating


def causes(*reasons):
    optimizer = square(method=SwitchUpdating())
    for reason in reasons:
        optimizer.fail(optimizer.ask().id, reason)
    return page_of(optimizer).rows("failures")


def crash(folder, error, status=1):
    return (
        f"the program exited with status {status}; logs in {folder}; stderr.txt ends:\n"
        f'Traceback:\n  File "{folder}/sim.py", line 4\n{error}'
    )


@pytest.mark.parametrize("root", ["/data/my runs/", "C:\\Lab data\\runs\\", "runs/"])
def test_folders_do_not_split_a_cause(root):
    rows = causes(
        crash(f"{root}1", f"OSError: no mesh in {root}1"),
        crash(f"{root}2", "ValueError: diverged at t=3.25"),
        crash(f"{root}3", "ValueError: diverged at t=1e-05"),
        crash(f"{root}4", f"OSError: no mesh in {root}4"),
        crash(f"{root}5", "ValueError: diverged at t=7"),
    )
    assert [row["Ids"] for row in rows.values()] == ["2, 3, 5", "1, 4"]
    diverged = rows["the program exited with status 1: ValueError: diverged at t=…"]
    assert f"logs in {root}5" in diverged["The latest, in full"]


def test_job_numbers_and_the_logs_of_a_timeout_do_not_either():
    rows = causes(
        "Slurm job 812 timed out after 60 s; logs in runs/1; stdout.txt ends:\nmeshing",
        "Slurm job 813 timed out after 60 s; logs in runs/2",
    )
    assert list(rows) == ["Slurm job … timed out after 60 s"]


def test_exit_statuses_and_names_tell_causes_apart():
    assert len(causes(crash("r/1", "x"), crash("r/2", "x", 137), "pump P1 jam", "pump P2 jam")) == 4


def test_notes_that_differ_only_in_case_and_spaces_are_one_cause():
    rows = causes("Pump jam", "pump  jam.", "")
    assert {cause: row["Count"] for cause, row in rows.items()} == {
        "Pump jam": "2",
        "(none given)": "1",
    }
