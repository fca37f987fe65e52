"""The socket board for CM1003-S and CM1006-B."""

from benchtest.sim.boards.board import Board, Contact

BOARD = Board(
    number=1,
    pins=("VDD", "VM", "CO", "DO"),
    columns={
        (1, 1): ("VDD", "VSS"),
        (1, 2): ("VM", "VSS"),
        (1, 3): ("CO", "VSS"),
        (1, 4): ("DO", "VSS"),
        (2, 1): ("VDD", "VSS"),
        (2, 2): ("VM", "VSS"),
        (2, 3): ("CO", "VSS"),
        (2, 4): ("DO", "VSS"),
    },
    relays=(Contact("smu1", 2, "VM", "VDD"), Contact("smu1", 3, "CO", "VM", ohms=10e6)),
)
