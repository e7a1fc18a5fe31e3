import math
import runpy

import numpy as np
import pytest
from support.projects import INTEGRATIONS, need, run_project

from asktell_spsa import InputError, SwitchUpdating, adapters


def test_the_protocol_keeps_to_bounds_and_leaves_the_gradient_alone():
    calls = []
    minimizer = adapters.qiskit.Minimizer(budget=40, seed=1, method=SwitchUpdating())
    result = minimizer(
        fun=lambda x: calls.append(x) or np.cos(x).sum(),
        x0=np.array([2.0, 0.5]),
        jac=pytest.fail,
        bounds=[(None, None), (0, 1)],
    )
    assert result.nfev == len(calls) == 40
    assert all(0 <= x[1] <= 1 for x in calls)
    assert result.fun < np.cos([2.0, 0.5]).sum() - 0.3


def test_probes_do_not_depend_on_which_turn_an_angle_starts_in():
    def probes(start):
        calls = []
        adapters.qiskit.Minimizer(budget=4, seed=1)(lambda x: calls.append(x) or 0.0, [start])
        return np.ravel(calls[:2]) - start

    assert probes(0.01) == pytest.approx(probes(0.01 + 5 * math.tau))


def test_failure_is_not_silent():
    with pytest.raises(InputError, match="budget"):
        adapters.qiskit.Minimizer(budget=0)
    with pytest.warns(RuntimeWarning, match="NaN"):
        adapters.qiskit.Minimizer(budget=4)(lambda x: math.nan, [0.0])


def test_vqe_lowers_the_energy_within_its_budget():
    need("qiskit_algorithms")
    vqe = runpy.run_path(str(INTEGRATIONS / "qiskit" / "vqe.py"))
    first, _ = vqe["solve"](adapters.qiskit.Minimizer(budget=1), 0)  # the start itself
    error, readings = vqe["solve"](adapters.qiskit.Minimizer(budget=120, seed=0), 0)
    assert readings == 120
    assert 0 <= error < first / 2


def test_the_integration_compares_at_equal_readings(tmp_path):
    need("qiskit_algorithms")
    rows = [line.strip("| ").split(" | ") for line in run_project("qiskit", tmp_path).splitlines()]
    readings = {name: int(count) for name, count, *_ in rows[2:]}
    assert readings.pop("Qiskit's SPSA") == 101  # its last reading only evaluates its answer
    assert set(readings.values()) == {100}
