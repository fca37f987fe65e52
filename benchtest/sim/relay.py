"""A relay, which records as damage being moved under, or loaded beyond, its rating."""

from collections.abc import Iterable
from typing import NamedTuple

from benchtest.sim.network import Resistor, voltage
from benchtest.sim.world import Watch, World

GRACE = 0.01  # so that a source clamped at just the rating does no harm


class Rating(NamedTuple):
    carries: float  # amps
    switches: float


SIGNAL = Rating(carries=1.0, switches=1.0)
POWER = Rating(carries=10.0, switches=0.1)  # to be switched cold


class Relay:
    """Poles that move together. The current is that of the first, since a second is its return."""

    def __init__(self, world: World, name: str, poles: Iterable[Resistor], rating: Rating = SIGNAL) -> None:
        self._world, self.name, self._poles, self._rating = world, name, tuple(poles), rating
        a, b, ohms = self._poles[0]
        self._amps = voltage(a, b, 1 / ohms)
        self._watches: list[Watch] = []
        self.closed = False  # as commanded, which is all that an instrument can report
        self._touching = self._stuck = False

    def move(self, closed: bool) -> None:
        self.closed = closed
        if not self._stuck:
            self._touch(closed)

    def stick(self, *, closed: bool) -> None:
        """From now on the contacts stay so, whatever is commanded."""
        self._stuck = True
        self._touch(closed)

    def _touch(self, closed: bool) -> None:
        if closed == self._touching:
            return
        self._touching = closed
        if closed:
            self._world.place(self, self._poles)
            self._watches = [self._watch(1), self._watch(-1)]
            self._check_switching("closed")
        else:
            self._check_switching("opened")
            while self._watches:
                self._world.unwatch(self._watches.pop())
            self._world.place(self, ())

    def _watch(self, side: int) -> Watch:
        carries = self._rating.carries

        def crossed(above: bool) -> None:
            if above == (side > 0):
                self._world.damage.append(
                    f"Relay {self.name} carried more than its {carries:g} A at {self._world.now:.6f} s."
                )

        return self._world.watch(self._amps, side * carries * (1 + GRACE), crossed, above=side < 0)

    def _check_switching(self, verb: str) -> None:
        carries, switches = self._rating
        # With equal ratings the watches say all, and the circuit need not be solved for each relay.
        if switches < carries and (amps := abs(self._world.value(self._amps))) > switches * (1 + GRACE):
            self._world.damage.append(
                f"Relay {self.name} {verb} under {amps:.3g} A, beyond the {switches:g} A that it can switch, "
                f"at {self._world.now:.6f} s."
            )
