"""The end of what a program wrote, as text, in whatever encoding it used."""

import contextlib
import locale
import re
from collections.abc import Iterator
from pathlib import Path

from asktell_spsa.storage.text import CODE_PAGES, unicode_form

LONGEST_OUTPUT = 2**24  # bytes read from the end; a solver's log can be gigabytes
TAIL_LINES, TAIL_BYTES = 8, 800
HEAD_BYTES = 400  # enough to know UTF-16 or UTF-32 by
ESCAPE = re.compile(r"\x1b(?:\[[0-9;?]*[A-Za-z]|\([A-Z])")  # a terminal's colours


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, as Windows tools write, with its byte order. Otherwise None."""
    form = unicode_form(start[:HEAD_BYTES])
    if form in ("utf-16", "utf-32"):
        return f"{form}-le" if start.startswith(b"\xff\xfe") else f"{form}-be"
    return None if form == "utf-8" else form


def decodings(path: Path, size: int = LONGEST_OUTPUT) -> Iterator[str]:
    """The texts that the file's end could be, the likeliest first. All agree on digits."""
    with path.open("rb") as file:
        wide = wide_encoding(file.read(HEAD_BYTES))
        start = max(0, path.stat().st_size - size)
        file.seek(start - start % 4)
        data = file.read(size + 4)
    if wide:
        data = data.decode(wide, "replace").encode()
    if start and b"\n" in data.rstrip():  # the cut may have fallen inside a number
        data = data.partition(b"\n")[2]
    as_utf8 = data.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    # A few stray bytes must not turn a true minus sign into three letters of a code page.
    if is_utf8 := 2 * strays <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        yield _plain(as_utf8)
    for encoding in dict.fromkeys((locale.getencoding(), *CODE_PAGES)) if strays else ():
        with contextlib.suppress(UnicodeError):
            yield _plain(data.decode(encoding))
    if not is_utf8:
        yield _plain(as_utf8)


def tail(path: Path) -> str:
    """The last few lines, or nothing if the file cannot be read."""
    try:
        text = next(decodings(path, TAIL_BYTES))
    except OSError:
        return ""
    return "\n".join(text.strip().splitlines()[-TAIL_LINES:])


def _plain(text: str) -> str:
    text = ESCAPE.sub("", text.replace("\ufeff", "").rstrip("\x1a\0"))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
