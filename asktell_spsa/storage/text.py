"""Text files as editors and spreadsheets really save them."""

import codecs
import locale
import warnings
from collections.abc import Callable, Collection

from asktell_spsa.errors import InputError

MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
LETTERS_FOR_A_STRAY_BYTE = 2
CODE_PAGES = [
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874)),
    *("cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp437"),
]


def decode(
    data: bytes,
    what: str,
    encoding: str | None,
    expected: Collection[str] = (),
    is_valid: Callable[[str], bool] = bool,
) -> str:
    """The text, with plain line ends.

    `expected` words tell one code page from another, and so does a syntax that `is_valid` checks:
    in East Asian pages, half of a letter may be the byte of a backslash.
    """
    if encoding is None and unicode_form(data) is None and (mended := _mended_utf8(data)):
        warnings.warn(f"{what} has stray bytes that are not UTF-8. Check its text.", stacklevel=2)
        data = mended
    encoding = encoding or unicode_form(data) or _code_page(data, what, expected, is_valid)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Try one such as cp1252.") from None
    except ValueError as error:
        raise InputError(f"{what} is not valid {encoding} ({error}). Save it as UTF-8.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # joined files have marks in the middle
    if "\0" in text:
        raise InputError(f"{what} is not a text file. Check the path, or save it as UTF-8 text.")
    return _with_plain_line_ends(text)


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_form(data: bytes) -> str | None:
    """The form of Unicode that these bytes are in, or None for a code page."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8" if b"\0" in data or _attempt(data, "utf-8") is not None else None


def _mended_utf8(data: bytes) -> bytes | None:
    """Text in a code page forms few UTF-8 letters by chance, so many mean that it is UTF-8."""
    text = data.decode(errors="replace")
    stray = text.count("\ufffd")
    letters = len(text) - len(text.encode("ascii", "ignore")) - stray
    return text.encode() if letters > LETTERS_FOR_A_STRAY_BYTE * stray else None


def _code_page(
    data: bytes, what: str, expected: Collection[str], is_valid: Callable[[str], bool]
) -> str:
    """The page in which most expected words appear, or else the first valid one, with a warning."""
    words = [word.casefold() for word in expected if not word.isascii()][:100]
    found = {
        page: sum(map(text.casefold().__contains__, words))
        for page in (locale.getencoding(), *CODE_PAGES)
        if (text := _attempt(data, page)) is not None
    }
    page = max(found, key=found.__getitem__)
    if not found[page]:
        valid = (each for each in found if is_valid(_with_plain_line_ends(data.decode(each))))
        page = next(valid, page)
        warnings.warn(
            f"{what} is not UTF-8, and was read as {page}. Numbers are not affected; if its "
            "letters come out wrong, name its code page with --encoding.",
            stacklevel=2,
        )
    return page


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
