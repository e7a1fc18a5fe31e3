"""Whether two spellings name one unit. Nothing is ever converted."""

import re
import unicodedata
from collections import Counter

# Each line lists one unit's spellings, in any letter case. The first stands for the rest.
SPELLINGS = """
    degc °c oc c celsius degreec degreesc
    degf °f of fahrenheit
    deg ° degree degrees
    k kelvin
    % percent pct
    s sec secs second seconds
    min mins minute minutes
    h hr hrs hour hours
    d day days
    l litre litres liter liters
    ml millilitre milliliter cc
    g gram grams
    mol mole moles
    eq equiv equivs equivalent equivalents
    um micron microns
    ohm ohms
    v volt volts
    w watt watts
    rpm
    ppm
    ppb
    psi
    atm
"""
WORDS = {each: line.split()[0] for line in SPELLINGS.splitlines() for each in line.split()}
METRIC = re.compile(r"[pnumckMg]?(g|l|m|s|mol|pa|bar|w|v|a|hz|j|n|t|ohm|ev)")
MOLAR = re.compile(r"([pnum]?)M")
FACTOR = re.compile(r"(/?) *([^\W\d]+|°[^\W\d]?|[^\s\w/*·.^]|\d+)(?:\^?(-?\d+))?")
SIGNS = str.maketrans({"μ": "u", "Μ": "u", "Ω": "ohm", "ω": "ohm", "−": "-", "⋅": "·"})


def same_unit(one: str, other: str) -> bool:
    return _factors(one) == _factors(other)


def is_known_unit(text: str) -> bool:
    """False for a remark such as the HPLC of "Yield (HPLC)"."""
    factors = _factors(text)
    return bool(factors) and all(each in WORDS or METRIC.fullmatch(each) for each in factors)


def is_percentage(unit: str) -> bool:
    """Also mol% and % v/v."""
    return "%" in _factors(unit)


def _factors(unit: str) -> dict[str, int]:
    """Each symbol with its power, so that mL/min is ml min⁻¹."""
    plain = unicodedata.normalize("NFKC", unit.replace("˚", "°")).translate(SIGNS)
    plain = re.sub(r"(?i)(°|deg(?:rees?)?)[ ._]+(?=[cf])", r"\1", plain)
    powers: Counter[str] = Counter()
    for slash, symbol, digits in FACTOR.findall(plain):
        power = int(digits[:4] or 1) * (-1 if slash else 1)
        if molar := MOLAR.fullmatch(symbol):
            powers.update({f"{molar[1]}mol": power, "l": -power})
        elif symbol != "1":
            # Letter case is free, except that it tells milli from mega.
            folded = symbol[0] + symbol[1:].lower() if symbol[0] == "M" else symbol.lower()
            powers[WORDS.get(symbol.lower(), folded.replace("Mmol", "mmol"))] += power
    return dict(powers)
