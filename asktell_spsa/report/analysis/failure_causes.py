"""Failed readings, grouped by cause, whatever their folders, job numbers and times."""

import re
from collections import defaultdict
from collections.abc import Iterable

import attrs

from asktell_spsa.problem.reading import Reading

# How a program's failure is recorded: the reason, its folder, and the end of a log.
PROGRAM = re.compile(r"(?P<reason>.*?); logs in (?P<folder>.+?)(; \S+ ends:\n(?P<log>.*))?", re.S)
# Codes come first so as to be kept. Then quoted text, a path, an address, and a number by itself.
PARTICULARS = re.compile(
    r"(?P<code>\b(?:status|signal|code|errno|error)\W{1,3}\d+)"
    r"|(?<!\w)'[^']*'"
    r"|(?<![\w.])(?:[a-z]:|\.*)[/\\][^\s'\":,;]+"
    r"|0x[\da-f]+"
    r"|(?<!\w)[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?",
    re.I,
)
VARIES = "…"


@attrs.frozen
class Cause:
    reason: str  # with an ellipsis for what differs from one failure to the next
    ids: list[int]
    latest: str  # the whole reason, with its folder and the end of its log


def group_by_cause(failed: Iterable[Reading]) -> list[Cause]:
    """The commonest first."""
    groups = defaultdict(list)
    for reading in failed:
        reason = _cause(reading.reason)
        shape = PARTICULARS.sub(lambda found: found["code"] or "\0", reason)
        groups[shape.casefold().rstrip(".")].append((reading.id, reason, reading.reason))
    causes = []
    for group in groups.values():
        ids, reasons, originals = zip(*group, strict=True)
        causes.append(Cause(_shared(reasons), list(ids), originals[-1]))
    return sorted(causes, key=lambda cause: -len(cause.ids))


def _cause(reason: str) -> str:
    """An exit status says little, so it comes with the log's last line, which names the error."""
    if found := PROGRAM.fullmatch(reason):
        reason, last_line = found["reason"], (found["log"] or "").strip().rpartition("\n")[2]
        if last_line and "exited with status" in reason:
            reason += ": " + last_line.replace(found["folder"], "/folder")
    return " ".join(reason.split())


def _shared(reasons: tuple[str, ...]) -> str:
    particulars = ([found[0].casefold() for found in PARTICULARS.finditer(e)] for e in reasons)
    is_shared = (len(set(column)) == 1 for column in zip(*particulars, strict=False))
    return PARTICULARS.sub(lambda found: found[0] if next(is_shared, False) else VARIES, reasons[0])
