"""A conversation with one instrument, in which a reply is never taken for another's.

After a timeout the late reply is still on its way, and the next query would return it. So the
link first asks a question whose answer it knows, and discards everything up to that answer.

VISA libraries raise what they like: on a dropped link, pyvisa-py has `RuntimeError`, `EOFError`,
its RPC errors and plain `Exception`. So every call on the resource is guarded against any error.
"""

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from asktell_spsa.errors import AskTellError
from asktell_spsa.extras import require
from asktell_spsa.runners.numbers import read_number

PATIENCE = 5  # timeouts to wait for a busy instrument, before connecting again
PROBE_SECONDS = 5.0  # to wait for a reply that may never come, if the resource has no timeout
BUSY_SECONDS = 0.02  # between questions to an instrument that answers *OPC? with 0
WAITS = re.compile(r"(?:[^?]*;)?\s*\*OPC\?\s*", re.IGNORECASE)  # a command that ends with *OPC?
# What opening a resource again would reset.
SETTINGS = (
    *("timeout", "read_termination", "write_termination"),
    *("baud_rate", "data_bits", "parity", "stop_bits", "flow_control"),
)


class BadReply(Exception):
    """One reading is spoilt, but the instrument may be well."""


class Link:
    def __init__(self, resource: Any, identify: str) -> None:
        self.name, self.identify = str(resource.resource_name), identify
        self._resource = resource
        self._timed_out = require("pyvisa", "visa").constants.StatusCode.error_timeout
        self._settings = {k: getattr(resource, k) for k in SETTINGS if hasattr(resource, k)}
        self._identity: str | None = None
        self._in_step = self.is_silent = False

    @property
    def _timeout(self) -> float:
        """In seconds. PyVISA has milliseconds, and infinity for none."""
        return float(self._settings["timeout"] or math.inf) / 1000

    def send(self, command: str) -> None:
        """Write a command. If it ends with `*OPC?`, return only when it has been carried out."""
        if not WAITS.fullmatch(command):
            self._write(command)
            return
        is_in_step = self.is_in_step()
        self._write(command)
        deadline = time.monotonic() + PATIENCE * self._timeout
        # IEEE 488.2 holds the reply back until it can be 1, but some makers send 0 meanwhile.
        while is_in_step and (reply := self._await(_is_flag, deadline)) is not None:
            if read_number(reply):
                return
            if time.monotonic() >= deadline:
                break
            time.sleep(BUSY_SECONDS)
            self._write("*OPC?")
        raise BadReply(
            f"{self.name} did not finish {command} within {PATIENCE} times the resource's timeout"
        )

    def ask(self, query: str) -> str:
        self._in_step = False  # until the reply is in, whatever interrupts the wait
        try:
            reply: str | None = str(self._resource.query(query)).strip()
        except UnicodeDecodeError as error:  # a unit such as µW
            reply = _decoded(error.object)
        except Exception as error:
            raise BadReply(f"{self.name} did not answer {query}: {error}") from error
        if reply == self._identity:
            reply = self._await(self._is_news, time.monotonic() + self._timeout)
        if reply is None:
            raise BadReply(f"{self.name} did not answer {query}")
        self._in_step = True
        return reply

    def ask_patiently(
        self, query: str, fits: Callable[[str], object], patience: int = PATIENCE
    ) -> str:
        """The first reply that `fits`, from an instrument that may still be busy."""
        self._write(query)
        if (reply := self._await(fits, time.monotonic() + patience * self._timeout)) is None:
            raise BadReply(f"{self.name} did not answer {query}")
        return reply

    def probe(self, query: str) -> str | None:
        """The reply to a query that the instrument may not know, or None."""
        for _ in range(2):  # if the link dropped, the silence meant nothing
            self.get_in_step()
            reply = None
            with contextlib.suppress(BadReply), self._bounded() as seconds:
                self._write(query)
                reply = self._await(self._is_news, time.monotonic() + seconds)
            if self.answers():
                return reply
        return None

    def doubt(self) -> None:
        """The last reply was not what was expected, so more may follow it."""
        self._in_step = False

    def is_in_step(self) -> bool:
        return self._in_step or (not self.is_silent and self.answers())

    def get_in_step(self) -> None:
        if not (self.is_in_step() or (self._reconnect() and self.answers())):
            raise AskTellError(
                f"{self.name} does not answer {self.identify}. Check its power and cable, and "
                "the resource's read_termination and timeout, then run again."
            )

    def answers(self, patience: int = PATIENCE) -> bool:
        """Whether the instrument has dealt with all that was sent, and no reply is left over."""
        self._in_step = False
        with contextlib.suppress(BadReply):
            if (identity := self._identity) is None:
                self._learn_identity()
            else:  # a prompt may come before it, on the same line
                self.ask_patiently(self.identify, lambda reply: reply.endswith(identity), patience)
        self.is_silent = not self._in_step and patience == PATIENCE
        return self._in_step

    def _learn_identity(self) -> None:
        """The reply that comes twice in a row. A greeting, or an old reply, comes once."""
        for _ in range(2):
            first, second = (self.ask_patiently(self.identify, _is_text) for _ in range(2))
            if first == second:
                self._identity = first
                return
            with self._bounded() as seconds:
                self._await(lambda _: False, time.monotonic() + seconds)

    def _reconnect(self) -> bool:
        """A dropped connection may look like a timeout, and accept writes that go nowhere."""
        with contextlib.suppress(Exception):
            self._resource.close()
        try:
            self._resource.open()
            for name, value in self._settings.items():
                setattr(self._resource, name, value)
        except Exception:
            return False
        # A new socket is empty, and pyvisa-py's clear() never returns on a closed one.
        if not self.name.endswith("::SOCKET"):
            with contextlib.suppress(Exception):
                self._resource.clear()
        return True

    def _write(self, command: str) -> None:
        try:
            self._resource.write(command)
        except Exception as error:
            self._in_step = False
            raise BadReply(f"{command} could not be sent to {self.name}: {error}") from error

    def _await(self, fits: Callable[[str], object], deadline: float) -> str | None:
        """Discard replies until one fits. None if the time runs out or the link fails."""
        self._in_step = False
        while True:
            try:
                if fits(reply := _decoded(self._resource.read_raw())):
                    self._in_step = True
                    return reply
            except Exception as error:
                if getattr(error, "error_code", None) != self._timed_out:
                    return None
            if time.monotonic() >= deadline:
                return None

    def _is_news(self, reply: str) -> bool:
        return bool(reply) and reply != self._identity

    @contextlib.contextmanager
    def _bounded(self) -> Iterator[float]:
        """The seconds that a read may take in this block, which are never infinite."""
        if math.isfinite(self._timeout):
            yield self._timeout
            return
        try:
            with contextlib.suppress(Exception):
                self._resource.timeout = 1000 * PROBE_SECONDS
            yield PROBE_SECONDS
        finally:
            with contextlib.suppress(Exception):
                self._resource.timeout = self._settings["timeout"]


def _decoded(reply: bytes) -> str:
    try:
        return reply.decode().strip()
    except UnicodeDecodeError:
        return reply.decode("latin-1").strip()


def _is_flag(reply: str) -> bool:
    return read_number(reply) in (0, 1)


def _is_text(reply: str) -> bool:
    return bool(reply) and read_number(reply) is None
