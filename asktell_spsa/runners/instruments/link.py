"""A conversation with one instrument, in which a reply is never taken for another's.

After a timeout the late reply is still on its way, and the next query would return it. So the
link first asks a question whose answer it knows, and discards everything up to that answer.
"""

import contextlib
import time
from typing import Any

from asktell_spsa.errors import AskTellError, excerpt
from asktell_spsa.extras import require
from asktell_spsa.runners.programs.output import read_number

OVERFLOW = 9.9e37  # SCPI's infinity; its NaN is 9.91e37
PATIENCE = 5  # timeouts to wait for a busy instrument, before connecting again
# What opening a resource again would reset.
SETTINGS = (
    *("timeout", "read_termination", "write_termination"),
    *("baud_rate", "data_bits", "parity", "stop_bits", "flow_control"),
)


class BadReply(Exception):
    """One reading is spoilt, but the instrument may be well."""


class Link:
    def __init__(self, resource: Any, identify: str) -> None:
        self.name = str(resource.resource_name)
        self._resource, self._identify = resource, identify
        self._pyvisa = require("pyvisa", "visa")
        self._errors = (self._pyvisa.Error, OSError, UnicodeError)
        self._settings = {k: getattr(resource, k) for k in SETTINGS if hasattr(resource, k)}
        self._identity: str | None = None
        self._in_step = False

    def write(self, command: str) -> None:
        try:
            self._resource.write(command)
        except self._errors as error:
            self._in_step = False
            raise BadReply(f"{command} could not be sent to {self.name}: {error}") from error

    def number(self, query: str) -> float:
        self._in_step = False  # until the reply is in, whatever interrupts the wait
        try:
            reply = self._resource.query(query).strip()
        except self._errors as error:
            raise BadReply(f"{self.name} did not answer {query}: {error}") from error
        if (value := read_number(reply)) is None:
            raise BadReply(f"{self.name} answered {query} with {excerpt(reply)!r}, not one number")
        self._in_step = True
        if not abs(value) < OVERFLOW:
            raise BadReply(f"{self.name} answered {query} with {reply}: overflow, or no value")
        return value

    def get_in_step(self) -> None:
        if not (self._in_step or self.answers() or (self.reconnect() and self.answers())):
            raise AskTellError(
                f"{self.name} does not answer {self._identify}. Check its power and cable, and "
                "the resource's read_termination and timeout, then run again."
            )

    def answers(self) -> bool:
        """Whether the instrument has dealt with all that was sent, and no reply is left over."""
        self._in_step = False
        deadline = time.monotonic() + PATIENCE * self._settings["timeout"] / 1000
        with contextlib.suppress(*self._errors):
            self._resource.write(self._identify)
            while not self._in_step and time.monotonic() < deadline:
                reply = self._read()
                if self._identity is None and reply and read_number(reply) is None:
                    self._identity = reply
                self._in_step = reply is not None and reply == self._identity
        return self._in_step

    def reconnect(self) -> bool:
        """A dropped connection looks like a timeout, and accepts writes that go nowhere."""
        with contextlib.suppress(*self._errors):
            self._resource.close()
        try:
            self._resource.open()
            for name, value in self._settings.items():
                setattr(self._resource, name, value)
        except Exception:  # pyvisa-py raises a plain Exception when it cannot connect
            return False
        # A new socket is empty, and pyvisa-py's clear() never returns on a closed one.
        if not self.name.endswith("::SOCKET"):
            with contextlib.suppress(NotImplementedError, *self._errors):
                self._resource.clear()
        return True

    def _read(self) -> str | None:
        """None after a timeout."""
        try:
            return str(self._resource.read_raw().decode("latin-1").strip())
        except self._pyvisa.VisaIOError as error:
            if error.error_code != self._pyvisa.constants.StatusCode.error_timeout:
                raise
            return None
