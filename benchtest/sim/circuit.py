"""The circuit's nodes and elements, and the solved network of each arrangement that they have had."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from benchtest.sim.network import GROUND, Array, Element, Hum, Port, Signal, nodes
from benchtest.sim.solver import Network, Stamp, stamp_elements, stamp_ports

MOST_NETWORKS, MOST_SIGNALS = 500, 1000  # that are remembered


class Circuit:
    def __init__(self) -> None:
        self.index = {GROUND: 0}
        self.network: Network | None = None  # the last one used, until an element changes
        self._groups: dict[object, tuple[Element, ...]] = {}
        self._numbers: dict[tuple[Element, ...], int] = {}  # a number is quicker to look up than its group
        self._placed: dict[object, int] = {}
        self._networks: dict[tuple[tuple[Port, ...], tuple[int, ...]], Network] = {}
        self._stamps: dict[int | tuple[Port, ...], Stamp] = {}  # of a group by its number, and of the sources
        self._weights: dict[Signal, Array] = {}

    def elements(self) -> Iterator[Element]:
        return chain(*self._groups.values())

    def place(self, owner: object, group: tuple[Element, ...]) -> bool:
        """Replace all that `owner` has. Returns whether that is a change."""
        if group == self._groups.get(owner, ()):
            return False
        if group:
            self._groups[owner], self._placed[owner] = group, self._number(group)
        else:
            del self._groups[owner], self._placed[owner]
        self.network = None
        return True

    def _number(self, group: tuple[Element, ...]) -> int:
        if (number := self._numbers.get(group)) is None:
            self.know(name for element in group for name in nodes(element))
            number = self._numbers[group] = len(self._numbers)
        return number

    def know(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.index:
                self.index[name] = len(self.index)
                self._networks.clear()
                self._stamps.clear()
                self._weights.clear()
                self.network = None

    def weigh(self, signal: Signal, size: int) -> Array:
        """The signal as a weight for each of the first `size` nodes. One that joins nothing is at 0 V."""
        if (weights := self._weights.get(signal)) is None:
            if len(self._weights) > MOST_SIGNALS:
                self._weights.clear()
            weights = self._weights[signal] = np.zeros(len(self.index))
            for name, weight in signal:
                weights[self.index.get(name, 0)] += weight
        return weights if size == len(weights) else weights[:size]

    def solved(self, ports: tuple[Port, ...], hum: Hum | None) -> Network:
        if self.network is None or self.network.ports != ports:
            if len(self._networks) > MOST_NETWORKS:
                self._forget()
            key = ports, tuple(sorted(self._placed.values()))
            if not (network := self._networks.get(key)):
                network = self._networks[key] = Network(
                    self.index, self._stamped(ports), ports, hum, self.weigh
                )
            self.network = network
        return self.network

    def _stamped(self, ports: tuple[Port, ...]) -> list[Stamp]:
        stamps = self._stamps
        for owner, number in self._placed.items():
            if number not in stamps:
                stamps[number] = stamp_elements(self.index, self._groups[owner])
        if ports not in stamps:
            stamps[ports] = stamp_ports(self.index, ports)
        return [*map(stamps.__getitem__, self._placed.values()), stamps[ports]]

    def _forget(self) -> None:
        self._networks.clear()
        self._numbers.clear()
        self._stamps.clear()
        self._placed = {owner: self._number(group) for owner, group in self._groups.items()}
