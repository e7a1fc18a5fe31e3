"""A real Dask cluster on loopback."""

import contextlib
import ctypes
import multiprocessing
import os
import random
import signal
import sys
import threading
from pathlib import Path

import dask
import distributed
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
    copy_project,
    descendants,
    driver,
    execute,
    finish,
    load,
    optimizer,
    posix_only,
    started,
    statuses,
    wait_until,
)

from asktell_spsa import AskTellError, Campaign
from asktell_spsa.cli import main
from asktell_spsa.runners import Program, run
from asktell_spsa.runners.pools import dask_cluster

pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    with dask_cluster.local_client(2) as client:
        yield client


def test_the_local_cluster_listens_on_loopback_only(client):
    me = psutil.Process()
    workers = map(psutil.Process, client.run(os.getpid).values())
    sockets = [each for process in (me, *workers) for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize("as_executor", [False, True])
def test_replicates_are_never_merged(client, as_executor):
    o = optimizer(2)
    o.confirm(6)
    on = client.get_executor() if as_executor else client
    run(o, lambda a, b: random.SystemRandom().random(), on=on, workers=6)
    assert len({(row["a"], row["b"]) for row in o.history}) == 1
    assert len({row["result"] for row in o.history}) == 6


def test_a_scheduler_is_reached_by_its_address_and_sets_the_workers(client):
    c = campaign(4)
    program = command("open(f'{home}/{id}', 'w'); wait_for('2'); print(a + b)")
    options = ["--on", "dask", "--scheduler", client.scheduler.address, "--time-limit", "100"]
    assert CliRunner().invoke(main, ["run", "c", *options, "--", *program]).exit_code == 0
    assert_sums(c, 4)


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_stopped_driver_leaves_no_program_on_the_cluster(client, name):
    c, number = campaign(2), getattr(signal, name)
    options = ["--on", "dask", "--scheduler", client.scheduler.address]
    with driver(*options, "--", *command(GATED)) as process:
        wait_until(lambda: len(calls()) == 2)
        workers = map(psutil.Process, client.run(os.getpid).values())
        programs = [each for worker in workers for each in descendants(worker)]
        process.send_signal(number)
        finish(process, -number if name == "SIGKILL" else 128 + number)
    assert len(programs) == 4
    wait_until(lambda: are_gone(programs), 60)
    run(c, Program(command()), on=client)
    assert_sums(c, 2)


def test_a_killed_worker_loses_nothing(client, tmp_path):
    def measure(a, b):
        try:
            (tmp_path / "killed").touch(exist_ok=False)
        except FileExistsError:
            return a + b
        return psutil.Process().kill()

    c = campaign(8)
    run(c, measure, on=client)
    assert Path("killed").exists()
    assert_sums(c, 8)


def test_the_inventory_project_starts_its_own_cluster():
    [script] = copy_project("dask")
    execute(script)
    c = Campaign.open("inventory.campaign")
    assert statuses(c) == ["told"] * 60 and "lost_share" in c.history[0]
    # The economic order quantity puts the best cost near 14; the start costs about 24.
    assert load("dask/inventory.py").daily_cost(**c.result().params, seed=0)[0] < 18


def small_cluster(**options):
    loopback = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    usual = {"host": "127.0.0.1", "scheduler_port": 0, "protocol": "tcp", "processes": False}
    return distributed.LocalCluster(threads_per_worker=1, **loopback, **usual | options)


def test_a_function_may_have_child_processes(client):
    def measure(a, b):
        with multiprocessing.get_context("fork" if os.name == "posix" else None).Pool(1) as pool:
            return pool.apply(sum, ([a, b],))

    run(c := campaign(2), measure, on=client)
    assert_sums(c, 2)


def test_the_local_cluster_never_kills_a_worker_for_holding_the_gil(client):
    assert client.cluster.scheduler.worker_ttl is None
    assert dask.config.get(dask_cluster.WORKER_TTL) is not None


@posix_only
def test_a_cluster_that_restarts_busy_workers_is_explained_at_no_cost():
    c = campaign(2)
    with (
        dask.config.set({dask_cluster.WORKER_TTL: "1s"}),
        small_cluster(n_workers=1, processes=True) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(dask_cluster, "MOST_RESTARTS", 1)
        with pytest.raises(AskTellError, match="worker-ttl"):
            run(c, lambda a, b: ctypes.PyDLL(None).sleep(100), on=client)
        for nanny in cluster.workers.values():
            with contextlib.suppress(psutil.Error, TypeError):
                psutil.Process(nanny.pid).kill()
    assert not c.history


def test_workers_that_arrive_later_are_all_used(capsys):
    def measure(a, b):
        Path(f"began {os.urandom(8).hex()}").touch()
        wait_until(lambda: len(list(Path().glob("began*"))) >= 3, 30)
        return a + b

    c = campaign(4)
    with (
        small_cluster(n_workers=0) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        threading.Thread(target=lambda: wait_until(lambda: c.pending) and cluster.scale(3)).start()
        run(c, measure, on=client)
    assert_sums(c, 4)
    assert "no workers" in capsys.readouterr().err


def test_the_run_ends_at_no_cost_when_the_scheduler_is_gone(monkeypatch):
    monkeypatch.setattr(dask_cluster, "RECONNECT_SECONDS", 1)
    c, address = campaign(2), Path("scheduler.json")
    options = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0"]
    with started(
        [sys.executable, "-m", "dask", "scheduler", *options, f"--scheduler-file={address}"]
    ) as scheduler:
        wait_until(address.exists)
        with distributed.Client(scheduler_file=str(address), set_as_default=False) as client:
            threading.Thread(
                target=lambda: wait_until(lambda: c.pending) and scheduler.kill()
            ).start()
            with pytest.raises(AskTellError, match="scheduler is gone"):
                run(c, Program(command()), on=client, time_limit=100)
    assert not c.history and len(c.pending) == 1
