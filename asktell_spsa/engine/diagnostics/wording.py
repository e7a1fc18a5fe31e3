"""Counts and lists within a sentence."""

from collections.abc import Sequence

from asktell_spsa.errors import excerpt

MOST_LISTED = 6


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[object]) -> str:
    shown = ", ".join(excerpt(str(each)) for each in items[:MOST_LISTED])
    return shown + f" and {len(items) - MOST_LISTED:,} more" * (len(items) > MOST_LISTED)
