"""The socket board for S-821BA."""

from benchtest.sim.boards.board import Board, Contact
from benchtest.sim.network import Amplifier, Capacitor, Resistor

BOARD = Board(
    number=2,
    supply="V1",
    pins=("VDD", "VM", "CO", "DO", "VINI", "PS", "TH"),
    columns={
        (1, 1): ("V1", "VSS"),
        (1, 2): ("VM", "VDD"),
        (1, 3): ("VINI", "VDD"),
        (1, 4): ("PS", "VSS"),
        (1, 5): ("CO", "VDD"),
        (1, 6): ("DO", "VM"),
        (1, 7): ("VM", "VSS"),
        (2, 1): ("V1", "VSS"),
        (2, 2): ("VM buffer", "VSS"),
        (2, 3): ("VINI buffer", "VSS"),
        (2, 4): ("PS", "VSS"),
        (2, 5): ("CO buffer", "VSS"),
        (2, 6): ("DO buffer", "VSS"),
        (2, 7): ("TH buffer", "VSS"),
    },
    relays=(
        Contact("smu1", 2, "V1", "VDD"),
        Contact("smu1", 3, "CO", "CO gate"),
        Contact("smu1", 3, "DO", "DO gate"),
        Contact("smu1", 4, "CO", "VDD", ohms=10e6),
        Contact("smu1", 5, "PS", "VSS", ohms=4.7e3),
        Contact("smu1", 6, "PS", "V1", ohms=4.7e3),
        Contact("smu1", 7, "TH", "VSS"),
        *(Contact("smu2", 14 - n, "TH", "VSS", ohms=8e3 * 2**n) for n in range(13)),
    ),
    elements=(
        Resistor("V1", "VDD", 1e3),
        Capacitor("VDD", "VSS", 10e-9),
        Resistor("VINI", "VDD", 2.2e3),
        Capacitor("CO gate", "VDD", 4.7e-9),
        Capacitor("DO gate", "VM", 4.7e-9),
        Amplifier("VM buffer", "VM", "VDD", 1.0),
        Amplifier("VINI buffer", "VINI", "VDD", 20.0),
        Amplifier("CO buffer", "CO", "VDD", 1.0),
        Amplifier("DO buffer", "DO", "VM", 1.0),
        Amplifier("TH buffer", "TH", "VSS", 1.0),
    ),
)
