"""A real slurmctld on loopback. The tests run in order, and share it."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.runs import (
    GATED,
    assert_sums,
    calls,
    campaign,
    command,
    copy_project,
    driver,
    execute,
    finish,
    load,
    need,
    posix_only,
    statuses,
    wait_until,
)

from asktell_spsa import AskTellError, Campaign, InputError, Parameter
from asktell_spsa.access import view
from asktell_spsa.runners import Program, Slurm, dry_run, run

pytestmark = [posix_only, pytest.mark.xdist_group("slurm")]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    private = load("slurm/private_slurm.py")
    need(", ".join(private.missing()))
    limited = "PartitionName=brief Nodes=ALL MaxTime=1\n"
    with private.PrivateSlurm(limited) as slurm, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", slurm.configuration)
        yield slurm


def call(*arguments):
    return subprocess.run(arguments, check=True, capture_output=True, text=True).stdout


def jobs():
    """This test's jobs: their states, by id."""
    rows = [each.split(" ", 2) for each in call("squeue", "-htall", "-o%i %T %Z").splitlines()]
    return {id: state for id, state, folder in rows if Path(folder).is_relative_to(Path.cwd())}


def job_of(c, id):
    with view(c) as machine:
        return machine.reading(id).notes["slurm_job"]


def drive(c, body=GATED, options=(), workers=2, **more):
    run(c, Program(command(body)), on=Slurm(options, poll=0.2), workers=workers, **more)


@pytest.fixture
def wrap(monkeypatch):
    """Put a shell script in front of a Slurm command, which it can call as $real."""

    def wrap(name, script):
        real = shlex.quote(shutil.which(name))
        (path := Path("bin", name)).parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/sh\nreal={real}\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("PATH", f"{path.parent.resolve()}{os.pathsep}{os.environ['PATH']}")
        return path

    return wrap


def test_the_reactor_project_runs_with_its_sbatch_options():
    init, go = copy_project("slurm")
    execute(init)
    execute([sys.executable if word == "python3" else word for word in go])
    c = Campaign.open("reactor.campaign")
    assert statuses(c) == ["told"] * 24
    assert {row["slurm_job"] for row in c.history} == jobs().keys()
    assert call("squeue", "-htall", "-o%m %l", "-j", job_of(c, 1)).split() == ["200M", "5:00"]


def test_brief_runs_reattach_and_collect_with_one_squeue_call_each(wrap, monkeypatch):
    c = campaign(4)
    drive(c, workers=3, time_limit=0)
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_PARTITION", "another")
        spy = wrap("squeue", f'echo >>{shlex.quote(str(Path("polls").resolve()))}; $real "$@"')
        drive(c, workers=3, time_limit=0)
    spy.unlink()
    assert Path("polls").read_text() == "\n" and len(jobs()) == 3
    run(c, Program(command(GATED)), time_limit=0)  # a local driver must not take them over
    Path("go").touch()
    wait_until(lambda: drive(c, workers=3, time_limit=0) or c.done)
    assert_sums(c, 4)
    assert calls() == [1, 2, 3, 4] and len(jobs()) == 4


@pytest.mark.parametrize("arrival", ["before the next driver", "after it"])
def test_a_driver_killed_while_submitting_causes_no_second_measurement(wrap, arrival):
    c, is_late = campaign(2), arrival == "after it"
    submit = 'printf "%s\\n" "$@" >late' if is_late else '$real "$@"'
    killer = wrap("sbatch", f"{submit}; kill -9 $PPID")
    with driver("--on", "slurm", "--", *command(GATED)) as process:
        finish(process, -signal.SIGKILL)
    killer.unlink()
    drive(c, time_limit=0)
    assert len(jobs()) == 2
    if is_late:
        wait_until(lambda: len(calls()) == 2)
        late = call("sbatch", *Path("late").read_text().splitlines()).strip()
        wait_until(lambda: jobs()[late] == "COMPLETED")
    Path("go").touch()
    drive(c)
    assert_sums(c, 2)
    assert calls() == [1, 2]


def test_cancelled_and_requeued_jobs_are_measured_again_at_no_cost():
    c = campaign(2)
    with driver("--on", "slurm", "--workers", "2", "--", *command(GATED)) as process:
        wait_until(lambda: len(calls()) == 2 and c.pending)
        process.terminate()
        assert "2 Slurm job(s) go on" in finish(process, 143)
    cancelled, requeued = job_of(c, 1), job_of(c, 2)
    call("scancel", cancelled)
    call("scontrol", "requeue", requeued)
    wait_until(lambda: jobs() == {cancelled: "CANCELLED", requeued: "PENDING"})
    time.sleep(2)  # Slurm holds a requeued job back, and confuses two starts within a second
    call("scontrol", "update", f"JobId={requeued}", "StartTime=now")
    drive(c, time_limit=0)
    Path("go").touch()
    drive(c)
    assert_sums(c, 2)
    assert calls() == [1, 1, 2, 2]
    assert job_of(c, 1) != cancelled and job_of(c, 2) == requeued


def test_a_failing_job_shows_its_stderr_and_a_slow_one_is_cancelled():
    c = campaign(2)
    drive(c, "sys.exit('bad mesh') if id == 1 else wait_for('go')", timeout=3)
    reasons = {row["id"]: row["reason"] for row in c.history}
    assert "status 1" in reasons[1] and reasons[1].endswith("bad mesh")
    assert "timed out after 3 s" in reasons[2]
    wait_until(lambda: jobs()[job_of(c, 2)] == "CANCELLED")


def test_refused_options_cost_nothing_and_an_outage_is_waited_out(wrap, capsys):
    c = campaign(2)
    with pytest.raises(AskTellError, match="invalid partition"):
        drive(c, options=["--partition=none"])
    with pytest.raises(InputError, match="--array"):
        Slurm("--mem=1G --array=1-5")
    assert not c.history and not jobs()
    # The second call of each fails, though sbatch's job does arrive.
    for name in ("sbatch", "squeue"):
        count = f'$real "$@"; echo >>{name}.calls; [ $(wc -l <{name}.calls) != 2 ]'
        wrap(name, f"{count} || {{ echo Socket timed out >&2; exit 1; }}")
    drive(c, "print(a + b)")
    assert_sums(c, 2)
    assert len(jobs()) == 2
    assert capsys.readouterr().err.count("Socket timed out") == 2


def test_a_job_that_slurm_times_out_is_a_failure_even_once_it_is_forgotten(wrap):
    c = campaign(2)
    drive(c, time_limit=0)
    wait_until(lambda: len(calls()) == 2)
    for id in (1, 2):  # the shortest limit is a minute, so the end is brought forward
        call("scontrol", "update", f"JobId={job_of(c, id)}", "EndTime=now+1")
    wait_until(lambda: set(jobs().values()) == {"TIMEOUT"})
    wrap("squeue", f'$real "$@" | grep -v "^{job_of(c, 2)}|"')
    drive(c)
    assert ["ended as TIMEOUT" in row["reason"] for row in c.history] == [True, True]


def test_a_job_that_can_never_start_is_cancelled_and_explained_at_no_cost():
    c = campaign(2)
    with pytest.raises(AskTellError, match=r"never start.*Partition(Config|TimeLimit)"):
        drive(c, options=["--partition=brief"], timeout=7200, workers=1, time_limit=100)
    assert not c.history and set(jobs().values()) == {"CANCELLED"}
    drive(c, "print(a + b)")
    assert_sums(c, 2)


@pytest.mark.parametrize("folder", ["5%NaCl %j", "back\\slash %j"])
def test_an_odd_folder_quiet_submission_and_a_driver_that_is_a_job(folder, monkeypatch):
    Path(folder).mkdir()
    monkeypatch.chdir(folder)
    # A step takes these from its environment, and finds that they contradict the job's own.
    for name, value in {"JOB_ID": "99999", "MEM_PER_CPU": "100", "NTASKS": "64"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    c = campaign(2)
    program = Program(["srun", *command()])
    run(c, program, on=Slurm(["-Q", "--mem=200M"], poll=0.2), workers=2)
    assert_sums(c, 2)
    assert len(jobs()) == 2 and Path("c.runs/0001/slurm-log.txt").exists()


def test_a_program_that_the_nodes_lack_costs_no_budget():
    c = campaign(2)
    with pytest.raises(AskTellError, match=r"(?s)lost 3 times.*cannot find no-such-solver"):
        run(c, Program(["no-such-solver", "{a}", "{b}"]), on=Slurm(poll=0.2))
    assert not c.history


def test_a_revision_cancels_the_waiting_jobs_that_it_withdraws():
    c = campaign(2)
    drive(c, options=["--hold"], time_limit=0)
    withdrawn = c.revise([Parameter("a", -5, 0, start=0), c.parameters[1]]).withdrawn
    drive(c, "print(a + b)")
    assert [jobs()[each] for each in sorted(jobs(), key=int)[:2]] == ["CANCELLED"] * 2
    assert calls() == [3, 4] and list(withdrawn) == [1, 2]


def test_a_dry_run_goes_through_slurm_too():
    c = campaign(2)
    trial = dry_run(c, Program(command()), on=Slurm(poll=0.2))
    assert trial["read"] == {"result": sum(trial["params"].values())}
    assert len(jobs()) == 1 and not c.pending


def test_a_full_controller_is_waited_out_and_the_time_limit_kept(capsys, monkeypatch):
    with load("slurm/private_slurm.py").PrivateSlurm("MaxJobCount=3\n") as small:
        monkeypatch.setenv("SLURM_CONF", small.configuration)
        c, began = campaign(20), time.monotonic()
        drive(c, options=["--hold"], workers=6, time_limit=2)
        assert time.monotonic() - began < 100  # sbatch itself would try for 120 s
    said = capsys.readouterr().err
    assert not c.history and "temporarily" in said and "JobHeldUser" in said


def test_when_slurm_forgets_jobs_the_finished_are_collected_and_the_rest_sent_again(slurm, capsys):
    c = campaign(2)
    drive(c, "print(a + b)", workers=1, time_limit=0, options=["--hold"])
    drive(c, "print(a + b)", time_limit=0)
    wait_until(lambda: "COMPLETED" in jobs().values())
    slurm.forget_jobs()
    assert not jobs()
    drive(c, "print(a + b)")
    assert_sums(c, 2)
    assert calls() == [1, 2]
    assert "vanished" in capsys.readouterr().err
