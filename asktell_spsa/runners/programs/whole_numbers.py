"""A number in a line of output is read whole, or not at all.

A pattern often matches less than was printed: the 1 of "1 234.5", the 1.5 of "-1.5", or the 03 of
"1.5e-03". What can only be more of the number is taken with it, and what may be is refused.
"""

import functools
import re

import attrs

from asktell_spsa.errors import excerpt
from asktell_spsa.runners.numbers import MINUS_SIGNS, read_number

SPACES = " \u00a0\u2009\u202f\ufffd"  # the last stands for one in an unknown encoding
GROUPING = f"{SPACES}'\u2019_"
SIGN = r"(?:(?<![^\W\d])[-+]|(?<=[=:] )[-+] )?"  # but not a hyphen after a word, as in run-3
EXPONENT = r"(?:[edq][-+]?\d+)"
UNGROUPED = re.compile(
    rf"{SIGN}(?:\d*\.\d+(?:{EXPONENT}|[-+]\d{{3}}(?![\d.]))?|\d+(?:\.?{EXPONENT})?)", re.IGNORECASE
)
# A date or a time, a fraction, a power of ten, a complex or hexadecimal number, a SPICE multiplier.
GOES_ON = re.compile(
    r"[.:/^_'\u2019hm]\d|-\d+(?![\d.])|\s?[x×*·]\s?10|\*\*\d|[-+][\d.]+[ij]\b|x[\da-fA-F]"
    r"|(?:[fpnuµμmkMG]|(?i:meg))(?![\w/°Ω])|[eE][-+]?$"
)
WENT_BEFORE = re.compile(r"(?:\d[.:/^_'\u2019hmx]|\d\*\*|[=:] *[<>≤≥] ?)$")
UNIT = re.compile(r"(?:[^\W\d]|[%°/])*")
TABLE_ROW = re.compile(r"[-+.\d\seEdD]*")
CONTEXT = 20  # characters shown on each side


class Misread(Exception):
    """Its text goes on from "the output has"."""


class Ambiguous(Misread):
    """There is a number, but it can be read in two ways."""


@attrs.frozen
class Span:
    """What a pattern matched in a line. A side `is_closed` if the pattern names its neighbour."""

    line: str
    start: int
    end: int
    is_closed: tuple[bool, bool] = (False, False)

    @property
    def text(self) -> str:
        return self.line[self.start : self.end]


def number_at(span: Span, decimal: str | None, *, allows_unit: bool = False) -> float:
    """The number that the span covers, in whole or in part. `decimal` is its mark, if known."""
    line, (left, right) = span.line.translate(MINUS_SIGNS), span.is_closed
    not_a_number = Misread(f"{excerpt(span.text)!r}, which is not a number")
    numbers = (_grouped(decimal) if decimal else UNGROUPED).finditer(line)
    touched = [each for each in numbers if span.start < each.end() and each.start() < span.end]
    if not touched:
        if (value := read_number(span.text.rstrip(",;"))) is None:
            raise not_a_number
        return value
    first, last = touched[0].span()
    if left and first == span.start - 1 and line[first] in "-+":
        first += 1  # the pattern takes it for a hyphen
    before, whole, after = line[:first], line[first:last], line[last:]
    if line[span.start : first].strip("+ "):
        raise not_a_number
    rest = line[last : span.end].rstrip(".,;")
    if (
        (first < span.start and (left or before[-1:].isdecimal() or before.endswith("-")))
        or (not left and _went_before(before, whole, after, decimal))
        or ((rest or not right) and _goes_on(whole, after, decimal))
    ):
        raise Ambiguous(
            f"{excerpt(line[max(first - CONTEXT, 0) : last + CONTEXT].strip())!r}, where it is "
            "unclear what belongs to the number (name the decimal mark, as with --decimal, or "
            "give a regex that matches the text beside the number too)"
        )
    value = read_marked(re.sub(r"^([-+]) ", r"\1", whole), decimal)
    if value is None or (rest and not (allows_unit and UNIT.fullmatch(rest))):
        raise not_a_number
    return value


def read_marked(text: str, decimal: str | None) -> float | None:
    """None unless the whole text is one number. With a known mark, thousands may be grouped."""
    text = text.strip().translate(MINUS_SIGNS)
    if decimal and _grouped(decimal).fullmatch(text):
        return read_number(re.sub(f"[{GROUPING}{_other(decimal)}]", "", text).replace(",", "."))
    return None if decimal == "," and "." in text else read_number(text)


def _other(decimal: str) -> str:
    return "," if decimal == "." else "."


@functools.cache
def _grouped(decimal: str) -> re.Pattern[str]:
    mark, groups = re.escape(decimal), rf"(?:[{GROUPING}{_other(decimal)}]\d{{3}}(?!\d))+"
    digits = rf"(?:[1-9]\d{{0,2}}{groups}|\d+)(?:{mark}\d+)?|{mark}\d+"
    return re.compile(rf"{SIGN}(?:{digits}){EXPONENT}?", re.IGNORECASE)


def _goes_on(whole: str, after: str, decimal: str | None) -> bool:
    digits = whole.lstrip("-+ ")
    if GOES_ON.match(after) or (digits.isdecimal() and re.match(r",\d", after)):
        return True
    if decimal:
        return False
    may_be_thousands = re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})?", digits)
    follows = r",\d+(?![\d.])" if "." in digits else rf"[{SPACES}]\d{{3}}(?!\d)"
    return bool(may_be_thousands and re.match(follows, after))


def _went_before(before: str, whole: str, after: str, decimal: str | None) -> bool:
    if WENT_BEFORE.search(before[-CONTEXT:]) or (whole[0] == "." and before[-1:].isdecimal()):
        return True
    if re.fullmatch(rf"\d+{EXPONENT}?", whole, re.IGNORECASE) and re.search(r"\d,$", before[-2:]):
        return True
    separator = re.search(rf"(?<![\w.])[1-9]\d{{0,2}}([,{SPACES}])$", before[-CONTEXT:])
    if decimal or not separator or not re.match(r"\d{3}(?!\d)", whole):
        return False
    return separator[1] != " " or not TABLE_ROW.fullmatch(before + after)
