"""A 2600 channel's source and measure settings (smuX.source, smuX.measure), from the reference manual."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial

from benchtest.sim.twins.keithley.series2600_buffer import OVERFLOW, buffer_of
from benchtest.sim.twins.keithley.series2600_drift import Drift
from benchtest.sim.twins.keithley.series2600_parallel import Rivalry
from benchtest.sim.twins.keithley.series2600_specs import Ratings
from benchtest.sim.twins.keithley.tsp import Check, TspError, TspTwin, between, one_of, only
from benchtest.sim.twins.smu import (
    OTHER,
    RANGE_CHANGE_SECONDS,
    READING_OVERHEAD,
    Channel,
    Meter,
    Range,
)
from benchtest.sim.twins.twin import LINE_HERTZ

LETTER = {"V": "v", "A": "i"}
LEVEL, LIMIT, RANGE, AUTORANGE, METER_RANGE, METER_AUTORANGE = (
    {quantity: name + letter for quantity, letter in LETTER.items()}
    for name in (
        "source.level",
        "source.limit",
        "source.range",
        "source.autorange",
        "measure.range",
        "measure.autorange",
    )
)
FULL_SOURCE, FULL_READING = 1.01, 1.02
POLARITY_SECONDS = 100e-6
MEASURE_RANGE_SECONDS = 150e-6
OUTPUT_RELAY_SECONDS = 3e-3
OFF_NORMAL, OFF_ZERO, OFF_HIGH_Z = 0, 1, 2
AUTOZERO_OFF, AUTOZERO_ONCE, AUTOZERO_AUTO = 0, 1, 2
DELAY_AUTO = -1
AMPS_SETTLING = 2.0  # times the specified time, which is only for under 2.5 A into over 2 ohm

CONSTANTS = {
    "OUTPUT_DCAMPS": 0, "OUTPUT_DCVOLTS": 1, "OUTPUT_OFF": 0, "OUTPUT_ON": 1,
    "OUTPUT_NORMAL": 0, "OUTPUT_ZERO": 1, "OUTPUT_HIGH_Z": 2,
    "AUTORANGE_OFF": 0, "AUTORANGE_ON": 1, "AUTOZERO_OFF": 0, "AUTOZERO_ONCE": 1, "AUTOZERO_AUTO": 2,
    "SENSE_LOCAL": 0, "SENSE_REMOTE": 1, "DISABLE": 0, "ENABLE": 1, "DELAY_OFF": 0, "SETTLE_SMOOTH": 0,
    "SOURCE_IDLE": 0, "SOURCE_HOLD": 1, "LIMIT_AUTO": 0, "FILL_ONCE": 0, "FILTER_OFF": 0, "REL_OFF": 0,
    "DELAY_AUTO": DELAY_AUTO,
}  # fmt: skip


def settings_of(ratings: Ratings) -> dict[str, tuple[float, Check]]:
    """Each setting's reset value, and what it takes."""
    least, *_, most = ratings.ranges["V"]
    volts, amps = round(most.full_scale * FULL_SOURCE, 6), round(ratings.dc_amps * FULL_SOURCE, 6)
    readable = round(most.full_scale * FULL_READING, 6)
    limitv, limiti = between(ratings.limitv[1], volts), between(*ratings.limiti[1:])
    return {
        "source.func": (1, one_of(0, 1)),
        "source.output": (0, one_of(0, 1, 2)),
        "source.levelv": (0, between(-volts, volts)),
        "source.leveli": (0, between(-amps, amps)),
        "source.limitv": (ratings.limitv[0], limitv),
        "source.limiti": (ratings.limiti[0], limiti),
        "source.rangev": (least.full_scale, between(-volts, volts)),
        "source.rangei": (ratings.least_source_amps, between(-10.1, 10.1)),
        "source.autorangev": (1, one_of(0, 1)),
        "source.autorangei": (1, one_of(0, 1)),
        "source.offmode": (OFF_NORMAL, one_of(0, 1, 2)),
        "source.offfunc": (1, one_of(0, 1)),
        "source.offlimitv": (40, limitv),
        "source.offlimiti": (1e-3, limiti),
        "measure.rangev": (least.full_scale, between(-readable, readable)),
        "measure.rangei": (100e-3, between(-10.2, 10.2)),
        "measure.autorangev": (1, one_of(0, 1)),
        "measure.autorangei": (1, one_of(0, 1)),
        "measure.nplc": (1, between(0.001, 25)),
        "measure.autozero": (AUTOZERO_AUTO, one_of(0, 1, 2)),
        "measure.delay": (ratings.measure_delay, one_of(0, DELAY_AUTO) if ratings.measure_delay else only(0)),
        "measure.count": (1, only(1)),
        **dict.fromkeys(
            (
                *("sense", "source.highc", "source.sink", "source.delay", "source.limitp", "source.settling"),
                *("measure.filter.enable", "measure.rel.enablev", "measure.rel.enablei"),
            ),
            (0, only(0)),
        ),
    }


class SmuChannel:
    def __init__(self, twin: TspTwin, letter: str, ratings: Ratings) -> None:
        self.twin, self.world, self.path = twin, twin.world, f"smu{letter}"
        self.analog = Channel(twin, f"{twin.name}.{letter}", ratings.ranges, FULL_READING)
        self.ratings, self._table = ratings, settings_of(ratings)
        if twin.model.endswith("A"):  # the manual of 2008 has no power limit
            del self._table["source.limitp"]
        self.sweeping = False
        self.drift, self._rivalry = Drift(twin, ratings), Rivalry(self.world, self.analog.source)
        self.overhead = max(READING_OVERHEAD, twin.imperfections.smu_reading_seconds - 0.001 / LINE_HERTZ)
        self.relay_cycles = 0  # times that the output relay has closed
        self._references: dict[float, float] = {}  # when each NPLC was autozeroed, oldest first
        self.settings: dict[str, float] = {}
        self.region = lru_cache(256)(self._region)
        self.reset()
        for name, value in CONSTANTS.items():
            twin.constant(f"{self.path}.{name}", value)
        for name in self._table:
            get = self._get_range if ".range" in name else self.settings.get
            put = self._set_source if name.startswith("source.") else self._set_measure
            twin.attribute(f"{self.path}.{name}", partial(get, name), partial(put, name))
        twin.attribute(f"{self.path}.source.compliance", lambda: self.analog.source.clamped)
        for name, quantities in (("v", "V"), ("i", "A"), ("iv", "AV")):
            twin.function(
                f"{self.path}.measure.{name}", partial(self._measure, quantities), takes_handles=True
            )

    def reset(self) -> None:
        self._store({name: default for name, (default, _) in self._table.items()})
        self._relay_open = False
        self.apply()

    def require_idle(self) -> None:
        if self.sweeping:
            raise TspError(
                5042, "Cannot perform requested action while an overlapped operation is in progress"
            )

    def _store(self, changes: Mapping[str, float]) -> None:
        """Keep settings, and what they mean for the source."""
        settings = self.settings
        settings.update(changes)
        self.quantity = quantity = "V" if settings["source.func"] else "A"
        self.idle_level, self.limit = settings[LEVEL[quantity]], settings[LIMIT[OTHER[quantity]]]
        self._fixed = None if settings[AUTORANGE[quantity]] else self._holding(settings[RANGE[quantity]])

    def _holding(self, level: float) -> Range:
        return self.analog.range_for(self.quantity, max(abs(level), self.ratings.least_source_amps))

    def _region(self, amps: float, volts: float) -> tuple[float, float]:
        """The longest pulse and the duty cycle."""
        regions = self.ratings.regions
        fitting = [(w, d) for a, v, w, d in regions if amps <= a * FULL_SOURCE and volts <= v * FULL_SOURCE]
        return max(fitting, default=(0.0, 0.0))

    def check_interlock(self, volts: float) -> None:
        """Nothing on the bench engages it."""
        if volts > self.ratings.interlock_volts:
            raise TspError(802, "OUTPUT blocked by interlock")

    def check_level(self, level: float) -> None:
        if abs(level) > (self._fixed or self._holding(level)).full_scale * FULL_SOURCE * (1 + 1e-9):
            raise TspError(5005, "Value too big for range")

    def output(self, level: float, limit: float) -> None:
        self.level = level
        self.range = specified = self._fixed or self._holding(level)
        used = self.drift.sourcing(specified)
        amperes = used.quantity == "A" and used.full_scale >= 1
        if amperes and (seconds := self.twin.imperfections.smu_amps_settling):
            used.tau = seconds / math.log(1000)
        elif amperes:
            used.tau = specified.tau * (AMPS_SETTLING if used.full_scale > 2.5 else 1)
        self.analog.drive(used, level, limit)
        self._rivalry.watch(amperes)

    def apply(self) -> None:
        """Put out what the settings say, which ends a level held from a sweep."""
        settings, analog, quantity = self.settings, self.analog, self.quantity
        if settings["source.output"]:
            self.output(self.idle_level, self.limit)
            return
        self.level = self.idle_level
        self.range = self._fixed or self._holding(self.level)
        if self._relay_open:
            analog.disconnect()
        elif settings["source.offmode"] == OFF_ZERO:
            limit = self.limit if quantity == "V" else max(abs(self.level), self.range.full_scale / 10)
            analog.drive(analog.range_for("V", 0), 0, limit)
        elif settings["source.offfunc"]:
            analog.drive(analog.range_for("V", 0), 0, settings["source.offlimiti"])
        else:
            analog.drive(analog.range_for("A", 1e-3), 0, settings["source.offlimitv"])

    def meter(self, quantity: str, autoranged_to: Callable[[str], float]) -> Meter:
        settings, used = self.settings, self.range
        if quantity != self.quantity:
            name = METER_RANGE[quantity]
            if settings[METER_AUTORANGE[quantity]]:
                settings[name] = self.analog.range_for(quantity, autoranged_to(quantity)).full_scale
            used = self.analog.range_for(quantity, settings[name])
        nplc = settings["measure.nplc"]
        age = self.world.now - self._references[nplc] if self.references_ready() else 0.0
        return Meter(self.analog, used, nplc, self.drift.measuring(used, age))

    def delay_seconds(self, quantities: Iterable[str]) -> float:
        """The automatic delay before a reading of current, taken to be its range's settling time."""
        if self.settings["measure.delay"] != DELAY_AUTO or "A" not in quantities:
            return 0.0
        return 7 * self.meter("A", self.analog.present).range.tau

    def references_ready(self) -> bool:
        settings = self.settings
        return settings["measure.autozero"] != AUTOZERO_AUTO and settings["measure.nplc"] in self._references

    def reference_seconds(self, *, forced: bool = False) -> float:
        """Time for the reference and zero conversions that must come before the next reading."""
        nplc = self.settings["measure.nplc"]
        kept, references = self.references_ready() and not forced, self._references
        taken = references.pop(nplc, 0.0)
        references[nplc] = taken if kept else self.world.now
        if len(references) > 10:
            del references[next(iter(references))]
        return 0.0 if kept else 2 * (nplc / LINE_HERTZ + self.overhead)

    def _get_range(self, name: str) -> float:
        return self.range.full_scale if name[-1] == LETTER[self.quantity] else self.settings[name]

    def _changes(self, name: str, value: object) -> dict[str, float]:
        """What an assignment sets, if it is allowed. A range is rounded up, and ends autoranging."""
        checked = self._table[name][1](value)
        self.require_idle()
        if ".range" not in name:
            return {name: checked}
        used = self.analog.range_for("V" if name[-1] == "v" else "A", checked)
        return {name: used.full_scale, name.replace(".", ".auto"): 0}

    def _set_measure(self, name: str, value: object) -> None:
        settings, before = self.settings, self.settings[name]
        settings.update(self._changes(name, value))
        if name == "measure.autozero" and value == AUTOZERO_ONCE:
            settings[name] = AUTOZERO_OFF
            self.world.advance(self.reference_seconds(forced=True))
        elif ".range" in name and settings[name] != before:
            self.world.advance(MEASURE_RANGE_SECONDS)
            if name == "measure.rangei":
                self.analog.current_ranged_at = self.world.now

    def _set_source(self, name: str, value: object) -> None:
        settings, before, relay_open = self.settings, self.settings.copy(), self._relay_open
        self._store(self._changes(name, value))
        if name in ("source.output", "source.offmode"):
            high_z = OFF_HIGH_Z in (settings["source.output"], settings["source.offmode"])
            settings["source.output"] %= 2
            relay_open = high_z and not settings["source.output"]
        used = self._fixed or self._holding(self.idle_level)
        if settings["source.output"]:
            try:
                self._check_dc(used)
            except TspError:
                self._store(before)
                raise
        if used is not self.range:
            if before["source.output"]:
                self.analog.change_range()
            else:
                self.world.advance(RANGE_CHANGE_SECONDS)
        elif before["source.output"] and (self.idle_level < 0) != (self.level < 0):
            self.world.advance(POLARITY_SECONDS)
        if relay_open != self._relay_open:
            self.analog.disconnect()
            self.world.advance(OUTPUT_RELAY_SECONDS)
            self._relay_open = relay_open
            self.relay_cycles += not relay_open
        self.apply()

    def _check_dc(self, used: Range) -> None:
        self.check_level(self.idle_level)
        if used.quantity == "V":
            amps, volts = self.limit, used.full_scale
        else:
            amps, volts = min(used.full_scale, self.ratings.dc_amps), self.limit
        self.check_interlock(volts)
        if self.region(amps, volts)[0] < math.inf:
            raise TspError(5007, "Operation would exceed safe operating area of the instrument")

    def _measure(self, quantities: str, *tables: object) -> tuple[float, ...]:
        self.require_idle()
        buffers = [buffer_of(table) for table in tables]
        if seconds := self.reference_seconds() + self.delay_seconds(quantities):
            self.world.advance(seconds)
        meters = [self.meter(quantity, self.analog.present) for quantity in quantities]
        for buffer, meter in zip(buffers, meters, strict=False):
            buffer.begin(meter)
            buffer.plan(self.world.now)
        self.world.advance(meters[0].aperture)
        values = [meter.just_ended() for meter in meters]
        self.world.advance(self.overhead)
        for n, buffer in enumerate(buffers[: len(values)]):
            buffer.update()
            values[n] = buffer.values[-1]
        return tuple([OVERFLOW if math.isnan(value) else value for value in values])
