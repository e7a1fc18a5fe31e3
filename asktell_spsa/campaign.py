"""The optimizer that lives in a file."""

import contextlib
import functools
import io
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Self

from asktell_spsa.ask_tell import AskTell
from asktell_spsa.engine.events import Measure
from asktell_spsa.engine.machine import Machine
from asktell_spsa.errors import InputError, StorageError, excerpt
from asktell_spsa.problem.problem import as_constraints
from asktell_spsa.problem.values import not_negative, text
from asktell_spsa.storage.checkpoint import CheckpointWriter
from asktell_spsa.storage.files import PathLike, create_atomically, opened, read_all, reading
from asktell_spsa.storage.frames import Damage
from asktell_spsa.storage.journal import Journal, first_bytes
from asktell_spsa.storage.lock import locked
from asktell_spsa.storage.salvage import damage_error
from asktell_spsa.storage.setup_codec import Constraints, functions_among

LOCK_TIMEOUT = 60.0


class Campaign(AskTell):
    """An optimizer in a file. Each call is on disk when it returns.

        campaign = Campaign.create("rig.campaign", Optimizer([Parameter("flow", 0, 10)]))
        request = campaign.ask()
        ...  # another day, another process
        Campaign.open("rig.campaign").tell(request.id, 0.42)

    Any number of threads and processes may use one file at once. Nothing stays open between
    calls, so there is nothing to close.
    """

    def __init__(
        self, path: PathLike, *, constraints: Constraints = None, timeout: float = LOCK_TIMEOUT
    ) -> None:
        """Use `Campaign.create` or `Campaign.open`."""
        self._name = str(path)
        self._path = Path(os.path.realpath(path))
        self._constraints = None if constraints is None else as_constraints(constraints)
        self._timeout = not_negative(timeout, "The timeout")
        self._threads = threading.RLock()
        self._journal: Journal | None = None
        self._in_use: Machine | None = None
        self._is_opening = True
        with self._viewing():
            self._is_opening = False

    @classmethod
    def create(cls, path: PathLike, optimizer: AskTell) -> Self:
        """Start a file from an optimizer as it stands, new or not. Nothing is ever overwritten.

        The optimizer is copied: from here on, use the campaign.
        """
        if not isinstance(optimizer, AskTell):
            raise InputError(
                f"A campaign is created from an Optimizer, not {excerpt(repr(optimizer))}."
            )
        with optimizer._viewing() as machine:
            create_atomically(path, first_bytes(machine))
        return cls(path, constraints=optimizer.constraints)

    @classmethod
    def open(
        cls, path: PathLike, *, constraints: Constraints = None, timeout: float = LOCK_TIMEOUT
    ) -> Self:
        """Continue a campaign. Pass any callable constraints again, in their order.

        A change waits up to `timeout` seconds for other processes to finish theirs.
        """
        return cls(path, constraints=constraints, timeout=timeout)

    @property
    def path(self) -> Path:
        """The file, as an absolute path."""
        return self._path

    def ask(
        self, *, given: Mapping[str, object] | None = None, note: str = "", worker: str = ""
    ) -> Measure | None:
        """The next request, or None when waiting or done. The history keeps note and worker."""
        return next(iter(self.ask_batch(1, given=given, note=note, worker=worker)), None)

    def ask_batch(
        self,
        n: int,
        *,
        shared: Iterable[str] = (),
        given: Mapping[str, object] | None = None,
        note: str = "",
        worker: str = "",
    ) -> list[Measure]:
        """Up to n requests, designed together. The history keeps note and worker with each."""
        notes = {"note": text(note, "A note"), "worker": text(worker, "A worker's name")}
        with self._changing() as machine:
            ids = [request.id for request in super().ask_batch(n, shared=shared, given=given)]
            for id in ids:
                for key, value in notes.items():
                    machine.note(id, key, value)
            return [machine.request(machine.reading(id)) for id in ids]

    def to_bytes(self) -> bytes:
        """The whole state as a checkpoint, for `Optimizer.from_bytes`."""
        with self._viewing() as machine:
            return CheckpointWriter(machine).to_bytes()

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        """Sent to another process, a campaign opens the same file there."""
        functions = functions_among(self.constraints)
        reopen = functools.partial(
            type(self).open, self._path, constraints=functions, timeout=self._timeout
        )
        return reopen, ()

    def __repr__(self) -> str:
        return f"<Campaign: {self._path}>"

    @contextlib.contextmanager
    def _changing(self) -> Iterator[Machine]:
        """Nested blocks join the outermost one, which is kept as one record or not at all."""
        with self._threads:
            if self._in_use is not None:
                yield self._in_use
                return
            # Opened after locking: that is when NFS checks its cache against the server.
            with locked(self._path, self._timeout), opened(self._path, "r+", self._name) as file:
                journal = self._read(file)
                try:
                    self._in_use, journal.machine.time = journal.machine, time.time()
                    yield journal.machine
                    self._append(journal, file)
                finally:
                    self._in_use = None

    @contextlib.contextmanager
    def _viewing(self) -> Iterator[Machine]:
        """Takes no file lock: a record that is still being written is simply not there yet."""
        with self._threads:
            yield self._in_use or self._look().machine

    def _look(self) -> Journal:
        try:
            with opened(self._path, "r", self._name) as file:
                return self._read(file)
        except StorageError as error:
            if not isinstance(error.__cause__, Damage):
                raise
            # A read that overlaps the repair of a torn record can look damaged.
            with (
                contextlib.suppress(StorageError),
                locked(self._path, self._timeout),
                opened(self._path, "r", self._name) as file,
            ):
                return self._read(file)
            raise

    def _read(self, file: io.FileIO) -> Journal:
        journal, self._journal = self._journal, None  # stays None if reading is interrupted
        try:
            with reading(self._name):
                if (
                    journal is None
                    or journal.has_unsaved_changes
                    or not journal.catch_up(file, self._constraints)
                ):
                    data = read_all(file, self._name)
                    journal = Journal(data, self._constraints, self._name, self._is_opening)
        except Damage as damage:
            raise damage_error(self._name, damage) from damage
        self._journal = journal
        return journal

    def _append(self, journal: Journal, file: io.FileIO) -> None:
        self._journal = None
        if journal.machine.setup.problem.callables:  # a revision may have brought new functions
            known, current = self._constraints or [], journal.machine.setup.problem.constraints
            self._constraints = [*(e for e in functions_among(current) if e not in known), *known]
        try:
            journal.append(file)
        except OSError as error:
            raise StorageError(
                f"Cannot write {self._name}: {error.strerror}. This change was not recorded, and "
                "all earlier ones are safe. Check the disk and its free space, then repeat it."
            ) from error
        self._journal = journal
