"""Spellings of one unit, and units that only look alike."""

import pytest

from asktell_spsa.problem.units import is_same_unit


@pytest.mark.parametrize(
    "spellings",
    [
        ("°C", "degC", "deg C", "℃", "degrees Celsius", "celsius"),
        ("°F/min", "degF / min"),
        ("°", "deg", "degrees"),
        ("kΩ", "kohm", "kOhms"),
        ("\u00b5L/min", "\u03bcL/min", "ul/min"),
        ("m²", "m^2", "m2"),
        ("%", "percent"),
    ],
)
def test_spellings_of_one_unit(spellings):
    assert all(is_same_unit(spellings[0], each) for each in spellings[1:])


@pytest.mark.parametrize(
    "units",
    [("°C", "degF"), ("°C", "C"), ("°C", "K"), ("mW", "MW"), ("m s", "ms"), ("mohm", "Mohm")],
)
def test_different_units(units):
    assert not is_same_unit(*units)
