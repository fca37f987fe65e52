"""The socket board for CM1127-CCS and CM1103-WC."""

from benchtest.sim.boards.board import Board, Contact
from benchtest.sim.network import Amplifier, Resistor


def _power_relay(smu: str, line: int, channel: str, pin: str) -> tuple[Contact, Contact]:
    return (
        Contact(smu, line, f"{smu}.{channel}.hi", pin, power=True),
        Contact(smu, line, f"{smu}.{channel}.lo", "return", power=True),
    )


BOARD = Board(
    number=3,
    pins=("VDD", "VM", "S1"),
    columns={
        (1, 1): ("VDD", "VSS"),
        (1, 2): ("VM", "VSS"),
        (1, 3): ("S1", "VSS"),
        (1, 4): ("VM.probe", "VSS"),
        (1, 5): ("S1.probe", "VSS"),
        (2, 1): ("VDD", "VSS"),
        (2, 2): ("VM", "VSS"),
        (2, 3): ("S1", "VSS"),
        (2, 4): ("amps", "VSS"),
    },
    relays=(
        Contact("smu1", 2, "VM", "VDD"),
        Contact("smu1", 3, "VM", "S1", ohms=2e3),
        *_power_relay("smu1", 4, "b", "VM"),
        *_power_relay("smu1", 5, "b", "S1"),
        *_power_relay("smu2", 2, "a", "VM"),
        *_power_relay("smu2", 3, "a", "S1"),
    ),
    elements=(
        Resistor("VM.probe", "VM", 1e3),
        Resistor("S1.probe", "S1", 1e3),
        Resistor("VSS", "return", 0.01),
        Amplifier("amps", "VSS", "return", 50.0),
    ),
)
