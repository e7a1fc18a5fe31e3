"""What to send to a rig, and what to ask it."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.problem.values import label, not_negative, whole
from asktell_spsa.runners.instruments.link import WAITS

Command = str | tuple[Any, str]  # a pair sends the command to another resource


def _field(field: int | None) -> int | None:
    return None if field is None else whole(field, "A query's field")


def _unit(unit: str | None) -> str | None:
    return None if unit is None else label(unit, "A query's unit")


@attrs.frozen
class Query:
    """A query whose reply is more than a bare number, as in `Query("READ?", field=1, unit="mA")`.

    `field` picks one of the fields between commas, counting from 0. Queries that differ only in
    their field share one reply. `unit` is the unit to record in: a reply in `uA` is converted.
    """

    command: Command
    field: int | None = attrs.field(default=None, kw_only=True, converter=_field)
    unit: str | None = attrs.field(default=None, kw_only=True, converter=_unit)


class Instrument:
    """A rig that is set, left to settle and read, through an open PyVISA `resource`.

        Instrument(source, set=["VOLT {bias}", "OUTP ON"], read="MEAS:POW?", safe=["OUTP OFF"])

    `read` is queried `samples` times, `settle` seconds after the `set` commands. `readback` maps
    parameters to queries for the setting really reached, and `outputs` maps further names to
    theirs. With several objectives, `outputs` has them all, and there is no `read`.

    The `safe` commands are sent however the run ends. They are also tried before the
    first reading, and the `setup` commands follow that trial.

    Any command may be a pair `(other_resource, command)`, and may end with `*OPC?` to wait for
    it. `identify` is a query with a constant reply that is not a number. `errors` reads the error
    queue, where there is one; None never asks.
    """

    def __init__(
        self,
        resource: Any,
        *,
        set: Iterable[Command],
        read: Command | Query | None = None,
        safe: Iterable[Command],
        setup: Iterable[Command] | None = None,
        settle: float = 0.0,
        samples: int = 1,
        readback: Mapping[str, Command | Query] | None = None,
        outputs: Mapping[str, Command | Query] | None = None,
        identify: str = "*IDN?",
        errors: str | None = "SYST:ERR?",
    ) -> None:
        self._resource, self._identify = resource, identify
        self._errors = None if errors is None else label(errors, "The query for errors")
        self._set, self._safe = self._commands(set), self._commands(safe)
        self._setup = None if setup is None else self._commands(setup)
        self._read = None if read is None else self._query(read)
        self._settle = not_negative(settle, "The settling time")
        self._samples = whole(samples, "The number of samples", least=1)
        self._readback = {k: self._query(v) for k, v in (readback or {}).items()}
        self._outputs = {
            label(k, "An output's name"): self._query(v) for k, v in (outputs or {}).items()
        }

    def _addressed(self, command: Command) -> tuple[Any, str]:
        resource, text = command if isinstance(command, tuple) else (self._resource, command)
        if not hasattr(resource, "query") or not isinstance(text, str):
            raise InputError(
                "An instrument needs a resource from ResourceManager().open_resource(address) and "
                f"commands as text, not {excerpt(repr(resource))} and {excerpt(repr(text))}."
            )
        return resource, text

    def _query(self, query: Command | Query) -> Query:
        """Its command is always a pair."""
        query = query if isinstance(query, Query) else Query(query)
        return attrs.evolve(query, command=self._addressed(query.command))

    def _commands(self, commands: Any) -> list[tuple[Any, str]]:
        is_one = isinstance(commands, str) or (
            isinstance(commands, tuple) and bool(commands) and hasattr(commands[0], "query")
        )
        addressed = [self._addressed(each) for each in ([commands] if is_one else commands)]
        for _, text in addressed:
            if "?" in text and not WAITS.fullmatch(text):
                raise InputError(
                    f"The reply to {text} would be taken for a reading. Keep queries out of set, "
                    "setup and safe; to wait for a command, end it with ;*OPC?."
                )
        return addressed
