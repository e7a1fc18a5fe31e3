"""Optional libraries and the integrations, for the adapters' tests."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

INTEGRATIONS = Path(__file__).parents[2] / "integrations"


def need(module):
    if importlib.util.find_spec(module) is None:
        if os.environ.get("CI") == "true":
            pytest.fail(f"needs {module}")
        pytest.skip(f"needs {module}", allow_module_level=True)


def python(*arguments, folder=None):
    finished = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=600
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def run_project(name, folder):
    """Copy an integration, run its README's console command, and return the output."""
    shutil.copytree(INTEGRATIONS / name, folder, dirs_exist_ok=True)
    lines = (folder / "README.md").read_text("utf-8").splitlines()
    (command,) = [line.split()[2:] for line in lines if line.startswith("$ python ")]
    return python(*command, folder=folder)
