"""Reads and writes that are bounded, atomic and synced."""

import contextlib
import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from asktell_spsa.errors import StorageError
from asktell_spsa.storage.codec import CAMPAIGN

PathLike = str | os.PathLike[str]

LARGEST_FILE = 2**30
# On Windows a virus scanner or an indexer opens each new file, which then cannot be renamed.
RENAME_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0) if sys.platform == "win32" else ()


def opened(path: PathLike, mode: str, what: str) -> io.FileIO:
    """An existing regular file, unbuffered. Opening a pipe instead could block for ever."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):  # noqa: PTH116
            raise StorageError(f"{what} is not a regular file. Check the path.")
        return io.FileIO(path, mode)
    except OSError as error:
        action = "read" if mode == "r" else "change"
        raise StorageError(
            f"Cannot {action} {what}: {error.strerror}. Check the path and its permissions."
        ) from error


def read_all(file: io.FileIO, what: str, largest: int = LARGEST_FILE) -> bytes:
    check_size(file.seek(0, os.SEEK_END), what, largest)
    file.seek(0)
    return file.readall()


def read_whole(path: PathLike, largest: int = LARGEST_FILE) -> bytes:
    with reading(str(path)), opened(path, "r", str(path)) as file:
        return read_all(file, str(path), largest)


def read_start(path: PathLike) -> bytes:
    """Enough to hold the name of the format, if the file is one of ours."""
    with reading(str(path)), opened(path, "r", str(path)) as file:
        return file.read(40)


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"Cannot read {what}: {error.strerror}. Check the disk.") from error


def check_size(size: int, what: str, largest: int = LARGEST_FILE) -> None:
    if size > largest:
        raise StorageError(
            f"{what} is too large: {size:,} bytes, over the limit of {largest:,}. Check that it "
            "is the right file, or split the work into smaller ones."
        )


def write_fully(file: io.FileIO, data: bytes) -> None:
    """Return only when the data is on the disk."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    if sys.platform == "darwin":  # there, fsync stops at the drive's cache
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)
    os.fsync(file.fileno())


def write_atomically(path: PathLike, data: bytes) -> None:
    """After a crash at any moment, the file holds all of its old content or all of the new."""
    with _staged(path, data) as (temporary, target):
        if target.is_file() and CAMPAIGN.encode() in read_start(target):
            raise StorageError(f"{path} is a campaign, and is never overwritten. Save elsewhere.")
        with contextlib.suppress(OSError):
            temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        replace(temporary, target)


def create_atomically(path: PathLike, data: bytes) -> None:
    """The file appears whole or not at all, and never in the place of another."""
    with _staged(path, data) as (temporary, target):
        try:
            try:
                os.link(temporary, target)
            except OSError:  # FAT and some shares have no hard links: claim the name instead
                target.touch(exist_ok=False)
                replace(temporary, target)
        except FileExistsError:
            raise StorageError(
                f"{path} already exists, and is never overwritten. Choose another name."
            ) from None


@contextlib.contextmanager
def _staged(path: PathLike, data: bytes) -> Iterator[tuple[Path, Path]]:
    """A synced temporary file with the data, and the place beside it where it belongs."""
    check_size(len(data), f"The data for {path}")
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".{target.name[:50]}.{os.urandom(4).hex()}.tmp"
    try:
        with io.FileIO(temporary, "x") as file:
            write_fully(file, data)
        yield temporary, target
        sync_folder(target.parent)
    except OSError as error:
        raise StorageError(
            f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged; check "
            "the folder and the free space, or save elsewhere."
        ) from error
    finally:
        remove_quietly(temporary)


def replace(source: Path, target: Path) -> None:
    for pause in RENAME_PAUSES:
        with contextlib.suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def remove_quietly(path: Path | None) -> None:
    if path is not None:
        with contextlib.suppress(OSError):
            path.unlink()


def sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows and some network file systems cannot sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
