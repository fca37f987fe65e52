"""The pin clamps and the power path's suppressor: their figures, parts and notes."""

from collections.abc import Iterator, Sequence
from typing import Any

from schemdraw import elements as symbols

from benchtest.bench.interlock import CLAMP_VOLTS, CLAMPS_OFF, GROUND, Clamp
from benchtest.bench.wiring import RETURN, SUPPRESSOR
from benchtest.commission.drawing.markup import PAGE, Point, Sheet, tag
from benchtest.commission.drawing.netlist import Netlist
from benchtest.commission.drawing.schematic import HALF, NAME, net_end

SERIES_OHMS, INPUT_OHMS, LOOP_FARADS = 10.0, 1e3, 22e-12
OFFSET_OHMS, OFFSET_AMPS, RAIL_VOLTS = 1e3, 100e-6, 15.0
STRING = 4  # rectifiers in series, which a charging clamp of -2 V does not turn on
Level = tuple[str, int]  # a pin, and the side of it


def levels(clamps: Sequence[Clamp]) -> list[Level]:
    return list(dict.fromkeys((each.rail, each.side) for each in clamps))


def _followed(clamps: Sequence[Clamp]) -> list[str]:
    return list(dict.fromkeys(pin for each in clamps for pin in (each.rail, each.pin) if pin != GROUND))


def _copy(pin: str) -> str:
    return pin if pin == GROUND else f"{pin} copy"


def _net_of(level: Level) -> str:
    return f"{level[0]}{level[1] * CLAMP_VOLTS:+g} V"


def section(netlist: Netlist) -> Iterator[str]:
    """Each piece is kept on one page."""
    clamps = netlist.wiring.circuit.clamps
    if clamps:
        relay = next((each.ref for each in netlist.relays if each.name == CLAMPS_OFF), "K")
        yield "".join(
            [
                tag("h3", "Pin clamps"),
                tag(
                    "p",
                    "They keep the pins within their ratings when an instrument loses power. Their contacts "
                    f"are normally closed. Run every amplifier from ±{RAIL_VOLTS:g} V. Put each "
                    "clamp within 5 cm of the socket, in the dark and out of any thermal stream.",
                ),
                *(_follower_figure(n, pin) for n, pin in enumerate(_followed(clamps), 1)),
                *(_level_figure(n, level) for n, level in enumerate(levels(clamps), 1)),
            ]
        )
        for n, clamp in enumerate(clamps, 1):
            power = [f"{each.ref}.{each.poles + 1}" for each in netlist.relays if each.cuts == clamp.pin]
            yield _clamp_figure(n, clamp, [f"{relay}.{n}", *power])
    if netlist.wiring.circuit.suppressor:
        text = (
            "It takes the leads' current when the device breaks it. Keep its loop, from the force contact "
            "through the relay's third pole and the shunt, under 5 cm long."
        )
        yield tag("h3", "Suppressor") + tag("p", text) + _suppressor_figure()


def parts(netlist: Netlist) -> Iterator[tuple[str, str, str]]:
    clamps = netlist.wiring.circuit.clamps
    amplifier = "Operational amplifier", "OPA828"
    for n in range(1, len(clamps) + 1):
        yield f"UC{n}", *amplifier
        yield f"RC{n}", "Resistor", f"{SERIES_OHMS:g} Ω, 0.25 W"
        yield f"DC{n}", "Low-leakage diode", "FJH1100"
        yield f"RI{n}", "Resistor", f"{INPUT_OHMS / 1e3:g} kΩ, 0.25 W"
        yield f"CI{n}", "Capacitor", f"{LOOP_FARADS * 1e12:g} pF, C0G"
        yield f"DI{n}", "Diode", "1N4148"
    yield from ((f"UF{n}", *amplifier) for n in range(1, len(_followed(clamps)) + 1))
    for n in range(1, len(levels(clamps)) + 1):
        yield f"RF{n}", "Resistor", f"{OFFSET_OHMS / 1e3:g} kΩ, 1 %"
        yield f"IF{n}", "Current source", f"{OFFSET_AMPS * 1e6:g} µA: one half of a REF200"
    for relay in (each for each in netlist.relays if each.cuts):
        yield f"{relay.ref}.{relay.poles + 1}", "Relay contact", "one more pole of its relay, normally closed"
    if netlist.wiring.circuit.suppressor:
        yield "DZ1", "Transient suppressor", "SMBJ3V3"
        yield from ((f"DS{n}", "Fast rectifier", "ES2D") for n in range(1, STRING + 2))


def _chain(sheet: Sheet, y: float, start: float, end: float, chain: Sequence[tuple[Any, str]]) -> None:
    step = (end - start) / len(chain)
    for n, (symbol, label) in enumerate(chain):
        sheet.add(symbol.endpoints((start + n * step, y), (start + (n + 1) * step, y)))
        sheet.text(start + (n + 0.5) * step, y + 0.75, label, step)


def _amplifier(sheet: Sheet, x: float, y: float, label: str, plus: str) -> dict[str, Point]:
    """With its plus input, which is the lower one, on a net."""
    at = sheet.add(symbols.Opamp().right().at((x, y)))
    sheet.wire((NAME, at["in2"][1]), at["in2"])
    net_end(sheet, (NAME, at["in2"][1]), plus, left=True)
    sheet.text(x + 1.2, y - 1.0, f"{label} OPA828", 3.5, "start")
    return at


def _follower_figure(n: int, pin: str) -> str:
    sheet, y = Sheet(_copy(pin), HALF, 3.6), -2.0
    at = _amplifier(sheet, NAME + 1.4, y, f"UF{n}", pin)
    back, joint = at["in1"][0] - 0.5, at["out"][0] + 0.8
    sheet.wire(at["in1"], (back, at["in1"][1]), (back, y + 1.6), (joint, y + 1.6), (joint, y))
    sheet.wire(at["out"], (HALF - NAME, y))
    sheet.dot(joint, y)
    net_end(sheet, (HALF - NAME, y), _copy(pin), left=False)
    return sheet.svg()


def _level_figure(n: int, level: Level) -> str:
    """The current's arrow points to the lower voltage."""
    pin, side = level
    sheet, y, middle = Sheet(_net_of(level), PAGE, 2.3), -1.3, PAGE / 2
    net_end(sheet, (NAME, y), _copy(pin), left=True)
    source = symbols.SourceI().reverse() if side > 0 else symbols.SourceI()
    _chain(sheet, y, NAME, middle, [(symbols.ResistorIEC(), f"RF{n} {OFFSET_OHMS / 1e3:g} kΩ")])
    _chain(sheet, y, middle, PAGE - NAME, [(source, f"IF{n} {OFFSET_AMPS * 1e6:g} µA")])
    sheet.dot(middle, y)
    sheet.text(middle, y - 0.5, _net_of(level), 4.0, style="net")
    net_end(sheet, (PAGE - NAME, y), f"{side * RAIL_VOLTS:+g} V", left=False)
    return sheet.svg()


def _clamp_figure(n: int, clamp: Clamp, contacts: list[str]) -> str:
    """DI keeps an idle amplifier off its rail, and so quick. Without CI the loop oscillates."""
    sheet, y, top = Sheet(f"Clamp {clamp}", PAGE, 6.1), -4.5, -1.2
    at = _amplifier(sheet, 7.0, y, f"UC{n}", _net_of((clamp.rail, clamp.side)))
    minus, back, joint = at["in1"][1], 6.4, 10.0
    net_end(sheet, (NAME, minus), _copy(clamp.pin), left=True)
    _chain(sheet, minus, NAME, back, [(symbols.ResistorIEC(), f"RI{n} {INPUT_OHMS / 1e3:g} kΩ")])
    sheet.wire(at["in1"], (back, minus), (back, top))
    catch, diode = (symbols.Diode().reverse() if clamp.side > 0 else symbols.Diode() for _ in range(2))
    _chain(sheet, top, back, joint, [(catch, f"DI{n} 1N4148")])
    _chain(sheet, top - 1.5, back, joint, [(symbols.Capacitor(), f"CI{n} {LOOP_FARADS * 1e12:g} pF")])
    sheet.wire((joint, top), (joint, y), at["out"])
    for x, height in ((back, minus), (joint, y), (back, top - 1.5), (joint, top - 1.5)):
        sheet.dot(x, height)
    chain = [
        *((symbols.Switch(nc=True), contact) for contact in contacts),
        (symbols.ResistorIEC(), f"RC{n} {SERIES_OHMS:g} Ω"),
        (diode, f"DC{n} FJH1100"),
    ]
    _chain(sheet, y, joint, PAGE - NAME, chain)
    net_end(sheet, (PAGE - NAME, y), clamp.pin, left=False)
    sheet.text(joint + (PAGE - NAME - joint) / len(chain) / 2, y - 0.55, CLAMPS_OFF, 3.0, style="note")
    sheet.text(PAGE - NAME, y - 1.0, f"keeps {clamp}", 8.0, "end", "note")
    return sheet.svg()


def _suppressor_figure() -> str:
    sheet = Sheet("Suppressor", PAGE, 4.0)
    upwards = [(symbols.Diode(), "DS1 ES2D"), (symbols.Zener().reverse(), "DZ1 SMBJ3V3")]
    downwards = [(symbols.Diode().reverse(), f"DS{n} ES2D") for n in range(2, STRING + 2)]
    for y, chain in ((-1.3, upwards), (-3.2, downwards)):
        net_end(sheet, (NAME, y), SUPPRESSOR, left=True)
        _chain(sheet, y, NAME, PAGE - NAME, chain)
        net_end(sheet, (PAGE - NAME, y), RETURN, left=False)
    return sheet.svg()
