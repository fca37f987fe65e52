"""A station file's `[wiring.KIND]` tables, as docs/reference/wiring.md describes them."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from benchtest.bench.interlock import CLAMPS_OFF, GROUND, SUPPLY, Clamp, pins_of
from benchtest.bench.wiring import (
    BUS,
    HAND,
    LEAD,
    MATRIX,
    METER,
    NAMED,
    SCOPE,
    STRICT,
    Circuit,
    Reach,
    Role,
    Switch,
    Way,
    Wiring,
    instrument_of,
)
from benchtest.files import suggest

PINS = {
    "low_side": (SUPPLY, "VM", "CO", "DO"),
    "high_side": (SUPPLY, "VM", "CO", "DO", "VINI", "PS", "TH"),
    "integrated_fet": (SUPPLY, "VM", "S1"),
}
_SWITCH = re.compile(r"(\w+)((?:\.[0-9]{1,4})+)")
_WAYS = (
    f'Write "{LEAD}", "{HAND}", a digital line as "SMU.LINE", or a crosspoint as "{MATRIX}.SLOT.ROW.COLUMN".'
)


def _flat(channels: Any) -> Any:
    """TOML reads an unquoted `left.a` as a table within a table."""
    if not isinstance(channels, dict):
        return channels
    flat: dict[str, Any] = {}
    for name, table in channels.items():
        nested = isinstance(table, dict) and table and all(isinstance(each, dict) for each in table.values())
        flat |= {f"{name}.{channel}": reach for channel, reach in table.items()} if nested else {name: table}
    return flat


class WiringTable(BaseModel):
    model_config = STRICT
    channels: Annotated[dict[str, dict[str, str]], BeforeValidator(_flat)]
    relays: dict[str, str] = {}
    roles: dict[Role, str] = {}
    probe_gains: dict[str, Annotated[float, Field(gt=0)]] = {}
    circuit: Circuit = Circuit()
    id: Annotated[int, Field(ge=1)] | None = None


def way_of(text: str) -> Way:
    """Text that names no switch stays text."""
    match = _SWITCH.fullmatch(text := text.strip())
    return Switch(match[1], tuple(map(int, match[2][1:].split(".")))) if match else text.lower()


def _pair(text: str) -> str:
    """A lone pin stands on VSS."""
    pins, _, words = text.strip().partition(" ")
    if pins.lower() == BUS:
        return BUS
    return f"{pins.upper()}{'' if '-' in pins else '-' + GROUND} {words.strip().lower()}".strip()


def _channel(name: str) -> str:
    instrument, _, channel = name.partition(".")
    return name if instrument in NAMED else f"{instrument}.{channel.lower() or 'a'}"


def _reach(table: Mapping[str, str]) -> Reach:
    return {_pair(pair): way_of(way) for pair, way in table.items()}


def read_wiring(table: WiringTable, id_lines: Sequence[str], trigger_line: Sequence[str]) -> Wiring:
    """Of a table in which `mistakes` finds none."""
    reaches = {_channel(name): _reach(reach) for name, reach in table.channels.items()}
    sources = {name: reach for name, reach in reaches.items() if instrument_of(name) not in NAMED}
    pairs = [pair for reach in sources.values() for pair in reach if pair != BUS]
    pins = dict.fromkeys(pins_of(pair)[0] for pair in pairs)
    strapped = {pin for each in table.circuit.components if not each.relay for pin in each.joins[:1]}
    return Wiring(
        sources,
        {int(name.split(".")[1]): reach for name, reach in reaches.items() if instrument_of(name) == SCOPE},
        reaches.get(METER) or reaches.get(MATRIX, {}),
        {name: way_of(way) for name, way in table.relays.items()},
        tuple(sorted((pin for pin in pins if pin == SUPPLY or pin not in strapped), key=SUPPLY.__ne__)),
        frozenset(pair for pair in pairs if pair.endswith(" power")),
        {role: _channel(name) for role, name in table.roles.items()},
        {_pair(pair): gain for pair, gain in table.probe_gains.items()},
        table.circuit,
        table.id,
        tuple(way for line in id_lines if isinstance(way := way_of(line), Switch)),
        frozenset(trigger_line),
    )


def mistakes(kind: str, table: WiringTable, instruments: Collection[str]) -> Iterator[str]:
    """Each with its place and its remedy."""
    place = f"wiring.{kind}"
    if kind not in PINS:
        yield f"{place}: there is no such kind of part. {suggest(kind, PINS)}"
        return
    names = Counter(map(_channel, table.channels))
    for name, reach in table.channels.items():
        if names[_channel(name)] > 1:
            yield f"{place}.channels.{name}: this channel is listed twice. Put all its pins in one table."
        for text in _channel_mistakes(name, reach, (*PINS[kind], GROUND), instruments):
            yield f"{place}.channels.{name}: {text}"
    for name, text in table.relays.items():
        if why := _way_mistake(text, instruments):
            yield f"{place}.relays.{name}: {why}"
        elif isinstance(way := way_of(text), Switch) and way.instrument == MATRIX:
            yield f"{place}.relays.{name}: a board's relay hangs on a digital line. Name one."
        if {"=", "~"} & set(name) and not set(pins_of(name)) <= {*PINS[kind], GROUND}:
            yield f"{place}.relays.{name}: it names an unknown pin. Use {', '.join(PINS[kind])} or {GROUND}."
    for role, name in table.roles.items():
        if _channel(name) not in names or instrument_of(name) in NAMED:
            yield f"{place}.roles.{role}: {name} is no SMU channel of this wiring. {suggest(name, names)}"
    for each in table.circuit.components:
        if each.relay and each.relay not in table.relays:
            yield f"{place}.circuit: there is no relay {each.relay!r}. {suggest(each.relay, table.relays)}"
    switched = isinstance(way_of(table.relays.get(CLAMPS_OFF, LEAD)), Switch)
    for why in clamp_mistakes(table.circuit.clamps, PINS[kind], switched):
        yield f"{place}.circuit.clamps: {why}"
    used = [way_of(way) for reach in (*table.channels.values(), table.relays) for way in reach.values()]
    for what, values in (("", used), (".roles", [*map(_channel, table.roles.values())])):
        for value, count in Counter(values).items():
            if count > 1 and value not in (LEAD, HAND):
                yield f"{place}{what}: {value} is used twice. Give each its own."
    homes = Counter(
        pins_of(_pair(pair))[0]
        for name, reach in table.channels.items()
        for pair, way in list(reach.items())[:1]
        if instrument_of(name) not in NAMED and way_of(way) in (LEAD, HAND)
    )
    for pin in (pin for pin, count in homes.items() if count > 1 and pin in (SUPPLY, "VM")):
        yield f"{place}.channels: two SMU channels are on {pin}, where they would fight. Move one."


def clamp_mistakes(clamps: Collection[Clamp], pins: Collection[str], has_relay: bool) -> Iterator[str]:
    for clamp in clamps:
        if clamp.pin not in pins or clamp.rail not in (*pins, GROUND) or clamp.pin == clamp.rail:
            yield (
                f"there can be no clamp {clamp}. Name one of {', '.join(pins)} as its pin, "
                f"and another or {GROUND} as its rail."
            )
    if clamps and not has_relay:
        yield f'they must be switched off for the correction. Add "{CLAMPS_OFF}", on a digital line.'


def _channel_mistakes(
    name: str, reach: Mapping[str, str], pins: Collection[str], instruments: Collection[str]
) -> Iterator[str]:
    instrument, _, channel = name.partition(".")
    if instrument not in instruments:
        yield f"instruments has no {instrument}. {suggest(instrument, instruments)}"
    elif instrument == SCOPE and not re.fullmatch("[1-9]", channel):
        yield f"name the scope's channel, as in {SCOPE}.1."
    elif instrument in NAMED and instrument != SCOPE and (channel or instrument not in (METER, MATRIX)):
        yield f"{instrument} has no such channel. Name an SMU's, the scope's, or the meter."
    ways = [way_of(way) for way in reach.values()]
    for text, way in reach.items():
        pair = _pair(text)
        for pin in pins_of(pair) if pair != BUS else ():
            if pin not in pins:
                yield f"the socket has no pin {pin!r}. {suggest(pin, pins)}"
        if why := _way_mistake(way, instruments):
            yield f"{text}: {why}"
        elif pair.endswith(" power") and instrument not in NAMED:
            line = way_of(way)
            if not isinstance(line, Switch) or line.instrument != instrument:
                yield f"{text}: use a line of {instrument}, so that its reset stops the current first."
    if len(set(map(_pair, reach))) < len(reach):
        yield "a pair of pins is listed twice. Keep one."
    if LEAD in ways and len(ways) > 1:
        yield f'a fixed lead stays on one pair of pins. Write "{HAND}" for each, if a person moves it.'
    elif HAND in ways and set(ways) != {HAND}:
        yield "a lead is moved either by hand or by switches. Choose one."
    elif HAND in ways and instrument == SCOPE:
        yield f'probes are not moved during a test. Put each on one pair of pins, by "{LEAD}".'


def _way_mistake(text: str, instruments: Collection[str]) -> str:
    way = way_of(text)
    if not isinstance(way, Switch):
        return "" if way in (LEAD, HAND) else f"{text!r} is no way to a pin. {_WAYS}"
    if way.instrument not in instruments:
        return f"instruments has no {way.instrument}. {suggest(way.instrument, instruments)}"
    well_formed = len(way.address) == 3 if way.instrument == MATRIX else len(way.address) == 1
    return (
        ""
        if well_formed and way.instrument not in set(NAMED) - {MATRIX}
        else f"{text!r} is no switch. {_WAYS}"
    )
