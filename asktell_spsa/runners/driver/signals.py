"""Ctrl-C and SIGTERM as a request to stop, acted on where no reading can be lost by it."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import Any

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stop(BaseException):
    """Unwinds a reading that is being taken in the main thread."""


class Signals:
    """On leaving the block, the first signal has the effect that it would have had."""

    def __init__(self) -> None:
        self.received: list[int] = []
        self._previous: dict[int, Any] = {}
        self._interruptible = False
        self._pid = os.getpid()

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                    self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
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

    def _receive(self, number: int, frame: object) -> None:
        if os.getpid() != self._pid:  # a forked worker has inherited this handler
            signal.signal(number, self._previous[number])
            signal.raise_signal(number)
            return
        self.received.append(number)
        if self._interruptible:
            self._interruptible = False
            raise Stop
