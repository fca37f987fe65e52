"""The keys of family.toml and of a part's file. docs/reference/limit-files.md explains them."""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from benchtest.units import NUMBER, plain


def _quoted(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f'{value} has no unit. Write the number and its unit in quotes, like "25 mV".')
    return value


def _choice(value: Any) -> Any:
    if not isinstance(value, str | bool):
        raise ValueError(f"should be true, false or a word in quotes, not {value!r:.80}.")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _share(text: Any) -> float:
    if (match := re.fullmatch(rf"({NUMBER}) ?%", plain(str(text)))) and float(match[1]) <= 100:
        return float(match[1]) / 100
    raise ValueError(f'{text!r:.80} is not a percentage. Write it in quotes, like "98.5 %".')


def _reason(text: Any) -> str:
    if not isinstance(text, str):
        raise ValueError('needs a reason in quotes, like TSHORT = "Tested on the wafer".')
    return " ".join(text.split())


Share = Annotated[float, BeforeValidator(_share)]
Reason = Annotated[str, BeforeValidator(_reason)]
Value = Annotated[str, BeforeValidator(_quoted)]
Choice = Annotated[str | bool, BeforeValidator(_choice)]
# For each option, the choice that a part must have, or a list of which it must have one.
When = dict[str, Annotated[list[Choice], BeforeValidator(_listed), Field(min_length=1)]]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Cells(Table):
    """The min, typ and max of one test at one grade."""

    min: Value | None = None
    typ: Value | None = None
    max: Value | None = None
    source: str = ""


class TestCells(Table):
    """The user's tighter limits of one test at one grade."""

    min: Value | None = None
    max: Value | None = None


class Case(Table):
    """Other limits, for the parts that have these options."""

    when: When = Field(min_length=1)
    limits: dict[str, Cells]


class Impossible(Table):
    """Options that no part can have together."""

    when: When = Field(min_length=1)
    reason: str


class Range(Table):
    min: Value
    max: Value


class Declared(Table):
    """A test without its limits, as a part's file declares one."""

    name: str
    name_zh: str = ""
    unit: Literal["V", "A", "s", "ohm", "degC"]
    sign: Literal["positive", "negative", "any"] = "positive"
    condition: str = ""
    bin: str
    when: When = Field(default={})
    value: str = ""  # a formula over measured symbols, for a test that is worked out
    conditions: dict[str, Value] = Field(default={})  # that only this test names


class Characteristic(Declared):
    limits: dict[str, Cells] = Field(min_length=1)  # by grade
    offered: Range | None = None  # the nominal values that `limits` hold for
    cases: list[Case] = Field(default=[])


class BinEntry(Table):
    number: int = Field(ge=1, le=32767)  # STDF's range
    name: str
    name_zh: str = ""


class FamilyFile(Table):
    family: str
    kind: str
    datasheet: str
    pins: list[str]
    grades: dict[str, str] = Field(min_length=1)  # the table that holds each grade
    options: dict[str, list[Choice]] = Field(default={})
    ratings: dict[str, Range]
    operating_temperature: Range | None = None
    conditions: dict[str, Value]
    bins: dict[str, BinEntry]
    impossible: list[Impossible] = Field(default=[])
    untested: dict[str, str] = Field(default={})  # rows that are no test, and why
    tests: dict[str, Characteristic] = Field(min_length=1)


class Release(Table):
    min_yield: Share | None = None
    max_bins: dict[str, Share] = Field(default={})  # by the bin's key


class PartFile(Table):
    part: str
    family: str = ""
    like: str = ""
    example: bool = False
    options: dict[str, Choice] = Field(default={})
    nominal: dict[str, Value] = Field(default={})
    conditions: dict[str, Value] = Field(default={})
    ratings: dict[str, Range] = Field(default={})
    operating_temperature: Range | None = None
    tests: dict[str, Declared] = Field(default={})  # that its family lacks
    bins: dict[str, BinEntry] = Field(default={})  # likewise
    limits: dict[str, dict[str, Cells]] = Field(default={})  # by grade, then by symbol
    untested: dict[str, Reason] = Field(default={})  # rows of its table that are not tested, and why
    test_limits: dict[str, dict[str, TestCells]] = Field(default={})  # likewise
    guard_band: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    release: Release = Release()
    waivers: dict[str, Reason] = Field(default={})  # by symbol

    @property
    def only_adds(self) -> bool:
        """Such a file adds to the part of its name, and does not replace it."""
        return {"part"} < self.model_fields_set <= {"part", "test_limits", "guard_band", "release", "waivers"}
