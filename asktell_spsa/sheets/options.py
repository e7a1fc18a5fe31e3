"""A choice's option in a cell."""

from asktell_spsa.errors import InputError
from asktell_spsa.problem.parameter import Option, option_index
from asktell_spsa.sheets.cells import Cell, Unreadable, as_text
from asktell_spsa.sheets.numbers import meanings
from asktell_spsa.sheets.writing import as_plain_text

# Ones and zeros, and what spreadsheets save in other languages.
TRUTHS = {
    **dict.fromkeys(("1", "wahr", "vrai", "verdadero", "vero", "waar", "истина"), True),
    **dict.fromkeys(("0", "falsch", "faux", "falso", "onwaar", "ложь"), False),
}


def read_option(cell: Cell, name: str, options: tuple[Option, ...]) -> Option:
    if isinstance(cell, Unreadable):
        raise InputError(cell.why)
    if not (written := as_text(cell)):
        raise InputError("A row with a result needs an option here. Fill it in.")
    if isinstance(cell, float):
        _check_not_converted(cell, options)
    if written in options:
        return written
    if (truth := TRUTHS.get(written.casefold())) is not None and truth in options:
        return truth
    if "'" in written:  # which kept a spreadsheet from reading it as a formula or a number
        for option in options:
            guarded = [as_plain_text(str(option), mark) for mark in ",;"]
            if written.removeprefix("'") == option or written in guarded:
                return option
    return options[option_index(name, options, written)]


def _check_not_converted(number: float, options: tuple[Option, ...]) -> None:
    """The number 1.1 could once have been the text 1.10."""
    alike = [
        each
        for each in map(str, options)
        if any(meaning.value == number for meaning in meanings(each).values())
    ]
    if alike and alike != [as_text(number)]:
        raise InputError(
            f"The spreadsheet has made this the number {as_text(number)}. Give the cell the format "
            f"Text, and type the option again: {' or '.join(alike)}."
        )
