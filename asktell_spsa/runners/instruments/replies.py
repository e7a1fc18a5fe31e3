"""The numbers in an instrument's reply, which may have several fields, and units."""

import math
import re

from asktell_spsa.errors import excerpt
from asktell_spsa.runners.instruments.link import BadReply
from asktell_spsa.runners.numbers import NUMBER, read_number

OVERFLOW = 9.9e37  # SCPI's infinity; its NaN is 9.91e37
SEPARATOR = re.compile(r"\s*[,;\t]\s*")
QUANTITY = re.compile(rf"(?P<number>{NUMBER.pattern}) ?(?P<unit>(?:[^\W\d]|[%°])\S*)?", re.I)
PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "M": 6, "G": 9}
# Units that no change of range can turn into another, as it turns 999 uW into 1.0 mW.
PLAIN_UNITS = re.compile(
    r"[VA](?:DC|AC|RMS|PP)?|W|J|T|Hz|s|secs?|Ohms?(?:4W)?|Ω|F|H|Pa|bar|Torr|psi|rpm"
    r"|K|°?C|°F?|deg|rad|dB[mc]?|%",
    re.IGNORECASE,
)


class Unclear(BadReply):
    """The reply holds a number, but the query does not say enough to pick it out."""


def _fields(reply: str) -> list[str]:
    return SEPARATOR.split(reply.rstrip(",; "))


def one_number(reply: str, field: int | None, unit: str | None) -> tuple[float, str]:
    """The number, and the unit that it is in. An error's text goes on from "X answered Y with"."""
    fields, shown = _fields(reply), excerpt(reply)
    if field is None and len(fields) > 1 and any(map(QUANTITY.fullmatch, fields)):
        raise Unclear(
            f"{shown!r}, which has {len(fields)} fields. Pick one, counting from 0, as in "
            "Query(command, field=1)"
        )
    value, unit = _quantity(_field(reply, field), unit)
    if not abs(value) < OVERFLOW:
        raise BadReply(f"{shown}: overflow, or no value")
    return value, unit


def points(reply: str, length: int, field: int | None, unit: str | None) -> tuple[list[float], str]:
    """A curve, with NaN for an overflow. With a `field`, each point has a group of fields."""
    fields = _fields(reply)
    group, rest = divmod(len(fields), length)
    if rest or (group != 1 if field is None else field >= group):
        raise Unclear(
            f"{len(fields)} fields, where the target has {length} points. If each point has "
            "several, pick one, as in Query(command, field=0)"
        )
    read = [_quantity(each, unit) for each in fields[field or 0 :: group]]
    if len(units := {each for value, each in read if abs(value) < OVERFLOW}) != 1:
        raise BadReply(f"{excerpt(reply)!r}, which is not a curve in one unit")
    return [value if abs(value) < OVERFLOW else math.nan for value, _ in read], units.pop()


def one_option(reply: str, field: int | None) -> str:
    return _field(reply, field).strip("\"'")


def _field(reply: str, field: int | None) -> str:
    if field is not None and field >= len(_fields(reply)):
        raise BadReply(f"{excerpt(reply)!r}, which has no field {field}")
    return reply if field is None else _fields(reply)[field]


def _quantity(text: str, wanted: str | None) -> tuple[float, str]:
    """A number in the `wanted` unit, or else in its own."""
    match = QUANTITY.fullmatch(text)
    if match is None or (value := read_number(match["number"])) is None:
        raise BadReply(f"{excerpt(text)!r}, not one number")
    unit = match["unit"] or ""
    if not unit or unit == wanted or not abs(value) < OVERFLOW:
        return value, wanted or unit
    if wanted is None:
        if not PLAIN_UNITS.fullmatch(unit) or unit in PREFIXES:
            raise Unclear(
                f"{excerpt(text)!r}, whose unit may change with the range. Name the unit to "
                f"record it in, as in Query(command, unit={unit!r})"
            )
        return value, unit
    for power, base in _meanings(unit):
        for wanted_power, wanted_base in _meanings(wanted):
            if base == wanted_base:
                return float(f"{value * 10.0 ** (power - wanted_power):.15g}"), wanted
    raise Unclear(f"{excerpt(text)!r}, which cannot be turned into {wanted}")


def _meanings(unit: str) -> list[tuple[int, str]]:
    """The powers of ten and the base units that `unit` can stand for."""
    meanings = [(0, unit.casefold() if PLAIN_UNITS.fullmatch(unit) else unit)]
    # In SCPI's capitals, MV is a millivolt and MHZ a megahertz.
    if unit[0] in PREFIXES and unit[1:] and not (unit[0] == "M" and unit.isupper()):
        base = unit[1:]
        meanings += [(PREFIXES[unit[0]], base.casefold() if PLAIN_UNITS.fullmatch(base) else base)]
    return meanings
