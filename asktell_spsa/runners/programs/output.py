"""The reading in what a program printed."""

import codecs
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell_spsa.errors import excerpt
from asktell_spsa.runners.outcome import Failure, Measured, from_record

LONGEST_OUTPUT = 2**24  # bytes read from the end; a solver's log can be gigabytes
COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Fortran writes D or Q for E, and drops the letter from a three-digit exponent: 0.15-102.
NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[-+]?\d+)|(?P<bare>[-+]\d{3}))?"
    r"|[-+]?(?:inf(?:inity)?|nan)",
    re.IGNORECASE,
)
REST_OF_NUMBER = re.compile(r"\d*(?:\.\d+|\.(?=[edq][-+]?\d))?(?:[edq][-+]?\d+)?", re.IGNORECASE)
OTHER_PAIRS = r"(?:[^\s=]++[ \t]*+=[ \t]*+[-+.\d][^\s=]*+[ \t]++)*"  # as in "loss=1.5 heat=70"


def read_number(text: str) -> float | None:
    if (match := NUMBER.fullmatch(text.strip().replace("−", "-"))) is None:
        return None
    if match["bare"] and "." not in match["digits"]:
        return None
    power = match["power"] or match["bare"]
    return float(f"{match['digits']}e{power}" if power else match[0])


def encoding_of(start: bytes) -> str:
    """Windows tools write UTF-16. Anything else agrees with UTF-8 on digits and braces."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(start[:2], "utf-8")


def read_end(path: Path, size: int = LONGEST_OUTPUT) -> str:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(2))
        file.seek(max(0, path.stat().st_size - size))
        text = file.read(size).decode(encoding, "replace").lstrip("\ufeff")
    return COLOUR.sub("", text).replace("\r\n", "\n").replace("\r", "\n")


@attrs.frozen
class Reader:
    """Finds the reading by `regex`, or as the JSON `field`, or else on the last line.

    `outputs` maps a name to its regex, or to None for a JSON field or a `name = number` line.
    """

    regex: re.Pattern[str] | None
    field: str | None
    outputs: Mapping[str, re.Pattern[str] | None]

    def read(self, text: str) -> Measured | Failure:
        record = _last_object(text)
        last_line = self._last_line(text)
        key = self.field or "result"
        if self.regex:
            if (found := _last_match(self.regex, text)) is None:
                return Failure(f"nothing in the output matches {self.regex.pattern}")
            if (value := read_number(found)) is None:
                return Failure(f"the regex matched {excerpt(found)!r}, which is not a number")
            fields: dict[str, Any] = {key: value}
        elif record is not None and (self.field or last_line.endswith("}")):
            value = _field(record, key)
            if value is None and self.field is None and key not in record:
                return Failure(
                    f"no {key!r} among the fields {excerpt(repr(list(record)), 200)} (name the "
                    "reading's JSON field, as with --field)"
                )
            fields = record if value is None else record | {key: value}
        elif self.field or last_line.endswith("}"):
            return Failure("the output does not end with a valid JSON object")
        elif (value := read_number(last_line)) is not None:
            fields = {key: value}
        elif last_line:
            return Failure(
                f"the last line of output, {excerpt(last_line)!r}, is not a number (a regex or a "
                "JSON field can pick one out)"
            )
        else:
            return Failure("the output is empty")
        if isinstance(reading := from_record(fields, key), Failure):
            return reading
        return attrs.evolve(reading, outputs=reading.outputs | self._outputs(text, record))

    def _last_line(self, text: str) -> str:
        """Lines that begin with an output's name may follow the reading."""
        starts = [re.compile(rf"[ \t]*{re.escape(name)}[ \t]*[=:]") for name in self.outputs]
        lines = text.rstrip().rsplit("\n", len(starts) + 1)
        for line in reversed(lines[-len(starts) - 1 :]):
            if not any(start.match(line) for start in starts):
                return line.strip()
        return lines[-1].strip()

    def _outputs(self, text: str, record: dict[str, Any] | None) -> dict[str, float]:
        outputs = {}
        for name, regex in self.outputs.items():
            value = None if regex else _field(record, name)
            if value is None:
                labelled = rf"(?m)^[ \t]*{OTHER_PAIRS}{re.escape(name)}[ \t]*[=:][ \t]*(\S+)"
                found = _last_match(regex or re.compile(labelled), text) or ""
                value = read_number(found.rstrip(",;"))
            if value is not None and math.isfinite(value):
                outputs[name] = value
        return outputs


def _last_match(regex: re.Pattern[str], text: str) -> str | None:
    found = None
    for match in regex.finditer(text):
        if match[regex.groups] is not None:
            # ([\d.]+) would otherwise read 1.5D-03 as 1.5.
            rest = REST_OF_NUMBER.match(text, match.end(regex.groups))
            found = match[regex.groups] + (rest[0] if rest else "")
    return found


def _last_object(text: str) -> dict[str, Any] | None:
    """The last JSON object that begins a line, among any other lines."""
    decoder, last, end = json.JSONDecoder(), None, 0
    for opening in re.finditer(r'(?m)^[ \t]*(\{)\s*"', text):
        if opening.start(1) >= end:
            try:
                last, end = decoder.raw_decode(text, opening.start(1))
            except (ValueError, RecursionError):
                last = None  # an earlier object would be an intermediate result
    return last


def _field(record: Any, path: str) -> float | None:
    """The number at a path such as `fit.errors.0`."""
    for step in [path] if isinstance(record, dict) and path in record else path.split("."):
        if isinstance(record, list) and step.isdecimal() and int(step) < len(record):
            record = record[int(step)]
        else:
            record = record.get(step) if isinstance(record, dict) else None
    return read_number(str(record)) if isinstance(record, int | float | str) else None
