"""Readings taken by a Dask cluster."""

import contextlib
import logging
import math
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError
from asktell_spsa.extras import require
from asktell_spsa.runners.backend import Notes
from asktell_spsa.runners.outcome import Outcome
from asktell_spsa.runners.pools.function import Calls
from asktell_spsa.runners.pools.pool import Pool
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.programs.supervisor import GRACE_SECONDS

LOOPBACK = "127.0.0.1"
WORKER_TTL = "distributed.scheduler.worker-ttl"
FOLLOW_SECONDS, RECONNECT_SECONDS = 1.0, 30.0
MOST_RESTARTS = 2  # for a missed heartbeat, during one try; a machine that dies causes one


def connect(address: str) -> Any:
    distributed = require("distributed", "dask")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AskTellError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running, and "
            "give its address as in tcp://HOST:8786."
        ) from error


def client_of(on: object) -> Any:
    """The Dask client that `on` is, or whose executor it is. Otherwise None."""
    client = getattr(on, "_client", on) if isinstance(on, Executor) else on
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    return client if distributed and isinstance(client, distributed.Client) else None


@contextlib.contextmanager
def local_client(workers: int) -> Iterator[Any]:
    distributed = require("distributed", "dask")
    # Compiled code that holds the GIL stops a worker's heartbeat, and is not dead for that.
    with require("dask", "dask").config.set({WORKER_TTL: None}):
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


class DaskPool(Pool):
    """Follows the cluster as workers come and go, from a thread: any question to it may block."""

    def __init__(self, work: Calls | Jobs, on: Any, say: Callable[[str], None]) -> None:
        self._client, self._say = client_of(on), say
        executor = on if isinstance(on, Executor) else on.get_executor(pure=False)
        super().__init__(work, lambda task: executor.submit(_on_worker, task), is_wanted=_is_wanted)
        self._closed, self._fault = threading.Event(), ""
        self._threads = sum(self._client.nthreads().values())
        self._restarts = self._count_restarts()
        self._restarts_before: dict[int, int] = {}  # each try
        self._last_connected, self._notice = time.monotonic(), ""
        threading.Thread(target=self._follow, daemon=True).start()

    @property
    def size(self) -> int:
        return max(self._threads, 1)  # an adaptive cluster starts a worker only for a task

    @property
    def room(self) -> float:
        """A client that is reconnecting only buffers new tasks."""
        return math.inf if self._is_connected else 0

    def start(self, request: Measure, notes: Notes) -> None:
        self._restarts_before[request.id] = self._restarts
        super().start(request, notes)

    def withdraw(self, id: int) -> None:
        """Dask would cancel a task that has begun, and its reading is still worth having."""
        if self._is_connected and not self._threads:
            super().withdraw(id)

    def poll(self) -> None:
        notice = ""
        if self._is_connected:
            self._last_connected = time.monotonic()
            notice = "" if self._threads else "The Dask cluster has no workers. Waiting for one."
        elif (
            self._client.status != "connecting"
            or time.monotonic() > self._last_connected + RECONNECT_SECONDS
        ):
            self._fault = "The Dask scheduler is gone. Start it again, then run again."
        else:
            notice = "The link to the Dask scheduler is lost. Trying to connect again."
        if self._fault:
            raise AskTellError(f"{self._fault} No budget was spent.")
        if notice and notice != self._notice:
            self._say(notice)
        self._notice = notice

    def close(self) -> None:
        self._closed.set()
        if isinstance(self._work, Jobs) and self._is_connected:
            _wait_for_programs(self._client)

    @property
    def _is_connected(self) -> bool:
        return bool(self._client.status == "running")

    def _follow(self) -> None:
        while not self._closed.wait(FOLLOW_SECONDS):
            with contextlib.suppress(Exception):  # poll reports a scheduler that is gone
                self._threads = sum(self._client.nthreads().values())
                self._restarts = self._count_restarts()
                before = [self._restarts_before[id] for id in self._out.copy()]
                if before and self._restarts - min(before) >= MOST_RESTARTS:
                    self._fault = (
                        "Dask keeps restarting workers that miss their heartbeat, as one does "
                        f"while a function holds the GIL. Set {WORKER_TTL} to null for the "
                        "scheduler, or use a Program, then run again."
                    )

    def _count_restarts(self) -> int:
        """A program runs outside the worker, and cannot hold up its heartbeat."""
        events = self._client.get_events("scheduler") if isinstance(self._work, Calls) else ()
        return sum(
            isinstance(e, dict) and e.get("action") == "worker-ttl-timed-out" for _, e in events
        )


def _on_worker(task: Callable[[], Outcome]) -> Outcome:
    """Dask's workers are daemons, which multiprocessing forbids to have children."""
    process = multiprocessing.current_process()
    if process.daemon:
        process.daemon = False
    return task()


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
