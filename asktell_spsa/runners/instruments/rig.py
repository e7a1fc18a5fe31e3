"""An instrument in use: reserved, set and read, and made safe at the end."""

import contextlib
import hashlib
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Self

from asktell_spsa.engine.events import Measure
from asktell_spsa.errors import AskTellError, InputError
from asktell_spsa.problem.problem import Problem
from asktell_spsa.runners.format_rounding import check_formats
from asktell_spsa.runners.instruments.device import Device, Rejected
from asktell_spsa.runners.instruments.instrument import Instrument
from asktell_spsa.runners.instruments.link import BadReply, Link
from asktell_spsa.runners.instruments.readout import Readout
from asktell_spsa.runners.instruments.safety import Commands, harmless_to_try, make_safe
from asktell_spsa.runners.option_text import OptionGuard
from asktell_spsa.runners.outcome import Failure, Outcome
from asktell_spsa.runners.placeholders import Placeholders
from asktell_spsa.runners.wanted import chosen, must_go_in_order
from asktell_spsa.storage.lock import acquire

ANYONE = 0o666


class Rig:
    def __init__(
        self,
        instrument: Instrument,
        problem: Problem,
        given: Collection[str],
        say: Callable[[str], None],
    ) -> None:
        self._instrument, self._given, self._say = instrument, given, say
        self._devices: dict[int, Device] = {}
        self._set, self._safe = self._routed(instrument._set), self._routed(instrument._safe)
        self._setup, self._is_set_up = self._routed(instrument._setup or []), False
        self._readout = Readout(instrument, lambda resource: self._device(resource).link)
        self._said: set[str] = set()
        self._exits = contextlib.ExitStack()
        self.fit(problem)

    def fit(self, problem: Problem) -> None:
        """Refuse a problem that the commands and queries do not cover."""
        placeholders = Placeholders(problem.space.names, booleans=("0", "1"))
        guard, texts = OptionGuard(problem, placeholders), [text for _, text in self._set]
        for command in texts:
            placeholders.refuse_unknown(command)
            placeholders.fill(command, problem.space.params(problem.space.start))
            guard.check_instrument_command(command)
        for _, command in (*self._setup, *self._safe):
            if match := next(placeholders.matches(command), None):
                raise InputError(f"{match[0]} is filled in only in set commands, not in {command}.")
        placeholders.require(chosen(problem), texts, "in a set command")
        check_formats(problem, placeholders.uses(texts))
        self._readout.fit(problem, self._given)
        self._placeholders, self._moves_gently = placeholders, must_go_in_order(problem)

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
        for device in self._devices.values():
            self._is_set_up &= device.link.is_in_step()  # if not, it may have restarted
            device.link.get_in_step()
        fill = self._placeholders.fill
        setting = [(device, fill(text, request.params)) for device, text in self._set]
        try:
            self._apply(setting if self._is_set_up else [*self._setup, *setting])
            self._is_set_up = True
        except Rejected as error:
            # Under max_change, a rig that refuses a step is for a person to look at.
            is_of_setup = error.command not in (text for _, text in setting)
            if error.is_misspelt or is_of_setup or self._moves_gently:
                raise AskTellError(f"{error}. Mend that command, and run again.") from None
            return Failure(str(error))
        except BadReply as error:
            return Failure(str(error), lost=True)
        time.sleep(self._instrument._settle)
        return self._readout.take()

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
