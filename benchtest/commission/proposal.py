"""Names a new station's instruments, proposes their wiring, and words both as a station file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import tomli_w

from benchtest import BUNDLED
from benchtest.bench.own_drivers import protocol_of
from benchtest.bench.station.wiring_file import WiringTable
from benchtest.bench.wiring import CHAMBER, HAND, HANDLER, LEAD, MATRIX, METER, NAMED, PERSON, SCOPE
from benchtest.clock import WallClock
from benchtest.errors import InputError, LinkError
from benchtest.files import read_toml
from benchtest.instruments.link import DeadLink
from benchtest.instruments.protocols import Chamber, Handler, Matrix, Meter, Scope, Smu

NAMES: dict[Any, str] = {Scope: SCOPE, Meter: METER, Matrix: MATRIX, Handler: HANDLER, Chamber: CHAMBER}
PROBED = ("DO", "CO", "VM", "VDD")  # the most needed first
Channels = dict[str, dict[str, str]]


class Found(NamedTuple):
    address: str
    identity: str
    driver: Any

    @property
    def job(self) -> str | None:
        """Its name in a station file. None for an SMU, which is given a number."""
        return PERSON if hasattr(self.driver, "move") else NAMES.get(protocol_of(self.driver))


def _finest_amps(found: Found) -> tuple[float, float]:
    """The lowest range and, to settle a tie, its accuracy."""
    smu: Smu = found.driver(DeadLink(LinkError("Nothing may be sent yet.")), "SMU", WallClock())
    lowest = smu.sources[smu.channels[0]].measure_range("A", 0.0)
    return lowest.full_scale, lowest.tolerance(lowest.full_scale)


@dataclass
class Proposal:
    kind: str
    instruments: dict[str, Found]
    standard: bool = False  # the standard fixture, in place of a wiring
    channels: Channels = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)  # the wiring's others, such as its relays
    may_trigger: list[str] = field(default_factory=list)  # the SMUs that a trigger line would serve
    remarks: list[str] = field(default_factory=list)

    def words(self) -> Iterator[str]:
        if self.standard:
            yield "Wire the instruments to the standard fixture, as docs/reference/wiring.md shows."
        for channel, reach in self.channels.items():
            first, *others = reach
            instrument, _, number = channel.partition(".")
            pin, _, low = first.partition("-")
            text = f"{channel}: HI on {pin}, LO on {low or 'VSS'}."
            if instrument == SCOPE:
                text = f"{SCOPE} channel {number}: a 10:1 probe on {pin}, its ground on {low or 'VSS'}."
            yield text + (f" The operator moves it to {' and '.join(others)} when asked." if others else "")
        for name, way in self.tables.get("relays", {}).items():
            pins = name.replace("=", " to ")
            yield (
                f"A jumper from {pins}, which stays off until it is asked for."
                if way == HAND
                else f"Fit {name}."
            )
        for each in self.tables.get("circuit", {}).get("components", []):
            yield f"{each.get('value', 'A link')} from {' to '.join(each['joins'])}."
        yield from self.remarks

    def text(self, library: str, trigger_line: bool) -> str:
        lines = [
            "# Written by `benchtest station new`. It must say how the bench is really wired:",
            *(f"#   {line}" for line in self.words()),
            "",
            f'visa_library = {_value(library)}  # "@py" is pyvisa-py, and "@ivi" a vendor\'s VISA',
        ]
        makers = [each.identity.partition(",")[0] for each in self.instruments.values()]
        if PERSON in self.instruments or "Simulated" in makers:  # as a served handler calls its maker
            lines.append("simulated = true  # these addresses are those of `benchtest sim serve`")
        if self.standard:
            lines.append('fixture = "standard"  # or the path of your own copy of fixtures/standard.toml')
        if self.may_trigger:
            line = f"trigger_line = {_value(self.may_trigger)}"
            lines.append(line if trigger_line else f"# {line}  # once their trigger lines are joined")
        lines += ["", "[instruments]"]
        for name, found in self.instruments.items():
            entry = {"model": found.driver.model, "address": found.address}
            lines += [f"# {found.identity}", f"{name} = {_value(entry)}"]
        if not self.standard:
            lines += [
                "",
                f'# "{LEAD}" stays on its pin. "{HAND}" is moved by a person, and starts on the first pin.',
            ]
            lines += [f"[wiring.{self.kind}.channels]"]
            lines += [f"{channel} = {_value(reach)}" for channel, reach in self.channels.items()]
        if self.tables:
            lines += ["", tomli_w.dumps({"wiring": {self.kind: self.tables}}).strip()]
        return "\n".join(lines) + "\n"


def _value(value: str | list[str] | Mapping[str, str]) -> str:
    """As TOML, on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()
    return f"{{ {', '.join(tomli_w.dumps(value).splitlines())} }}"


def propose(found: Sequence[Found], kind: str) -> Proposal:
    """Raises InputError if these instruments cannot test that kind of part."""
    smus = sorted((each for each in found if each.job is None), key=_finest_amps)  # the first supplies VDD
    named = {f"smu{n}": each for n, each in enumerate(smus, 1)}
    channels = [
        f"{name}.{channel}" if len(each.driver.channels) > 1 else name
        for name, each in named.items()
        for channel in each.driver.channels
    ]
    named |= {name: each for name in NAMED for each in found if each.job == name}
    proposal = Proposal(kind, named)
    if len(channels) < 2:
        raise InputError(f"A station needs two SMU channels, and these instruments have {len(channels)}.")
    if MATRIX in named and SCOPE in named and _suits_standard(smus):
        proposal.standard, used = True, channels[:4]
    else:
        if named.pop(MATRIX, None):
            proposal.remarks.append(
                "The matrix is left out: the standard fixture needs a scope, and two SMUs with two channels "
                "and digital lines each. docs/reference/wiring.md describes a fixture of your own."
            )
        used = _wire(proposal, channels)
    if spare := channels[len(used) :]:
        proposal.remarks.append(f"Not needed: {', '.join(spare)}.")
    for name in {each.partition(".")[0] for each in spare} - {each.partition(".")[0] for each in used}:
        del named[name]
    return proposal


def _suits_standard(smus: Sequence[Found]) -> bool:
    able = [len(each.driver.channels) == 2 and getattr(each.driver, "digital_lines", ()) for each in smus[:2]]
    return len(able) == 2 and all(able)


def _bundled(name: str, kind: str) -> dict[str, Any] | None:
    table: dict[str, Any] | None = read_toml(BUNDLED / "stations" / f"{name}.toml")["wiring"].get(kind)
    return table and {**table, "channels": WiringTable.model_validate(table).channels}


def _wire(proposal: Proposal, channels: Sequence[str]) -> list[str]:
    """After the pattern of a simulated station. Returns the channels that it takes."""
    kind, instruments = proposal.kind, proposal.instruments
    direct = _bundled("sim-direct", kind) if len(channels) >= 4 else None
    if not (table := direct or _bundled("sim-basic", kind)):
        raise InputError(
            f"A {kind} part needs the standard fixture: two SMUs of two channels, a scope and a matrix. "
            "docs/reference/wiring.md describes it, and how to write a wiring of your own."
        )
    pattern: Channels = table.pop("channels")
    sources = {name: reach for name, reach in pattern.items() if name.partition(".")[0] not in NAMED}
    renamed = dict(zip(sources, channels, strict=False))
    wired = {renamed[name]: sources[name] for name in renamed}
    if "roles" in table:
        table["roles"] = {role: renamed[name] for role, name in table["roles"].items()}
    moved = [name for name, reach in wired.items() if len(reach) > 1]
    if moved and len(channels) > len(wired):  # one more channel takes over the moves, and no jumper is needed
        home, *others = wired[moved[0]]
        wired[moved[0]] = {home: LEAD}
        wired[channels[len(wired)]] = dict.fromkeys(others, HAND if len(others) > 1 else LEAD)
        if relays := {name: way for name, way in table.pop("relays", {}).items() if way != HAND}:
            table["relays"] = relays
    used = list(wired)
    smus = list(dict.fromkeys(name.partition(".")[0] for name in used))
    timed = [name for name in smus if getattr(instruments[name].driver, "trigger_line", None)]
    proposal.may_trigger = timed if direct is not None and len(timed) > 1 else []
    probes = [reach for name, reach in pattern.items() if name.partition(".")[0] == SCOPE]
    if SCOPE in instruments:
        numbers = instruments[SCOPE].driver.channels
        chosen = sorted(probes, key=_need)[: len(numbers)]
        kept = [reach for reach in probes if reach in chosen]
        wired |= {f"{SCOPE}.{number}": reach for number, reach in zip(numbers, kept, strict=False)}
    else:
        proposal.remarks.append("With no scope, some tests cannot run. `station check --part` lists them.")
    if METER in instruments:
        inputs = [pair for name in used for pair in wired[name] if pair.partition("-")[0] in PROBED[2:]]
        wired[METER] = dict.fromkeys(inputs, HAND)
    proposal.channels, proposal.tables = wired, table
    return used


def _need(reach: Mapping[str, str]) -> int:
    pin = next(iter(reach)).partition("-")[0]
    return PROBED.index(pin) if pin in PROBED else len(PROBED)
