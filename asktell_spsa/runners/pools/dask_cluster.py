"""Readings taken by a Dask cluster."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import Any

from asktell_spsa.errors import AskTellError
from asktell_spsa.extras import require
from asktell_spsa.runners.pools.function import Calls
from asktell_spsa.runners.pools.pool import Pool
from asktell_spsa.runners.programs.program import Jobs
from asktell_spsa.runners.programs.supervisor import GRACE_SECONDS

LOOPBACK = "127.0.0.1"


def connect(address: str) -> Any:
    distributed = require("distributed", "dask")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AskTellError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, and "
            "give its address as in tcp://HOST:8786."
        ) from error


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Any]:
    distributed = require("distributed", "dask")
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=f"{LOOPBACK}:0",  # None would listen on every interface
        worker_dashboard_address=f"{LOOPBACK}:0",
        memory_limit=0,  # one large reading should not be killed for exceeding an equal share
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@contextlib.contextmanager
def dask_pool(work: Calls | Jobs, client: Any) -> Iterator[Pool]:
    try:
        yield Pool(work, client.get_executor(pure=False).submit, is_wanted=_is_wanted)
    finally:
        if isinstance(work, Jobs):
            _wait_for_programs(client)


def _is_wanted() -> bool:
    """Dask cannot interrupt a task, but marks it when it is cancelled or its client is gone."""
    worker = require("distributed", "dask").get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is not None and task.state != "cancelled"


def _is_winding_down(dask_worker: Any) -> bool:
    return any(task.state == "cancelled" for task in dask_worker.state.executing)


def _wait_for_programs(client: Any) -> None:
    """A cancelled future is done at once, while its program is still being stopped."""
    deadline = time.monotonic() + 2 * GRACE_SECONDS
    with contextlib.suppress(Exception):  # the cluster may be the thing that failed
        while time.monotonic() < deadline:
            time.sleep(0.2)
            if not any(client.run(_is_winding_down).values()):
                break
