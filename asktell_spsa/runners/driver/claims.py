"""Which pending requests belong to a driver that is still alive.

A driver notes its name with each request, in the same record as the ask, and holds a file lock
of that name while it lives. A request with no such note was asked for by hand, and is left alone.
"""

import contextlib
import os
import re
import secrets
import socket
from collections.abc import Iterator
from pathlib import Path

import attrs

from asktell_spsa.errors import StorageError
from asktell_spsa.storage.files import remove_quietly
from asktell_spsa.storage.lock import acquire, mode_beside


@attrs.frozen
class Claims:
    name: str
    campaign: Path | None

    def is_alive(self, driver: str) -> bool:
        if self.campaign is None:
            return False
        path = _lock_path(self.campaign, driver)
        # The check is made under the campaign's lock, so two checks cannot see each other.
        try:
            acquire(path, 0, mode_beside(self.campaign)).close()
        except (TimeoutError, PermissionError):  # the latter: a file that only its owner may read
            return True
        remove_quietly(path)
        return False


@contextlib.contextmanager
def claims_on(campaign: Path | None) -> Iterator[Claims]:
    """An optimizer in memory has only one driver, and needs no lock."""
    if campaign is None:
        yield Claims("run", None)
        return
    name = f"{socket.gethostname()[:40]}-{os.getpid()}-{secrets.token_hex(3)}"
    path = _lock_path(campaign, name)
    try:
        lock = acquire(path, 0, mode_beside(campaign))
    except OSError as error:
        raise StorageError(
            f"Cannot lock {path}: {error.strerror}. The campaign's folder must be writable."
        ) from error
    try:
        yield Claims(name, campaign)
    finally:
        lock.close()
        remove_quietly(path)


def _lock_path(campaign: Path, driver: str) -> Path:
    plain = re.sub(r"[^\w-]", "_", driver)
    return campaign.with_name(f".{campaign.name}.{plain}.lock")
