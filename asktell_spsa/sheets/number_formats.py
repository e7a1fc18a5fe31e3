"""What a workbook's number format does to a number, beyond rounding it (ECMA-376, 18.8.31)."""

import functools
import operator
import re
from decimal import Decimal

import attrs

from asktell_spsa.sheets.cells import Cell, Quantity, Unreadable, as_text

TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+\.?\d*)\]")
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">": operator.gt,
    ">=": operator.ge,
    "<>": operator.ne,
}
DIGITS = ("0", "#", "?", "@", "general")
MINUS_SIGNS = "-−–(△▲"  # accountants write (1.5), and in Japan ▲1.5


@attrs.frozen
class Section:
    """A format has up to four, parted by semicolons: positive, negative, zero and text."""

    condition: tuple[str, float] | None
    has_digits: bool
    shows_zero: bool
    before: str  # literal text around the digits
    after: str
    percents: int  # each multiplies by 100
    alters_digits: bool


def as_shown(value: float, code: str) -> Cell:
    """The number that a person sees in a cell with this format."""
    if code == "General":
        return value
    section, needs_sign = _section_for(value, _sections(code))
    text = section.before + section.after
    is_shown = section.has_digits if value else section.shows_zero or text in ("-", "–", "—")
    if not is_shown:
        return _misleading(value, code, "hides it")
    if section.alters_digits or section.percents > 1:
        return _misleading(value, code, "shows another number")
    if needs_sign != any(sign in section.before or sign == section.after for sign in MINUS_SIGNS):
        return _misleading(value, code, "shows another sign") if value else value
    if section.percents:
        return Quantity(float(Decimal(repr(value)) * 100), "%", is_scaled=True)
    unit = section.after.removesuffix(")").strip() if needs_sign else section.after
    return Quantity(value, unit) if re.search(r"[^\W\d]|[%‰]", unit) else value


def _misleading(value: float, code: str, effect: str) -> Unreadable:
    return Unreadable(
        as_text(value),
        f"The cell holds {as_text(value)}, but its format, {code}, {effect}. Give it the format "
        "General, and check the number.",
    )


def _section_for(value: float, sections: tuple[Section, ...]) -> tuple[Section, bool]:
    """The section that applies, and whether it must supply a minus sign of its own."""
    numeric = sections[:3]
    if any(each.condition for each in numeric):
        for each in numeric:
            if each.condition is None or COMPARISONS[each.condition[0]](value, each.condition[1]):
                return each, value < 0 and len(numeric) > 1  # programs differ on this
    if value < 0 and len(numeric) > 1:
        return numeric[1], True
    return numeric[2 if value == 0 and len(numeric) > 2 else 0], False


@functools.lru_cache(maxsize=256)
def _sections(code: str) -> tuple[Section, ...]:
    groups: list[list[str]] = [[]]
    for token in TOKEN.findall(code):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    return tuple(map(_section, [each for each in groups if "@" not in each] or groups))


def _section(tokens: list[str]) -> Section:
    condition = next(filter(None, map(CONDITION.fullmatch, tokens)), None)
    places = [place for place, token in enumerate(tokens) if token.lower() in DIGITS]
    first, last = (places[0], places[-1]) if places else (len(tokens), len(tokens))
    before, within, after = map(_literal, (tokens[:first], tokens[first:last], tokens[last + 1 :]))
    is_in_thousands = any(
        token == "," and following not in DIGITS
        for token, following in zip(tokens[first:], [*tokens[first + 1 :], ""], strict=False)
    )
    gains_digits = re.search(r"\d\.?$", before) or re.match(r"\.?\d|[eE][-+]?\d", after)
    is_split = "/" not in tokens and within.strip(" '’\u00a0\u202f")
    return Section(
        None if condition is None else (condition[1], float(condition[2])),
        bool(places),
        any(tokens[place] not in "#?" for place in places),
        before.strip(),
        after.strip(),
        tokens.count("%"),
        bool(is_in_thousands or gains_digits or is_split),
    )


def _literal(tokens: list[str]) -> str:
    """The text that these tokens print as it stands. Colours, padding and codes print none."""
    codes = (*DIGITS, ".", ",", "%", "e+", "e-")
    return "".join(
        token[1:] if token[0] == "\\" else token.strip('"')
        for token in tokens
        if token[0] not in "[_*" and token.lower() not in codes
    )
