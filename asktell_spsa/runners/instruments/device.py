"""Commands that are checked: SCPI tells of a rejected one only through its error queue."""

import re

from asktell_spsa.runners.instruments.link import BadReply, Link

ENTRY = re.compile(r"(?P<code>[-+]?\d+)(?:[,\s].*)?", re.DOTALL)  # as in -113,"Undefined header"
LONGEST_QUEUE = 256
# The classes of error numbers, from SCPI-99, volume 2, section 21.8.
SYNTAX_ERRORS = range(-199, -99)
NO_REJECTIONS = range(-899, -399)  # events, and the query errors that a timeout leaves behind


class Rejected(BadReply):
    def __init__(self, link: Link, command: str, entries: list[str]) -> None:
        super().__init__(f"{link.name} rejected {command}: {'; '.join(entries)}")
        self.command = command
        self.is_misspelt = any(_code(each) in SYNTAX_ERRORS for each in entries)


class Device:
    """A link, with the instrument's error queue if it has one."""

    def __init__(self, link: Link, errors: str | None) -> None:
        self.link, self._errors = link, errors
        self.has_queue = False

    def find_queue(self) -> None:
        """Empty it too. An instrument whose replies never come to zero has none."""
        for _ in range(LONGEST_QUEUE if self._errors else 0):
            reply = self.link.probe(self._errors or "")
            if reply is None or not ENTRY.fullmatch(reply):
                return
            if _code(reply) == 0:
                self.has_queue = True
                return

    def take_errors(self) -> list[str]:
        """The link must be in step, or an old reading could be taken for an entry."""
        entries = []
        for _ in range(LONGEST_QUEUE if self.has_queue else 0):
            entry = self.link.ask_patiently(self._errors or "", ENTRY.fullmatch)
            if (code := _code(entry)) == 0:
                break
            if code not in NO_REJECTIONS:
                entries.append(entry)
        return list(dict.fromkeys(entries))

    def command(self, text: str) -> None:
        self.link.send(text)
        if entries := self.take_errors():
            raise Rejected(self.link, text, entries)


def _code(entry: str) -> int:
    match = ENTRY.fullmatch(entry)
    return int(match["code"]) if match else 0
