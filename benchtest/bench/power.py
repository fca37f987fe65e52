"""The power path: amperes from the SMU channels' own terminals, in pulses, and never over the matrix."""

import math
from collections.abc import Sequence
from dataclasses import replace

from benchtest.bench.bench import Bench
from benchtest.bench.interlock import POWER_AMPS
from benchtest.bench.source import Setting, Source
from benchtest.errors import StationError
from benchtest.instruments.protocols import Job, Range

LEAST_REST = 2e-3  # amps; enough to hold a pin at the clamp against a device's own resistors
LEAST_DUTY = 0.05
STAGGER = 0.9  # of the clamp: channels in parallel would fight over one limit, so the last has a lower one


class PowerSource(Source):
    """One current source made of channels in parallel, each with an equal share."""

    def __init__(self, bench: Bench, channels: Sequence[Source]) -> None:
        lead = channels[0]
        super().__init__(bench, lead.name, lead.smu, lead.id)
        self.channels = channels

    @property
    def present(self) -> Setting:
        share = self.channels[0].present
        return share._replace(level=share.level * len(self.channels), span=share.span * len(self.channels))

    @property
    def range(self) -> Range:
        return self.channels[0].range

    def _force(self, level: float) -> None:
        for channel in self.channels:
            channel._force(level / len(self.channels))

    def _safe_area(self, level: float) -> tuple[float, float]:
        return self.channels[0]._safe_area(level / len(self.channels))

    def start(self, job: Job, *, alongside: tuple[Source, Job] | None = None) -> None:
        share = replace(job, levels=[level / len(self.channels) for level in job.levels])
        self._start_together(
            [*((each, share) for each in self.channels), *([alongside] if alongside else [])]
        )

    def step(self, level: float, seconds: float) -> None:
        self.pulse(level, seconds)

    def uncertainty(self, level: float) -> float:
        return math.hypot(*(channel.uncertainty(level / len(self.channels)) for channel in self.channels))


class PowerPath:
    """The way to a pair of pins from the sources in `roles`, which are taken in that order."""

    def __init__(self, bench: Bench, pair: str, roles: Sequence[str]) -> None:
        self._bench, self.pair = bench, pair
        wired = [role for role in roles if bench.site.meets(f"power path {pair} from {role}")]
        channels = [bench.sources[role] for role in wired]
        self._channels = [each for each in channels if bench.site.timed(channels[0].id, each.id)]

    @property
    def connected(self) -> PowerSource | None:
        channels = [each for each in self._channels if each.setting and each.setting.pair == self.pair]
        return PowerSource(self._bench, channels) if channels else None

    def reach(self, seconds: float, clamp: float) -> float:
        """The largest current that the path can hold for `seconds`. Sends nothing."""
        low, high = 0, round(POWER_AMPS * 1e3) * len(self._channels)  # milliamps
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if self._fewest(middle / 1e3, seconds, clamp) else (low, middle - 1)
        return low / 1e3

    def connect(self, amps: float, seconds: float, clamp: float) -> PowerSource:
        """Make ready for pulses up to `amps`, on as few channels as can give them.

        Between pulses a small current of the same sign flows. Like a load or a charger that stays connected,
        it takes the pins to the clamp when the device turns off, and so keeps it off.
        """
        channels = self._fewest(amps, seconds, clamp)
        if not channels:
            raise StationError(f"The power path to {self.pair} cannot hold {amps:g} A for {seconds:g} s.")
        for spare in self._channels[len(channels) :]:
            if spare.setting and spare.setting.power:
                spare.disconnect()
        for channel in channels:
            used = channel.driver.source_range("A", amps / len(channels))
            rest = math.copysign(max(2 * used.offset, LEAST_REST), amps)
            limit = clamp * (STAGGER if channel is channels[-1] and len(channels) > 1 else 1.0)
            channel.connect(self.pair, rest, quantity="A", span=used.full_scale, limit=limit)
        return PowerSource(self._bench, channels)

    def _fewest(self, amps: float, seconds: float, clamp: float) -> Sequence[Source]:
        """Or more of them, where the fewest would have to rest long after each pulse."""
        able: Sequence[Source] = ()
        for count in range(1, len(self._channels) + 1):
            share, channels = abs(amps) / count, self._channels[:count]
            areas = [(*each.driver.longest_pulse(share, clamp), _settling(each)) for each in channels]
            # A pulse is lengthened by the time that its edges take.
            if share <= POWER_AMPS and all(longest >= seconds + 2 * edge for longest, _, edge in areas):
                able = channels
                if all(duty >= LEAST_DUTY for _, duty, _ in areas):
                    break
        return able


def _settling(channel: Source) -> float:
    return channel.driver.source_range("A", 1.0).settling
