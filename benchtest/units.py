"""Numbers with units, as engineers write them: "280 us", "1.5 MΩ"."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from benchtest.errors import InputError

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_QUANTITY = re.compile(rf"([-+]?) ?({NUMBER}) ?([^0-9.,]*)")
_LONGEST = 100
_SPELLINGS = {  # in lower case
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps"),
    "s": ("s", "sec"),
    "ohm": ("ohm", "ohms", "ω"),
    "degC": ("degc", "°c", "c"),
}
_EXPONENTS = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3}
_EXAMPLES = {"V": "25 mV", "A": "1.5 uA", "s": "280 us", "ohm": "20 kohm", "degC": "25 degC", "": "1.5"}
_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


class QuantityError(InputError, ValueError):
    """Text that is not a number in the unit asked for. The caller adds the file and the place."""


def plain(text: str) -> str:
    """`text` with full-width characters, typographic dashes and odd spaces made ordinary."""
    if text.isascii():
        return " ".join(text.split())
    # Superscripts stay as they are, or 10³ would become 103.
    text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return " ".join(re.sub("[\u2010-\u2014\u2212]", "-", text).replace("\u200b", "").split())


def _exponent(written: str, unit: str) -> int | None:
    """The power of ten that `written` stands for in `unit`; None if it is some other unit."""
    written = written.replace(" ", "")
    for spelling in _SPELLINGS.get(unit, (unit.lower(),) if unit else ()):
        prefix, base = written[: -len(spelling)], written[-len(spelling) :]
        if base.lower() != spelling or (prefix and unit == "degC"):
            continue
        if prefix in ("M", "G"):
            # In capitals, MS and MOHM may be meant as milli: a guess could be out by nine orders.
            if unit == "ohm" and not base.startswith("OHM"):
                return 6 if prefix == "M" else 9
        elif prefix.lower() in _EXPONENTS:
            return _EXPONENTS[prefix.lower()]
    return None


@lru_cache(maxsize=1024)  # a family's parts share most of their figures
def parse_decimal(text: str, unit: str, *, bare: bool = False) -> Decimal:
    """As parse_quantity, but exact, for sums that must land on the figure a datasheet prints."""
    remedy = f'Write it like "{_EXAMPLES.get(unit, f"1.5 {unit}")}".'
    match = _QUANTITY.fullmatch(plain(text)) if len(text) <= _LONGEST else None
    if not match:
        raise QuantityError(f"{text[:_LONGEST]!r} is not a number. {remedy}")
    sign, digits, written = match.groups()
    if not written and unit and not bare:
        raise QuantityError(f"{text!r} has no unit. {remedy}")
    exponent = _exponent(written, unit) if written else 0
    if exponent is None:
        raise QuantityError(f"{text!r} is not {f'in {unit}' if unit else 'a plain number'}. {remedy}")
    value = Decimal(sign + digits).scaleb(exponent)
    if not math.isfinite(value):
        raise QuantityError(f"{text!r} is too large. {remedy}")
    return value


def parse_quantity(text: str, unit: str, *, bare: bool = False) -> float:
    """The finite value of `text` in the base `unit`. With `bare`, a number alone is taken to be in `unit`."""
    return float(parse_decimal(text, unit, bare=bare))


def scale(value: float, unit: str) -> tuple[float, str]:
    """The engineering unit that suits `value`. Show `value / factor`: 280e-6 s gives (1e-6, "us")."""
    if unit in ("", "degC") or value == 0 or not math.isfinite(value):
        return 1.0, unit
    exponent = min(max(Decimal(str(value)).adjusted() // 3 * 3, -12), 9 if unit == "ohm" else 0)
    return float(f"1e{exponent}"), _PREFIXES[exponent] + unit


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """`value` to at most `digits` significant digits, in ASCII so that any console prints it."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # first, so that 999.99 mV becomes 1 V; and no -0
    factor, prefixed = scale(rounded, unit)
    return f"{rounded / factor:.{min(max(digits, 3), 15)}g} {prefixed}".rstrip()
