"""The largest sheets that are read."""

from asktell_spsa.errors import InputError

LARGEST_SHEET = 2**25
LARGEST_UNZIPPED = 2**27
MOST_ROWS = 2**20  # as in Excel
MOST_CELLS = 5_000_000


def check_extent(what: str, rows: int, cells: int) -> None:
    for count, most, things in ((rows, MOST_ROWS, "rows"), (cells, MOST_CELLS, "cells")):
        if count > most:
            raise InputError(f"{what} has over {most:,} {things}, which is the limit. Split it up.")
