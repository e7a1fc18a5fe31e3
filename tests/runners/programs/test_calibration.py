"""The calibration project, in the real ngspice, by the commands in its README."""

import shutil

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.runs import copy_project, execute_here, need, started, statuses, wait_until

from asktell_spsa import Campaign

NOISE = 0.1  # dB
START, TRUE_PARTS = (10, 20, 100), (11.3, 38, 87)


def misses(parts):
    """By the filter's transfer function, which owes nothing to ngspice or to the search."""
    inductance, winding, capacitance = parts
    frequency, gain = np.loadtxt("response.csv", delimiter=",", skiprows=1).T
    s = 2j * np.pi * frequency
    series, shunt = 50 + winding + s * inductance * 1e-3, 1 / 470 + s * capacitance * 1e-9
    return (-20 * np.log10(abs(1 + series * shunt)) - gain) / NOISE


def test_a_killed_calibration_goes_on_to_the_least_squares_fit():
    need(None if shutil.which("ngspice") else "ngspice")
    init, dry_run, go = copy_project("ngspice-calibration")
    execute_here(init)
    assert "(31 points)" in execute_here(dry_run)
    c = Campaign.open("board.campaign")
    with started(go) as process:
        wait_until(lambda: len(c.history) >= 5)
        process.kill()
    kept = c.history
    assert not c.done
    execute_here(go)
    assert statuses(c) == ["told"] * c.budget and c.history[: len(kept)] == kept

    best, result = least_squares(misses, START), c.result()
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert np.all(abs(result.x - best.x) < errors)
    assert result.value == pytest.approx(np.sum(best.fun**2), abs=2)
    for name, part, error in zip(result.params, TRUE_PARTS, errors, strict=True):
        low, high = result.params_interval[name]
        assert low < part < high < low + 8 * error
