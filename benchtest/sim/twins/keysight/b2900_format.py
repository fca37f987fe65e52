"""A B2900's FORMat subsystem: how readings, bit patterns and status registers are sent."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from benchtest.sim.network import Array
from benchtest.sim.twins.scpi import ScpiError, ScpiTwin, block, choice, command

BASES = "ASCii", "BINary", "OCTal", "HEXadecimal"
PATTERNS = {"ASC": "{:+d}", "BIN": "#B{:b}", "OCT": "#Q{:o}", "HEX": "#H{:X}"}
SPECIALS = {"nan": 9.91e37, "inf": 9.9e37, "-inf": -9.9e37}


def printed(value: Any) -> str:
    if isinstance(value, bool | str):
        return str(int(value)) if isinstance(value, bool) else value
    values = value if isinstance(value, list) else [value]
    return ",".join([f"{each if math.isfinite(each) else SPECIALS[str(each)]:+.6E}" for each in values])


class Formats(ScpiTwin):
    def reset(self) -> None:
        self._bytes, self._order = 0, ">"
        self._elements = {"VOLT", "CURR", "RES", "TIME", "STAT"}
        self._digital = self._registers = "ASC"

    def leave_formats(self) -> None:
        """As another program might have."""
        self._bytes, self._elements = 8, {"RES"}
        self._digital = self._registers = "HEX"

    @command(":FORMat[:DATA]")
    def _format(self, kind: str, bits: str | None = None) -> None:
        sizes = {("ASC", None): 0, ("REAL", "32"): 4, ("REAL", "64"): 8}
        if (key := (choice(kind, "ASCii", "REAL"), bits)) not in sizes:
            raise ScpiError(-224)
        self._bytes = sizes[key]

    @command(":FORMat:BORDer")
    def _byte_order(self, text: str) -> None:
        self._order = ">" if choice(text, "NORMal", "SWAPped") == "NORM" else "<"

    @command(":FORMat:ELEMents:SENSe")
    def _choose_elements(self, first: str, *more: str) -> None:
        names = "VOLTage", "CURRent", "RESistance", "TIME", "STATus"
        self._elements = {choice(text, *names) for text in (first, *more)}

    @command(":FORMat:DIGital")
    def _digital_format(self, text: str) -> None:
        self._digital = choice(text, *BASES)

    @command(":FORMat:DIGital?")
    def _digital_format_query(self) -> str:
        return self._digital

    @command(":FORMat:SREGister")
    def _register_format(self, text: str) -> None:
        self._registers = choice(text, *BASES)

    def _pattern(self, bits: int) -> str:
        return PATTERNS[self._digital].format(bits)

    def _register(self, bits: int) -> str:
        return PATTERNS[self._registers].format(bits)

    def _data(self, rows: Array) -> bytes:
        if self._bytes:
            data = rows.astype(f"{self._order}f{self._bytes}").tobytes()
            reply = block(data, len(str(len(data))))
        else:
            reply = printed(rows.ravel().tolist()).encode("ascii")
        self.world.advance(len(reply) * 1e-6)
        return reply

    def _rows(self, columns: Mapping[str, Array]) -> Array:
        return np.array([column for name, column in columns.items() if name in self._elements]).T
