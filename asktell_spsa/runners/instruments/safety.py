"""Making a rig safe, and knowing whether that worked."""

import contextlib
import time
from collections.abc import Iterator, Sequence

from asktell_spsa.errors import AskTellError
from asktell_spsa.runners.instruments.device import Device, Rejected
from asktell_spsa.runners.instruments.link import PATIENCE, WAITS, BadReply

Commands = Sequence[tuple[Device, str]]
Doubts = dict[Device, BaseException]

PAUSES = (0.0, 0.5)  # seconds before each further try: a device may be slow to drop the old link


def make_safe(commands: Commands) -> None:
    """Send at once, then check. Where that leaves a doubt, send again and check each command."""
    doubts = _send_at_once(commands)
    for pause in PAUSES:
        if not doubts:
            return
        time.sleep(pause)
        doubts = _send_one_by_one([each for each in commands if each[0] in doubts])
        if all(isinstance(each, Rejected) for each in doubts.values()):
            break
    if doubts:
        raise AskTellError(
            "THE RIG MAY NOT BE SAFE. Check it by hand. "
            + " ".join(_explained(device, error) for device, error in doubts.items())
        )


def harmless_to_try(safe: Commands, repeated: Commands) -> Commands:
    """The safe commands that cannot undo what was done to the rig before the run.

    Those are the ones whose headers the `repeated` commands set again, and the misspelt ones. In
    SCPI a setting can also be queried, so a header whose query gets no reply is not known.
    """
    restored = {(device, header) for device, text in repeated for header in _headers(text)}

    def is_harmless(device: Device, text: str) -> bool:
        if all((device, header) in restored for header in _headers(text)):
            return True
        header, *arguments = text.split()
        is_one_setting = arguments and ";" not in text and not header.startswith("*")
        if not (is_one_setting and device.has_queue) or device.link.probe(f"{header}?"):
            return False
        with contextlib.suppress(BadReply):
            device.take_errors()  # the query's own
        return True

    return [each for each in safe if is_harmless(*each)]


def _headers(command: str) -> list[str]:
    parts = (part.split() for part in command.split(";") if not WAITS.fullmatch(part))
    return [words[0].upper().lstrip(":") for words in parts if words]


def _send_at_once(commands: Commands) -> Doubts:
    doubts: Doubts = {}
    for device, text in commands:
        with _doubting(device, doubts):
            device.link.send(text)
    for device in dict.fromkeys(device for device, _ in commands if device not in doubts):
        with _doubting(device, doubts):
            # A dropped socket is only silent until it is written to again, so do not wait long.
            _confirm(device, patience=1)
            if entries := device.take_errors():  # which may be older than these commands
                raise BadReply("; ".join(entries))
    return doubts


def _send_one_by_one(commands: Commands) -> Doubts:
    doubts: Doubts = {}
    devices = dict.fromkeys(device for device, _ in commands)
    for device in devices:
        with _doubting(device, doubts):
            device.link.get_in_step()
            device.take_errors()
    silent = set(doubts)  # they may still be able to hear
    for device, text in commands:
        with _doubting(device, doubts):
            (device.link.send if device in silent else device.command)(text)
    for device in (each for each in devices if each not in doubts):
        with _doubting(device, doubts):
            _confirm(device)
    return doubts


def _confirm(device: Device, patience: int = PATIENCE) -> None:
    if device.link.is_silent or not device.link.answers(patience):
        raise BadReply(f"no answer to {device.link.identify}")


@contextlib.contextmanager
def _doubting(device: Device, doubts: Doubts) -> Iterator[None]:
    """Nothing that is raised, not even an interrupt, keeps the other commands from being sent."""
    try:
        yield
    except BaseException as error:
        doubts.setdefault(device, error)


def _explained(device: Device, error: BaseException) -> str:
    if isinstance(error, Rejected):
        return f"{error}. Mend that safe command before running again."
    cause = str(error).rstrip(".") or type(error).__name__
    return f"{device.link.name} did not confirm the safe commands ({cause})."
