"""What a search leaves room for in any device that obeys its datasheet. See benchtest/measure/README.md."""

import math

from benchtest.bench.interlock import SUPPLY, pins_of
from benchtest.measure.search import TICK, Allowance, Search
from benchtest.parts.assume import DELAYS, SENSED, ladders
from benchtest.parts.model import Limit, Part
from benchtest.parts.ranges import dwell, edges, nominal, reach, width

NOISE, VINI_NOISE = 100e-6, 10e-6  # rms volts by which a threshold differs from trip to trip
COMPARATOR = 1e-6  # volt-seconds: it may take 1 ms at 1 mV of overdrive
FILTER = 0.6e-3  # seconds in which an input filter settles to a step of the search
SAMPLED, SLOWEST_SAMPLING = 1 / 8, 0.125  # the cell's voltage may be looked at only so often: of the delay
JITTER_SHARE = 0.15  # of a delay: five sigma of the difference of two trips that each jitter by 2 %
CELL_SHARE = 0.25  # the same on the cell, whose delay also follows the supply and its sampling


def _volts_per_unit(part: Part, limit: Limit) -> float:
    """At the comparator. A current is sensed as the voltage across the switch."""
    if limit.unit == "V":
        return 1.0
    return nominal(part.spec("RSSON")) if limit.symbol in SENSED and part.has("RSSON") else math.inf


def noise_of(part: Part, limit: Limit) -> float:
    """The rms by which a threshold differs from trip to trip."""
    on_vini = part.kind == "high_side" and limit.symbol in SENSED
    return (VINI_NOISE if on_vini else NOISE) / _volts_per_unit(part, limit)


def fineness(part: Part, symbol: str) -> int:
    """How many times finer than for its own window a value must be found, for the sums that it is in."""
    ratios = [
        abs(total.factors[symbol])
        * width(part.spec(symbol))
        * len(total.factors)
        / 2
        / part.limits[name].window
        for name, total in part.sums.items()
        if symbol in total.factors and name in part.limits
    ]
    return math.ceil(max([1.0, *ratios]) - 1e-6)


def _ladder(part: Part) -> dict[str, str]:
    """For each delay, that of the next slower detector on the same pin."""
    return dict(ladders(DELAYS, {*part.limits, *part.assumed}))


def slower_than(part: Part, delay: str) -> Limit | None:
    symbol = _ladder(part).get(delay)
    return part.spec(symbol) if symbol else None


def longest_pulse(part: Part, delay: str) -> float:
    """How long a pulse for the detector with this delay may last, before a slower one could trip."""
    slower = slower_than(part, delay)
    return 0.9 * (edges(slower)[0] or nominal(slower) / 2) if slower else math.inf


def allowance_for(part: Part, search: Search, furthest: float) -> Allowance:
    """`furthest` is the source's last level."""
    limit, delay, on_cell = search.limit, search.delay, pins_of(search.source.present.pair)[0] == SUPPLY
    late = FILTER + COMPARATOR / (abs(search.step) * _volts_per_unit(part, limit))
    late += TICK if delay is None or edges(delay)[1] > TICK else 0.0
    longest, faster, return_trip = search.source.longest_pulse(furthest), 0.0, 0.0
    if delay:
        longest = min(longest, longest_pulse(part, delay.symbol)) if search.approach.pulsed else longest
        for quicker in (symbol for symbol, slower in _ladder(part).items() if slower == delay.symbol):
            early = min(edges(delay)[0] / 2 or nominal(delay) / 4, 1.5 * dwell(part.spec(quicker)))
            faster = round(max(reach(delay)[0], early), 6)
    elif on_cell:
        symbols = ("TOC", "TCU") if nominal(limit) > part.conditions["idle"] else ("TOD", "TDL")
        detector = part.spec(next(symbol for symbol in symbols if part.has(symbol)))
        late += min(SAMPLED * edges(detector)[1], SLOWEST_SAMPLING)
        return_trip = nominal(detector)
    share = CELL_SHARE if on_cell else JITTER_SHARE
    return Allowance(noise_of(part, limit), late, share, longest, faster, return_trip)
