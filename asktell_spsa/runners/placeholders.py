"""`{name}` and `{name:.3f}` in arguments, input files and instrument commands.

Only known names are touched, so the braces of JSON, SPICE or awk need no escaping.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

from asktell_spsa.errors import InputError, excerpt, suggestion

WORD_IN_BRACES = re.compile(r"(?<![${])\{([^\W\d]\w*)(?::[^{}]*)?\}")


class Placeholders:
    """`booleans` are the words for False and True. A format such as `:d` gives 0 and 1."""

    def __init__(self, names: Iterable[str], booleans: tuple[str, str] = ("false", "true")) -> None:
        self._names, self._booleans = list(names), booleans
        name = "|".join(map(re.escape, self._names))
        self._pattern = re.compile(
            rf"\{{(?P<escaped>\{{(?:{name})\}})\}}"
            rf"|(?<!\$)\{{(?P<name>{name})(?::(?P<format>[^{{}}\n]*))?\}}"
        )

    def uses(self, texts: Iterable[str]) -> set[tuple[str, str]]:
        """The name and the format of each placeholder."""
        return {
            (each["name"], each["format"] or "") for text in texts for each in self.matches(text)
        }

    def matches(self, text: str) -> Iterator[re.Match[str]]:
        return (match for match in self._pattern.finditer(text) if match["name"])

    def fill(self, text: str, values: Mapping[str, object]) -> str:
        def replacement(match: re.Match[str]) -> str:
            if match["escaped"]:
                return match["escaped"]
            value, spec = values[match["name"]], match["format"] or ""
            if isinstance(value, bool) and not spec:
                return self._booleans[value]
            try:
                return format(value, spec)
            except ValueError as error:
                raise InputError(
                    f"Cannot fill in {match[0]}: {error}. Use a Python format, such as :.6g."
                ) from None

        return self._pattern.sub(replacement, text)

    def refuse_unknown(self, text: str) -> None:
        for match in WORD_IN_BRACES.finditer(text):
            if match[1] not in self._names:
                raise InputError(
                    f"{match[0]} in {excerpt(text)!r} is not a placeholder."
                    f"{suggestion(match[1], self._names)} "
                    f"Use one of: {excerpt(', '.join(self._names), 200)}."
                )

    def require(self, names: Iterable[str], texts: Iterable[str], remedy: str) -> None:
        """A parameter that reaches nothing would waste the whole budget."""
        used = {name for name, _ in self.uses(texts)}
        if unused := [name for name in names if name not in used]:
            raise InputError(
                f"The parameter {unused[0]!r} is never passed on. Put {{{unused[0]}}} {remedy}."
            )
