import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchtest.errors import InputError
from benchtest.units import format_quantity, parse_quantity, scale


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("280 us", "s", 280e-6),
        ("8ms", "s", 0.008),
        ("8 mS", "s", 0.008),
        ("1.5 M\u03a9", "ohm", 1.5e6),
        ("1.5 M\u2126", "ohm", 1.5e6),
        ("30 mohm", "ohm", 0.03),
        ("20 Kohm", "ohm", 20e3),
        ("0.9 \u00b5A", "A", 0.9e-6),
        ("0.9 \u03bcA", "A", 0.9e-6),
        ("0.9\u00a0uA", "A", 0.9e-6),
        ("\u221220 ℃", "degC", -20),
        ("+85 degC", "degC", 85),
        ("－４．４２５　Ｖ", "V", -4.425),
        ("1e-3 V", "V", 0.001),
        ("2.5", "", 2.5),
    ],
)
def test_reads_what_engineers_write(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "problem"),
    [
        ("4.2", "V", "has no unit"),
        ("4.2 mA", "V", "is not in V"),
        ("8 MS", "s", "is not in s"),
        ("30 MOHM", "ohm", "is not in ohm"),
        ("2 V", "", "not a plain number"),
        ("10³ V", "V", "is not in V"),
        ("nan V", "V", "not a number"),
        ("inf", "", "not a number"),
        ("1e999 V", "V", "too large"),
        ("4,2 V", "V", "not a number"),
        ("4k7", "ohm", "not a number"),
        ("", "V", "not a number"),
    ],
)
def test_refuses_what_it_would_have_to_guess(text, unit, problem):
    with pytest.raises(InputError, match=problem):
        parse_quantity(text, unit)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (280e-6, "s", "280 us"),
        (4.425, "V", "4.425 V"),
        (-0.2, "V", "-200 mV"),
        (0.99999, "V", "1 V"),
        (1.5e6, "ohm", "1.5 Mohm"),
        (-0.0, "A", "0 A"),
        (0.5, "degC", "0.5 degC"),
        (float("nan"), "V", "nan V"),
    ],
)
def test_formats_in_engineering_units(value, unit, text):
    assert format_quantity(value, unit) == text


def test_scale_is_what_to_divide_by():
    assert scale(1e-6, "A") == (1e-6, "uA")
    assert scale(999e-6, "s") == (1e-6, "us")
    assert scale(20e3, "ohm") == (1e3, "kohm")


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e10, 1e10, allow_subnormal=False), st.sampled_from(["V", "A", "s", "ohm", "degC"]))
def test_formatted_values_read_back(value, unit):
    assert parse_quantity(format_quantity(value, unit), unit) == pytest.approx(value, rel=5.1e-4, abs=0)
