"""An instrument in use: reserved, set and read, and made safe at the end."""

import contextlib
import hashlib
import math
import statistics
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError, InputError, suggestion
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.format_rounding import check_formats
from asktell_spsa.runners.instruments.device import Device, Rejected
from asktell_spsa.runners.instruments.instrument import Instrument, Query
from asktell_spsa.runners.instruments.link import BadReply, Link
from asktell_spsa.runners.instruments.replies import Unclear, one_number
from asktell_spsa.runners.instruments.safety import Commands, harmless_to_try, make_safe
from asktell_spsa.runners.outcome import Failure, Measured, Outcome
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.storage.lock import acquire

ANYONE = 0o666


class Rig:
    def __init__(
        self, instrument: Instrument, problem: Problem, say: Callable[[str], None]
    ) -> None:
        self._instrument, self._say = instrument, say
        self._devices: dict[int, Device] = {}
        self._set, self._safe = self._routed(instrument._set), self._routed(instrument._safe)
        self._setup = self._routed(instrument._setup or [])
        queries = [instrument._read, *instrument._readback.values(), *instrument._outputs.values()]
        for query in queries:
            self._device(query.command[0])
        self._units: dict[int, str] = {}  # of each query's first good reply
        self._replies: dict[tuple[Link, str], list[str]] = {}  # at the present setting
        self._is_set_up = False
        self._said: set[str] = set()
        self._exits = contextlib.ExitStack()
        self.fit(problem)

    def fit(self, problem: Problem) -> None:
        """Refuse a problem that the commands and queries do not cover."""
        instrument, names = self._instrument, problem.space.names
        placeholders = Placeholders(names)
        texts = [text for _, text in self._set]
        for command in texts:
            placeholders.refuse_unknown(command)
            placeholders.fill(command, problem.space.params(problem.space.start))
        placeholders.require(names, texts, "in a set command")
        check_formats(problem, placeholders.uses(texts))
        for name in instrument._readback.keys() - names:
            raise InputError(f"readback has {name!r}, not a parameter.{suggestion(name, names)}")
        for name in {each.name for each in problem.limits} - instrument._outputs.keys():
            raise InputError(
                f"{name!r} has a limit, so give its query in the instrument's outputs."
            )
        self._placeholders = placeholders

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            for name in {device.link.name for device in self._devices.values()}:
                stack.enter_context(_reserved(name))
            stack.callback(self._make_safe)
            self._get_ready()
            self._exits = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def measure(self, request: Measure) -> Outcome:
        instrument = self._instrument
        for device in self._devices.values():
            self._is_set_up &= device.link.is_in_step()  # if not, it may have restarted
            device.link.get_in_step()
        setting = [
            (each, self._placeholders.fill(text, request.params)) for each, text in self._set
        ]
        try:
            self._apply(setting if self._is_set_up else [*self._setup, *setting])
            self._is_set_up = True
        except Rejected as error:
            if error.is_misspelt or error.command not in (text for _, text in setting):
                raise AskTellError(f"{error}. Mend that command, and run again.") from None
            return Failure(str(error))
        except BadReply as error:
            return Failure(str(error), lost=True)
        time.sleep(instrument._settle)
        self._replies.clear()
        try:
            samples = self._numbers(instrument._read, instrument._samples)
        except BadReply as error:
            if isinstance(error, Unclear) and id(instrument._read) not in self._units:
                raise AskTellError(f"{error}. No budget was spent.") from None
            return Failure(str(error))
        # Equal samples show the display's resolution, not an exact reading.
        spread = statistics.stdev(samples) if len(samples) > 1 else 0.0
        stderr = spread / math.sqrt(len(samples)) or None
        outputs, params = self._extras(instrument._outputs), self._extras(instrument._readback)
        return Measured(statistics.fmean(samples), stderr, outputs, params)

    def _device(self, resource: Any) -> Device:
        if id(resource) not in self._devices:
            link = Link(resource, self._instrument._identify)
            self._devices[id(resource)] = Device(link, self._instrument._errors)
        return self._devices[id(resource)]

    def _routed(self, commands: list[tuple[Any, str]]) -> Commands:
        return [(self._device(resource), text) for resource, text in commands]

    def _get_ready(self) -> None:
        commanded = {device for device, _ in (*self._set, *self._safe, *self._setup)}
        for device in self._devices.values():
            device.link.get_in_step()
            if device in commanded:
                device.find_queue()
                if self._instrument._errors and not device.has_queue:
                    self._say(
                        f"{device.link.name} has no error queue at {self._instrument._errors}, so "
                        "a command that it rejects goes unnoticed. Check it with readback."
                    )
        is_prepared_here = self._instrument._setup is not None
        trial = self._safe if is_prepared_here else harmless_to_try(self._safe, self._set)
        if untried := [each[1] for each in self._safe if each not in trial]:
            self._say(
                f"Not tried before the first reading, since no set command undoes it: "
                f"{'; '.join(untried)}. Give setup=[...] to have every safe command tried."
            )
        make_safe(trial)

    def _apply(self, commands: Commands) -> None:
        devices = dict.fromkeys(device for device, _ in commands)
        for device in devices:
            for entry in set(device.take_errors()) - self._said:
                self._said.add(entry)
                self._say(f"{device.link.name} reported an error since it was last set: {entry}")
        for device, text in commands:
            device.command(text)
        for device in devices:
            if not device.link.answers():  # or the meter would be read at the previous setting
                raise BadReply(f"{device.link.name} did not answer after it was set")

    def _numbers(self, query: Query, samples: int) -> list[float]:
        """At least this many. A query for one field takes them from the replies already in."""
        link, text = self._device(query.command[0]).link, query.command[1]
        replies = [] if query.field is None else self._replies.setdefault((link, text), [])
        numbers = [self._number(query, link, reply) for reply in replies]
        while len(numbers) < samples:
            # Never connect again here: the instrument may have restarted, and lost its setting.
            if not link.is_in_step():
                raise BadReply(f"{link.name} stopped answering before {text}")
            replies.append(link.ask(text))
            numbers.append(self._number(query, link, replies[-1]))
        return numbers

    def _number(self, query: Query, link: Link, reply: str) -> float:
        try:
            value, unit = one_number(reply, query.field, query.unit)
            if (usual := self._units.setdefault(id(query), unit)).casefold() != unit.casefold():
                raise BadReply(f"{reply!r}, where its unit had been {usual!r}")
        except BadReply as error:
            link.doubt()
            raise type(error)(f"{link.name} answered {query.command[1]} with {error}") from None
        return value

    def _extras(self, queries: Mapping[str, Query]) -> dict[str, float]:
        """One that cannot be read is left out, which is better than losing the reading."""
        numbers = {}
        for name, query in queries.items():
            try:
                numbers[name] = statistics.mean(self._numbers(query, 1))
            except BadReply as error:
                self._say(f"A reading goes without {name!r}: {error}")
        return numbers

    def _make_safe(self) -> None:
        try:
            make_safe(self._safe)
        except AskTellError as error:
            self._say(str(error))  # the caller may catch it for another error
            raise


def _reserved(name: str) -> contextlib.ExitStack:
    """Two drivers on one rig would each read the other's setting."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    path = Path(tempfile.gettempdir(), f"asktell-spsa-{digest}.lock")
    try:
        return acquire(path, 0, ANYONE)
    except TimeoutError:
        raise AskTellError(f"Another run is using {name}. Stop it, or wait for it.") from None
    except OSError as error:
        raise AskTellError(
            f"Cannot reserve {name} through {path}: {error.strerror}. If no other run is using "
            "it, have that file's owner delete the file."
        ) from error
