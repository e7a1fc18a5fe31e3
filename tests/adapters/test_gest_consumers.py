"""The generator under the real Xopt and Optimas.

They run in a process of their own, since importing them loads PyTorch and pyplot and sets up logs.
"""

import contextlib
import itertools
import multiprocessing
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from support.projects import need

from asktell_spsa import SwitchUpdating, adapters

need("xopt")
need("optimas")

from gest_api.vocs import VOCS  # noqa: E402

pytestmark = pytest.mark.xdist_group("consumers")

CRASHING_TRIAL = 2


@pytest.fixture(scope="module")
def process():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def apart(process, tmp_path):
    return lambda function: process.submit(in_folder, tmp_path, function).result(timeout=280)


def in_folder(folder, function):
    with contextlib.chdir(folder):
        return function()


def generator(method=None, **fields):
    fields = {"variables": {"a": [-1, 1], "b": [-1, 1]}, "objectives": {"f": "MINIMIZE"}} | fields
    return adapters.gest.Generator(VOCS(**fields), method=method, seed=1)


def bowl(point):
    return (point["a"] - 0.5) ** 2 + (point["b"] + 0.4) ** 2


def crashing_once():
    calls = itertools.count()

    def simulate(point):
        if next(calls) == CRASHING_TRIAL:
            raise RuntimeError("the mesh is tangled")
        return {"f": bowl(point)}

    return simulate


def xopt(made, function, steps, workers=1, loop="Xopt", **options):
    import xopt

    with ThreadPoolExecutor(workers) as threads:
        evaluator = xopt.Evaluator(function=function, executor=threads, max_workers=workers)
        run = getattr(xopt, loop)(generator=made, evaluator=evaluator, **options)
        for _ in range(steps):
            run.step()
    return run


def failures(history):
    return [row for row in history if row["status"] == "failed"]


def xopt_with_a_crash():
    mine = generator()
    run = xopt(mine, crashing_once(), 24, strict=False, xopt_dump_file="xopt.yaml")
    with warnings.catch_warnings(record=True, action="always") as caught:
        mine.result()
    return run.generator, run.data["_id"].tolist(), [str(each.message) for each in caught]


def test_xopt_goes_on_after_a_crash_and_holds_the_answer_in_its_copy(apart):
    its, ids, (warning,) = apart(xopt_with_a_crash)
    history = its.optimizer.history
    assert [row["id"] for row in history] == ids
    assert [row["reason"] for row in failures(history)] == ["RuntimeError: the mesh is tangled"]
    assert bowl(its.result().params) < 0.05
    assert "X.generator.result()" in warning


def xopt_overtaking():
    """The first simulation ends only when the ninth has begun."""
    calls, overtaken, simulate = itertools.count(), threading.Event(), crashing_once()

    def first_is_slow(point):
        if next(calls) == 8:
            overtaken.set()
        if point["_id"] == 1:
            overtaken.wait(60)
        return simulate(point)

    made = generator(SwitchUpdating())
    run = xopt(made, first_is_slow, 40, workers=3, loop="AsynchronousXopt", strict=False)
    return run.generator.optimizer.history, run.data["_id"].tolist()


def test_xopts_asynchronous_loop(apart):
    history, ids = apart(xopt_overtaking)
    assert [row["id"] for row in history] == ids != sorted(ids)
    assert len(failures(history)) == 1
    assert all(row["result"] == bowl(row) for row in history if row["status"] == "told")


def xopt_begun_anew():
    first = xopt(generator(), crashing_once(), 5, strict=False)
    first.evaluator.executor.executor = ThreadPoolExecutor(1)
    first.random_evaluate(2, seed=0)
    fresh = xopt(generator(), lambda point: {"f": bowl(point)}, 3, data=first.data)
    same = xopt(first.generator, lambda point: {"f": bowl(point)}, 3, data=first.data)
    return [run.generator.optimizer.history for run in (fresh, same)]


def test_xopts_earlier_table_counts_once(apart):
    for history in apart(xopt_begun_anew):
        assert (len(history), len(failures(history))) == (10, 1)


def xopt_with_every_kind():
    pressures = itertools.cycle([101_000.0, 99_500.0, 102_300.0])

    def simulate(point):
        pressure = next(pressures)
        cost = point["a"] + point["ohms"] / 470
        return {"f": (point["a"] - 0.5) ** 2, "cost": cost, "heat": point["a"], "air": pressure}

    made = generator(
        variables={
            "a": [-1, 1],
            "ohms": {100, 220, 470},
            "air": "CONTEXTUAL",
        },
        objectives={"f": "MINIMIZE", "cost": "MINIMIZE"},
        constraints={"heat": ["LESS_THAN", 0.8]},
        constants={"mode": 2},
    )
    run = xopt(made, simulate, 4, workers=3)
    return run.generator.optimizer.history, run.data.to_dict("records")


def test_xopt_with_a_set_a_context_and_two_objectives(apart):
    history, table = apart(xopt_with_every_kind)
    names = ["a", "ohms", "air", "f", "cost", "heat"]
    assert len(history) == 12
    assert [[row[n] for n in names] for row in history] == [
        [row[n] for n in names] for row in table
    ]


def run_program(point, outputs):
    """Optimas fills the outputs with NaN, and counts a trial as failed if they stay so."""
    crashes = Path.cwd().name == f"sim{CRASHING_TRIAL:04}"
    if (
        subprocess.run([sys.executable, "-S", "-c", f"raise SystemExit({crashes:d})"]).returncode
        == 0
    ):
        outputs["f"], outputs["heat"] = bowl(point), point["a"]


def optimas_resumed():
    from optimas.evaluators import FunctionEvaluator
    from optimas.explorations import Exploration
    from optimas.generators import ExternalGenerator

    histories = []
    for trials in (10, 14):
        made = generator(constraints={"heat": ["LESS_THAN", 0.8]}, observables={"heat": float})
        exploration = Exploration(
            ExternalGenerator(made, vocs=made.vocs),
            FunctionEvaluator(run_program, create_evaluation_dirs=True),
            max_evals=trials,
            sim_workers=2,
            run_async=True,
            resume=bool(histories),
        )
        exploration.run()
        histories.append(made.optimizer.history)
    return histories


def test_optimas_goes_on_after_a_crash_and_resumes(apart):
    for history, trials in zip(apart(optimas_resumed), (10, 14), strict=True):
        assert (len(history), len(failures(history))) == (trials, 1)
        read = [row for row in history if row["status"] != "failed"]
        assert all((row["result"], row["heat"]) == (bowl(row), row["a"]) for row in read)
