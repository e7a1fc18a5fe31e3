"""Numbers as people type them and spreadsheets save them."""

import math
import re

import attrs

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.sheets.cells import Cell, Quantity, as_text

# Other spreadsheet errors are refused: #DIV/0! often only means that its inputs are still blank.
FAILS = {"fail", "failed", "failure"}
FAILURES = FAILS | {
    *("nan", "inf", "infinity", "∞", "na", "n/a"),
    *("#n/a", "#nv", "#n/d", "#n/b", "#н/д"),  # #N/A in other languages
}
VERDICTS = {"pass", "passed", "ok", "nok", "true", "false", "yes", "no"}
NOT_YET = {"pending", "running", "queued", "waiting", "in progress", "planned", "tbd", "todo"}
BEYOND_RANGE = re.compile(
    r"[<>≤≥＜＞].*|n\.? ?d\.?|b\.?d\.?l\.?|b?lo[dq]|traces?|not detected", re.I
)
PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–‐‑﹣－", "-")
    | dict.fromkeys("\u00a0\u202f\u2009'’", " ")
    | dict.fromkeys("\u200b\u200e\u200f", "")
    | dict(zip("．，＋ｅＥ", ".,+eE", strict=True))
)
SHAPES = {
    mark: re.compile(
        rf"(?P<whole>[+-]?(?:\d*|[1-9]\d{{0,2}}(?P<gap>[ {other}])\d{{3}}(?:(?P=gap)\d{{3}})*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:[eE](?P<exponent>[+-]?\d{{1,3}}))?"
    )
    for mark, other in (".,", ",.")
}
LONGEST_NUMBER = 100
RESAVED = 1e-5  # the share of a number that saving a sheet again may round away: six digits stay


@attrs.frozen
class Number:
    value: float  # NaN for a failure
    last_digit: float = 0.0  # the place value of the last digit written

    def is_rounded(self, exact: float) -> bool:
        """Whether `exact` could be shown like this, also after a trip through single precision."""
        return abs(self.value - exact) <= self.last_digit / 2 + 2e-7 * abs(exact)


def meanings(text: str) -> dict[str, Number]:
    """What the text means with a decimal point and with a decimal comma, where it is valid."""
    text = text.translate(PLAIN_SIGNS).strip()
    if text.lstrip("+-").casefold() in FAILURES:
        return dict.fromkeys(SHAPES, Number(math.nan))
    found = {}
    for mark, shape in SHAPES.items() if len(text) <= LONGEST_NUMBER else ():
        if not (parts := shape.fullmatch(text)) or (parts["gap"] and parts["exponent"]):
            continue
        whole = parts["whole"].replace(parts["gap"] or " ", "")
        fraction, exponent = parts["fraction"] or "", int(parts["exponent"] or 0)
        if whole.lstrip("+-") or fraction:
            value = float(f"{whole}.{fraction}e{exponent}")
            if math.isfinite(value):
                found[mark] = Number(value, float(f"1e{exponent - len(fraction)}"))
    return found


def proven_mark(cell: Cell) -> set[str]:
    """The decimal mark that this cell can only have been written with, if any."""
    found = meanings(without_percent(cell)) if isinstance(cell, str) else {}
    return set(found) if len(found) == 1 else set()


def marks_allowed(delimiter: str) -> set[str]:
    """Only commas between cells vouch for decimal points. Elsewhere 1.050 may be a thousand."""
    return {"."} if delimiter == "," else {".", ","}


def without_percent(text: str) -> str:
    return text.rstrip("%％")


def is_numeric(cell: Cell) -> bool:
    """Whether this is a number of any kind, or a word that stands for a failure."""
    return isinstance(cell, float | Quantity) or bool(meanings(without_percent(str(cell))))


def is_not_yet(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in NOT_YET


def read_number(
    cell: str | float,
    marks: set[str] | None = None,
    decimal: str | None = None,
    if_none: str = "`failed` if there is no reading",
) -> Number:
    """`marks` are those that its neighbours allow, and `decimal` is the one that the user named.

    1,234 needs neighbours with decimal commas. 1.234 is in doubt only where there may be such.
    """
    if not isinstance(cell, str):
        cell, decimal = as_text(cell), "."
    if BEYOND_RANGE.fullmatch(cell):
        raise InputError(
            f"{excerpt(cell)!r} is beyond what the instrument resolves, and still a reading. Write "
            "the number that stands for it, such as the detection limit: 0.05 for <0.05."
        )
    if cell.casefold() in VERDICTS:
        raise InputError(
            f"{cell!r} is not a number. Write 1 for a pass or a yes, and 0 for a fail or a no: "
            "the word `fail` would be taken for a missing value."
        )
    found = meanings(cell)
    if not found:
        raise InputError(
            f"{excerpt(cell)!r} is not a number. Write one without a unit, such as -1.5e-3, or "
            f"{if_none}."
        )
    first = next(iter(found.values()))
    if math.isnan(first.value) or all(each == first for each in found.values()):
        return first
    if decimal:
        return found[decimal]
    mark = "," if "," in cell else "."
    if (marks or {"."}) == {mark}:
        return found[mark]
    small, large = sorted((each.value for each in found.values()), key=abs)
    option = "" if marks is None else ", or name the sheet's mark with --decimal"
    raise InputError(
        f"{cell!r} could mean {small:g} or {large:.0f}. Write {cell}0 or {large:.0f}{option}."
    )
