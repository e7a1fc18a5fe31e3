"""Ctrl-C and SIGTERM as a request to stop, acted on where no reading can be lost by it."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
CTRL_CLOSE_EVENT = 2
CLOSING_SECONDS = 5.0  # what Windows allows a process whose console was closed


class Stop(BaseException):
    """Unwinds a reading that is being taken in the main thread."""


class Signals:
    """On leaving the block, the first signal has the effect that it would have had."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._previous: dict[int, Any] = {}
        self._interruptible = False
        self._pid = os.getpid()
        self._left = threading.Event()
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    self._previous[number] = signal.signal(number, self._receive)
            self._exits.enter_context(_console_handler(self.on_console_event))
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._left.set()
        self._exits.close()
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self.received and error is None:
            number = self.received[0]
            if not callable(handler := self._previous[number]):
                raise SystemExit(128 + number)  # unlike dying of it, this runs the caller's cleanup
            handler(number, None)

    @contextlib.contextmanager
    def interruptible(self) -> Iterator[None]:
        self._interruptible = True
        try:
            if self.received:
                raise Stop
            yield
        finally:
            self._interruptible = False

    def on_console_event(self, event: int) -> bool:
        """Windows calls this in a thread of its own, and ends the process when it returns.

        Python's own handler returns at once, before the main thread can make a rig safe.
        """
        if event != CTRL_CLOSE_EVENT:
            return False
        signal.raise_signal(signal.SIGINT)  # the only one that wakes a sleep there
        self._left.wait(CLOSING_SECONDS)
        return True

    def _receive(self, number: int, frame: object) -> None:
        if os.getpid() != self._pid:  # a forked worker has inherited this handler
            signal.signal(number, self._previous[number])
            signal.raise_signal(number)
            return
        self.received.append(number)
        if self._interruptible:
            self._interruptible = False
            raise Stop


@contextlib.contextmanager
def _console_handler(handle: Callable[[int], bool]) -> Iterator[None]:
    if sys.platform == "win32":
        routine = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle)
        kernel = ctypes.WinDLL("kernel32")
        kernel.SetConsoleCtrlHandler(routine, True)
        try:
            yield
        finally:
            kernel.SetConsoleCtrlHandler(routine, False)
    else:
        yield
