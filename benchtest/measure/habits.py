"""What no datasheet states of a lot's silicon, as observed on its first devices and again now and then."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from statistics import fmean
from typing import NamedTuple

from benchtest.instruments.protocols import Edge, Trace
from benchtest.records import Habit

FIRST_DEVICES, EVERY = 8, 50  # that are studied: the first of a lot, and then by a site's own count
FEWEST = 5  # devices that must have given an observation, however many that takes
KEPT = 64  # observations of one thing on a site; older ones are forgotten
SPARE_STEPS = 3  # by which a threshold may well come sooner than the mean, however alike the others were
SPARE_SIGMAS = 2.8  # sooner still, a threshold is so rare that its second search costs less than the wait
GOLDEN = (5**0.5 - 1) / 2


class Seen(StrEnum):
    START_UP = "start-up time"
    RELEASE = "release delay"
    SCATTER = "delay scatter"
    TIMING = "timing error"
    MEMORY = "timer memory"
    RIPPLE = "ripple"
    SURE_WAY = "sure way"


_UNITS = {Seen.RIPPLE: "A", Seen.SURE_WAY: ""}


@dataclass
class Costs:
    """The least seconds that the host has needed to ask for an event, and to set a level. 0 until it has."""

    poll: float = 0.0
    set: float = 0.0


class Arming(NamedTuple):
    """What the scope is armed with."""

    traces: list[Trace]
    trigger: Edge
    before: float
    after: float
    resolution: float


class Habits:
    """A site's observations, by what was seen and by a test's symbol or a pair of pins.

    Its figures rest on those of every site of the lot. A site writes only its own, so none needs a lock.
    """

    def __init__(self) -> None:
        self.lot: Sequence[Habits] = [self]
        self._device, self._in_lot, self._phase = 0, 0, 0.0  # its number on this site, and in the lot
        self._seen: defaultdict[tuple[Seen, str], deque[float]] = defaultdict(lambda: deque(maxlen=KEPT))
        self._devices: dict[tuple[Seen, str], tuple[int, int]] = {}  # how many gave one, and the last
        self._taken: dict[tuple[Seen, str], int] = {}  # the device on which it last took a study on
        # By threshold: how many steps from the inner limit the last devices' values lay
        self._places: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=KEPT))
        self.costs: defaultdict[object, Costs] = defaultdict(Costs)  # by the way of asking
        self.armings: dict[str, Arming] = {}  # by delay: the last, which the next device is likely to need
        # By delay: the most that timing from this site's trigger has differed from timing the recorded step
        self.skews: dict[str, float] = {}
        self.news = False  # whether this device has been studied, or has changed a test's way

    def next_device(self) -> None:
        self._device += 1
        self._in_lot = sum(site._device for site in self.lot)
        self.news = self.begins

    def phase(self) -> float:
        """A share of a period. Any few in a row lie evenly around it."""
        self._phase = (self._phase + GOLDEN) % 1
        return self._phase

    @property
    def begins(self) -> bool:
        """Whether this is one of the site's own first devices."""
        return self._device <= FIRST_DEVICES

    def learning(self, what: Seen, subject: str) -> bool:
        """Whether too few devices have shown it yet."""
        count = sum(site._devices.get((what, subject), (0, 0))[0] for site in self.lot)
        count -= self._devices.get((what, subject), (0, 0))[1] == self._device
        return count < FEWEST or self._in_lot <= FIRST_DEVICES

    def studying(self, what: Seen, subject: str, apart: Seen | None = None) -> bool:
        """Whether to observe it now, or else something that is due with it but can be done `apart`.

        Later studies fall to the site that comes first. That one is then late for the next, so they spread.
        """
        due, task = self.learning(what, subject), (apart or what, subject)
        if not due and self._device % EVERY == 0:
            due = all(site is self or site._taken.get(task, 0) < self._device for site in self.lot)
            if due:
                self._taken[task] = self._device
        self.news |= due
        return due

    def add(self, what: Seen, subject: str, value: float) -> None:
        count, last = self._devices.get((what, subject), (0, -1))
        self._devices[what, subject] = count + (last != self._device), self._device
        self._seen[what, subject].append(value)
        self.news |= not count

    def note_place(self, symbol: str, steps: float) -> None:
        self._places[symbol].append(steps)

    def empty_steps(self, symbol: str) -> int:
        """From the inner limit, in which the next device's threshold is unlikely. It only saves time."""
        places = [steps for site in self.lot for steps in list(site._places.get(symbol, ()))]
        if len(places) < FIRST_DEVICES:
            return 0
        mean = fmean(places)
        spread = math.dist(places, [mean] * len(places)) / (len(places) - 1) ** 0.5
        spread *= 1 + 2.6 / len(places)  # as a prediction interval widens while it rests on few devices
        return max(round(mean - max(SPARE_SIGMAS * spread, SPARE_STEPS)), 0)

    def _values(self, what: Seen, subject: str) -> list[float]:
        values: list[float] = []
        for site in self.lot:
            values += site._seen.get((what, subject), ())
        return values

    def count(self, what: Seen, subject: str) -> int:
        return len(self._values(what, subject))

    def most(self, what: Seen, subject: str = "") -> float:
        return max(self._values(what, subject), default=0.0)

    def sigma(self, what: Seen, subject: str) -> float:
        """The rms, widened like Student's t while it rests on few observations."""
        values = self._values(what, subject)
        return _rms(values) * (1 + 1.5 / len(values)) if values else 0.0

    def records(self) -> list[Habit]:
        """Of this site alone."""
        return [
            Habit(
                subject,
                what.value,
                (_rms if what in (Seen.SCATTER, Seen.TIMING) else max)(self._seen[what, subject]),
                _UNITS.get(what, "s"),
                count,
            )
            for (what, subject), (count, _) in self._devices.items()
        ]


def pool(sites: Sequence[Habits]) -> None:
    """These sites test one lot, so what is learnt of its silicon on one holds for all."""
    for site in sites:
        site.lot = sites


def _rms(values: Sequence[float]) -> float:
    return math.hypot(*values) / len(values) ** 0.5
