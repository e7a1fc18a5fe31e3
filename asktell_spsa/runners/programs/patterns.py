"""Where in a program's output a value stands: by the user's regex, or after its name."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from asktell_spsa.errors import InputError
from asktell_spsa.runners.programs.whole_numbers import Misread, Span

OTHER_PAIRS = r"(?:[^\s=]++[ \t]*+=[ \t]*+[-+.\d][^\s=]*+[ \t]++)*"  # as in "loss=1.5 heat=70"
# The parts of a regex that hold a parenthesis, or hide one.
SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^]\\])*\]|\((?:\?(?:P<\w+>)?)?|\)", re.DOTALL)
WILDCARD = r"(?:(?<!\\)\.|\\[DW]|\[\^[^]]*\])[*+]\??"
BLANKS = r"(?:(?: |\\s)[*+]?)*"
# What a pattern for plain digits would pass over, leaving an earlier iteration's value as the last.
PASSED_OVER = r"((?i:[-+]?(?:nan|inf(?:inity)?)\b|\*{3,}|[-+][\d.]+|[-+]?[\d.]+[ed][-+]?\d+))"
LONGEST_LINE = 200  # characters that are looked at on each side of a match


class Pattern:
    """A regex with at most one group, which marks the value."""

    def __init__(self, source: str) -> None:
        try:
            self.regex = re.compile(source, re.MULTILINE)
        except re.error as error:
            raise InputError(f"The regex {source} is not valid: {error}.") from None
        if self.regex.groups > 1:
            raise InputError(
                f"The regex {source} has {self.regex.groups} groups. Keep one, round the number, "
                "and write the others as (?:...)."
            )
        self._before, self._after = _around_group(source) if self.regex.groups else ("", "")

    def spans(self, text: str) -> Iterator[Span]:
        return map(self._span, self._matches(text))

    def last(self, text: str) -> Span | None:
        if (match := _last(self._matches(text))) is None:
            return None
        if re.search(r"(?<!\\)[^\W\d]", self._before) and not self._is_open(0):
            try:
                wider = re.compile(self._before + PASSED_OVER + self._after, re.MULTILINE)
            except re.error:  # it refers to its group by name
                return self._span(match)
            if later := _last(each for each in wider.finditer(text, match.end()) if each[1]):
                raise Misread(f"{later[0].strip()!r} after the last match of {self.regex.pattern}")
        return self._span(match)

    def _matches(self, text: str) -> Iterator[re.Match[str]]:
        return (each for each in self.regex.finditer(text) if each[self.regex.groups] is not None)

    def _span(self, match: re.Match[str]) -> Span:
        text, (start, end) = match.string, match.span(self.regex.groups)
        beside = (text[match.start() : start], text[end : match.end()])
        left, right = (bool(beside[side].strip()) and not self._is_open(side) for side in (0, 1))
        return _span_in(text, start, end, (left, right))

    def _is_open(self, side: int) -> bool:
        """Whether a wildcard stands beside the group, which may have taken part of the number."""
        if side:
            return bool(re.match(BLANKS + WILDCARD, self._after))
        return bool(re.search(f"{WILDCARD}{BLANKS}$", self._before))


def labelled(name: str, text: str, *, whole_line: bool = False) -> list[Span]:
    """Each value on a line such as `name = 1.3` or `name: 1.3`."""
    value = r"\S.*" if whole_line else r"(?:[-+] (?=\d))?\S+"
    pattern = rf"(?m)^[ \t]*{OTHER_PAIRS}{re.escape(name)}[ \t]*[=:][ \t]*({value})"
    return [_span_in(text, *each.span(1), (True, False)) for each in re.finditer(pattern, text)]


def _span_in(text: str, start: int, end: int, is_closed: tuple[bool, bool]) -> Span:
    found = text[start:end]
    start, end = end - len(found.lstrip()), start + len(found.rstrip())
    before = text[max(start - LONGEST_LINE, 0) : start].rpartition("\n")[2]
    after = text[max(start, end) : end + LONGEST_LINE].partition("\n")[0]
    line = before + found.strip() + after
    return Span(line, len(before), len(line) - len(after), is_closed)


def _last(matches: Iterable[re.Match[str]]) -> re.Match[str] | None:
    return next(iter(deque(matches, maxlen=1)), None)


def _around_group(source: str) -> tuple[str, str]:
    """The regex's text before its capturing group, and after it."""
    opened: list[re.Match[str]] = []
    for part in SYNTAX.finditer(source):
        if part[0].startswith("("):
            opened.append(part)
        elif part[0] == ")" and opened and (opening := opened.pop())[0] != "(?":
            return source[: opening.start()], source[part.end() :]
    return "", ""
