"""A second opinion from ngspice on the boards' pin clamps and on the power path's suppressor.

    python benchmarks/clamps.py

The circuits come from the board files and the drawing's values, and the ratings from the limit files.
Exits with 1 if a protected pin passes its rating. stations/boards/README.md gives the models' sources.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from benchtest.bench.interlock import GROUND
from benchtest.bench.station import load_station
from benchtest.bench.wiring import BLEED, SHUNT_OHMS, Wiring
from benchtest.commission.drawing.protection import (
    INPUT_OHMS,
    LOOP_FARADS,
    OFFSET_AMPS,
    OFFSET_OHMS,
    RAIL_VOLTS,
    SERIES_OHMS,
    STRING,
)
from benchtest.parts import load_part
from benchtest.sim.imperfections import Imperfections
from benchtest.sim.kick import LOOP_HENRIES, TURN_OFF_SECONDS

PARTS = ("CM1003-S01AA", "S-821BAAC-H8T7S", "CM1103-WC")
PULSES = (("CM1127-CCS", "VM", 9.0, 3.6), ("CM1127-CCS", "VM", -4.0, 2.0))
PULSES += (("CM1103-WC", "S1", 2.0, 4.2), ("CM1103-WC", "S1", -2.0, 2.0))  # amperes, and the source's clamp
FALLS = (1e-6, 12e-6, 1e-3)  # time constants of the lost voltage. An SMU's own is about 12 us
PIN_FARADS = (200e-12, 2e-9)  # the socket alone, and with cables
SWING, LIMIT_AMPS, CUT = 4.8, 0.01, 4e-6  # the power is cut at this time
LEAD_FARADS = 1e-9

# The OPA828 has 45 MHz, 150 V/us, 13.5 ohm and 30 mA, and takes about 55 ns to leave a rail.
MODELS = f"""
.model FJH1100 D(IS=1e-13 N=1.27 RS=2.3 CJO=2p TT=1u)
.model D1N4148 D(IS=2.5n N=1.75 RS=0.6 CJO=4p TT=6n)
.model BAT54 D(IS=1e-7 N=1.05 RS=2.2 CJO=10p)
.model ES2D D(IS=2e-8 N=1.7 RS=0.05 CJO=25p TT=20n)
.model SMBJ3V3 D(IS=1e-12 BV=5 IBV=1m RS=0.04 CJO=5n)
.model STOP D(IS=1e-12 N=0.1)
.subckt OPA828 plus minus out
Cplus plus 0 15p
Cminus minus 0 15p
Bgain 0 x I=0.15*tanh((v(plus)-v(minus))*1.885)
Cx x 0 1n
Rx x 0 1e7
Dhigh x high STOP
Dlow low x STOP
Vhigh high 0 {RAIL_VOLTS + 7}
Vlow low 0 {-RAIL_VOLTS - 7}
Bout 0 out I=0.03*tanh((max(min(v(x),{RAIL_VOLTS - 1}),{1 - RAIL_VOLTS})-v(out))/13.5/0.03)
Cout out 0 10p
.ends
"""


class Peak(NamedTuple):
    case: str
    volts: float
    rating: float
    protected: bool = True  # or the case is only for comparison

    @property
    def harmful(self) -> bool:
        return self.volts / self.rating > 1


def spice(circuit: str, signal: str, step: float, seconds: float, start: float = 0.0) -> float:
    """The signal's highest value from `start`. With one, the circuit begins unpowered."""
    run = f"tran {step} {seconds} {start} {step} {'uic' * bool(start)}"
    control = f".control\n{run}\nlet s = {signal}\nprint vecmax(s) vecmax(time)\nquit\n.endc"
    deck = f"benchtest\n{MODELS}\n{circuit}\n.options method=gear\n{control}\n.end\n"
    done = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, encoding="utf-8", check=False)
    found = [float(each) for each in re.findall(r"vecmax\(\w+\) = (\S+)", done.stdout)]
    if len(found) != 2 or found[1] < 0.99 * seconds:
        raise RuntimeError(f"ngspice did not finish:\n{done.stdout}{done.stderr}")
    return found[0]


def active(side: int) -> str:
    """As the drawing has it, between the nodes "pin" and "rail"."""
    return f"""
Xfollower rail copy copy OPA828
Roffset copy level {OFFSET_OHMS}
Ioffset 0 level {side * OFFSET_AMPS}
Xsense pin seen seen OPA828
Rinput seen minus {INPUT_OHMS}
Xclamp level minus out OPA828
Cloop minus out {LOOP_FARADS}
Dcatch {" ".join(("out", "minus")[::side])} D1N4148
Rseries out r {SERIES_OHMS}
Dclamp {" ".join(("pin", "r")[::side])} FJH1100"""


@cache
def power_loss(side: int, grounded: bool, protection: str, farads: float, fall: float) -> float:
    """How far the pin passes its rail, when a source that stays alive drives it there."""
    left = f"exp(-max(time-{CUT},0)/{fall})"
    lost, held = f"{SWING}*(1-{left})", f"{SWING}*min(time/{CUT / 2},1)"
    if grounded:  # the source stands on the supply, which falls
        rail, drive = "0", f"{side}*{lost}"
    else:
        rail, drive = (f"{held}*{left}", held) if side > 0 else (lost, "0")
    circuit = f"""
Brail rail 0 V={rail}
Bsource 0 pin I={LIMIT_AMPS}*tanh(({drive}-v(pin))/{LIMIT_AMPS})
Cpin pin 0 {farads}
{protection}"""
    seconds = CUT + min(4 * fall, 0.2 * fall + 20e-6)
    return spice(circuit, f"{side}*(v(pin)-v(rail))", max(5e-9, seconds / 20000), seconds, CUT)


def clamp_peaks(name: str, wiring: Wiring) -> Iterator[Peak]:
    ratings = {each.pin: each for each in load_part(name).ratings}
    for clamp in wiring.circuit.clamps:
        rating = abs((ratings[clamp.pin].high if clamp.side > 0 else ratings[clamp.pin].low).offset)
        fitted = [each.value for each in wiring.circuit.components if clamp.pin in each.joins]
        own = sum(value for value, unit in fitted if unit == "F")
        for fall in FALLS:
            loads = {*PIN_FARADS, PIN_FARADS[-1] + own}
            worst = max(
                power_loss(clamp.side, clamp.rail == GROUND, active(clamp.side), farads, fall)
                for farads in loads
            )
            # A supply that falls ten times as fast as an SMU can is shown, and not judged.
            case = f"board {wiring.id}, {clamp}, falling in {fall * 1e6:g} us"
            yield Peak(case, worst, rating, protected=fall > FALLS[0])


def kick(amps: float, clamp: float, suppressor: bool, seconds: float) -> float:
    """The pin's peak when the switch breaks the current. The source is too slow to do anything about it."""
    side, henries = (1 if amps > 0 else -1), Imperfections().lead_henries
    nodes = ["return", *(f"s{n}" for n in range(1, STRING)), "suppressor"]
    string = "\n".join(f"Ds{n} {nodes[n]} {nodes[n + 1]} ES2D" for n in range(STRING))
    parts = f"""
Lloop pin suppressor {LOOP_HENRIES}
Rloop pin suppressor 100
Rbleed suppressor return {BLEED.value[0]}
Dsteer suppressor z ES2D
Dz return z SMBJ3V3
{string}"""
    circuit = f"""
Bsource return hi I={amps}*max(min(({clamp}-{side}*v(hi,return))/0.05,1),-1)
Csource hi return 10n
Llead hi pin {henries}
Cpin pin 0 {LEAD_FARADS}
Bswitch pin 0 I=1e-6*v(pin)+{1.05 * abs(amps)}*max(min(1-(time-1u)/{seconds},1),0)*tanh(v(pin)/0.25)
Rshunt return 0 {SHUNT_OHMS}
{parts * suppressor}"""
    return side * spice(circuit, f"{side}*v(pin)", 1e-9, 5e-6)


def kick_peaks(wirings: list[Wiring]) -> Iterator[Peak]:
    for wiring, (name, pin, amps, clamp) in product(wirings, PULSES):
        part, suppressor = load_part(name), wiring.circuit.suppressor
        rating = next(each for each in part.ratings if each.pin == pin)
        bound = rating.high if amps > 0 else rating.low
        volts = bound.offset + (0.0 if bound.pin == GROUND else 4.2)
        for seconds in (TURN_OFF_SECONDS, TURN_OFF_SECONDS / 2.5)[: 1 + suppressor]:
            case = f"board {wiring.id}, {name} breaks {amps:g} A in {seconds * 1e9:g} ns"
            yield Peak(
                case,
                kick(amps, clamp, suppressor, seconds),
                volts,
                suppressor and seconds == TURN_OFF_SECONDS,
            )


def peaks() -> Iterator[Peak]:
    station = load_station("sim")
    for name in PARTS:
        yield from clamp_peaks(name, station.wiring_for(load_part(name).kind))
    schottky = power_loss(1, False, "D1 pin rail BAT54", 2e-9, FALLS[1])
    yield Peak("a BAT54 in a clamp's place", schottky, 0.3, protected=False)
    kind = load_part(PULSES[0][0]).kind
    yield from kick_peaks([each.wiring_for(kind) for each in station.by_board(kind).values()])


def main() -> int:
    if not shutil.which("ngspice"):
        sys.exit("ngspice was not found. Install it, and put it on the PATH.")
    harmed = False
    for peak in peaks():
        harmed |= peak.harmful and peak.protected
        mark = ("  BEYOND" if peak.protected else "  beyond (for comparison)") * peak.harmful
        print(f"{peak.volts:8.3f} V of {peak.rating:4g} V  {peak.case}{mark}", flush=True)
    return int(harmed)


if __name__ == "__main__":
    sys.exit(main())
