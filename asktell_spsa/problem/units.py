"""Whether two texts name the same unit. Nothing is ever converted."""

import re
import unicodedata

SPELLINGS = (
    (r"(?i:\bdeg(?:rees?)?\.?|°)[ _]?([CF])\b", r"°\1"),
    (r"(?i:(?:\bdeg(?:rees?)? |°)?\bcelsius\b)", "°C"),
    (r"(?i:\bdeg(?:rees?)?\b)", "°"),
    (r"(?i:ohms?\b)", "Ω"),
    (r"(?i:\bper ?cent\b)", "%"),
    (r"\bu(?=(?:[AFHJLMSTVWglmsΩ]|mol|Pa|rad)\b)", "μ"),
    (r"\b([cdmnμ]?)l\b", r"\1L"),
    (r"\^| (?=/)|(?<=/) ", ""),
)


def is_same_unit(first: str, second: str) -> bool:
    """Letter case counts, since mW is not MW, and so does a space, since m s is not ms."""
    return _usual_spelling(first) == _usual_spelling(second)


def _usual_spelling(unit: str) -> str:
    unit = " ".join(unicodedata.normalize("NFKC", unit).split())
    for pattern, spelling in SPELLINGS:
        unit = re.sub(pattern, spelling, unit)
    return unit
