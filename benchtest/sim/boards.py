"""The socket boards, one for each kind of part."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from benchtest.sim.network import Element

Pair = tuple[str, str]  # the nets on the high and the low pole


class Contact(NamedTuple):
    """Joins two nets through `ohms` while an SMU's digital line is low. Several may share a line."""

    smu: str
    line: int
    a: str
    b: str
    ohms: float = 0.0
    power: bool = False  # on the power path


@dataclass(frozen=True)
class Board:
    number: int  # its ID, 1 to 7
    pins: tuple[str, ...]  # the socket's, other than VSS: each has the fixture's leakage and capacitance
    columns: Mapping[tuple[int, int], Pair]  # by slot and column
    relays: tuple[Contact, ...] = ()
    elements: tuple[Element, ...] = ()  # always in circuit


BOARDS: Mapping[str, Board] = {
    "low_side": Board(
        number=1,
        pins=("VDD", "VM", "CO", "DO"),
        columns={
            (1, 1): ("VDD", "VSS"),
            (1, 2): ("VM", "VSS"),
            (1, 3): ("CO", "VSS"),
            (1, 4): ("DO", "VSS"),
            (1, 5): ("CO", "VM"),
            (2, 1): ("VDD", "VSS"),
            (2, 2): ("VM", "VSS"),
            (2, 3): ("CO", "VSS"),
            (2, 4): ("DO", "VSS"),
        },
        relays=(Contact("smu1", 2, "VM", "VDD"), Contact("smu1", 3, "CO", "VM", ohms=10e6)),
    ),
}
