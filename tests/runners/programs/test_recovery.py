"""Trying a command first, and getting back the readings that were not understood."""

import os
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.runs import assert_sums, calls, campaign, command, optimizer, posix_only, statuses

from asktell_spsa import AskTellError, Campaign, Limit
from asktell_spsa.cli import main
from asktell_spsa.runners import Program, run
from asktell_spsa.runners.driver.bookkeeper import Bookkeeper
from asktell_spsa.runners.programs import supervisor


def invoke(*arguments):
    return CliRunner().invoke(main, ["run", "c", *arguments])


def with_a_limit(budget):
    return Campaign.create("c", optimizer(budget, [Limit("dp", upper=5000)], method=None))


def test_a_dry_run_shows_what_is_read_and_records_nothing():
    with_a_limit(4)
    stored = Path("c").read_bytes()
    done = invoke("--dry-run", "--", *command("print('dp = 7'); print(0.25)"))
    assert done.exit_code == 0 and "  result = 0.25\n  dp = 7.0" in done.stdout
    assert "no 'dp'" in invoke("--dry-run", "--", *command()).stderr
    failed = invoke("--dry-run", "--", *command("print('done')"))
    assert failed.exit_code == 1 and "'done', is not a number" in failed.stderr
    assert Path("c").read_bytes() == stored and len(calls()) == 3


def test_readings_that_failed_in_parsing_are_recovered_without_running_again():
    c, program = campaign(10), command("print('sum =', a + b); print('bye')")
    assert invoke("--workers", "2", "--", *program).exit_code == 1
    assert statuses(c) == ["failed"] * 5
    done = invoke("--regex", r"sum = (\S+)", "--no-resume", "--", *program)
    assert "Recovered 5" in done.stderr
    assert statuses(c) == ["told"] * len(calls()) and len(set(calls())) == len(calls()) >= 9
    assert all(row["result"] == row["a"] + row["b"] for row in c.history)


def test_a_crash_and_a_failure_entered_by_hand_are_not_recovered():
    program = Program(command("print(a + b, flush=True); sys.exit(3 * (id == 1))"))
    c = campaign(2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bookkeeper, "tell", lambda _, id, reading: c.fail(id, "bad sample"))
        run(c, program, workers=2)
    run(c, program)
    assert statuses(c) == ["failed"] * 2


def test_spaced_thousands_in_a_limit_fail_with_a_remedy_that_recovers_them():
    c, program = with_a_limit(2), command("print('dp = 1 234.5'); print(12.5)")
    invoke("--", *program)
    assert all("1 234.5" in row["reason"] and "--decimal" in row["reason"] for row in c.history)
    assert invoke("--decimal", "point", "--", *program).exit_code == 0
    assert [(row["result"], row["dp"]) for row in c.history] == [(12.5, 1234.5)] * 2
    assert calls() == [1, 2]


def test_a_limits_output_that_was_missed_is_found_in_the_folders():
    c, program = with_a_limit(2), command("print('pressure drop is', id); print(a + b)")
    run(c, Program(program))
    run(c, Program(program, outputs={"dp": r"drop is (\S+)"}))
    assert [row["dp"] for row in c.history] == [1, 2] == calls()
    assert_sums(c, 2)


@posix_only
def test_a_program_that_cannot_start_costs_no_budget():
    Path("sim").write_text("#!/no/such/interpreter\n")
    Path("sim").chmod(0o755)
    with pytest.raises(AskTellError, match="could not be started"):
        run(c := campaign(), Program(["./sim", "{a}", "{b}"]))
    assert not c.history


def test_a_bare_name_is_looked_up_on_the_path_before_the_system_is_asked(monkeypatch):
    """Windows would prefer the python.exe beside the supervisor's own."""
    python = Path(sys.executable)
    monkeypatch.setenv("PATH", os.fspath(python.parent))
    assert Path(supervisor.located(python.name.removesuffix(".exe"))) == python
