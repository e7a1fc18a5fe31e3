"""Readings taken in threads, or by any `concurrent.futures.Executor`."""

import functools
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from pathlib import Path

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError
from asktell_spsa.runners.backend import FOLDER, Backend, Notes
from asktell_spsa.runners.outcome import Failure, Interrupted, Outcome
from asktell_spsa.runners.pools.function import Calls
from asktell_spsa.runners.programs.jobs import Jobs
from asktell_spsa.runners.programs.launcher import Supervisor
from asktell_spsa.storage.files import remove_quietly

Submit = Callable[[Callable[[], Outcome]], Future[Outcome]]

RUNNING = ".running"  # removing this file stops a program, in whatever process it was started


class Pool(Backend):
    """`is_wanted`, called on the worker, replaces the marker file where disks may differ."""

    def __init__(
        self,
        work: Calls | Jobs,
        submit: Submit,
        size: int = 1,
        *,
        is_wanted: Callable[[], bool] | None = None,
        launch: Callable[[], Supervisor] = Supervisor,
    ) -> None:
        super().__init__()
        self._work, self._submit, self._size = work, submit, size
        self._is_wanted, self._launch = is_wanted, launch
        self._out: dict[int, tuple[Future[Outcome], Path | None]] = {}  # each with its marker
        self._stopping = False

    @property
    def size(self) -> int:
        return self._size

    def prepare(self, request: Measure) -> Notes:
        return {FOLDER: self._work.new_folder(request.id)} if isinstance(self._work, Jobs) else {}

    def start(self, request: Measure, notes: Notes) -> None:
        marker = None
        task: Callable[[], Outcome]
        try:
            if isinstance(self._work, Calls):
                task = self._work.task(request)
            else:
                job = self._work.job(request, notes[FOLDER])
                marker = job.folder / RUNNING
                marker.touch()
                task = functools.partial(job.run, self._is_wanted or marker.exists, self._launch)
            future = self._submit(task)
        except Exception as error:
            self.landed.put((request.id, _trouble(error)))
            return
        self._out[request.id] = future, marker
        future.add_done_callback(functools.partial(self._land, request.id))

    def adopt(self, request: Measure, notes: Notes) -> bool:
        if isinstance(self._work, Calls) or not notes.get(FOLDER):
            return False
        remove_quietly(self._work.job(request, notes[FOLDER]).folder / RUNNING)
        if reading := self._work.recover(request, notes[FOLDER]):
            self.landed.put((request.id, reading))
        return reading is not None

    def withdraw(self, id: int) -> None:
        if out := self._out.get(id):
            out[0].cancel()

    def stop(self) -> bool:
        self._stopping = True
        going_on = False
        for future, marker in self._out.copy().values():
            remove_quietly(marker)
            going_on |= not future.cancel() and marker is None
        return going_on

    def _land(self, id: int, future: Future[Outcome]) -> None:
        remove_quietly(self._out.pop(id)[1])
        outcome: Outcome | BaseException
        if future.cancelled():
            outcome = Interrupted() if self._stopping else Failure("it was cancelled", lost=True)
        elif (error := future.exception()) is None:
            outcome = future.result()
        elif isinstance(error, BrokenExecutor):
            outcome = Failure(f"{type(error).__name__}: {error}", lost=True)
        elif type(error).__name__ == "KilledWorker":  # Dask has tried it on several already
            outcome = Failure("it killed every Dask worker that tried it")
        else:
            outcome = _trouble(error)
        self.landed.put((id, outcome))


def _trouble(error: BaseException) -> BaseException:
    """The user's own exceptions are caught on the worker, so this one is the pool's."""
    if isinstance(error, AskTellError) or not isinstance(error, Exception):
        return error
    trouble = AskTellError(
        f"The workers could not take a reading ({type(error).__name__}: {error}). Check that they "
        "are alive and can import asktell_spsa and your function, then run again."
    )
    trouble.__cause__ = error
    return trouble
