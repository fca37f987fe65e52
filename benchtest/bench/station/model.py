"""What a station file holds, and the station as each of its sites sees it."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field

from benchtest.bench.station.fixture_file import Fixture, wiring_of
from benchtest.bench.station.instrument_file import (
    InstrumentEntry,
    Name,
    Seconds,
    SiteEntry,
    Sites,
    own_instruments,
)
from benchtest.bench.station.wiring_file import WiringTable, read_wiring, way_of
from benchtest.bench.wiring import HANDLER, PERSON, STRICT, Switch, Wiring, drives
from benchtest.errors import InputError
from benchtest.records import UsedFile


def _pattern(text: str) -> str:
    try:
        re.compile(text)
    except re.error as error:
        raise ValueError(f"{text!r} is not a regular expression ({error}). Correct it.") from None
    return text


class StationFile(BaseModel):
    model_config = STRICT
    visa_library: str = "@py"
    simulated: bool = False
    serials: list[str] = []  # of the devices that a served bench has listed
    serial_pattern: Annotated[str, Field(min_length=1), AfterValidator(_pattern)] = "[0-9A-Za-z][ -~]*"
    serial_prefix: str = ""  # that the scanner puts before each serial
    most_retests: Annotated[int, Field(ge=0, strict=True)] = 2  # of one device, by an operator
    required_info: list[Annotated[str, Field(pattern=r"^[^=\s][^=\x00-\x1f]{0,63}$")]] = []  # of each lot
    correction_lasts: Seconds = 3600.0
    method: Literal["fast", "ramp"] = "fast"  # unless a command or a station script names one
    instruments: dict[Name, InstrumentEntry]
    sites: Sites = {}
    simulation: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = {}
    wiring: dict[str, WiringTable] = {}  # by kind of part, in place of a fixture
    trigger_line: list[str] = []
    id_lines: list[str] = []
    lid: str | None = None  # the digital line that the lid's switch pulls low while it is closed
    relay_life: dict[str, Annotated[float, Field(ge=1, allow_inf_nan=False, strict=True)]] = {}
    relay_counts: Annotated[str, Field(pattern=r"^[^\x00]+\.json$")] | None = None
    as_built: str | None = None  # the wiring that a simulated bench really has


class Station(StationFile):
    """As one of its sites sees it: `instruments` are that site's, under the names that the wiring uses."""

    name: str
    path: Path
    root: Path = Path()  # the user's working folder
    fixture: Fixture | None = None
    files: tuple[UsedFile, ...] = ()  # its own, its fixture's and its boards', as they were when loaded
    caps_retests: bool = False  # the file sets most_retests, which then binds `run` too
    site: int = 1
    common: dict[str, InstrumentEntry] = {}  # those that serve every site, if there are sites

    @property
    def numbers(self) -> list[int]:
        """Of the sites that are enabled."""
        return sorted(number for number, site in self.sites.items() if site.enabled) or [1]

    @property
    def own(self) -> SiteEntry:
        return self.sites.get(self.site) or SiteEntry()

    @property
    def keys(self) -> dict[str, str]:
        """What the whole station calls each of this site's instruments."""
        own = own_instruments(self.sites, self.site) if self.sites else {}
        return {name: own[name][0] if name in own else name for name in self.instruments}

    @property
    def every_instrument(self) -> dict[str, InstrumentEntry]:
        """Those of the enabled sites, by their keys."""
        sites = [self.at(number) for number in self.numbers]
        return {key: site.instruments[name] for site in sites for name, key in site.keys.items()}

    def at(self, number: int) -> "Station":
        if not self.sites:
            return self
        own = {name: entry for name, (_, entry) in own_instruments(self.sites, number).items()}
        return self.model_copy(update={"site": number, "instruments": own | self.common})

    def with_sites(self, numbers: Collection[int]) -> "Station":
        """Just these are enabled."""
        for number in numbers or [0]:
            if number not in (known := sorted(self.sites or [1])):
                raise InputError(
                    f"{self.path} has no site {number}. Choose from {', '.join(map(str, known))}."
                )
        sites = {n: site.model_copy(update={"enabled": n in numbers}) for n, site in self.sites.items()}
        return self.model_copy(update={"sites": sites}).at(min(numbers))

    def without(self, *names: str) -> "Station":
        kept = {name: entry for name, entry in self.instruments.items() if name not in names}
        return self.model_copy(update={"instruments": kept})

    def moved(self, address: Callable[[str], str], **settings: object) -> "Station":
        """With each instrument at the address given for its key."""

        def moved(prefix: str, table: dict[str, Any]) -> dict[str, Any]:
            return {
                name: entry
                if isinstance(entry, str)
                else entry.model_copy(update={"address": address(prefix + name)})
                for name, entry in table.items()
            }

        common = moved("", self.common if self.sites else self.instruments)
        sites = {
            n: site.model_copy(update={"instruments": moved(f"site{n}.", site.instruments)})
            for n, site in self.sites.items()
        }
        changes = {"instruments": common, "common": common, "sites": sites, **settings}
        return self.model_copy(update=changes).at(self.site)

    @property
    def in_process(self) -> bool:
        return self.visa_library == "sim"

    @property
    def has_handler(self) -> bool:
        return HANDLER in self.instruments

    @property
    def unattended(self) -> bool:
        """Whether devices are loaded and leads are moved with nobody asked."""
        by_hand = any(self.wiring_for(kind).by_hand for kind in self.wiring)
        return PERSON in self.instruments or (self.has_handler and not by_hand)

    @property
    def lid_line(self) -> Switch | None:
        return way if isinstance(way := way_of(self.own.lid or self.lid or ""), Switch) else None

    @property
    def counts_by_site(self) -> bool:
        """Whether this site has relays, and so counts, that are not the whole station's."""
        return any(map(drives, self.own.instruments))

    @property
    def counts_file(self) -> Path | None:
        """Where the relays' closures are kept. Simulated ones wear nothing out."""
        own = f".site{self.site}" if self.counts_by_site else ""
        if self.relay_counts:
            return (self.path.parent / self.relay_counts).with_suffix(f"{own}.json")
        return None if self.simulated else self.path.with_suffix(f"{own}.relays.json")

    @property
    def kinds(self) -> list[str]:
        return list(self.fixture.boards if self.fixture else self.wiring)

    def wiring_for(self, kind: str) -> Wiring:
        if self.fixture:
            wiring = wiring_of(self.fixture, kind, self.instruments)
        else:
            wiring = read_wiring(self.wiring[kind], self.id_lines, self.trigger_line)
        if not self.sites:
            return wiring
        channels = self.own.scope_channels or wiring.probes
        probes = dict(zip(channels, wiring.probes.values(), strict=False))
        return replace(wiring, probes=probes, select=self.own.line)

    def by_board(self, kind: str) -> dict[int | None, "Station"]:
        """This station with each of a kind's boards as its only one, by the board's ID."""
        if not (fixture := self.fixture):
            return {self.wiring[kind].id: self}
        return {
            board.id: self.model_copy(
                update={"fixture": fixture.model_copy(update={"boards": fixture.boards | {kind: [board]}})}
            )
            for board in fixture.boards[kind]
        }

    def with_board(self, kind: str, number: int | None) -> "Station":
        boards = self.by_board(kind) if kind in self.kinds else {}
        if number not in boards:
            known = " or ".join(str(each) for each in boards if each)
            remedy = f"Use {known}." if known else "Leave the number out."
            raise InputError(f"{self.path} has no {kind} board with the number {number}. {remedy}")
        return boards[number]

    def chosen_method(self, given: str | None) -> str:
        return self.method if given is None else given

    def in_simulation(self, **simulation: float) -> "Station":
        """The same models and wiring in this process, with a person if need be. It opens no address."""
        changes = {"visa_library": "sim", "simulated": True, "simulation": self.simulation | simulation}
        return self.with_person().moved(lambda key: f"TCPIP0::{key}.invalid::5025::SOCKET", **changes)

    def with_person(self) -> "Station":
        if self.unattended and not self.lid_line:
            return self
        address = f"TCPIP0::{PERSON}.invalid::5025::SOCKET"
        person = {PERSON: InstrumentEntry(model="benchtest person", address=address)}
        return self.model_copy(
            update={"instruments": self.instruments | person, "common": self.common | person}
        )
