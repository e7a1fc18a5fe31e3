"""What one private node cannot show, on stand-ins for sbatch and squeue."""

import os
import time
from pathlib import Path

import pytest
from support.runs import assert_sums, campaign, command, posix_only

from asktell_spsa import AskTellError
from asktell_spsa.runners import Program, Slurm, full_run, run

pytestmark = posix_only

# It lists the job in the file `queue`, and leaves its script and arguments in "$@".
ACCEPT = """
while case "$1" in -*) true;; *) false;; esac; do
    case "$1" in --job-name=*) name=${1#*=};; esac
    shift
done
id=$(wc -l <sbatch.calls)
echo "$id|${STATE:-RUNNING}|0:01|None|main|$name" >>queue
echo "$id${SBATCH_CLUSTERS:+;$SBATCH_CLUSTERS}"
"""
LIST = 'case "$*" in *%r*) cat queue;; *) cut -d"|" -f1-3,6 queue;; esac'


@pytest.fixture
def site(monkeypatch):
    def site(sbatch, squeue=LIST):
        Path("bin").mkdir()
        Path("queue").touch()
        for name, body in {"sbatch": sbatch, "squeue": squeue}.items():
            Path("bin", name).write_text(f'#!/bin/sh\necho "$@" >>{name}.calls\n{body}\n')
            Path("bin", name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}")

    return site


def count(name):
    return len(Path(name).read_text().splitlines())


def drive(c, **options):
    run(c, Program(command()), on=Slurm(poll=0.05), **options)


def test_jobs_are_followed_on_the_cluster_that_took_them(site, monkeypatch):
    site(ACCEPT + 'echo "$id $*" >>later', 'case "$*" in *--clusters=other*) ' + LIST + ";; esac")
    c = campaign(2)
    with monkeypatch.context() as patch:
        patch.setenv("SBATCH_CLUSTERS", "other")
        drive(c, workers=2, time_limit=0)
    drive(c, workers=2, time_limit=0)
    assert count("sbatch.calls") == 2
    for id, *arguments in map(str.split, Path("later").read_text().splitlines()):
        os.spawnvpe(os.P_WAIT, "sh", ["sh", *arguments], os.environ | {"SLURM_JOB_ID": id})
    drive(c)
    assert_sums(c, 2)


def test_a_job_that_the_queue_does_not_show_yet_is_not_sent_again(site):
    site(ACCEPT + '(sleep 0.5; SLURM_JOB_ID=$id sh "$@") >/dev/null 2>&1 &', "true")
    drive(c := campaign(2), workers=2)
    assert_sums(c, 2)
    assert count("sbatch.calls") == 2


def test_a_quota_of_jobs_is_not_hammered(site, capsys):
    site("[ $(wc -l <queue) -lt 3 ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }" + ACCEPT)
    drive(c := campaign(200), workers=40, time_limit=1.5)
    assert count("queue") == 3 and count("sbatch.calls") <= 3 + 8 and not c.history
    said = capsys.readouterr().err
    assert said.count("QOSMaxSubmit") == 1 and "3 Slurm job(s) go on" in said


def test_an_sbatch_that_hangs_does_not_hold_up_the_time_limit(site, monkeypatch, capsys):
    site("exec sleep 100")
    monkeypatch.setattr(full_run, "OVERTIME", 0)
    began = time.monotonic()
    drive(campaign(), workers=4, time_limit=3)
    assert time.monotonic() - began < 90 and "had not answered" in capsys.readouterr().err


def test_failing_nodes_cost_no_budget_and_preemption_does_not_stop_the_run(site, monkeypatch):
    site(ACCEPT + '[ $id -le 8 ] || SLURM_JOB_ID=$id sh "$@"')
    c = campaign(2)
    monkeypatch.setenv("STATE", "NODE_FAIL")
    with pytest.raises(AskTellError, match=r"lost 3 times.*NODE_FAIL"):
        drive(c)
    monkeypatch.setenv("STATE", "PREEMPTED")
    drive(c)
    assert_sums(c, 2)


@pytest.mark.skipif(os.name != "posix" or os.getuid() != 0, reason="only root can give files away")
def test_a_colleagues_jobs_are_not_taken_for_lost(site):
    site(ACCEPT, f'case "$*" in *--user=0,1*) {LIST};; esac')
    drive(c := campaign(2), time_limit=0)
    os.chown("c.runs/0001", 1, -1)
    drive(c, time_limit=0)
    assert count("sbatch.calls") == 1 and count("squeue.calls") == 1
