"""Runs one program, records how it ended, and leaves none of its processes behind.

This is a script, started in a session of its own. Its standard input is a lifeline: the first line
names the request's folder, and another line or the end means that the driver has given up or died.
It imports nothing from the package, so that it starts quickly.
"""

import contextlib
import ctypes
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

COMMAND, STATUS = "command.json", "exit-status.txt"
STDIN, STDOUT, STDERR = "stdin.txt", "stdout.txt", "stderr.txt"
TIMED_OUT, NOT_STARTED = "timeout", "not-started"
GRACE_SECONDS = 3.0  # between SIGTERM and SIGKILL
RENAME_PAUSES = (0.03, 0.3, 3.0) if sys.platform == "win32" else ()  # while a scanner has the file

Endings = queue.SimpleQueue[str | None]  # an exit status, or None to give up

if sys.platform == "win32":

    def contain() -> None:
        """Join a job object, whose processes Windows ends when this one does."""
        kill_on_close, extended_limits = 0x2000, 9
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION as 32-bit words. LimitFlags is at byte 16.
        limits = (ctypes.c_uint32 * (36 if ctypes.sizeof(ctypes.c_void_p) == 8 else 28))()
        limits[4] = kill_on_close
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = kernel.GetCurrentProcess.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        if not (
            kernel.SetInformationJobObject(job, extended_limits, limits, ctypes.sizeof(limits))
            and kernel.AssignProcessToJobObject(job, ctypes.c_void_p(kernel.GetCurrentProcess()))
        ):
            raise ctypes.WinError(ctypes.get_last_error())

    def reap(child: subprocess.Popen[bytes], endings: Endings) -> None:
        endings.put(str(child.wait()))

    def end_all(reaper: threading.Thread) -> None:
        os._exit(0)  # closes the job object

else:

    def contain() -> None:
        """On Linux, inherit orphans, so that a process that left the group is still found."""
        if sys.platform == "linux":
            set_child_subreaper = 36
            ctypes.CDLL(None).prctl(set_child_subreaper, 1, 0, 0, 0)

    def reap(child: subprocess.Popen[bytes], endings: Endings) -> None:
        """Returns when no child is left."""
        with contextlib.suppress(ChildProcessError):
            while True:
                pid, status = os.wait()
                if pid == child.pid:
                    endings.put(str(os.waitstatus_to_exitcode(status)))

    def end_all(reaper: threading.Thread) -> None:
        os.killpg(0, signal.SIGTERM)
        reaper.join(GRACE_SECONDS)
        for _ in range(100):  # killing one generation makes the next our children
            if not reaper.is_alive():
                break
            for stat in Path("/proc").glob("[0-9]*/stat"):
                with contextlib.suppress(OSError, IndexError):
                    if int(stat.read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                        os.kill(int(stat.parent.name), signal.SIGKILL)
            reaper.join(0.02)
        os.killpg(0, signal.SIGKILL)


def record(folder: Path, status: str) -> None:
    draft = folder / f"{STATUS}.tmp"
    draft.write_text(status + "\n", "ascii")
    for pause in RENAME_PAUSES:
        with contextlib.suppress(PermissionError):
            draft.replace(folder / STATUS)
            return
        time.sleep(pause)
    draft.replace(folder / STATUS)


def located(program: str) -> str:
    """A bare name, looked up on PATH as a shell would.

    Windows would look beside this interpreter first, so that in a virtual environment `python`
    meant the base installation.
    """
    found = shutil.which(program) if Path(program).name == program else None
    return str(Path(found).absolute()) if found else program


def main(folder: Path) -> None:
    command = json.loads((folder / COMMAND).read_bytes())
    argv, endings = [located(command["argv"][0]), *command["argv"][1:]], Endings()

    def give_up(*_: object) -> None:
        endings.put(None)

    def watch_lifeline() -> None:
        os.read(0, 1)
        give_up()

    signal.signal(signal.SIGTERM, give_up)
    contain()
    with (
        (folder / STDIN).open("rb") as stdin,
        (folder / STDOUT).open("wb") as stdout,
        (folder / STDERR).open("wb", buffering=0) as stderr,
    ):
        try:
            child = subprocess.Popen(
                argv, cwd=command["cwd"], stdin=stdin, stdout=stdout, stderr=stderr
            )
        except OSError as error:
            stderr.write(f"Cannot start it: {error}".encode(errors="replace"))
            record(folder, NOT_STARTED)
            return
        threading.Thread(target=watch_lifeline, daemon=True).start()
        reaper = threading.Thread(target=reap, args=(child, endings), daemon=True)
        reaper.start()
        try:
            if status := endings.get(timeout=command["timeout"]):
                os.fsync(stdout.fileno())  # after a power cut, a status must mean whole output
                record(folder, status)
        except queue.Empty:
            record(folder, TIMED_OUT)
        finally:
            end_all(reaper)


if __name__ == "__main__":
    if line := os.fdopen(0, "rb", buffering=0, closefd=False).readline().strip():
        main(Path(json.loads(line)))
