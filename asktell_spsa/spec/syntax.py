"""A spec's bytes as a TOML document, however it was saved or pasted."""

import re
import tomllib
from typing import Any

from asktell_spsa.errors import InputError, excerpt
from asktell_spsa.storage.text import decode, unicode_form

# tomllib needs time and memory in the square of a dotted key's length.
KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
ENDLESS_KEY = re.compile(
    rf"(?:^|[{{,])[ \t\[]*+(?:(?:{KEY_PART})[ \t]*+\.[ \t]*+){{20}}", re.MULTILINE
)


def parse(data: bytes, what: str, encoding: str | None) -> dict[str, Any]:
    text = decode(data, what, encoding, is_valid=_is_toml)
    try:
        return _document(text)
    except InputError as error:
        is_guessed = encoding is None and unicode_form(data) is None
        cause = " Its encoding may be the cause: save it as UTF-8, or name it with --encoding."
        raise InputError(f"{what}: {error}{cause * is_guessed}") from None


def _is_toml(text: str) -> bool:
    try:
        _document(text)
    except InputError:
        return False
    return True


def _document(text: str) -> dict[str, Any]:
    text = text.replace("\u00a0", " ")  # text copied from a web page has no-break spaces
    if ENDLESS_KEY.search(text):
        raise InputError("A key has too many dots. See `asktell-spsa example` for the layout.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1]
        raise InputError(
            f"This is not valid TOML: {excerpt(str(error), 200)}\n  {excerpt(''.join(line))}\n"
            'Write numbers like 0.5 or -1e-3, text and unusual names in straight quotes like "µL", '
            "and true or false in lower case. `asktell-spsa example` prints a valid spec."
        ) from None
