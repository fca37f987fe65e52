"""A socket board's resistor decade, standing in for an NTC thermistor, and the delays that it sets off."""

import math
from functools import partial

import numpy as np

from benchtest.bench.bench import Bench
from benchtest.bench.source import Setting, Source
from benchtest.bench.wiring import DECADE, DECADE_PAIR
from benchtest.errors import StationError
from benchtest.instruments.protocols import Range, Trace, Waveform
from benchtest.measure.delays import MOST_POINTS, Step, missed
from benchtest.measure.measurement import DeviceFault, Measurement, dwell
from benchtest.measure.outputs import Event, Watcher
from benchtest.records import SEEN, Recording
from benchtest.units import parse_quantity

KELVIN, REST = 273.15, 25.0
RESISTOR_TOLERANCE = 1e-3
LIT = 0.05  # of the supply: TH is further than this from its resting level while the detector is awake
TRIES, MOST_SAMPLES = 8, 50_000


class Thermistor(Source):
    """Its level is a temperature in degC. Relays set it, so it can be stepped but runs no job."""

    rest, timed, id = REST, False, ""

    def __init__(self, bench: Bench) -> None:
        self._board, self.name = bench, "R2"
        self.setting = Setting(DECADE_PAIR, "V", 0.0, 0.0, 0.0)  # for its pair alone
        self._r25, self._b = bench.part.conditions["ntc_r25"], bench.part.conditions["ntc_b"]
        self.period = bench.part.conditions["ntc_period"]
        self._siemens = {
            name: 1 / parse_quantity(name.removeprefix(DECADE), "ohm")
            for name in bench.wiring.relays
            if name.startswith(DECADE)
        }

    def celsius(self, ohms: float) -> float:
        return 1 / (math.log(ohms / self._r25) / self._b + 1 / (REST + KELVIN)) - KELVIN

    def ohms(self, celsius: float) -> float:
        return self._r25 * math.exp(self._b * (1 / (celsius + KELVIN) - 1 / (REST + KELVIN)))

    def relays(self, celsius: float) -> list[str]:
        """Those whose resistors, in parallel, come nearest to the thermistor at this temperature."""
        if not self._siemens:
            raise StationError(f"The board has no resistor decade. Name its relays like '{DECADE}8 kohm'.")
        left, chosen = 1 / self.ohms(celsius) + min(self._siemens.values()) / 2, []
        for name, siemens in sorted(self._siemens.items(), key=lambda item: -item[1]):
            if siemens <= left:
                left -= siemens
                chosen.append(name)
        return chosen

    @property
    def level(self) -> float:
        siemens = sum(self._siemens.get(name, 0.0) for name in self._board.relays)
        return self.celsius(1 / siemens) if siemens else -KELVIN

    @property
    def range(self) -> Range:
        # The device notices a new resistance only at its next waking.
        return Range(math.inf, 0.0, 0.0, settling=self.period)

    def set(self, level: float) -> None:
        self._board.switch(*self._board.relays - self._siemens.keys(), *self.relays(level))

    def uncertainty(self, level: float) -> float:
        step = self.ohms(level) * min(self._siemens.values())
        return math.hypot(step / 12**0.5, RESISTOR_TOLERANCE / 3**0.5) * (level + KELVIN) ** 2 / self._b


def from_waking(step: Step, bench: Bench, watcher: Watcher) -> Measurement:
    """The delay from the detector's first waking after the step, which shows as a pulse on TH."""
    scope = bench.scope
    period, supply = step.source.range.settling, bench.volts()["VDD"]
    seconds = dwell(step.limit) + 2 * period
    awake = bench.part.conditions["ntc_awake"]
    resolution = max(awake / 100, (seconds + period) / MOST_SAMPLES)
    earlier: list[float] = []
    for _ in range(TRIES):
        trace, response = watcher.on_scope(step.until, bench.sources["supply"], supply)
        channel = bench.probe(DECADE_PAIR, step.until.output.pair)[0]
        # The record reaches back to a waking before the step, and ends with the response.
        scope.arm([Trace(channel, 0.0, supply), trace], response, seconds + period, resolution, resolution)
        scope.ready()
        step.source.set(step.level)
        deadline = bench.clock.now() + seconds
        while not scope.captured():
            if bench.clock.now() > deadline:
                raise missed(step, watcher)
            bench.wait(seconds / 50)
        watcher.saw(step.until, lasting=False)
        th = scope.waveform(channel)
        began = _first_changed_waking(th, LIT * supply, awake)
        if began is not None:
            # A step at the very end of a waking is felt but does not show, and reads one period short.
            if any(abs(began - other) < period / 2 for other in earlier):
                watcher.recorder = partial(_recording, th, began, step.until)
                return step.measurement(-began, resolution / 3**0.5)
            earlier.append(began)
        step.restore()
    raise DeviceFault(f"No waking on TH shows the step of R2, in {TRIES} tries.")


def _recording(th: Waveform, began: float, until: Event) -> Recording:
    """The event triggered the record, and ends it."""
    before = th.times < 0
    times, volts = [*th.times[before], 0.0], [*th.volts[before], math.nan]
    traces = {DECADE_PAIR: volts, f"{until}{SEEN}": [time >= 0 for time in times]}
    return Recording([time - began for time in times], traces).thinned(MOST_POINTS)


def _first_changed_waking(th: Waveform, lit: float, seconds: float) -> float | None:
    """When the first pulse of the new height began. None if the relays moved during a pulse."""
    width = round(seconds / (th.times[1] - th.times[0]))
    awake = np.abs(th.volts - np.median(th.volts)) > lit
    rises = np.flatnonzero(~awake[:-1] & awake[1:]) + 1
    # Noise on a pulse's slow tail is no new pulse, and the last one may be cut short.
    starts = [n for n in rises if n + width < len(awake) and awake[n : n + width // 2].all()]
    if len(starts) < 2:
        return None
    old, new = (th.volts[starts[n] + width // 4] for n in (0, -1))
    # The flat top, without its edges. The detector may decide at its very end.
    top = np.flatnonzero(np.abs(th.volts[starts[0] : starts[0] + 2 * width] - old) <= lit)
    for start in starts:
        volts = th.volts[start + width // 20 : start + top[-1] - 1]
        if np.abs(volts - old).max() > lit:
            return float(th.times[start]) if np.abs(volts - new).max() <= lit else None
    return None
