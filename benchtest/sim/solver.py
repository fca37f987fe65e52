"""Nodal analysis of one arrangement of the circuit, and its natural modes."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from benchtest.sim.network import INSTANT, LEAK, Amplifier, Capacitor, Cell, Element, Hum, Phasors, Port
from benchtest.sim.segment import Plan, Weigh

SOURCE_OHMS = 1e-3  # lets two voltage sources fight, until one clamps
AMPLIFIER_OHMS = 50.0

Settling = tuple[tuple[int, float], ...]  # of each level on its way: its place among the inputs, and tau
Entry = tuple[int, int, float]


class Stamp(NamedTuple):
    """What a part of the circuit adds to the equations. Most parts outlast many arrangements.

    There is a row for each node, and a column for each node, each input and each capacitor.
    """

    places: bytes  # column x the count of nodes + row
    values: bytes
    capacitors: list[Entry]  # the nodes, and the root of the farads


def _stamp(size: int, entries: list[Entry], capacitors: list[Entry]) -> Stamp:
    """An entry is a row, a column and a value. Ground is 0 V whatever is joined to it."""
    kept = [entry for entry in entries if bool(entry[0]) == bool(entry[1])]
    places = array("i", [column * size + row for row, column, _ in kept])
    return Stamp(places.tobytes(), array("d", [entry[2] for entry in kept]).tobytes(), capacitors)


def stamp_elements(index: Mapping[str, int], elements: Iterable[Element]) -> Stamp:
    size, capacitors = len(index), []
    entries: list[Entry] = []
    for element in elements:
        a, b = index[element[0]], index[element[1]]
        if isinstance(element, Capacitor):
            capacitors.append((a, b, element.farads**0.5))
        elif isinstance(element, Amplifier):
            g = element.gain / AMPLIFIER_OHMS
            entries += (a, a, 1 / AMPLIFIER_OHMS), (a, b, -g), (a, index[element.lo], g)
        else:
            g = 1 / element.ohms
            entries += (a, a, g), (b, b, g), (a, b, -g), (b, a, -g)
            if isinstance(element, Cell):
                entries += (a, size, g * element.volts), (b, size, -g * element.volts)
    return _stamp(size, entries, capacitors)


def _levels(ports: Sequence[Port]) -> tuple[dict[str, int], int]:
    """Where each live source's level is among the inputs, and how many inputs there are."""
    places, count = {}, 1
    for name, forces, clamp in ports:
        if forces:
            places[name] = count
            count += 2 if clamp else 1
    return places, count


def stamp_ports(index: Mapping[str, int], ports: Sequence[Port]) -> Stamp:
    """The sources, and every node's leak."""
    size, (levels, _) = len(index), _levels(ports)
    entries: list[Entry] = []
    for name, forces, clamp in ports:
        hi, lo, amps, level = (index[f"{name}.{key}"] for key in ("hi", "lo", "amps", "level"))
        entries += (hi, amps, -1.0), (lo, amps, 1.0), (level, level, 1.0 - LEAK)
        if forces == "V":
            entries += (amps, hi, 1.0), (amps, lo, -1.0), (amps, amps, SOURCE_OHMS)
        else:
            entries.append((amps, amps, 1.0 - LEAK))
        if forces:
            column = size + levels[name]
            entries += (level, column, 1.0), (amps, column + bool(clamp), clamp or 1.0)
    return _stamp(size, entries + [(n, n, LEAK) for n in range(size)], [])


class Network:
    """Its inputs are a 1, then each live source's level, and after that its limit if it is clamped."""

    def __init__(
        self,
        index: Mapping[str, int],
        stamps: list[Stamp],
        ports: tuple[Port, ...],
        hum: Hum | None,
        weigh: Weigh,
    ) -> None:
        self.ports = ports
        size, (levels, given) = len(index), _levels(ports)
        places, values, groups = zip(*stamps, strict=True)
        capacitors = [capacitor for group in groups for capacitor in group]
        system = np.bincount(
            np.frombuffer(b"".join(places), np.intc),
            np.frombuffer(b"".join(values)),
            (size + given + len(capacitors)) * size,
        )
        cells = cast(Any, system.data)  # much quicker than the array, for one number at a time
        column = (size + given) * size
        for one, other, root in capacitors:
            cells[column + one], cells[column + other] = root, -root
            cells[column] = 0.0
            column += size
        columns = system.reshape(-1, size)
        solved = np.linalg.solve(columns[:size].T, columns[size:].T).T
        charges, response, impedance = columns[size + given :], solved[:given], solved[given:]

        # Each mode y obeys tau y' + y = drive @ inputs, and the nodes are at inputs @ response - y' @ shapes.
        taus, modes = np.linalg.eigh(charges.dot(impedance.T))
        projection = modes.T.dot(charges)
        self._response, self._shapes = response, modes.T.dot(impedance)
        self._drive = drive = projection.dot(response.T)
        self._taus = [max(tau, 0.0) for tau in taus.tolist()]
        self._fast = fast = bisect_right(self._taus, INSTANT)  # they come in rising order
        slow_shapes = self._shapes[fast:] / taus[fast:, None]
        still = Plan(
            basis=np.concatenate((response - drive[fast:].T.dot(slow_shapes), slow_shapes)),
            rates=[1 / tau for tau in self._taus[fast:]],
            projection=projection[fast:],
            drive=drive[fast:].tolist(),
            carried=[],
            clamped=[port.name for port in ports if port.clamp],
            hum=self._answer(index, levels, *hum) if hum else None,
            omega=hum[0] if hum else 0.0,
            weigh=weigh,
        )
        self._plans: dict[Settling, Plan] = {(): still}

    def _answer(
        self, index: Mapping[str, int], levels: Mapping[str, int], omega: float, phasors: Sequence[complex]
    ) -> Phasors:
        """The steady answer to hum in the leads of each source that is set to force a voltage."""
        given = np.zeros(len(self._response), dtype=complex)
        unseen = np.zeros(len(index), dtype=complex)  # a source's own terminals are on the near side of it
        for (name, forces, clamp), phasor in zip(self.ports, phasors, strict=True):
            if forces == ("A" if clamp else "V"):
                given[levels[name]] = unseen[index[f"{name}.hi"]] = unseen[index[f"{name}.level"]] = phasor
        slopes = 1j * omega * self._drive.dot(given) / (1 + 1j * omega * np.array(self._taus))
        answer: Phasors = given.dot(self._response) - slopes.dot(self._shapes) - unseen
        return answer

    def plan(self, settling: Settling) -> Plan:
        if not (plan := self._plans.get(settling)):
            plan = self._plans[settling] = self._with_term(self.plan(settling[:-1]), *settling[-1])
        return plan

    def _with_term(self, plan: Plan, level: int, tau: float) -> Plan:
        """A source on its way adds a term: the answer to a level that decays from 1 at that pace."""
        modes = []
        for drive, own in zip(self._drive[:, level].tolist(), self._taus, strict=True):
            detuning = 1 - own / tau
            modes.append(drive / (detuning if abs(detuning) >= 1e-6 else 1e-6))
        shape = self._response[level] + np.dot([mode / tau for mode in modes], self._shapes)
        return plan.with_term(shape, 1 / tau, modes[self._fast :])
