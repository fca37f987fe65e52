"""One socket with the channels that serve it: what they can do, known before any instrument is opened."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from benchtest.bench.divider import divider_mistakes
from benchtest.bench.drivers import drivers_of
from benchtest.bench.interlock import GROUND, SUPPLY, pins_of
from benchtest.bench.station import Station
from benchtest.bench.wiring import (
    BUS,
    HAND,
    LEAD,
    MATRIX,
    METER,
    SCOPE,
    Reach,
    Switch,
    Wiring,
    at_pins,
    instrument_of,
    unaided,
    usual_place,
)
from benchtest.errors import InputError

ON, OFF = "on", "off"  # of a jumper
SUPPLY_PAIR, SENSED_PIN, OUTPUTS = f"{SUPPLY}-{GROUND}", "VM", ("CO", "DO")


class Move(NamedTuple):
    """A person puts a channel's lead on a pair of pins, or a jumper on or off."""

    what: str
    to: str

    def __str__(self) -> str:
        if self.to in (ON, OFF):
            pins = " and ".join(pins_of(self.what))
            return f"Join {pins} with the jumper" if self.to == ON else f"Take the jumper off {pins}"
        hi, lo = pins_of(self.to)
        return f"Put the HI lead of {self.what} on {hi}" + ("" if lo == GROUND else f", and its LO on {lo}")


Leads = frozenset[Move]  # whatever is not in its usual place
USUAL: Leads = frozenset()


@dataclass(frozen=True, eq=False)
class Site:
    wiring: Wiring
    drivers: Mapping[str, Any]  # the class of each instrument's driver
    leads: Leads = USUAL

    def moved(self, leads: Leads) -> "Site":
        return replace(self, leads=leads)

    @cached_property
    def places(self) -> dict[str, str]:
        """Where each lead and jumper is that a person moves."""
        wiring = self.wiring
        leads = {name: usual_place(reach) for name, reach in self._reaches.items() if HAND in reach.values()}
        jumpers = {name: OFF for name, way in wiring.relays.items() if way == HAND}
        return {name: pair for name, pair in leads.items() if pair} | jumpers | dict(self.leads)

    @cached_property
    def _reaches(self) -> dict[str, Reach]:
        return {**self.wiring.sources, METER: self.wiring.meter}

    def pairs(self, channel: str) -> list[str]:
        """Those that a source or the meter reaches with the leads as they are."""
        return [self.places[channel]] if channel in self.places else list(self._reaches[channel])

    @cached_property
    def fitted(self) -> frozenset[str]:
        """The straps and loads that are in circuit with no relay closed."""
        relays = self.wiring.relays
        return frozenset(name for name, way in relays.items() if way == LEAD or self.places.get(name) == ON)

    @cached_property
    def roles(self) -> dict[str, str]:
        """The file's own choice of channels. Any other role goes to the first that reaches its pins."""
        roles: dict[str, str] = {str(role): channel for role, channel in self.wiring.roles.items()}
        for role, suits in (
            ("supply", lambda pin: pin == SUPPLY),
            ("sense", lambda pin: pin == SENSED_PIN),
            ("auxiliary", lambda pin: pin not in (SUPPLY, SENSED_PIN, BUS, *OUTPUTS)),
        ):
            for channel, reach in self.wiring.sources.items():
                pins = [pins_of(pair)[0] + "power" * (pair in self.wiring.power) for pair in unaided(reach)]
                if channel not in roles.values() and any(map(suits, pins)):
                    roles.setdefault(role, channel)
        return roles

    @cached_property
    def spares(self) -> list[str]:
        """The channels that have no role, and so may drive an output or watch one."""
        return [channel for channel in self.wiring.sources if channel not in self.roles.values()]

    def _first(self, role: str, spares: list[str], pair: str) -> str | None:
        channels = [self.roles[role], *spares] if role in self.roles else spares
        return next((channel for channel in channels if pair in self.pairs(channel)), None)

    def voltmeter_on(self, pair: str) -> str | None:
        able = [channel for channel in self.spares[::-1] if "A" in self._driver(channel).forces]
        return self._first("voltmeter", able, pair)

    def source_on(self, pair: str) -> str | None:
        """A channel that can drive an output while the inputs are held."""
        borrowed = [self.roles["sense"]] if self.tied else []
        return self._first("auxiliary", [*self.spares, *borrowed], pair)

    @property
    def tied(self) -> bool:
        """Whether a jumper holds VM, while its source is on another pin."""
        return self.roles.get("sense") in dict(self.leads)

    def leads_for(self, pair: str) -> Leads | None:
        """How a person can put a source on an output. Probes must show that it got there."""
        jumper, sense = f"{SENSED_PIN}={GROUND}", self.roles.get("sense")
        for channel in [*self.spares, *([sense] if sense and self.wiring.relays.get(jumper) == HAND else [])]:
            reach = self.wiring.sources[channel]
            if reach.get(pair) == HAND and all(map(self.probes_on, (pair, SUPPLY_PAIR, *unaided(reach)))):
                return frozenset([Move(channel, pair), *([Move(jumper, ON)] if channel == sense else [])])
        return None

    def probes_on(self, *pairs: str) -> list[int]:
        """A scope channel for each pair, or none at all. The last pair, a response, has the first choice."""
        chosen: list[int] = []
        for n, pair in enumerate(map(at_pins, reversed(pairs))):
            free = [
                each for each, reach in self.wiring.probes.items() if pair in reach and each not in chosen
            ]
            if not free:
                return []
            chosen.insert(0, free[0 if n else -1])
        return chosen

    @cached_property
    def fixed_probes(self) -> dict[int, str]:
        """Those that load their pins all the time."""
        return {n: pair for n, reach in self.wiring.probes.items() if (pair := usual_place(reach))}

    def ohms_across(self, pair: str) -> float:
        """Of the resistor that is always fitted between these pins, or 0."""
        return self.wiring.circuit.across(*pins_of(pair), "ohm")

    def _driver(self, channel: str) -> Any:
        return self.drivers[instrument_of(channel)]

    def timed(self, *channels: str | None) -> bool:
        """Whether these channels can work through jobs on their own timers, started together."""
        if not all(channel and hasattr(self._driver(channel), "trigger_line") for channel in channels):
            return False
        smus = {instrument_of(channel) for channel in channels if channel}
        return len(smus) == 1 or (
            smus <= self.wiring.trigger_line and all(self.drivers[smu].trigger_line for smu in smus)
        )

    def meets(self, need: str) -> bool:
        """A procedure's need: docs/reference/procedures.md lists the forms. Any one of `A or B` will do."""
        return any(map(self._meets, need.split(" or ")))

    def _meets(self, need: str) -> bool:
        wiring, roles = self.wiring, self.roles
        match _FORMS.fullmatch(need) and [each for each in _FORMS.split(need) if each]:
            case ["instrument", name]:
                return name in self.drivers
            case ["source on", pair]:
                return bool(self.source_on(pair))
            case ["voltmeter on", pair]:
                return bool(self.voltmeter_on(pair))
            case ["source", role]:
                return role in roles or (role == "voltmeter" and bool(self.spares))
            case ["supply on" | "sense on" | "auxiliary on" as words, pair]:
                role = words.split()[0]
                return role in roles and (pair in self.pairs(roles[role]) or (role == "sense" and self.tied))
            case ["column", pair]:
                return any(pair in self.pairs(channel) for channel in wiring.sources)
            case ["probe column" | "probe on" | "probes on", pairs]:
                return bool(self.probes_on(*pairs.split(" and ")))
            case ["timer on", both]:
                role, _, pair = both.partition(" and ")
                return self.timed(roles.get(role), *([self.voltmeter_on(pair)] if pair else []))
            case ["relay", name]:
                return isinstance(wiring.relays.get(name), Switch)
            case ["fitted", name]:
                return name in self.fitted
            case ["resistor", pair]:
                return bool(self.ohms_across(pair))
            case ["decade", name]:
                return any(each.startswith(f"{name} ") for each in wiring.relays)
            case ["no probe on", pairs]:
                return set(self.fixed_probes.values()).isdisjoint(pairs.split(" and "))
            case ["power path", path]:
                pair, _, role = path.rpartition(" from ")
                return pair in wiring.power and role in roles and pair in self.pairs(roles[role])
        return False

    def addition(self, need: str) -> str:
        """What would meet the need, in words."""
        first = need.split(" or ")[0]
        words, rest = match.groups() if (match := _FORMS.fullmatch(first)) else ("", first)
        pins = rest.replace(f"-{GROUND}", "")
        movable = [channel for channel, reach in self.wiring.sources.items() if reach.get(rest) == HAND]
        if movable and words == "source on":
            usual = unaided(self.wiring.sources[movable[0]])
            if not self.probes_on(*(seen := dict.fromkeys((SUPPLY_PAIR, *usual, rest)))):
                return self.addition(f"probes on {' and '.join(seen)}")
            return f"the jumper {SENSED_PIN}={GROUND}, by hand"
        if movable and words in ("sense on", "supply on"):
            return f"{pins} as the first pin of {movable[0]}"
        if words.startswith("probe"):
            lacking = [pair for pair in rest.split(" and ") if not self.probes_on(pair)] or [rest]
            pins = " and ".join(lacking).replace(f"-{GROUND}", "")
            if "-" in pins or " power" in pins:  # a probe's ground is on VSS, and it sees no current
                return f"an amplifier and a probe on {pins.replace(' power', ' current')}"
            probes = "probes" if " and " in pins else "a probe"
            return f"{probes if SCOPE in self.drivers else 'a scope with ' + probes} on {pins}"
        if words == "timer on" and " and " in rest and self.timed(*self.wiring.sources):
            return self.addition(f"voltmeter on {rest.partition(' and ')[2]}")
        pins = pins.replace(" probe", " through 1 kohm").replace("-", " from ")
        return {
            "source on": f"an SMU channel that reaches {pins}",
            "voltmeter on": f"an SMU channel as a voltmeter on {pins}",
            "source": f"an SMU channel as the {rest} source",
            "column": f"an SMU channel that reaches {pins}",
            "timer on": "SMUs with timers, joined by a trigger line",
            "relay": f"the relay {rest}",
            "fitted": f"the strap {rest}",
            "resistor": f"a resistor from {rest.replace('-', ' to ')}",
            "decade": f"the resistor decade {rest}",
            "no probe on": f"switches that take the probes off {pins}",
            "sense on": f"an SMU channel that reaches {pins}{' directly' * (pins == SENSED_PIN)}",
            "auxiliary on": f"an SMU channel that reaches {pins}, as the auxiliary source",
            "power path": f"a power path to {pins.split()[0]}",
            "instrument": f"the instrument {rest}",
        }.get(words, f"an SMU channel for {words} {pins}" if words else need)


_FORMS = re.compile(
    "(instrument|(?:source|voltmeter|supply|sense|auxiliary|probes?|timer) on|source|column|probe column"
    "|relay|fitted|resistor|decade|no probe on|power path) (.+)"
)


def is_need(text: str) -> bool:
    return all(map(_FORMS.fullmatch, text.split(" or ")))


def site_of(station: Station, kind: str) -> Site:
    """Raises InputError with all that the station's instruments cannot do of what its wiring says."""
    site = Site(station.wiring_for(kind), drivers_of(station))
    if (lid := station.lid_line) and lid.address[0] not in (
        free := list(getattr(site.drivers[lid.instrument], "digital_lines", ()))
    ):
        remedy = f"Use one of {', '.join(map(str, free))}." if free else "Use an SMU that has digital lines."
        raise InputError(f"{station.path}: lid: {lid} is no free digital line. {remedy}")
    if found := list(dict.fromkeys(_mistakes(site))):
        place = "fixture" if station.fixture else f"wiring.{kind}"
        raise InputError("\n".join(f"{station.path}: {place}: {text}" for text in found))
    return site


def _mistakes(site: Site) -> Iterator[str]:
    wiring, drivers = site.wiring, site.drivers

    def lacks(name: str, attribute: str, what: str, value: object) -> Iterator[str]:
        if value not in (has := list(getattr(drivers[name], attribute, ()))):
            remedy = f"Use one of {', '.join(map(str, has))}." if has else "Correct the model or the wiring."
            yield f"{name}, a {drivers[name].model}, has no {what} {value}. {remedy}"

    yield from divider_mistakes(wiring)
    for channel in wiring.sources:
        smu, _, letter = channel.partition(".")
        yield from lacks(smu, "channels", "source channel", letter)
    for number in wiring.probes:
        yield from lacks(SCOPE, "channels", "probe channel", number)
    for name, address in sorted({*wiring.switches, *wiring.id_lines, *filter(None, [wiring.select])}):
        if name != MATRIX:
            yield from lacks(name, "digital_lines", "free digital line", address[0])
            continue
        slot, row, column = address
        yield from lacks(name, "slots", "slot", slot)
        yield from lacks(name, "columns", "column", column)
        if Switch(name, address) not in wiring.meter.values() or METER in drivers:
            yield from lacks(name, "rows", "free row", row)
        elif (slot, row) != (own := getattr(drivers[name], "meter_row", None)):
            yield f"the meter of {name} is not on slot {slot}, row {row}. Use {own or 'a meter of its own'}."
    if "voltmeter" in site.roles and "A" not in getattr(site._driver(site.roles["voltmeter"]), "forces", "A"):
        yield f"{site.roles['voltmeter']} cannot force 0 A, so it is no voltmeter. Give it another role."
    for name in (name for name, way in wiring.relays.items() if way == LEAD and "=" in name):
        for channel in (each for each in wiring.sources if name.replace("=", "-") in site.pairs(each)):
            yield f'the strap {name} would short {channel}. Write "{HAND}" for it, or take one of them out.'
    if not all(wiring.sources.values()) and MATRIX not in drivers:
        yield f"its channels need a matrix. Add instruments.{MATRIX}, or write wiring tables."
    elif "supply" not in site.roles:
        yield f"no SMU channel reaches {SUPPLY}. Give the socket its supply."
