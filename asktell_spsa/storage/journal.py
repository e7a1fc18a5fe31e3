"""A machine kept in step with a campaign file. See docs/file-format.md."""

import contextlib
import io
import os
import zlib
from collections.abc import Iterator
from typing import Any

import msgpack

from asktell_spsa.engine.ledger import Ledger
from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Head, Setup
from asktell_spsa.errors import StorageError
from asktell_spsa.storage import codec, frames
from asktell_spsa.storage.files import check_size, write_fully
from asktell_spsa.storage.setup_codec import (
    Constraints,
    budget_from_plain,
    setup_from_plain,
    setup_to_plain,
)


def preamble(version: int = codec.FORMAT_VERSION) -> bytes:
    """Its last byte is the version."""
    return codec.pack({"format": codec.CAMPAIGN, "version": version})


def first_bytes(machine: Machine) -> bytes:
    """A whole campaign file that holds this machine's state."""
    body = {
        "setup": setup_to_plain(machine.setup),
        "ledger": [codec.row_to_plain(fact) for fact in machine.ledger.facts],
        "head": codec.pack(machine.head),
    }
    return preamble() + frames.frame(codec.pack(body), zlib.crc32(preamble()))


def records_start(data: bytes, what: str) -> tuple[int, int]:
    """Where the first record begins, and the checksum from which it continues.

    That is of the preamble as first written, before a later release raised its version.
    """
    version = codec.check_format(data, codec.CAMPAIGN, what)
    if not data.startswith(preamble(version)):
        raise StorageError(f"{what} is damaged in its first bytes. Use an earlier copy.")
    start = len(preamble(version))
    for earlier in range(1, version):
        checksum = zlib.crc32(preamble(earlier))
        with contextlib.suppress(frames.Damage):
            if next(frames.scan(data[start:], start, checksum), None):
                return start, checksum
    return start, zlib.crc32(preamble(version))


class Journal:
    """The state up to the end of some record. After an error it must be thrown away."""

    machine: Machine
    _last_start: int
    _last_header: bytes
    _rows: int  # how much of the ledger is in the file
    _setup: Setup  # the one in the file
    _head: Head  # likewise

    def __init__(self, data: bytes, constraints: Constraints, what: str, is_opening: bool) -> None:
        self._what, self._constraints = what, constraints
        self._end, checksum = records_start(data, what)
        self._is_current = data.startswith(preamble())
        self._packed_head = b""
        data = data[self._end :]
        if (first := next(frames.scan(data, self._end, checksum), None)) is None:
            raise frames.Damage(self._end)
        with codec.decoding(what):
            ledger = Ledger(budget_from_plain(msgpack.unpackb(first[2])["setup"]))
        self._replay(data, checksum, ledger, None, is_opening)

    @property
    def has_unsaved_changes(self) -> bool:
        return len(self.machine.ledger.facts) != self._rows or self.machine.head is not self._head

    def catch_up(self, file: io.FileIO, constraints: Constraints) -> bool:
        """Take in what others appended. False if the file is no longer the one that was read."""
        self._constraints = constraints
        file.seek(self._last_start)
        size = os.fstat(file.fileno()).st_size
        if size < self._end or file.read(frames.HEADER.size) != self._last_header:
            return False
        if size > self._end:
            check_size(size, self._what)
            file.seek(self._end)
            checksum = frames.checksum_in(self._last_header)
            self._replay(file.readall(), checksum, self.machine.ledger, self._setup, False)
        return True

    def append(self, file: io.FileIO) -> None:
        """Make the machine's changes durable as one record. The caller holds the lock."""
        machine = self.machine
        body: dict[str, Any] = {
            "ledger": [codec.row_to_plain(fact) for fact in machine.ledger.facts[self._rows :]]
        }
        if is_revised := machine.setup is not self._setup:
            body["setup"] = setup_to_plain(machine.setup)
        head = self._packed_head if machine.head is self._head else codec.pack(machine.head)
        if head != self._packed_head or is_revised:
            body["head"] = head
        if body["ledger"] or "head" in body:
            record = frames.frame(codec.pack(body), frames.checksum_in(self._last_header))
            self._raise_version(file)
            self._write(file, record)
            self._packed_head = head
            self._advance(record, 0, len(record))
        else:  # a repeat: the first may have been killed between its write and its sync
            write_fully(file, b"")
        self._head = machine.head

    def _raise_version(self, file: io.FileIO) -> None:
        """An earlier release must ask for an upgrade, rather than take new rows for damage.

        One byte changes in place, so the file is sound at every moment, and stays its owner's.
        """
        if not self._is_current:
            file.seek(len(preamble()) - 1)
            if file.read(1) < preamble()[-1:]:
                file.seek(len(preamble()) - 1)
                write_fully(file, preamble()[-1:])
            self._is_current = True

    def _write(self, file: io.FileIO, record: bytes) -> None:
        check_size(self._end + len(record), self._what)
        if file.seek(0, os.SEEK_END) > self._end:
            # Synced apart, or a power cut could leave the new record mixed with the torn one.
            file.truncate(self._end)
            os.fsync(file.fileno())
            file.seek(self._end)
        try:
            write_fully(file, record)
        except BaseException:
            with contextlib.suppress(OSError):
                file.truncate(self._end)
            raise

    def _replay(
        self, data: bytes, checksum: int, ledger: Ledger, setup: Setup | None, is_opening: bool
    ) -> None:
        """Only the last setup and head are decoded: each replaces all those before it."""
        latest: dict[str, Any] = {}
        last = None

        def rows() -> Iterator[Any]:
            nonlocal last
            for last in frames.scan(data, self._end, checksum):
                body = msgpack.unpackb(last[2])
                yield from body["ledger"]
                latest.update(body)

        with codec.decoding(self._what):
            size = None if setup is None else setup.problem.space.size
            size = codec.append_plain_rows(ledger, rows(), size)
            if setup is None or "setup" in latest:
                stored = setup_from_plain(latest["setup"], self._constraints, is_opening)
                if setup is None:
                    self.machine = Machine(stored)
                self.machine.setup, self.machine.ledger = stored, ledger
                codec.check_fit(stored, ledger, size)
            elif size != setup.problem.space.size:
                raise ValueError("a revision lacks its setup")
            if (head := latest.get("head")) is not None:
                self.machine.head = codec.head_from_plain(self.machine.setup, msgpack.unpackb(head))
                self._packed_head = head
        if last is not None:
            self._advance(data, last[0], last[1])

    def _advance(self, data: bytes, start: int, end: int) -> None:
        """Note the last record, at `start` in the bytes that follow the previous end."""
        self._last_header = data[start : start + frames.HEADER.size]
        self._last_start = self._end + start
        self._end += end
        self._setup = self.machine.setup
        self._rows, self._head = len(self.machine.ledger.facts), self.machine.head
