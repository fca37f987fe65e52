"""Which channels reach which pins of one socket, and by what. It knows nothing of parts or of models."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict

from benchtest.bench.interlock import GROUND, Clamp, pins_of
from benchtest.units import QuantityError, parse_quantity

# Instruments that a station file knows by their name. One of any other name is an SMU.
SCOPE, MATRIX, METER, HANDLER, CHAMBER, PERSON = NAMED = (
    "scope", "matrix", "meter", "handler", "temperature", "person",
)  # fmt: skip
LEAD, HAND = "lead", "hand"  # joined for good, and joined by a person
BUS = "bus"  # in place of a pair of pins: it joins channels to each other, and to nothing else
SUPPRESSOR = "suppressor"  # its net
EARTH = "earth"  # a board with this net floats, and only its amplifiers' outputs are earthed
RETURN, SHUNT_OHMS = "return", 0.01  # a power path comes back to this net, through the shunt
PROBE_OHMS = 10e6  # the load of a 10:1 probe
DECADE, DECADE_PAIR = "R2 ", "TH-VSS"  # a relay of the decade is named like "R2 8 kohm"
Role = Literal["supply", "sense", "auxiliary", "voltmeter"]


class Switch(NamedTuple):
    """A relay on an instrument's digital line, or a crosspoint of the matrix."""

    instrument: str
    address: tuple[int, ...]

    def __str__(self) -> str:
        return ".".join(map(str, (self.instrument, *self.address)))


Way = Switch | str
Reach = Mapping[str, Way]  # by pair of pins, high pole first. Of those by hand, the first is the usual place


STRICT = ConfigDict(extra="forbid", frozen=True)


def _ohms_or_farads(text: object) -> tuple[float, str]:
    unit = "F" if str(text).strip().endswith("F") else "ohm"
    if (value := parse_quantity(str(text), unit)) < 0:
        raise ValueError(f"{text!r} is below zero. Give the part's value.")
    return value, unit


class Component(BaseModel):
    model_config = STRICT
    joins: tuple[str, str]  # pins, or nets of the board's own
    value: Annotated[tuple[float, str], BeforeValidator(_ohms_or_farads)] = (0.0, "ohm")
    relay: str | None = None  # that puts it in circuit


def _resistor(joins: tuple[str, str], ohms: float) -> Component:
    return Component.model_construct(joins=joins, value=(ohms, "ohm"))


SHUNT = _resistor((GROUND, RETURN), SHUNT_OHMS)
BLEED = _resistor((SUPPRESSOR, RETURN), 10e3)  # by which a check finds the suppressor


class Circuit(BaseModel):
    """What is on the board besides the socket."""

    model_config = STRICT
    high_poles: dict[str, str] = {}  # the net that a pair's high pole goes to, if not the pin itself
    buffered: list[str] = []  # pairs that a probe sees through a differential amplifier
    divided: dict[str, str] = {}  # pairs behind a divider, and the strap that shows each to the meter
    components: list[Component] = []
    clamps: list[Clamp] = []  # in circuit unless the relay "clamps off" is driven
    suppressor: bool = False  # whether a third pole of each power relay puts one on its pin

    def behind(self, relay: str) -> list[Component]:
        """What a relay puts in circuit. The name of a strap, or of a decade's step, says so by itself."""
        if listed := [each for each in self.components if each.relay == relay]:
            return listed
        if "=" in relay and all(pins_of(relay)):
            return [Component(joins=pins_of(relay))]
        if relay.startswith(DECADE):
            with suppress(QuantityError):
                return [_resistor(pins_of(DECADE_PAIR), parse_quantity(relay.removeprefix(DECADE), "ohm"))]
        return []

    def across(self, a: str, b: str, unit: str) -> float:
        """The ohms or farads of the part that is always fitted between these nets, or 0."""
        fitted = (each for each in self.components if not each.relay and each.value[1] == unit)
        return next((each.value[0] for each in fitted if set(each.joins) == {a, b}), 0.0)


@dataclass(frozen=True)
class Wiring:
    sources: Mapping[str, Reach]  # by channel, such as "left.a"
    probes: Mapping[int, Reach] = field(default_factory=dict)  # by the scope's channel
    meter: Reach = field(default_factory=dict)
    relays: Mapping[str, Way] = field(default_factory=dict)
    pins: tuple[str, ...] = ()  # those whose leakage is measured, the supply pin first
    power: frozenset[str] = frozenset()  # the pairs that take amperes
    roles: Mapping[Role, str] = field(default_factory=dict)  # channels that the file itself chooses
    probe_gains: Mapping[str, float] = field(default_factory=dict)
    circuit: Circuit = field(default_factory=Circuit)
    id: int | None = None  # the board's number, which it shows on `id_lines`, lowest bit first
    id_lines: tuple[Switch, ...] = ()
    trigger_line: frozenset[str] = frozenset()  # the SMUs that it joins
    select: Switch | None = None  # joins this socket to channels that another one shares

    def nets(self, pair: str) -> tuple[str, str]:
        """Those that a source's two poles go to."""
        hi, lo = pins_of(pair)
        return self.circuit.high_poles.get(pair, hi), RETURN if pair in self.power and lo == GROUND else lo

    def amplifier(self, pair: str) -> tuple[str, str, float] | None:
        """The inputs and the gain of the one before a probe. On a power path it shows the shunt's current."""
        gain = self.probe_gains.get(pair, 1.0)
        if pair in self.power:
            return GROUND, RETURN, gain / SHUNT_OHMS
        if pair not in self.circuit.buffered and pair not in self.probe_gains:
            return None
        return *(pins_of(pair) if pair in self.circuit.divided else self.nets(pair)), gain

    @property
    def fixed_parts(self) -> list[Component]:
        """Always in circuit: those that the file lists, and those that it implies."""
        listed = [each for each in self.circuit.components if not each.relay]
        return [SHUNT] * bool(self.power) + listed + [BLEED] * self.circuit.suppressor

    def is_power(self, channel: str, pair: str) -> bool:
        """Whether it goes by a power relay. A probe on a power path only watches the shunt."""
        return pair in self.power and channel in self.sources

    def third_pole(self, channel: str, pair: str) -> bool:
        """Whether its relay also joins the high pole's net to the suppressor."""
        return self.circuit.suppressor and self.is_power(channel, pair)

    @property
    def reaches(self) -> dict[str, Reach]:
        """Of every channel, by its name."""
        return {
            **self.sources,
            METER: self.meter,
            **{f"{SCOPE}.{n}": each for n, each in self.probes.items()},
        }

    def crossed(self) -> Iterator[tuple[str, str, Switch]]:
        """Each channel, pair and crosspoint whose row or column is already wired to something else."""
        rows: dict[tuple[int, int], str] = {}
        columns: dict[tuple[int, int], object] = {}
        for channel, reach in self.reaches.items():
            for pair, way in reach.items():
                if isinstance(way, Switch) and way.instrument == MATRIX:
                    slot, row, column = way.address
                    amplified = instrument_of(channel) == SCOPE and self.amplifier(pair)
                    end = pair if amplified else self.nets(pair)
                    wired = rows.setdefault((slot, row), channel), columns.setdefault((slot, column), end)
                    if wired != (channel, end):
                        yield channel, pair, way

    def ways(self) -> Iterator[Way]:
        for reach in (*self.reaches.values(), self.relays):
            yield from reach.values()

    @property
    def switches(self) -> set[Switch]:
        return {way for way in self.ways() if isinstance(way, Switch)}

    @property
    def power_relays(self) -> set[Way]:
        return {reach[pair] for reach in self.sources.values() for pair in self.power if pair in reach}

    @property
    def by_hand(self) -> bool:
        return HAND in self.ways()


def usual_place(reach: Reach) -> str | None:
    """The pair that a channel is on whenever nobody has been asked to move it. None if it is switched."""
    return next((pair for pair, way in reach.items() if way in (LEAD, HAND)), None)


def unaided(reach: Reach) -> list[str]:
    """The pairs that a channel reaches with no lead moved."""
    return [pair for pair, way in reach.items() if way != HAND or pair == usual_place(reach)]


def at_pins(pair: str) -> str:
    """Where the scope sees a source that feeds its pin through a resistor."""
    return pair.removesuffix(" probe")


def instrument_of(channel: str) -> str:
    return channel.partition(".")[0]


def name_in(key: str) -> str:
    """What a site's wiring calls the instrument that the whole station knows as, say, "site2.scope"."""
    return key.rpartition(".")[2]


def drives(name: str) -> bool:
    """Whether it holds or joins pins, so that a site needs it for as long as its device is powered."""
    return name not in NAMED or name == MATRIX
