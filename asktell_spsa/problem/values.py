"""Checks on the plain values that users pass in."""

import math
import numbers
import unicodedata
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from asktell_spsa.errors import InputError, excerpt

Vector = NDArray[np.floating[Any]]
Matrix = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

SAME_ARRAY = attrs.cmp_using(eq=np.array_equal, require_same_type=False)
SAME_OR_NONE = attrs.cmp_using(
    eq=lambda a, b: a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True),
    require_same_type=False,
)
LARGEST_WHOLE = 2**63 - 1  # the most that every msgpack library reads as an integer
LONGEST_NAME = 200


def norm(vector: Vector) -> float:
    """The Euclidean length, also where its square would overflow or vanish."""
    if len(vector) > 50 and 1e-200 < (square := float(vector @ vector)) < math.inf:
        return math.sqrt(square)
    return math.hypot(*vector.tolist())


def row_norms(rows: Matrix) -> Vector:
    """The same for each row."""
    lengths: Vector = np.hypot.reduce(rows, axis=1, initial=0)
    return lengths


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def real(value: object, what: str) -> float:
    """`value` as a float, which may be NaN or infinite. Text and booleans are refused."""
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        # item() would give the number under a mask, or zero.
        value = math.nan if np.any(getattr(value, "mask", False)) else value.item()
    if not isinstance(value, str | bytes | bool | np.bool_ | complex):
        try:
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            pass
    raise InputError(f"{what} must be one number, not {excerpt(repr(value))}.")


def finite(value: object, what: str) -> float:
    number = real(value, what)
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {number}.")
    return number


def positive(value: object, what: str) -> float:
    number = finite(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}.")
    return number


def not_negative(value: object, what: str) -> float:
    number = finite(value, what)
    if number < 0:
        raise InputError(f"{what} must be zero or more, not {number:g}.")
    return number


def whole(value: object, what: str, least: int = 0) -> int:
    if type(value) is int and least <= value <= LARGEST_WHOLE:
        return value
    if isinstance(value, np.ndarray | np.floating) and value.ndim == 0:
        value = value.tolist()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral):
        raise InputError(f"{what} must be a whole number, not {excerpt(repr(value))}.")
    if int(value) < least:
        raise InputError(f"{what} must be at least {least}, not {value}.")
    if int(value) > LARGEST_WHOLE:
        raise InputError(f"{what} must be below 2**63.")
    return int(value)


def listed(value: object, what: str, most: int) -> list[Any]:
    """The entries of a list, an array or the like, of which there must be some."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if not is_list or getattr(value, "ndim", 1) != 1:
        raise InputError(f"{what} must be a list, not {excerpt(repr(value))}.")
    entries = list(islice(value, most + 1))  # type: ignore[call-overload]
    if not 1 <= len(entries) <= most:
        raise InputError(f"{what} must have from 1 to {most:,} entries.")
    return entries


def flag(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {excerpt(repr(value))}.")
    return bool(value)


def text(value: object, what: str) -> str:
    """`value` as text that UTF-8 can hold; a stray surrogate would make the state unsavable."""
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {excerpt(repr(value))}.")
    return value.encode("utf-8", "backslashreplace").decode()


def label(value: object, what: str) -> str:
    """A name that can head a column."""
    name = text(value, what)
    has_control = any(unicodedata.category(letter) == "Cc" for letter in name)
    if not name or name != name.strip() or has_control or len(name) > LONGEST_NAME:
        raise InputError(
            f"{what} must be one line of 1 to {LONGEST_NAME} characters with no space at either "
            f"end, not {excerpt(repr(value))}."
        )
    return name
