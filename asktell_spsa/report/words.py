"""Small pieces of text that the page and the plots share."""

import datetime
import re

from asktell_spsa.problem.constraint import Limit
from asktell_spsa.problem.objective import Objective
from asktell_spsa.problem.parameter import AnyParameter

# Control characters, what XML cannot hold, and marks that would reverse the text after them.
UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], re.sub("[\t\r\n]", " ", text))


def with_unit(named: AnyParameter | Limit | Objective) -> str:
    return f"{named.name} ({named.unit})" if named.unit else named.name


def date(seconds: float | None) -> str:
    """Local time, with its offset from UTC."""
    if seconds is None:
        return ""
    moment = datetime.datetime.fromtimestamp(seconds, datetime.UTC).astimezone()
    return moment.isoformat(" ", "minutes")
