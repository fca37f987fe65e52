"""The fixture as a network of conductances, and what a trial on it should read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from benchtest.bench.interlock import GROUND
from benchtest.bench.wiring import DECADE, PROBE_OHMS, SHUNT, SUPPRESSOR, Component
from benchtest.commission.paths.grid import Grid, Place

Crosspoint = tuple[int, int, int]
Switch = Crosspoint | str  # or a relay's digital line
Poles = tuple[str, str]
Reads = Literal["load", "charge", "meter", "scope"]

POLE_OHMS, POWER_OHMS, BUFFER_OHMS, TRACK_OHMS = 0.25, 0.02, 50.0, 0.1
SOURCE_OHMS = 0.01  # inside a source, which the network sees as a current across them
LEAK = 1e-10  # siemens from every net to ground
CHARGE_SECONDS = 0.025  # over which a capacitor passes for a conductance
FULL_SCREEN = 1.5  # of the step that the scope should see


class Trial(NamedTuple):
    """One source drives, every other is a short circuit at 0 V, and one thing is read.

    "load" and "charge" read the siemens that the source sees, at DC and while it charges. "meter" and
    "scope" read a share of the volts that should arrive.
    """

    reads: Reads
    role: str
    closed: frozenset[Switch]
    volts: float = 1.0
    amps: float = 0.01  # the source's limit
    probe: str = ""
    step: float = 1.0  # the volts that the probe should see


class Branch(NamedTuple):
    a: str
    b: str
    siemens: float
    farads: float = 0.0


@dataclass(frozen=True)
class Network:
    rows: Mapping[Place, Poles]
    columns: Mapping[Place, Poles]
    relays: Mapping[str, tuple[Branch, ...]]  # by digital line
    fixed: tuple[Branch, ...]
    buffers: Mapping[str, tuple[str, str, float]]  # by output: its two inputs, and its gain
    sources: tuple[str, ...]
    probes: Mapping[str, tuple[float, float]]  # gain and siemens
    stuck_open: frozenset[Switch] = frozenset()
    stuck_closed: frozenset[Switch] = frozenset()

    def predict(self, trial: Trial) -> float | None:
        """None where the reading floats, and so could be anything."""
        volts = self._solve(trial)

        def across(hi: str, lo: str) -> list[float]:
            return [a - b for a, b in zip(volts.get(hi, (0, 0)), volts.get(lo, (0, 0)), strict=True)]

        siemens = abs(1 - across(*poles_of(trial.role))[0]) / SOURCE_OHMS
        if trial.reads in ("load", "charge"):
            return siemens
        driven, adrift = across(*(poles_of("meter") if trial.reads == "meter" else (trial.probe, GROUND)))
        if abs(adrift) > 0.1:
            return None
        share = driven * trial.volts / trial.step / max(1.0, abs(trial.volts) * siemens / trial.amps)
        if trial.reads == "meter":
            return share
        share *= self.probes[trial.probe][0]
        return min(share, FULL_SCREEN) if share > 0.35 else 0.0  # or the scope does not trigger

    def _solve(self, trial: Trial) -> dict[str, list[float]]:
        """Each net's volts for 1 V from the source, and how far stray currents could move it."""
        branches = [
            *self.fixed,
            *(Branch(*poles_of(role), 1 / SOURCE_OHMS) for role in self.sources),
            *(Branch(name, GROUND, siemens) for name, (_, siemens) in self.probes.items()),
            *(Branch(out, GROUND, 1 / BUFFER_OHMS) for out in self.buffers),
        ]
        for switch in trial.closed - self.stuck_open | self.stuck_closed:
            if isinstance(switch, str):
                branches += self.relays.get(switch, ())
            else:
                slot, row, column = switch
                ends = zip(self.rows[slot, row], self.columns[slot, column], strict=True)
                branches += (Branch(a, b, 1 / POLE_OHMS) for a, b in ends)
        pairs = [*(each[:2] for each in branches), *(each[:2] for each in self.buffers.values())]
        nets = {net for pair in pairs for net in pair} - {GROUND}
        index = {net: n for n, net in enumerate([GROUND, *sorted(nets)])}
        matrix, currents = np.eye(len(index)) * LEAK, np.zeros((len(index), 2))
        for a, b, siemens, farads in branches:
            i, j, g = index[a], index[b], siemens + farads / CHARGE_SECONDS * (trial.reads == "charge")
            matrix[i, i] += g
            matrix[j, j] += g
            matrix[i, j] -= g
            matrix[j, i] -= g
        for out, (hi, lo, gain) in self.buffers.items():
            matrix[index[out], index[hi]] -= gain / BUFFER_OHMS
            matrix[index[out], index[lo]] += gain / BUFFER_OHMS
        for net, sign in zip(poles_of(trial.role), (1, -1), strict=True):
            currents[index[net], 0] = sign / SOURCE_OHMS
        currents[:, 1] = LEAK * np.arange(len(index))
        return dict(zip(list(index)[1:], np.linalg.solve(matrix[1:, 1:], currents[1:]).tolist(), strict=True))


def agree(trial: Trial, expected: float | None, found: float) -> bool:
    if expected is None:
        return True
    if trial.reads == "load":  # to 20 nS where it is open, and to 3 ohm where it is closed
        return abs(found - expected) <= 0.1 * expected + 2e-8 + 3 * abs(expected * found)
    if trial.reads == "charge":
        expected, found = min(expected, 2e-6), min(found, 2e-6)
        return abs(found - expected) <= 0.3 * expected + 5e-8
    return abs(found - expected) <= (0.02 if trial.reads == "meter" else 0.15)


def poles_of(name: str) -> Poles:
    return f"{name} hi", f"{name} lo"


def _branch(part: Component) -> Branch:
    value, unit = part.value
    track = 0.0 if part is SHUNT else TRACK_OHMS  # it has sense terminals
    return Branch(*part.joins, 0.0, value) if unit == "F" else Branch(*part.joins, 1 / (value + track))


def as_described(grid: Grid) -> Network:
    described = grid.bench.wiring
    circuit, ends = described.circuit, described.nets
    probes = grid.probes
    rows = {grid.meter: poles_of("meter")}
    rows |= {(grid.slot, row): poles_of(role) for role, row in grid.rows.items()}
    rows |= {(grid.probe_slot, probe.row): (name, GROUND) for name, probe in probes.items()}
    columns = {(grid.slot, column): ends(pair) for pair, column in grid.columns.items()}
    columns[grid.slot, grid.bus] = poles_of("bus")
    buffers = {}
    for pair, column in grid.probe_columns.items() if probes else ():
        out = f"{pair} buffer"
        if amplifier := described.amplifier(pair):
            buffers[out] = amplifier
        columns[grid.probe_slot, column] = (out, GROUND) if out in buffers else ends(pair)

    relays = {
        line: tuple(map(_branch, behind))
        for name, line in grid.relays.items()
        if (behind := circuit.behind(name))
        and (behind[0].relay or not name.startswith(DECADE))  # only a device drives the decade
    }
    for pair, lines in grid.power_paths.items():
        pin, low = ends(pair)
        for role, line in lines.items():
            hi, lo = poles_of(role)
            poles = [(hi, pin), (lo, low)]
            poles += [(pin, SUPPRESSOR)] * described.third_pole(grid.sources[role].id, pair)
            relays[line] = tuple(Branch(a, b, 1 / POWER_OHMS) for a, b in poles)
    fixed = tuple(map(_branch, described.fixed_parts))
    good_probes: dict[str, tuple[float, float]] = dict.fromkeys(probes, (1.0, 1 / PROBE_OHMS))
    return Network(rows, columns, relays, fixed, buffers, tuple(grid.sources), good_probes)
