"""Real programs, and real drivers that are stopped and killed."""

import json
import os
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner
from support.runs import (
    GATED,
    are_gone,
    assert_sums,
    calls,
    campaign,
    command,
    descendants,
    driver,
    finish,
    optimizer,
    posix_only,
    started,
    statuses,
    wait_until,
)

from asktell_spsa import AskTellError, Campaign, InputError, Limit, SwitchUpdating
from asktell_spsa.cli import main
from asktell_spsa.runners import Program, run

# A grandchild that leaves the process group and ignores SIGTERM.
SPAWN = """\
import subprocess
code = "import signal, time; signal.signal(15, signal.SIG_IGN); print(flush=True); time.sleep(200)"
options = {"stdout": subprocess.PIPE, "start_new_session": sys.platform == "linux"}
child = subprocess.Popen([sys.executable, "-S", "-c", code], **options)
child.stdout.readline()
"""


def invoke(*arguments):
    return CliRunner().invoke(main, ["run", "c", *arguments])


def test_the_command_line_runs_a_campaign_to_its_end():
    c = campaign()
    done = invoke("--workers", "3", "--timeout", "5m", "--", *command())
    assert done.exit_code == 0 and "Best setting after 6 readings" in done.stdout
    assert_sums(c, 6)
    row = c.history[0]
    assert float(Path(row["folder"], "stdout.txt").read_text()) == row["result"]
    assert invoke("--", *command()).exit_code == 0
    assert calls() == [1, 2, 3, 4, 5, 6]


def test_the_command_line_says_when_it_waits_or_is_misused():
    campaign(2).ask()
    assert invoke("--", *command()).exit_code == 3
    assert "needs --on slurm" in invoke("--sbatch=--mem=1G", "--", *command()).stderr
    assert invoke("--timeout", "soon", "--", *command()).exit_code == 2


def test_arguments_reach_the_program_untouched_by_any_shell():
    words = ["a b; echo $HOME > x", "*", "", "--flag={seed}"]
    c = campaign(2)
    body = "import json; json.dump(sys.argv[4:], open('args.json', 'w')); print(1)"
    run(c, Program([*command(body), *words]))
    row = c.history[0]
    received = json.loads(Path(row["folder"], "args.json").read_text())
    assert received == [*words[:3], f"--flag={row['seed']}"]


def test_json_goes_in_and_comes_out():
    c = campaign(2)
    code = (
        "import json, sys; r = json.load(sys.stdin); "
        "fit = {'sum': sum(r['params'].values())}; "
        "print(json.dumps({'fit': fit, 'echo': r['seed']}, indent=1))"
    )
    done = invoke("--stdin", "json", "--field", "fit.sum", "--", sys.executable, "-S", "-c", code)
    assert done.exit_code == 0
    assert_sums(c, 2)
    assert all(row["echo"] == row["seed"] for row in c.history)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_template_keeps_its_encoding_and_a_result_file_is_read(encoding):
    Path("deck.in").write_bytes("µ {x}\r\n{a}\r\n".encode(encoding))
    Path("piped.in").write_text("{b}\n")
    code = (
        f"import sys; a = open(sys.argv[1], encoding='{encoding}').read().split()[-1]; "
        "print(float(a) + float(input()), file=open('out.dat', 'w'))"
    )
    c = campaign(2)
    arguments = [sys.executable, "-S", "-c", code, "./deck.in"]
    run(c, Program(arguments, templates=["deck.in"], stdin="piped.in", result_file="out.dat"))
    assert_sums(c, 2)
    row = c.history[0]
    filled = Path(row["folder"], "deck.in").read_bytes()
    assert filled == f"µ {{x}}\r\n{row['a']}\r\n".encode(encoding)


def test_folders_can_be_chosen_and_an_executor_can_run_programs():
    o = optimizer(2)
    program = Program(command("open('here', 'w'); print(a + b)"), cwd=".", folder="scratch")
    with ThreadPoolExecutor(2) as pool:
        run(o, program, on=pool)
    assert_sums(o, 2)
    assert Path("here").exists() and Path("scratch/0002/stdout.txt").exists()


def test_a_limit_is_found_in_the_output_without_being_asked_for():
    c = Campaign.create("c", optimizer(2, [Limit("heat", upper=9)], method=None))
    body = "print('heat =', 2 * a); print('used 12 steps'); print(a + b)"
    assert invoke("--output", r"steps=used (\d+)", "--", *command(body)).exit_code == 0
    assert [(row["heat"] - 2 * row["a"], row["steps"]) for row in c.history] == [(0, 12)] * 2


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("print(1); sys.exit(3)", "exited with status 3"),
        ("print('inf')", "the reading was inf"),
        ("print('all done')", "not a number"),
        pytest.param("os.kill(os.getpid(), 9)", "killed by SIGKILL", marks=posix_only),
    ],
)
def test_a_failure_shows_the_end_of_stderr(body, reason):
    c = campaign(2)
    run(c, Program(command(f"print('noise\\n' * 999, 'bad mesh', file=sys.stderr)\n{body}")))
    told = c.history[0]["reason"]
    assert reason in told and told.endswith("bad mesh") and len(told) < 500


def test_a_program_that_always_fails_stops_the_command():
    c = campaign(100)
    done = invoke("--workers", "4", "--", *command("sys.exit('no licence')"))
    assert done.exit_code == 1 and done.stderr.endswith("no licence\n")
    assert statuses(c) == ["failed"] * 5


def test_a_timeout_ends_the_program_and_each_try_keeps_its_logs():
    c = campaign(2)
    run(c, Program(command("time.sleep(200)")), timeout=0.3, retries=1)
    assert "timed out" in c.history[0]["reason"]
    assert sorted(each.name for each in Path("c.runs").iterdir()) == ["0001", "0001-2"]


def test_the_time_limit_interrupts_at_no_cost():
    c = campaign(2)
    assert invoke("--time-limit", "0.5", "--workers", "2", "--", *command(GATED)).exit_code == 0
    assert not c.history
    Path("go").touch()
    run(c, Program(command(GATED)))
    assert_sums(c, 2)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_driver_leaves_no_process_and_the_next_continues(name):
    c, number = campaign(4), getattr(signal, name)
    body = SPAWN * (name != "SIGINT") + "open(f'{home}/ready{id}', 'w')\n" + GATED
    with driver("--workers", "2", "--", *command(body), start_new_session=True) as process:
        wait_until(lambda: Path("ready1").exists() and Path("ready2").exists())
        family = descendants(process)
        os.killpg(process.pid, number)
        finish(process, -number if name == "SIGKILL" else 128 + number)
    assert len(family) >= 4
    wait_until(lambda: are_gone(family), 60 if name == "SIGKILL" else 0.5)
    assert not c.history
    run(c, Program(command()))
    assert_sums(c, 4)
    assert calls() == [1, 1, 2, 2, 3, 4]
    assert not list(Path().glob(".c.*-*.lock"))


def test_what_a_finished_program_leaves_running_is_ended():
    body = "import subprocess\n"
    body += "print(subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(200)']).pid)"
    o = optimizer(2)
    run(o, Program(command(body)), workers=2)
    left = [
        psutil.Process(pid) for row in o.history if psutil.pid_exists(pid := int(row["result"]))
    ]
    assert statuses(o) == ["told"] * 2 and are_gone(left)


@posix_only
def test_a_reading_that_finished_but_was_not_told_is_recovered():
    c = campaign(2)
    with driver("--", *command(GATED)) as process:
        wait_until(calls)
        process.send_signal(signal.SIGSTOP)
        Path("go").touch()
        wait_until(Path("c.runs/0001/exit-status.txt").exists)
    assert not c.history
    run(c, Program(command()))
    assert_sums(c, 2)
    assert calls() == [1, 2]


def test_a_new_campaign_of_the_same_name_takes_nothing_from_old_folders():
    run(campaign(2), Program(command("print(99)")))
    Path("c").unlink()
    c = campaign(2)
    run(c, Program(command(GATED)), time_limit=0.3, workers=2)
    run(c, Program(command()))
    assert_sums(c, 2)


def test_a_folder_that_another_campaign_has_used_since_is_not_recovered_from():
    c = campaign(2)
    run(c, Program(command(GATED), folder="shared"), time_limit=0.3)
    shutil.rmtree("shared", ignore_errors=True)
    other = optimizer(2, method=SwitchUpdating(a=0.1, A=1, c=0.5))
    run(other, Program(command("print(99)"), folder="shared"))
    run(c, Program(command(), folder="shared"))
    assert_sums(c, 2)


def test_a_second_driver_leaves_live_requests_alone_and_takes_over_dead_ones():
    c, program = campaign(), command("if id == 1: wait_for('go')\nprint(a + b)")
    with driver("--", *program) as first, ThreadPoolExecutor(1) as pool:
        wait_until(calls)
        second = pool.submit(run, Campaign.open("c"), Program(program), workers=2)
        try:
            wait_until(lambda: len(c.history) == 5)
            assert calls() == [1, 2, 3, 4, 5, 6] and not second.done()
            first.kill()
            wait_until(lambda: len(calls()) == 7)
        finally:
            Path("go").touch()
    assert_sums(c, 6)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_dead_driver_is_not_kept_alive_by_its_forked_workers():
    c = campaign(2)
    script = """
import multiprocessing, time
from concurrent.futures import ProcessPoolExecutor
from asktell_spsa import Campaign
from asktell_spsa.runners import run
def hang(a, b):
    open("started", "w")
    time.sleep(200)
run(Campaign.open("c"), hang, on=ProcessPoolExecutor(1, multiprocessing.get_context("fork")))
"""
    with started([sys.executable, "-c", script]) as process:
        wait_until(Path("started").exists)
        [worker] = descendants(process)
    try:
        run(c, lambda a, b: a + b, time_limit=60)
    finally:
        worker.terminate()
    assert_sums(c, 2)
    wait_until(lambda: are_gone([worker]), 30)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["no-such-simulator", "{a}", "{b}"], {}, "Cannot find the program"),
        (["python sim.py {a} {b}"], {}, "each argument must come separately"),
        (["./sim.py", "{a}", "{b}"], {}, "python ./sim.py"),
        (["sim", "{a}", "{b}", "--seed={sed}"], {}, "Did you mean 'seed'"),
        (["sim", "{a}"], {}, "'b' is never passed on"),
        (["sim", "{a:d}", "{b}"], {}, "Cannot fill in"),
        ("sim {a} {b}", {}, "list of arguments"),
        (["sim"], {"regex": "("}, "not valid"),
        (["sim"], {"regex": "(a)(b)"}, "2 groups"),
        (["sim"], {"regex": "a", "field": "b"}, "not both"),
        (["sim"], {"templates": ["sim.py", "sim.py"]}, "already has"),
    ],
)
def test_mistakes_are_refused_before_anything_is_asked(arguments, options, message):
    c = campaign()
    command()
    with pytest.raises(InputError, match=message):
        run(c, Program(arguments, **options))
    assert not c.pending and not c.history


def test_an_unusable_folder_is_reported_at_no_cost():
    c = campaign()
    Path("c.runs").touch()
    with pytest.raises(AskTellError, match="Cannot make a folder"):
        run(c, Program(command()))
    assert not c.pending and not c.history
