"""A wiring as leads, nets and numbered parts. Whatever the files only imply is derived here."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from benchtest.bench.interlock import CLAMPS_OFF, GROUND, pins_of
from benchtest.bench.wiring import (
    BLEED,
    BUS,
    DECADE,
    EARTH,
    HAND,
    LEAD,
    MATRIX,
    RETURN,
    SCOPE,
    SHUNT,
    SUPPRESSOR,
    Switch,
    Way,
    Wiring,
    at_pins,
    instrument_of,
)
from benchtest.units import format_quantity

FIRST = {"R": 101, "C": 101}  # clear of the datasheets' own R1, R2 and C1, which relays are named after
Nets = tuple[str, str]


class Link(NamedTuple):
    """One way from a channel to two nets."""

    channel: str
    poles: Nets  # what the channel's two wires are called
    way: Way
    nets: Nets

    @property
    def crosspoint(self) -> tuple[int, ...]:
        """Slot, row and column, or nothing."""
        return self.way.address if isinstance(self.way, Switch) and self.way.instrument == MATRIX else ()


class Passive(NamedTuple):
    ref: str
    value: float
    unit: str
    demand: str = ""  # beyond its value

    @property
    def text(self) -> str:
        return format_quantity(self.value, self.unit, 6).replace("ohm", "Ω").replace("u", "µ")


class Branch(NamedTuple):
    """A contact, a passive, both in series, or a plain wire."""

    nets: Nets
    passive: Passive | None = None
    contact: str = ""
    name: str = ""  # in the file


class Relay(NamedTuple):
    """Also a jumper, whose way is a hand."""

    ref: str
    name: str
    way: Way
    poles: int
    power: bool = False
    cuts: str = ""  # the pin whose clamps one more contact, normally closed, takes off


class Amplifier(NamedTuple):
    ref: str
    pair: str
    inputs: Nets  # plus first
    gain: float
    reference: str  # the net that its output is from

    @property
    def out(self) -> str:
        return f"{self.ref} out"


def force(pin: str) -> str:
    return f"{pin} force"


class Netlist:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.links: list[Link] = []
        self.branches: list[Branch] = []
        self.relays: list[Relay] = []
        self.jumpers: list[Relay] = []
        self.amplifiers: dict[str, Amplifier] = {}  # by pair
        self.gaps: list[str] = []  # what the file leaves unsaid, or says and cannot be built
        self.earth = EARTH if any(EARTH in each.joins for each in wiring.circuit.components) else GROUND
        self._used = Counter[str]()

        for each in wiring.circuit.components:
            if not each.relay:
                divides = each.value[1] == "ohm" and any(
                    pins_of(pair)[0] in each.joins for pair in wiring.circuit.divided
                )
                demand = "1 %, 10 ppm/K, at the socket" * divides
                self.branches.append(Branch(each.joins, self._passive(*each.value, demand)))
        for name, way in wiring.relays.items():
            if name == CLAMPS_OFF:  # its contacts are drawn with the clamps
                self.relays.append(Relay(self._ref("K"), name, way, len(wiring.circuit.clamps)))
            else:
                self._switched(name, way, list(self._behind(name)))
        if wiring.power:
            shunt = self._passive(*SHUNT.value, "four-terminal shunt, low inductance, for 10 A pulses")
            self.branches.append(Branch((force(GROUND), RETURN), shunt, name="shunt"))
        if wiring.circuit.suppressor:
            bleed = self._passive(*BLEED.value)
            self.branches.append(Branch(BLEED.joins, bleed, name="shows the station check the third poles"))
        for channel, reach in wiring.reaches.items():
            for pair, way in reach.items():
                if instrument_of(channel) == SCOPE:
                    self._link(Link(channel, ("tip", "ground"), way, self._probed(pair)), pair)
                else:
                    self._link(Link(channel, ("HI", "LO"), way, self._nets(pair)), pair)
        self.gaps += [
            f"The row or the column of {way} is also wired to something else. Do not wire it "
            "so: give each channel its own row, and each pair of pins its own column."
            for *_, way in wiring.crossed()
        ]
        self.links = list(dict.fromkeys(self.links))
        self.gaps = list(dict.fromkeys(self.gaps))

    @property
    def nets(self) -> set[str]:
        ends = [each.nets for each in self.links] + [each.nets for each in self.branches]
        return {net for nets in (*ends, *(each.inputs for each in self.amplifiers.values())) for net in nets}

    def _ref(self, letters: str) -> str:
        self._used[letters] += 1
        return f"{letters}{FIRST.get(letters, 1) + self._used[letters] - 1}"

    def _passive(self, value: float, unit: str, demand: str = "") -> Passive | None:
        if unit == "ohm" and not value:
            return None
        return Passive(self._ref("C" if unit == "F" else "R"), value, unit, demand)

    def _behind(self, relay: str) -> Iterator[Branch]:
        for each in self.wiring.circuit.behind(relay):
            demand = "0.1 %" * (relay.startswith(DECADE) and not each.relay)
            yield Branch(each.joins, self._passive(*each.value, demand))

    def _switched(self, name: str, way: Way, branches: list[Branch], power: bool = False) -> None:
        if not branches:
            self.gaps.append(f"The file does not say what “{name}” joins. Add it to circuit.components.")
        ref = "" if way == LEAD else self._ref("JP" if way == HAND else "K")
        if ref:
            (self.jumpers if way == HAND else self.relays).append(Relay(ref, name, way, len(branches), power))
        for pole, branch in enumerate(branches, 1):
            contact = f"{ref}.{pole}" if ref and len(branches) > 1 else ref
            self.branches.append(branch._replace(contact=contact, name=name))

    def _nets(self, pair: str) -> Nets:
        if pair == BUS:
            return f"{BUS} HI", f"{BUS} LO"
        hi, lo = pins_of(pair)
        if pair in self.wiring.power:
            hi, lo = force(hi), RETURN if lo == GROUND else force(lo)
        elif at_pins(pair) != pair and pair not in self.wiring.circuit.high_poles:
            self.gaps.append(
                f"“{pair}” means through 1 kΩ, but the file has no such resistor, so none is drawn. "
                "Add it to circuit.high_poles and circuit.components."
            )
        return self.wiring.circuit.high_poles.get(pair, hi), lo

    def _probed(self, pair: str) -> Nets:
        nets = self._nets(pair)
        if not (amplifier := self.wiring.amplifier(pair)):
            if pair != BUS and nets[1] != self.earth:
                self.gaps.append(
                    f"A probe on {pair} would earth {nets[1]} by its ground clip. Do not wire it so: "
                    "add the pair to circuit.buffered."
                )
            return nets
        plus, minus, gain = amplifier
        nets = force(plus) if pair in self.wiring.power else plus, minus
        if pair not in self.amplifiers:
            self.amplifiers[pair] = Amplifier(self._ref("U"), pair, nets, gain, self.earth)
        return self.amplifiers[pair].out, self.earth

    def _link(self, link: Link, pair: str) -> None:
        """A channel behind relays has a fixed lead to the board, where its wires are nets of their own."""
        if isinstance(link.way, Switch) and not link.crosspoint:
            hi, lo = (f"{link.channel} {pole}" for pole in link.poles)
            lo = self.earth if link.poles[1] == "ground" else lo
            poles = [Branch((a, b)) for a, b in zip((hi, lo), link.nets, strict=True) if a != b]
            power = self.wiring.is_power(link.channel, pair)
            poles += [Branch((link.nets[0], SUPPRESSOR))] * self.wiring.third_pole(link.channel, pair)
            self._switched(f"{pair}, {link.channel}", link.way, poles, power)
            if power and any(each.pin == pins_of(pair)[0] for each in self.wiring.circuit.clamps):
                self.relays[-1] = self.relays[-1]._replace(cuts=pins_of(pair)[0])
            link = link._replace(way=LEAD, nets=(hi, lo))
        self.links.append(link)
