"""Starting a supervisor, handing it a folder, and waiting for it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from asktell_spsa.runners.programs import supervisor

CHECK_SECONDS = 0.2


class Supervisor:
    """The process of `supervisor.py`, which waits to be given one folder."""

    def __init__(self) -> None:
        far_end, near_end = os.pipe()
        self._lifeline = os.fdopen(near_end, "wb", buffering=0)
        with os.fdopen(far_end, "rb") as stdin:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", supervisor.__file__],
                stdin=stdin,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                # Out of reach of the terminal's Ctrl-C: the driver decides what stops.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def run(self, folder: Path, is_wanted: Callable[[], bool]) -> str:
        """Returns what the supervisor itself had to say, which is normally nothing."""
        with self._lifeline:
            self._send(json.dumps(str(folder)))
            while True:
                try:
                    complaint = self._process.communicate(timeout=CHECK_SECONDS)[1]
                    break
                except subprocess.TimeoutExpired:
                    if not is_wanted():
                        self._send("")
        if sys.platform != "win32" and not (folder / supervisor.STATUS).exists():
            with contextlib.suppress(OSError):  # the supervisor itself may have been killed
                os.killpg(self._process.pid, signal.SIGKILL)
        return complaint.decode(errors="replace").strip().rpartition("\n")[2]

    def dismiss(self) -> None:
        with self._lifeline:
            self._send("")  # closing is not enough if a forked process holds the pipe too
        self._process.communicate()

    def _send(self, line: str) -> None:
        with contextlib.suppress(OSError):
            self._lifeline.write(f"{line}\n".encode())


class Spares:
    """Supervisors started ahead, so that a worker does not stand idle while Python loads."""

    def __init__(self, count: int) -> None:
        self._lock = threading.Lock()
        self._waiting = [Supervisor() for _ in range(count)]

    def take(self) -> Supervisor:
        with self._lock:
            self._waiting.append(Supervisor())
            return self._waiting.pop(0)

    def close(self) -> None:
        with self._lock:
            while self._waiting:
                self._waiting.pop().dismiss()
