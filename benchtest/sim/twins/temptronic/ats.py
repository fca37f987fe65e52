"""A Temptronic ATS on its operator screen. benchtest/instruments/temptronic/ats.md lists what is assumed."""

import math

import numpy as np

from benchtest.sim.imperfections import Imperfections
from benchtest.sim.thermal import Thermal
from benchtest.sim.twins.twin import Twin
from benchtest.sim.world import World

HEAD_SECONDS = 1.0
UNCOOLED = 20.0  # degC: the coldest air without the compressor
OUT_OF_RANGE, NO_SENSOR = 4, 16384  # bits of EROR?
AT_TEMPERATURE, NOT_AT_TEMPERATURE = 1, 2  # bits of TECR?
RANGES = {
    **dict.fromkeys(("FLOW", "HEAD", "COOL", "DUTM"), (0, 1)),
    "SETN": (0, 2),
    "DSNS": (0, 4),
    "ADMD": (10, 300),
    "LLIM": (-99, 25),
    "ULIM": (25, 225),
    "SETP": (-99.9, 225),
    "WNDW": (0.1, 9.9),
    "SOAK": (0, 9999),
}
TENTHS = ("SETP", "WNDW")


class TemptronicATS(Twin):
    model, places = "Temptronic ATS", ("temperature",)

    def __init__(
        self,
        world: World,
        name: str,
        rng: np.random.Generator,
        imperfections: Imperfections,
        thermal: Thermal,
    ) -> None:
        super().__init__(world, name, rng, imperfections)
        self._thermal = thermal
        self.settings: dict[str, float] = dict.fromkeys(("FLOW", "HEAD", "COOL", "DUTM"), 0)
        self.settings |= {"SETN": 1, "DSNS": 1, "ADMD": 50, "LLIM": -60, "ULIM": 205}
        if imperfections.ats_other_sensor:
            self.settings["DSNS"] = 4 if imperfections.ats_other_sensor == 4 else 3
        self._setpoints = [{"SETP": celsius, "WNDW": 1.0, "SOAK": 30.0} for celsius in (125.0, 25.0, -55.0)]
        self.faults = 0  # bits of EROR? whose cause lasts; any of them stops the air
        self._latched = 0
        self._offset = self.within(0.2)  # of the thermocouple
        self._inside_since: float | None = None
        thermal.listeners.append(self._time_soak)

    @property
    def _setpoint(self) -> dict[str, float]:
        return self._setpoints[int(self.settings["SETN"])]

    def handle(self, message: str) -> bytes:
        self.world.advance(self.message_seconds(query="?" in message, size=len(message)))
        header, _, argument = message.strip().upper().partition(" ")
        reply = self._answer(header[:-1]) if header.endswith("?") and not argument else None
        if header == "CLER":
            self._latched = 0
        elif not reply and header not in ("%RM", "%GL") and not self._set(header, argument):
            self.errors.append(f"unknown command or bad argument ({message[:120]})")
        self._blow()
        return f"{reply}\r\n".encode("ascii") if reply else b""

    def _answer(self, header: str) -> str | None:
        if header == "*IDN":
            return "TEMPTRONIC,ATS-545 (simulated),0,1"
        if header in ("TEMP", "TMPD"):
            return f"{self._thermal.socket + self._offset if self.settings['DSNS'] else 999.9:.1f}"
        if header == "EROR":
            return str(self._error())
        if header == "TECR":
            since = self._inside_since
            soaked = since is not None and self.world.now - since >= self._setpoint["SOAK"]
            return str(AT_TEMPERATURE if soaked else NOT_AT_TEMPERATURE)
        value = (self.settings | self._setpoint).get(header)
        return None if value is None else f"{value:.{int(header in TENTHS)}f}"

    def _set(self, header: str, argument: str) -> bool:
        try:
            value, (low, high) = float(argument), RANGES[header]
        except (ValueError, KeyError):
            return False
        if header == "SETP" and not self.settings["LLIM"] <= value <= self.settings["ULIM"]:
            self._latched |= OUT_OF_RANGE
            return False
        if not low <= value <= high or (header not in TENTHS and value != math.floor(value)):
            return False
        if header == "HEAD" and value != self.settings["HEAD"]:
            self.world.advance(HEAD_SECONDS)
        (self._setpoint if header in self._setpoint else self.settings)[header] = round(value, 1)
        return True

    def _error(self) -> int:
        blind = self.settings["DUTM"] and not self.settings["DSNS"]
        return self.faults | self._latched | (NO_SENSOR if blind else 0)

    def _blow(self) -> None:
        air = None
        if self.settings["FLOW"] and self.settings["HEAD"] and not self.faults:
            air = self._setpoint["SETP"] - self._offset
            air = air if self.settings["COOL"] else max(air, UNCOOLED)
        self._thermal.covered = bool(self.settings["HEAD"])
        self._thermal.blow(air)
        self._time_soak()

    def _time_soak(self) -> None:
        error = abs(self._thermal.socket + self._offset - self._setpoint["SETP"])
        if self._thermal.air is None or error > self._setpoint["WNDW"]:
            self._inside_since = None
        elif self._inside_since is None:
            self._inside_since = self.world.now
