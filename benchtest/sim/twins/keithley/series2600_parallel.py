"""Current sources in parallel: only one of them may limit the voltage (92677)."""

from benchtest.sim.world import Source, World

LEAST_MARGIN = 0.05  # between their limits; the manual recommends 10 %
LEAST_AMPS = 0.1


class Rivalry:
    """The manual does not say what two channels do that both hold the limit, so it counts as damage."""

    def __init__(self, world: World, source: Source) -> None:
        self._world, self._source, self._fighting = world, source, False

    def watch(self, on: bool) -> None:
        if on:
            self._world.settled[self] = self._look
        elif self in self._world.settled:
            del self._world.settled[self]

    def _look(self) -> None:
        world, own = self._world, self._source
        rival = _drives(own) and own.port.clamp and next(filter(self._rivals, world.sources), None)
        if rival and not self._fighting:
            world.damage.append(
                f"{own.name} and {rival.name} fought in parallel over a limit of {own.limit:.3g} V, "
                f"at {world.now:.6f} s."
            )
        self._fighting = bool(rival)

    def _rivals(self, other: Source) -> bool:
        own, margin = self._source, LEAST_MARGIN * self._source.limit
        return (
            other is not own
            and _drives(other)
            and abs(other.limit - own.limit) < margin
            and abs(self._world.value(other.volts) - self._world.value(own.volts)) < margin
        )


def _drives(source: Source) -> bool:
    return source.forces == "A" and abs(source.level) > LEAST_AMPS
