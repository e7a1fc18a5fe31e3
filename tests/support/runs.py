"""Small campaigns, programs and drivers for the runners' tests."""

import contextlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from asktell_spsa import Campaign, Optimizer, Parameter, SwitchUpdating
from asktell_spsa.cli import main

INTEGRATIONS = Path(__file__).parents[2] / "integrations"
CLI = [sys.executable, "-m", "asktell_spsa"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# A program's body sees a, b and id. Every start is logged in calls.txt.
PREAMBLE = """\
import os, sys, time
a, b, id = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
home = os.path.dirname(os.path.abspath(__file__))
with open(home + "/calls.txt", "a") as log:
    log.write(f"{id}\\n")
def wait_for(name):
    deadline = time.time() + 200
    while not os.path.exists(f"{home}/{name}") and time.time() < deadline:
        time.sleep(0.05)
"""
GATED = "wait_for('go')\nprint(a + b)"


def bowl(a, b):
    return (a - 1) ** 2 + (b - 2) ** 2


def optimizer(budget=6, constraints=(), **options):
    options.setdefault("method", SwitchUpdating(a=0.1, A=1, c=0.2))
    parameters = [Parameter("a", -5, 5, start=3), Parameter("b", -5, 5, start=0)]
    return Optimizer(parameters, constraints, budget=budget, seed=1, **options)


def campaign(budget=6):
    return Campaign.create("c", optimizer(budget))


def command(body="print(a + b)"):
    Path("sim.new").write_text(PREAMBLE + body)
    Path("sim.new").replace("sim.py")  # a job may be starting just now
    return [sys.executable, "-S", "sim.py", "{a}", "{b}", "{id}"]


def calls():
    log = Path("calls.txt")
    return sorted(map(int, log.read_text().split())) if log.exists() else []


def statuses(campaign):
    return [row["status"] for row in campaign.history]


def assert_sums(campaign, count):
    """Every request was told once, with the reading of its own setting."""
    assert campaign.done
    assert sorted(row["id"] for row in campaign.history) == list(range(1, count + 1))
    assert all(row["result"] == row["a"] + row["b"] for row in campaign.history)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return value


@contextlib.contextmanager
def started(arguments, **options):
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def driver(*arguments, **options):
    return started([*CLI, "run", "c", *arguments], **options)


def finish(process, code=0):
    output = process.communicate(timeout=200)[0]
    assert process.returncode == code, output
    return output


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def are_gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))


def need(missing):
    if missing:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {missing}")


def load(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, INTEGRATIONS / path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def copy_project(name, folder="."):
    """Copy an integration, and return the commands in its README's console blocks."""
    shutil.copytree(INTEGRATIONS / name, folder, dirs_exist_ok=True)
    lines = Path(folder, "README.md").read_text("utf-8").splitlines()
    words = [shlex.split(line[2:]) for line in lines if line.startswith("$ ")]
    programs = {"asktell-spsa": CLI, "python": [sys.executable]}
    return [programs[first] + rest for first, *rest in words]


def execute(arguments, **options):
    with started(arguments, **options) as process:
        return finish(process)


def execute_here(arguments):
    """One of our own commands, without the seconds that a new process spends on imports."""
    outcome = CliRunner().invoke(main, arguments[len(CLI) :], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.output
