"""A handler that takes the commands of docs/reference/instruments.md."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from urllib.parse import unquote

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.population import Population
from benchtest.sim.socket import Socket
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

_SERIAL = re.compile(r"([A-Za-z0-9_.~-]|%[0-9A-Fa-f]{2})+")
_BIN = re.compile(r"[0-9]{1,5}")


class Refused(Exception):
    pass


class Handler(Twin):
    model, places = "benchtest handler", ("handler",)
    load_seconds, unload_seconds = 0.25, 0.15

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        sockets: Mapping[int, Socket],
        population: Population,
        pins: Sequence[str],
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self.sockets, self._population, self._pins = sockets, population, pins
        self.serials: dict[int, str] = {}  # what it believes is in each site: it cannot see a dropped device
        self.binned: dict[str, int] = {}  # where each serial last went
        self.bins: Counter[int] = Counter()

    def handle(self, message: str) -> bytes:
        self.world.advance(self.message_seconds(query=True, size=len(message)))
        try:
            reply = self._answer(message.split(" "))
        except Refused as refusal:
            self.errors.append(f"{refusal} ({message[:120]})")
            reply = f"ERROR {refusal}"
        return f"{reply}\n".encode("ascii")

    def _answer(self, words: list[str]) -> str:
        match words:
            case ["*IDN?"]:
                return f"Simulated,{self.model},0,1"
            case ["OCCUPIED?"]:
                return "1" if self.serials else "0"
            case ["SITES?"]:
                return ",".join(map(str, sorted(self.serials))) or "NONE"
            case ["LOAD", *arguments] if serials := self._by_site(arguments, _SERIAL):
                self._load(serials)
            case ["BIN", *arguments] if numbers := self._by_site(arguments, _BIN):
                self._unload(numbers)
            case ["COUNT?", number] if _BIN.fullmatch(number):
                return str(self.bins[int(number)])
            case _:
                raise Refused("unknown command or bad argument")
        return "OK"

    def _by_site(self, arguments: list[str], form: re.Pattern[str]) -> dict[int, str]:
        """Empty unless each names a site of its own. With one socket, its number may be left out."""
        numbers, found = {str(number): number for number in self.sockets}, {}
        for argument in arguments:
            site, _, value = argument.rpartition("=")
            number = numbers.get(site if site or len(numbers) > 1 else next(iter(numbers)))
            if number is None or number in found or not form.fullmatch(value):
                return {}
            found[number] = value
        return found

    def _load(self, encoded: dict[int, str]) -> None:
        if encoded.keys() & self.serials.keys():
            raise Refused("the socket is occupied")
        try:
            serials = {site: unquote(text, errors="strict") for site, text in encoded.items()}
        except UnicodeError:
            raise Refused("the serial is not UTF-8") from None
        duts = {site: self._population.dut(serial) for site, serial in serials.items()}
        self._move_for(self.load_seconds, serials, "inserted")
        for site, dut in duts.items():
            self.sockets[site].insert(dut)
        self.serials |= serials

    def _unload(self, numbers: dict[int, str]) -> None:
        if numbers.keys() - self.serials.keys():
            raise Refused("the socket is empty")
        serials = {site: self.serials.pop(site) for site in numbers}
        self._move_for(0.0, serials, "removed")
        for site, number in numbers.items():
            self.sockets[site].remove()
            self.bins[int(number)] += 1
            self.binned[serials[site]] = int(number)
        self.world.advance(self.unload_seconds)

    def _move_for(self, seconds: float, serials: Mapping[int, str], verb: str) -> None:
        self.world.advance(seconds)
        for site, serial in serials.items():
            self._check_cold(f"Device {serial} was {verb}", site)

    def _check_cold(self, move: str, site: int) -> None:
        socket = self.sockets[site]
        if live := socket.live(self._pins):
            socket.world.damage.append(f"{move} with {live}, at {self.world.now:.6f} s.")
