"""One holder at a time, by a lock that the system frees when its holder dies."""

import contextlib
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from asktell_spsa.errors import StorageError

POLL_SECONDS = 0.005
# Reading is enough to lock on a local disk, so a campaign can be shared after its lock was made.
LEAST_MODE = 0o644


@contextlib.contextmanager
def locked(path: Path, timeout: float) -> Iterator[None]:
    """The lock is on a file beside `path`: on Windows, a lock on the data would bar its readers."""
    lock_path = path.with_name(f".{path.name}.lock")
    try:
        lock = acquire(lock_path, timeout, mode_beside(path))
    except TimeoutError:
        raise StorageError(
            f"Another process has kept {path} locked for {timeout:g} s, so nothing was changed. "
            "Try again, or end that process if it hangs: its lock ends with it."
        ) from None
    except OSError as error:
        raise StorageError(
            f"Cannot lock {path} through {lock_path.name}: {error.strerror}. Nothing was changed. "
            "Check that you may write both files, and that their file system supports locks."
        ) from error
    with lock:
        yield


def mode_beside(path: Path) -> int:
    """Whoever may write this file may take a lock with this mode."""
    return path.stat().st_mode & 0o666 | LEAST_MODE


def acquire(path: Path, timeout: float, mode: int) -> contextlib.ExitStack:
    """Lock a file, whichever account made it. Closing what is returned frees the lock.

    Raises `TimeoutError` if it is held, and another `OSError` if it cannot be locked at all.
    """
    with contextlib.ExitStack() as held:
        try:
            # The soft fallback would outlive a killed holder.
            lock = filelock.FileLock(path, mode=mode, fallback_to_soft=False)
            held.enter_context(lock.acquire(timeout, poll_interval=POLL_SECONDS))
        except PermissionError:
            if sys.platform == "win32" or not path.exists():
                raise
            _lock_for_guest(path, timeout, held)
        else:
            _update_mode(path, mode)
        return held.pop_all()


def _lock_for_guest(path: Path, timeout: float, held: contextlib.ExitStack) -> None:
    """filelock refuses a file that we may not write, and another's in a sticky folder."""
    access = os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY  # NFS needs the first
    descriptor = os.open(path, access | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))
    held.callback(os.close, descriptor)
    deadline = time.monotonic() + timeout
    while not filelock.lock_descriptor(descriptor, blocking=False):
        if time.monotonic() >= deadline:
            raise TimeoutError
        time.sleep(POLL_SECONDS)
    held.callback(filelock.unlock_descriptor, descriptor)


def _update_mode(path: Path, mode: int) -> None:
    """filelock sets it only when it makes the file. Only the owner can change it."""
    with contextlib.suppress(OSError):
        status = path.lstat()
        if status.st_nlink == 1 and mode & ~stat.S_IMODE(status.st_mode):
            path.chmod(mode)
