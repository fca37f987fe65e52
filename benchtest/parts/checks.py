"""Checks on limit files that their keys alone do not give."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from benchtest.errors import InputError
from benchtest.files import suggest
from benchtest.parts.model import Limit
from benchtest.parts.schema import BinEntry, Declared, FamilyFile, PartFile, When
from benchtest.units import QuantityError, format_quantity

DEFAULT_GRADE = "25C"
_REQUIRED_BINS = ("pass", "partial", "contact", "output", "error")
_GRADE = re.compile(r"(-?[0-9]{1,3})(?:\.\.(-?[0-9]{1,3}))?C")


@dataclass(frozen=True)
class Place:
    """A key in a file. `place / "min"` is the key below it."""

    path: Path
    key: str = ""

    def __truediv__(self, key: str) -> "Place":
        return Place(self.path, f"{self.key}.{key}" if self.key else key)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {self.key}: {problem}")

    def expect(self, word: str, choices: Collection[str], what: str) -> None:
        if word not in choices:
            raise self.error(f"unknown {what} {word!r}. {suggest(word, choices)}")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Names this place in the error of a quantity that is read within."""
        try:
            yield
        except QuantityError as error:
            raise self.error(str(error)) from None


def spell(choice: str | bool) -> str:
    """An option's value as a TOML file spells it."""
    return str(choice).lower() if isinstance(choice, bool) else f'"{choice}"'


def meets(options: Mapping[str, str | bool], when: When) -> bool:
    return all(options[option] in choices for option, choices in when.items())


def temperatures(grade: str, place: Place) -> tuple[float, float]:
    """A grade's name is its range."""
    match = _GRADE.fullmatch(grade)
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise place.error(f'{grade!r} is not a grade. Write it like 25C, or "-20..60C" in quotes.')
    return float(match[1]), float(match[2] or match[1])


def tightened(limit: Limit, low: float | None, high: float | None, place: Place) -> Limit:
    """`limit` with these test limits, unless it has tighter ones. Refuses looser or crossed ones."""

    def shown(value: float) -> str:
        return format_quantity(value, limit.unit, 12)

    if low is None and high is None:
        raise place.error("has no value. Give min or max.")
    if not limit.judged:
        raise place.error(
            "has only a typical value, so there is no limit to tighten. Give it under [limits]."
        )
    for column, sign, value, edge in (("min", -1, low, limit.min), ("max", 1, high, limit.max)):
        if value is not None and edge is not None and sign * value > sign * edge:
            raise (place / column).error(
                f"{shown(value)} is looser than the datasheet's {shown(edge)}. "
                "A test limit may only tighten it."
            )
    low = max((edge for edge in (low, limit.test_min) if edge is not None), default=None)
    high = min((edge for edge in (high, limit.test_max) if edge is not None), default=None)
    least, most = limit.min if low is None else low, limit.max if high is None else high
    if least is not None and most is not None and least >= most:
        raise place.error(
            f"min ({shown(least)}) is not below max ({shown(most)}), so nothing could pass. "
            "Keep min < max, with signs."
        )
    return replace(limit, test_min=low, test_max=high)


def _check_options(options: Mapping[str, str | bool], family: FamilyFile, place: Place) -> None:
    for option, choice in options.items():
        (place / option).expect(option, family.options, "option")
        if choice not in family.options[option]:
            hint = suggest(spell(choice), map(spell, family.options[option]))
            raise (place / option).error(f"cannot be {spell(choice)}. {hint}")


def _check_when(when: When, family: FamilyFile, place: Place) -> None:
    for option, choices in when.items():
        for choice in choices:
            _check_options({option: choice}, family, place / "when")


def check_bins(bins: Mapping[str, BinEntry], place: Place) -> None:
    numbered: dict[int, str] = {}
    for key, entry in bins.items():
        if numbered.setdefault(entry.number, key) != key:
            raise (place / "bins" / key).error(
                f"has the number of {numbered[entry.number]}. Give it its own."
            )


def check_test(test: Declared, family: FamilyFile, place: Place) -> None:
    failing = [key for key in family.bins if key not in ("pass", "partial", "error")]
    (place / "bin").expect(test.bin, failing, "failure bin")
    _check_when(test.when, family, place)


def check_family(family: FamilyFile, place: Place) -> None:
    for grade in family.grades:
        temperatures(grade, place / "grades")
    for pin in family.ratings:
        (place / "ratings").expect(pin, family.pins, "pin")
    # The interlock guards only the pins that have a rating.
    for pin in family.pins[1:]:
        if pin not in family.ratings:
            raise (place / "ratings").error(
                f"{pin} has no rating. Every pin but the first in pins needs one."
            )
    for key in _REQUIRED_BINS:
        if key not in family.bins:
            raise (place / "bins" / key).error("missing. Add this bin.")
    check_bins(family.bins, place)
    for number, impossible in enumerate(family.impossible, 1):
        _check_when(impossible.when, family, place / f"impossible[{number}]")
    for row, reason in family.untested.items():
        if not reason.strip():
            raise (place / "untested" / row).error("has no reason. Say why the row has no verdict.")
        if row in family.tests and not family.tests[row].when:
            raise (place / "untested" / row).error(
                "is a test of every part. Remove it here, or under [tests]."
            )
    for symbol, test in family.tests.items():
        here = place / "tests" / symbol
        check_test(test, family, here)
        cases = [(here / f"cases[{n}]", case.when, case.limits) for n, case in enumerate(test.cases, 1)]
        for at, when, limits in [(here, test.when, test.limits), *cases]:
            _check_when(when, family, at)
            for grade in limits:
                (at / "limits").expect(grade, family.grades, "grade")


def check_part(part: PartFile, family: FamilyFile, place: Place) -> None:
    if not part.part[:1].isalnum() or part.part != part.part.strip() or not part.part.isprintable():
        raise (place / "part").error(
            "must be printable, start with a letter or digit, and not end in a space."
        )
    _check_options(part.options, family, place / "options")
    for option, choices in family.options.items():
        if not part.like and option not in part.options and len(choices) != 1:
            raise (place / "options" / option).error(
                f"missing. Set it to {' or '.join(map(spell, choices))}."
            )
    for symbol in part.nominal:
        (place / "nominal").expect(symbol, family.tests, "symbol")
    conditions = [*family.conditions, *(key for test in family.tests.values() for key in test.conditions)]
    for key in part.conditions:
        (place / "conditions").expect(key, conditions, "condition")
    for pin in part.ratings:
        (place / "ratings").expect(pin, family.pins, "pin")
    if part.like and not part.limits:
        raise (place / "limits").error(
            "missing. A part that is like another lists its tests, as in [limits.25C]."
        )
    for grade, rows in part.limits.items():
        if part.like:
            temperatures(grade, place / "limits")
        else:
            (place / "limits").expect(grade, family.grades, "grade")
        if not rows:
            raise (place / "limits" / grade).error("lists no test. Add its tests, or remove the grade.")
        for symbol in rows:
            (place / "limits" / grade).expect(symbol, family.tests, f"{family.family} symbol")
