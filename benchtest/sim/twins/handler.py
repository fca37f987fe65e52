"""A handler that takes the commands of docs/instruments/handler.md."""

import re
from collections import Counter
from collections.abc import Sequence
from urllib.parse import unquote

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.network import voltage
from benchtest.sim.population import Population
from benchtest.sim.socket import Socket
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

LIVE_VOLTS = 0.1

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
        socket: Socket,
        population: Population,
        pins: Sequence[str],
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._socket, self._population, self._pins = socket, population, pins
        self.serial: str | None = None  # what it believes is in the socket, as it cannot see a dropped device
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
                return "0" if self.serial is None else "1"
            case ["LOAD", serial] if _SERIAL.fullmatch(serial):
                self._load(serial)
            case ["BIN", number] if _BIN.fullmatch(number):
                self._unload(int(number))
            case ["COUNT?", number] if _BIN.fullmatch(number):
                return str(self.bins[int(number)])
            case _:
                raise Refused("unknown command or bad argument")
        return "OK"

    def _load(self, encoded: str) -> None:
        if self.serial is not None:
            raise Refused("the socket is occupied")
        try:
            serial = unquote(encoded, errors="strict")
        except UnicodeError:
            raise Refused("the serial is not UTF-8") from None
        dut = self._population.dut(serial)
        self.world.advance(self.load_seconds)
        self._check_cold(f"Device {serial} was inserted")
        self._socket.insert(dut)
        self.serial = serial

    def _unload(self, number: int) -> None:
        if self.serial is None:
            raise Refused("the socket is empty")
        self._check_cold(f"Device {self.serial} was removed")
        self._socket.remove()
        self.serial = None
        self.bins[number] += 1
        self.world.advance(self.unload_seconds)

    def _check_cold(self, move: str) -> None:
        for pin in self._pins:
            volts = self.world.value(voltage(pin))
            if abs(volts) > LIVE_VOLTS and self.world.driven(pin):
                self.world.damage.append(
                    f"{move} with {pin} driven to {volts:.3g} V, at {self.world.now:.6f} s."
                )
