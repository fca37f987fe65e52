"""A part at one temperature grade, as its limit files describe it. Numbers are in SI base units."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

YIELD = "yield"
# Ends the note of a test that was not asked for. A procedure's own words come before it.
ON_REQUEST = "It runs only when --only names it."


@dataclass(frozen=True)
class Bin:
    number: int
    name: str
    name_zh: str = ""


@dataclass(frozen=True)
class Limit:
    """One row of a datasheet's electrical table, and how the user narrows it. `decision` applies it.

    `min`, `max` and `window` are always the datasheet's: steps, sweeps and accuracy follow from them.
    """

    symbol: str
    unit: str  # V, A, s, ohm or degC
    min: float | None
    typ: float | None
    max: float | None
    bin: Bin  # where a device that fails this test goes
    name: str = ""
    name_zh: str = ""
    condition: str = ""  # the table's test condition, in words
    source: str = ""  # datasheet and table
    test_min: float | None = None  # the user's own, never looser than min and max
    test_max: float | None = None
    guard_band: float = 0.0  # r in w = r x U; the same for all of a part's tests
    likely: tuple[float, float] | None = None  # where devices are expected, if a limit is missing
    # The datasheet's own min and max, where the limit file in use gives others.
    datasheet: tuple[float | None, float | None] | None = None

    @property
    def tightened(self) -> bool:
        return self.test_min is not None or self.test_max is not None

    @property
    def judged(self) -> bool:
        """False for a row with a typical value only."""
        return self.min is not None or self.max is not None

    @property
    def window(self) -> float:
        """What accuracy is stated against: max - min, else the one limit, else the typical value."""
        if self.min is not None and self.max is not None:
            return self.max - self.min
        return abs(next(value for value in (self.max, self.min, self.typ) if value is not None))


def guard_band_of(limits: Iterable[Limit]) -> float:
    """The guard band that the tests of a part or a lot share."""
    return max((limit.guard_band for limit in limits), default=0.0)


@dataclass(frozen=True)
class Bound:
    """A voltage `offset` from another pin, such as VDD + 0.3 V."""

    pin: str
    offset: float


@dataclass(frozen=True)
class Rating:
    """The absolute maximum rating of one pin."""

    pin: str
    low: Bound
    high: Bound


@dataclass(frozen=True)
class Sum:
    """A value that is worked out from measured ones."""

    text: str
    factors: Mapping[str, float]  # by symbol
    offset: float

    def of(self, values: Mapping[str, float]) -> float:
        return self.offset + sum(factor * values[symbol] for symbol, factor in self.factors.items())


@dataclass(frozen=True)
class Part:
    name: str
    family: str
    kind: str  # picks the procedures, the socket board and the simulated device
    grade: str
    temperatures: tuple[float, float]  # the grade's range, in degC
    limits: Mapping[str, Limit]  # the part's tests, in the table's order
    assumed: Mapping[str, Limit]  # characteristics that it has but is not tested on
    options: Mapping[str, str | bool]
    conditions: Mapping[str, float]  # the levels that the datasheet's test circuits name
    ratings: tuple[Rating, ...]
    bins: Mapping[str, Bin]  # always holds "pass", "partial", "contact", "output" and "error"
    untested: Mapping[str, str] = field(default_factory=dict)  # the table's other rows, with reasons
    example: bool = False  # made up to show an option; not a real part
    # Shares within which a lot may ship: the least under YIELD, and the most under a bin's number.
    release: Mapping[str, float] = field(default_factory=dict)
    # Tests that a device may pass without, at a station that cannot run them, with the engineer's reasons.
    waivers: Mapping[str, str] = field(default_factory=dict)
    sums: Mapping[str, Sum] = field(default_factory=dict)  # the tests that are worked out from others
    # Those of `untested` that its own file lists. Reports name them, since a PASS says nothing of them.
    uncovered: Mapping[str, str] = field(default_factory=dict)
    operating: tuple[float, float] | None = None  # its rated ambient temperatures in degC, if they are stated
    # For a row that is given relative to VDD: the volts by which its min, typ and max move with each volt.
    per_volt: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    files: tuple[Path, ...] = field(default=(), compare=False)  # that it was read from

    def with_guard_band(self, ratio: float) -> "Part":
        return replace(self, limits={s: replace(limit, guard_band=ratio) for s, limit in self.limits.items()})

    def has(self, symbol: str) -> bool:
        return symbol in self.limits or symbol in self.assumed

    def spec(self, symbol: str) -> Limit:
        """What is known of a characteristic, tested or not. Steps and waits follow from this."""
        return self.limits.get(symbol) or self.assumed[symbol]
