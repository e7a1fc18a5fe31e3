"""Small pieces of text that the page and the plots share."""

import datetime
import re
from collections.abc import Sequence

from asktell_spsa.errors import excerpt
from asktell_spsa.problem.constraint import Limit
from asktell_spsa.problem.parameter import Parameter

MOST_LISTED = 6
# Control characters, what XML cannot hold, and marks that would reverse the text after them.
UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], re.sub("[\t\r\n]", " ", text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[object]) -> str:
    shown = ", ".join(excerpt(str(each)) for each in items[:MOST_LISTED])
    return shown + f" and {len(items) - MOST_LISTED:,} more" * (len(items) > MOST_LISTED)


def rough(value: float) -> str:
    """Two digits, with no exponent for an everyday size."""
    return f"{float(f'{value:.2g}'):g}"


def with_unit(named: Parameter | Limit) -> str:
    return f"{named.name} ({named.unit})" if named.unit else named.name


def date(seconds: float | None) -> str:
    """Local time, with its offset from UTC."""
    if seconds is None:
        return ""
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC).astimezone()
    return moment.isoformat(" ", "minutes")
