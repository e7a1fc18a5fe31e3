"""Readings taken by lab instruments, through PyVISA."""

import contextlib
import hashlib
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import filelock

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError, InputError, excerpt, suggestion
from asktell_spsa.problem.problem import Problem
from asktell_spsa.problem.values import label, not_negative, whole
from asktell_spsa.runners.format_rounding import check_formats
from asktell_spsa.runners.instruments.link import BadReply, Link
from asktell_spsa.runners.outcome import Failure, Measured, Outcome
from asktell_spsa.runners.placeholders import Placeholders

Command = str | tuple[Any, str]  # a pair sends the command to another resource


class Instrument:
    """A rig that is set, left to settle and read, through an open PyVISA `resource`.

        Instrument(source, set=["VOLT {bias}", "OUTP ON"], read="MEAS:POW?", safe=["OUTP OFF"])

    `read` is queried `samples` times, `settle` seconds after the `set` commands. `readback` maps
    parameters to queries for the setting really reached, and `outputs` maps further names to
    theirs. The `safe` commands are sent however the run ends. Any command may be a pair
    `(other_resource, command)`. `identify` is a query with a constant reply that is not a number.
    """

    def __init__(
        self,
        resource: Any,
        *,
        set: Iterable[Command],
        read: Command,
        safe: Iterable[Command],
        settle: float = 0.0,
        samples: int = 1,
        readback: Mapping[str, Command] | None = None,
        outputs: Mapping[str, Command] | None = None,
        identify: str = "*IDN?",
    ) -> None:
        self._resource, self._identify = resource, identify
        self._set, self._safe = self._addressed_all(set), self._addressed_all(safe)
        self._read = self._addressed(read)
        self._settle = not_negative(settle, "The settling time")
        self._samples = whole(samples, "The number of samples", least=1)
        self._readback = {k: self._addressed(v) for k, v in (readback or {}).items()}
        self._outputs = {
            label(k, "An output's name"): self._addressed(v) for k, v in (outputs or {}).items()
        }

    def _addressed(self, command: Command) -> tuple[Any, str]:
        resource, text = command if isinstance(command, tuple) else (self._resource, command)
        if not hasattr(resource, "query") or not isinstance(text, str):
            raise InputError(
                "An instrument needs a resource from ResourceManager().open_resource(address) and "
                f"commands as text, not {excerpt(repr(resource))} and {excerpt(repr(text))}."
            )
        return resource, text

    def _addressed_all(self, commands: Iterable[Command]) -> list[tuple[Any, str]]:
        is_one = isinstance(commands, str) or (
            isinstance(commands, tuple) and bool(commands) and hasattr(commands[0], "query")
        )
        return [self._addressed(each) for each in ([commands] if is_one else commands)]  # type: ignore[arg-type]


class Rig:
    """An instrument in use: reserved on entering the block, and made safe on leaving it."""

    def __init__(
        self, instrument: Instrument, problem: Problem, say: Callable[[str], None]
    ) -> None:
        self._say = say
        self._instrument, names = instrument, problem.space.names
        self._placeholders = Placeholders(names)
        texts = [text for _, text in instrument._set]
        for command in texts:
            self._placeholders.refuse_unknown(command)
            self._placeholders.fill(command, problem.space.params(problem.space.start))
        self._placeholders.require(names, texts, "in a set command")
        check_formats(problem, self._placeholders.uses(texts))
        for _, command in instrument._set + instrument._safe:
            if "?" in command:
                raise InputError(
                    f"The reply to {command} would be taken for a reading. Keep queries out of "
                    "set and safe; to wait for a setting, use settle or *WAI."
                )
        for name in instrument._readback.keys() - names:
            raise InputError(f"readback has {name!r}, not a parameter.{suggestion(name, names)}")
        for name in {each.name for each in problem.limits} - instrument._outputs.keys():
            raise InputError(
                f"{name!r} has a limit, so give its query in the instrument's outputs."
            )
        queries = [instrument._read, *instrument._readback.values(), *instrument._outputs.values()]
        resources = {id(each): each for each, _ in instrument._set + instrument._safe + queries}
        self._links = {key: Link(each, instrument._identify) for key, each in resources.items()}
        self._exits = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            for name in {link.name for link in self._links.values()}:
                stack.enter_context(_reserved(name))
            stack.callback(self._make_safe)
            self._exits = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def measure(self, request: Measure) -> Outcome:
        instrument = self._instrument
        for link in self._links.values():
            link.get_in_step()
        try:
            for resource, command in instrument._set:
                self._links[id(resource)].write(self._placeholders.fill(command, request.params))
            for link in dict.fromkeys(self._links[id(each)] for each, _ in instrument._set):
                if not link.answers():  # or the meter would be read at the previous setting
                    return Failure(f"{link.name} did not answer after it was set")
            time.sleep(instrument._settle)
            samples = [self._number(instrument._read) for _ in range(instrument._samples)]
        except BadReply as error:
            return Failure(str(error))
        # Equal samples show the display's resolution, not an exact reading.
        spread = statistics.stdev(samples) if len(samples) > 1 else 0.0
        stderr = spread / math.sqrt(len(samples)) or None
        outputs, params = self._extras(instrument._outputs), self._extras(instrument._readback)
        return Measured(statistics.fmean(samples), stderr, outputs, params)

    def _number(self, query: tuple[Any, str]) -> float:
        link = self._links[id(query[0])]
        link.get_in_step()
        return link.number(query[1])

    def _extras(self, queries: Mapping[str, tuple[Any, str]]) -> dict[str, float]:
        """One that cannot be read is left out, which is better than losing the reading."""
        numbers = {}
        for name, query in queries.items():
            try:
                numbers[name] = self._number(query)
            except (BadReply, AskTellError) as error:
                self._say(f"A reading goes without {name!r}: {error}")
        return numbers

    def _make_safe(self) -> None:
        """Send at once, then check that the commands arrived; if not, connect and send again."""
        commands = [(self._links[id(each)], text) for each, text in self._instrument._safe]
        unsure = list(dict.fromkeys(link for link, _ in commands))
        for is_second_try in (False, True):
            for link in unsure if is_second_try else ():
                link.reconnect()
            unsent = set()
            for link, command in (each for each in commands if each[0] in unsure):
                try:
                    link.write(command)
                except BadReply:
                    unsent.add(link)
            unsure = [link for link in unsure if link in unsent or not link.answers()]
        if unsure:
            raise AskTellError(
                f"THE RIG MAY NOT BE SAFE: {', '.join(link.name for link in unsure)} did not "
                f"answer {self._instrument._identify} after the safe commands. Check it by hand, "
                "and check its cable and the resource's read_termination before running again."
            )


def _reserved(name: str) -> contextlib.AbstractContextManager[object]:
    """Two drivers on one rig would each read the other's setting."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    lock = filelock.FileLock(Path(tempfile.gettempdir(), f"asktell-spsa-{digest}.lock"), timeout=0)
    try:
        return lock.acquire()
    except (filelock.Timeout, PermissionError):
        raise AskTellError(f"Another run is using {name}. Stop it, or wait for it.") from None
