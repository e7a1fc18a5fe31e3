"""The whole state as one msgpack map, closed by a checksum. See docs/file-format.md."""

import zlib

import msgpack

from asktell_spsa.engine.machine import Machine
from asktell_spsa.engine.state import Setup
from asktell_spsa.errors import StorageError
from asktell_spsa.storage import codec
from asktell_spsa.storage.files import check_size
from asktell_spsa.storage.setup_codec import Constraints, setup_from_plain, setup_to_plain

CHECKSUM_SIZE = 4


class CheckpointWriter:
    """Remembers what it has packed, so that saving after every reading stays cheap."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._setup: Setup | None = None
        self._packed_setup = b""
        self._rows = bytearray()
        self._count = 0

    def to_bytes(self) -> bytes:
        machine, pack, packer = self._machine, codec.pack, msgpack.Packer()
        if machine.setup is not self._setup:
            self._packed_setup, self._setup = pack(setup_to_plain(machine.setup)), machine.setup
        fresh = machine.ledger.facts[self._count :]
        self._rows += b"".join([pack(codec.row_to_plain(fact)) for fact in fresh])
        self._count += len(fresh)
        entries = {
            "format": pack(codec.CHECKPOINT),
            "version": pack(codec.FORMAT_VERSION),
            "setup": self._packed_setup,
            "ledger": packer.pack_array_header(self._count) + self._rows,
            "head": pack(machine.head),
            "crc32": pack(bytes(CHECKSUM_SIZE))[:-CHECKSUM_SIZE],
        }
        parts = [part for key, value in entries.items() for part in (pack(key), value)]
        body = b"".join([packer.pack_map_header(len(entries)), *parts])
        return body + _checksum(body)


def _checksum(body: bytes | memoryview) -> bytes:
    return zlib.crc32(body).to_bytes(CHECKSUM_SIZE, "big")


def read_checkpoint(data: bytes, constraints: Constraints, what: str = "The checkpoint") -> Machine:
    check_size(len(data), what)
    codec.check_format(data, codec.CHECKPOINT, what)
    if _checksum(memoryview(data)[:-CHECKSUM_SIZE]) != data[-CHECKSUM_SIZE:]:
        raise StorageError(
            f"{what} is truncated or corrupt, or was edited: its checksum does not match. Use an "
            "earlier copy."
        )
    with codec.decoding(what):
        document = msgpack.unpackb(data)
        machine = Machine(setup_from_plain(document["setup"], constraints))
        size = codec.append_plain_rows(machine.ledger, document["ledger"])
        codec.check_fit(machine.setup, machine.ledger, size)
        machine.head = codec.head_from_plain(machine.setup, document["head"])
    return machine
