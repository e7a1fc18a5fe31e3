"""A number, as programs and instruments write one."""

import re

MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\uff0d", "-"))
# Fortran writes D or Q for E, and drops the letter from a three-digit exponent: 0.15-102.
NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[-+]?\d+)|(?P<bare>[-+]\d{3}))?"
    r"|[-+]?(?:inf(?:inity)?|nan)",
    re.IGNORECASE,
)


def read_number(text: str) -> float | None:
    """None unless the whole text is one number."""
    if (match := NUMBER.fullmatch(text.strip().translate(MINUS_SIGNS))) is None:
        return None
    if match["bare"] and "." not in match["digits"]:
        return None
    power = match["power"] or match["bare"]
    return float(f"{match['digits']}e{power}" if power else match[0])
