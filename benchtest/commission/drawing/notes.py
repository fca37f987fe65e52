"""What a technician must know that no figure shows. Each note appears only where the wiring calls for it."""

from collections.abc import Iterator

from benchtest.bench.interlock import GROUND, pins_of
from benchtest.bench.rack import POWER_RELAY_SECONDS, RELAY_SECONDS
from benchtest.bench.wiring import BUS, RETURN
from benchtest.commission.drawing.netlist import Netlist, force

DRIVER = (
    "Build this stage once for each relay Kn. The relay moves while its line is low, and the line then "
    "sinks about 2.5 mA from the LED. Feed each LED from the instrument that owns the line, so that its "
    "relays drop if it loses power. Never put a coil on a digital line."
)


def grounding(netlist: Netlist) -> Iterator[str]:
    wiring = netlist.wiring
    yield (
        f"Bring every wire that is drawn to {GROUND} to one point, at the socket's {GROUND} "
        f"{'sense contact' if wiring.power else 'pin'}. Join no LO to another, or to a chassis, at the "
        "instruments: take off any link from LO to chassis."
    )
    if netlist.earth != GROUND:
        yield (
            f"The scope earths the net “{netlist.earth}” through its probes' grounds. Join {GROUND} to it "
            "only as drawn: a direct earth would load the supply with each floating channel's capacitance."
        )
    elif wiring.probes:
        yield f"The scope earths {GROUND} through its probes' grounds. Earth no other net of the board."
    floating = [
        f"{channel} (on {' or '.join(lows)})"
        for channel, reach in wiring.sources.items()
        if (lows := sorted({pins_of(pair)[1] for pair in reach if pair != BUS} - {GROUND}))
    ]
    if floating:
        yield f"These channels must float, since their LO is not always on {GROUND}: {', '.join(floating)}."
    yield "Keep leads short, and twist each HI with its own LO. Keep them away from mains cords and coils."
    yield "The bundled drivers sense at the SMU's own HI and LO, so no lead goes to its sense terminals."
    if wiring.power:
        yield (
            f"Amperes flow only in the force nets, the shunt and “{RETURN}”. {force(GROUND)} meets {GROUND} "
            "only at the device's pin, and likewise each other force net. Any other joint bypasses the shunt "
            "or adds to the measured resistance. Keep this loop small: the device breaks the current, and "
            "the overshoot must stay within its pins' ratings."
        )
    if netlist.amplifiers or wiring.circuit.clamps:
        yield f"Join the common of the amplifiers' supply, and each REF pin, to the net “{netlist.earth}”."
    for pin, low in map(pins_of, wiring.circuit.divided):
        yield (
            f"Put the divider and its capacitor at the socket. Run the parts from {pin} to {low}, and the "
            f"low pole of their column, to the {low} pin by a track that carries no other current."
        )
    if netlist.relays or wiring.id or len(wiring.trigger_line) > 1:
        yield f"Keep the instruments' digital grounds, and any coil supply, apart from {GROUND}."
    yield (
        "No lead in the files is a guard. Leave each GUARD terminal open, with any triaxial cable's inner "
        "shield insulated at the board. A guard is driven to HI's voltage: never join it to LO or a shield."
    )
    yield f"Put the board in a metal box, joined to the {GROUND} point and to nothing else, against hum."
    yield (
        f"The station check measures the leakage of {', '.join(wiring.pins)}. Keep these tracks short and "
        "far from other nets, wash off all flux, and dry the board."
    )


def unknowns(netlist: Netlist, kind: str) -> Iterator[str]:
    yield (
        "The package and its pin numbers are not in the files. Take them from the datasheet, and write "
        "them in the schematic's blanks. The socket shows every pin of this kind of part: leave out any that "
        "yours lacks."
    )
    yield (
        "Terminal and connector pin numbers, cable lengths and the board's layout are not in the files. Take "
        "the first from each instrument's manual."
    )
    yield (
        "The files give nets, values and gains. Tolerances and ratings in the parts list are advice, and no "
        "board has been built from this drawing."
    )
    if netlist.relays:
        yield (
            "The driver stage is a suggestion. Check in the manual that each instrument has a +5 V pin, and "
            "that its lines sink 2.5 mA."
        )
        yield (
            f"A run waits {RELAY_SECONDS * 1e3:g} ms for a relay to move. Check in each relay's datasheet "
            "that it closes, and opens with its diode fitted, within that time and with its bounce over."
            + f" For a 10 A relay it waits {POWER_RELAY_SECONDS * 1e3:g} ms."
            * bool(netlist.wiring.power)
        )
    if netlist.wiring.power:
        yield "The shunt's value is not in the files. It is the one that the station check expects."
    yield "stations/boards/README.md says what each part of the bundled board is for."
