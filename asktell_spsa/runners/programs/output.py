"""The reading, and the other outputs, in what a program printed."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell_spsa.errors import excerpt
from asktell_spsa.runners.numbers import read_number
from asktell_spsa.runners.outcome import Failure, Measured
from asktell_spsa.runners.programs.log_text import decodings
from asktell_spsa.runners.programs.patterns import Pattern, labelled
from asktell_spsa.runners.programs.whole_numbers import (
    Ambiguous,
    Misread,
    Span,
    number_at,
    read_marked,
)
from asktell_spsa.runners.wanted import RESULT, Wanted


class NotFound(Exception):
    """Why the output has no reading."""


@attrs.frozen
class Reader:
    """Finds the reading by `regex`, or as the JSON `field`, or else on the last line.

    `outputs` maps a name to its regex, or to None for a JSON field or a `name = number` line.
    What is `wanted` is looked for in the second way without being asked for.
    """

    regex: Pattern | None
    field: str | None
    outputs: Mapping[str, Pattern | None]
    wanted: Wanted = attrs.Factory(Wanted)
    decimal: str | None = None

    def read_file(self, path: Path) -> Measured | Failure:
        """In the encoding that yields the most: a wrong one can spoil JSON, or a name."""
        outcomes: list[Measured | Failure] = []
        for text in decodings(path):
            outcomes.append(outcome := self.read(text))
            if isinstance(outcome, Measured) and outcome.names >= self._names.keys():
                break
        readings = [each for each in outcomes if isinstance(each, Measured)]
        return max(readings, key=lambda each: len(each.names), default=outcomes[0])

    def read(self, text: str) -> Measured | Failure:
        record, remarks = _last_object(text), []
        try:
            fields = self._with_reading(text, record) if self.wanted.main else dict(record or {})
            for name, pattern in self._names.items():
                try:
                    if (value := self._find(name, pattern, text, record)) is not None:
                        fields[name] = value
                except Misread as error:
                    if isinstance(error, Ambiguous) and name in self.wanted.names:
                        raise NotFound(f"for {name!r} the output has {error}") from None
                    fields.pop(name, None)
                    remarks.append(f"goes without {name!r}: the output has {error}")
        except NotFound as error:
            return Failure(str(error))
        except Misread as error:
            return Failure(f"the output has {error}")
        return self.wanted.from_record(fields, remarks)

    @property
    def _names(self) -> dict[str, Pattern | None]:
        """All but the reading itself."""
        names = dict.fromkeys(self.wanted.names) | dict(self.outputs)
        return {name: each for name, each in names.items() if name != self.wanted.main}

    def _with_reading(self, text: str, record: dict[str, Any] | None) -> dict[str, Any]:
        """The reading under its own name, with the other fields if it is in a JSON object."""
        main, last_line = self.wanted.main or RESULT, self._last_line(text)
        if regex := self.regex or (self.outputs.get(main) if main != RESULT else None):
            if (value := self._find(main, regex, text, None)) is None:
                raise NotFound(f"nothing in the output matches {regex.regex.pattern}")
            return {main: value}
        if self.field or last_line.endswith("}"):
            if record is None:
                raise NotFound("the output does not end with a valid JSON object")
            key = self.field or (main if main in record else RESULT)
            if (value := _field(record, key)) is None and key not in record:
                raise NotFound(
                    f"no {self.field or main!r} among the fields {excerpt(repr(list(record)), 200)}"
                    " (name the reading's JSON field, as with --field)"
                )
            return {name: each for name, each in record.items() if name != key} | {main: value}
        is_curve = main in self.wanted.curves
        value = self._points(last_line) if is_curve else read_marked(last_line, self.decimal)
        if value is None and main != RESULT:
            value = self._find(main, None, text, record)
        if value is not None:
            return {main: value}
        if not last_line:
            raise NotFound("the output is empty")
        hint = "a regex or a JSON field can pick one out"
        if any(read_marked(last_line, mark) is not None for mark in ".,"):
            hint = "name its decimal mark, as with --decimal"
        raise NotFound(f"the last line of output, {excerpt(last_line)!r}, is not a number ({hint})")

    def _last_line(self, text: str) -> str:
        """Lines that begin with an output's name may follow the reading."""
        starts = [re.compile(rf"[ \t]*{re.escape(name)}[ \t]*[=:]") for name in self._names]
        lines = text.rstrip().split("\n")
        for line in reversed(lines):
            if line.strip() and not any(start.match(line) for start in starts):
                return line.strip()
        return lines[-1].strip()

    def _find(self, name: str, pattern: Pattern | None, text: str, record: Any) -> Any:
        """A number, a curve's points or an option. None if the output does not mention it."""
        is_option, is_curve = name in self.wanted.options, name in self.wanted.curves
        if pattern is None and (value := _field(record, name, as_text=is_option)) is not None:
            return value
        if pattern is None:
            spans = labelled(name, text, whole_line=is_curve or is_option)
        elif is_curve:
            spans = list(pattern.spans(text))
        else:
            spans = [span] if (span := pattern.last(text)) else []
        if not spans:
            return None
        if is_option:
            return spans[-1].text
        if is_curve:
            return self._curve(spans, self.wanted.curves[name])
        return number_at(spans[-1], self.decimal, allows_unit=pattern is None)

    def _curve(self, spans: list[Span], length: int) -> list[float]:
        """A match for each point, or else the last match has them all."""
        if len(spans) != length and (points := self._points(spans[-1].text)):
            return points
        if points := self._points(spans[-1].text, length):
            return points
        return [number_at(each, self.decimal) for each in spans]

    def _points(self, text: str, length: int | None = None) -> list[float] | None:
        """Several numbers in a row, as in `1 2 3` or `[1, 2, 3]`."""
        separator = r"[;\s]+" if self.decimal == "," else r"[,;\s]+"
        words = re.split(separator, text.strip("[]() \t,;"))
        points = [each for word in words if (each := read_marked(word, self.decimal)) is not None]
        return points if 1 < len(words) == len(points) == (length or len(words)) else None


def _last_object(text: str) -> dict[str, Any] | None:
    """The last JSON object that begins a line, among any other lines."""
    decoder, last, end = json.JSONDecoder(), None, 0
    for opening in re.finditer(r'(?m)^[ \t]*(\{)\s*"', text):
        if opening.start(1) >= end:
            try:
                last, end = decoder.raw_decode(text, opening.start(1))
            except (ValueError, RecursionError):
                last = None  # an earlier object would be an intermediate result
    later_keys = re.findall(r"""\{\s*["']([^"'\n]*)["']\s*:""", text[end:]) if last else []
    return None if last and last.keys() & later_keys else last


def _field(record: Any, path: str, as_text: bool = False) -> Any:
    """What stands at a path such as `fit.errors.0`. Text that is a number counts as one."""
    for step in [path] if isinstance(record, dict) and path in record else path.split("."):
        if isinstance(record, list) and step.isdecimal() and int(step) < len(record):
            record = record[int(step)]
        else:
            record = record.get(step) if isinstance(record, dict) else None
    number = read_number(record) if isinstance(record, str) and not as_text else None
    return record if number is None else number
