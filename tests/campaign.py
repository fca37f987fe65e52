"""Lots of good and bad devices with traits of silicon, and the count of what the tester made of them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from random import Random
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchtest.bench.connections import Connections
from benchtest.bench.station import Station, load_station
from benchtest.parts import Part, load_part
from benchtest.parts.catalogue import Catalogue
from benchtest.parts.model import Limit
from benchtest.records import Attempt, Verdict
from benchtest.run.events import DeviceDone
from benchtest.run.lot import open_lot
from benchtest.run.plan import make_plan
from benchtest.sim import EXTREMES
from benchtest.sim.devices import model
from benchtest.sim.devices.device import CLOCKED, SAMPLES
from benchtest.sim.imperfections import Default, Imperfections
from benchtest.sim.population import SMALLEST, Dut, centre_of, typical
from benchtest.sim.traits import Traits, mixed
from benchtest.store import Store
from benchtest.testing import open_rig

SETTINGS = {"none": {}, **EXTREMES, "mix": {"random_traits": 1}}
GROSS = "gross"  # in place of a trait: plain devices, each with a value that is far from its window
# Lots take their traits in this order. Its length is a prime, so each trait meets every kind and station.
TURNS = (*SETTINGS, "none", *["mix"] * 5)
STATIONS = ("sim", "sim-keysight")
WHOLE_FIXTURE = {*STATIONS, "sim-twin", "sim-quad"}  # which the other kinds of part need
RAMP_EVERY = 7  # lots
LEARNING = 8  # the first devices of a lot, which have no time target

# Shares of a window.
ACCURACY, REACH, MARGIN, SCATTERING = 0.05, 0.25, 0.1, 0.02
BEYOND = {(0.05, 0.1): 5, (0.1, 0.5): 3, (0.5, 4.0): 2}  # where a bad value lies, with weights
COVERED, WIDEST = 0.9, 5  # the least share of errors within U, and the most for median U over rms error
CELL_DELAYS = ("TOC", "TOD", "TCU", "TDL")

FALSE_PASS, FALSE_FAIL, SLOW = "false pass", "false fail", "slow"
WRONG, DAMAGE, ERROR = "wrong value", "damage", "error"
EXCUSED = "excused"  # it would have been a miss, but for a delay's own scatter


class Lot(NamedTuple):
    """All that it takes to run a lot again."""

    part: str
    station: str
    method: str
    trait: str
    seed: int
    size: int

    def __str__(self) -> str:
        return ",".join(map(str, self))

    @classmethod
    def parse(cls, text: str) -> "Lot":
        part, station, method, trait, seed, size = text.split(",")
        return cls(part, station, method, trait, int(seed), int(size))

    @property
    def imperfections(self) -> Imperfections:
        return mixed(Imperfections(**SETTINGS.get(self.trait, {})), self.seed)


class Offence(NamedTuple):
    kind: str
    lot: Lot
    position: int  # in the lot, from 1
    text: str

    def __str__(self) -> str:
        given, plain = vars(self.lot.imperfections), vars(Imperfections())
        settings = " ".join(f"{name}={value:.4g}" for name, value in given.items() if value != plain[name])
        return f"{self.kind}: lot {self.lot} device {self.position}: {self.text} [{settings}]"


@dataclass
class Tally:
    good: int = 0
    bad: int = 0
    offences: list[Offence] = field(default_factory=list)
    errors: list[tuple[float, float]] = field(default_factory=list)  # each with its U, as shares of a window
    times: list[float] = field(default_factory=list)  # bench time, as a share of the target

    def add(self, other: "Tally") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    @property
    def counts(self) -> Counter[str]:
        """Of devices, however many offences of a kind each has."""
        return Counter(kind for kind, _, _ in {offence[:3] for offence in self.offences})

    @property
    def covered(self) -> float:
        return fmean(abs(error) <= u for error, u in self.errors) if self.errors else math.nan

    @property
    def width(self) -> float:
        """The median U over the rms error."""
        if not self.errors:
            return math.nan
        return median(u for _, u in self.errors) / math.sqrt(fmean(error**2 for error, _ in self.errors))

    @property
    def misses(self) -> list[str]:
        found = [str(offence) for offence in self.offences if offence.kind != EXCUSED]
        if not self.covered >= COVERED:
            found.append(f"U covers {self.covered:.1%} of the errors")
        if self.width > WIDEST:
            found.append(f"the median U is {self.width:.1f} times the rms error")
        return found


@cache
def _parts() -> list[Part]:
    catalogue = Catalogue([])
    return [catalogue.load(name) for name in catalogue.names()]


def plan(devices: int, seed: int = 0, size: int = 25, traits=(), parts=(), stations=STATIONS) -> list[Lot]:
    """Lots that take the kinds of part, each kind's parts, the traits and the stations in turn."""
    kinds: dict[str, list[str]] = {}
    for part in [*map(load_part, parts)] or _parts():
        if part.kind == "low_side" or set(stations) <= WHOLE_FIXTURE:
            kinds.setdefault(part.kind, []).append(part.name)
    turns, groups, lots = traits or TURNS, list(kinds.values()), []
    for n in range(math.ceil(devices / size)):
        round_, group = divmod(n, len(groups))
        # A short list of traits could keep in step with the kinds, so it moves on once a round.
        trait = turns[(round_ if traits else n) % len(turns)]
        part = groups[group][(round_ + seed) % len(groups[group])]
        method = "ramp" if n % RAMP_EVERY == RAMP_EVERY - 1 else "fast"
        station = stations[round_ // 2 % len(stations)]
        lots.append(Lot(part, station, method, trait, 10_000 * seed + n, min(size, devices - n * size)))
    return lots


def beyond(limit: Limit, value: float) -> float:
    """How far the value is outside its limits, as a share of the window. Inside, it is negative."""
    low = limit.min - value if limit.min is not None else -math.inf
    high = value - limit.max if limit.max is not None else -math.inf
    return max(low, high) / limit.window


def _middle(limit: Limit) -> tuple[float, float]:
    if not limit.judged:
        return 0.9 * centre_of(limit), 1.1 * centre_of(limit)
    low = limit.min if limit.min is not None else limit.max - limit.window
    return low + MARGIN * limit.window, low + (1 - MARGIN) * limit.window


def good_values(part: Part, random: Random) -> dict[str, float]:
    """In the middle of every window, with no threshold hidden by another."""
    device = model(part)
    free = [limit for limit in part.limits.values() if limit.symbol not in device.follows]
    while True:
        values = {limit.symbol: random.uniform(*_middle(limit)) for limit in free}
        true = typical(part, **values).values
        inside = all(beyond(limit, true[symbol]) <= -MARGIN for symbol, limit in part.limits.items())
        if inside and device.observable(true) == true:
            return values


def _spoilt(part: Part, values: dict[str, float], random: Random) -> dict[str, float]:
    device = model(part)
    edges = [
        (limit, edge, side)
        for limit in part.limits.values()
        for edge, side in ((limit.min, -1), (limit.max, 1))
        if edge is not None and (limit.symbol in values or limit.symbol in device.derived)
    ]
    while True:
        limit, edge, side = random.choice(edges)
        (band,) = random.choices(list(BEYOND), list(BEYOND.values()))
        value = edge + side * random.uniform(*band) * limit.window
        if value / centre_of(limit) < SMALLEST:
            continue
        if limit.symbol in device.derived:  # a trip current, which the switch's resistance moves
            return values | {"RSSON": values["RSSON"] * typical(part, **values).values[limit.symbol] / value}
        return values | {limit.symbol: value}


def _ruined(part: Part, values: dict[str, float], random: Random) -> dict[str, float]:
    """One value is up to 30 times too large or too small; a level of the cell's, up to 1.6 times."""
    symbol = random.choice([symbol for symbol in values if part.limits[symbol].unit != "degC"])
    most = 1.6 if part.limits[symbol].unit == "V" and values[symbol] > 2 else 30
    return values | {symbol: values[symbol] * most ** random.uniform(-1, 1)}


def devices(lot: Lot) -> list[Dut]:
    """Half are good, and half have one bad value."""
    part, random = load_part(lot.part), Random(f"campaign/{lot.seed}/{lot.part}")
    bad = [(n + lot.seed) % 2 for n in range(lot.size)]
    random.shuffle(bad)
    duts, spoilt = [], _ruined if lot.trait == GROSS else _spoilt
    for serial, spoil in enumerate(bad, 1):
        values = good_values(part, random)
        if spoil or lot.trait == GROSS:
            values = spoilt(part, values, random)
        duts.append(typical(part, str(serial), **values))
    return duts


def scatter(lot: Lot, part: Part, dut: Dut, symbol: str) -> float:
    """A delay's own rms scatter from trip to trip, as a share of its window. Other values have none."""
    if symbol not in part.limits or part.limits[symbol].unit != "s":
        return 0.0
    settings, seconds = lot.imperfections, dut.values[symbol]
    hertz = model(part).tick_hertz if isinstance(settings.tick_hertz, Default) else settings.tick_hertz
    tick = 1 / hertz if hertz and seconds > CLOCKED else 0.0
    period = Traits.draw(settings, lot.seed, dut.serial).sample_period if symbol in CELL_DELAYS else 0.0
    even = math.hypot(tick, min(period, seconds / SAMPLES)) / math.sqrt(12)
    return math.hypot(settings.delay_jitter * seconds, even) / part.limits[symbol].window


def time_target(part: Part, dut: Dut) -> float:
    return 2.5 * sum(dut.values[symbol] for symbol, limit in part.limits.items() if limit.unit == "s") + 3


def judge(lot: Lot, part: Part, dut: Dut, attempt: Attempt) -> Tally:
    position, results = int(dut.serial), {result.symbol: result for result in attempt.results}
    outside = {symbol: beyond(limit, dut.values[symbol]) for symbol, limit in part.limits.items()}
    bad = [symbol for symbol, share in outside.items() if share > ACCURACY]
    good = not bad and lot.trait != GROSS
    tally, seen = Tally(good=int(not bad), bad=int(bool(bad))), model(part).observable(dut.values)

    def own(symbol: str) -> float:
        return scatter(lot, part, dut, symbol)

    def offend(kind: str, symbol: str, excused: bool = False) -> None:
        text = symbol
        if limit := part.limits.get(symbol):
            text += f" is {dut.values[symbol]:.6g} (limits {limit.min}, {limit.max})"
        if result := results.get(symbol):
            read = "" if result.value is None else f" {result.value:.6g} +- {result.uncertainty or 0:.2g}"
            text += f", {result.verdict}{read} {result.note}".rstrip()
        text += "".join(f"; bad {other} {dut.values[other]:.6g}" for other in bad if other != symbol)
        tally.offences.append(Offence(EXCUSED if excused else kind, lot, position, text))

    if attempt.verdict == Verdict.PASS:
        for symbol in bad:
            offend(FALSE_PASS, symbol, own(symbol) > SCATTERING)
    for symbol, result in results.items():
        if result.verdict == Verdict.ERROR:
            offend(ERROR, symbol)
        if good and result.verdict in (Verdict.FAIL, Verdict.ERROR):
            strays = result.verdict == Verdict.FAIL and outside.get(symbol, -1) + 3 * own(symbol) > -MARGIN
            offend(FALSE_FAIL, symbol, strays)
        if result.value is None or symbol not in part.limits:
            continue
        window = part.limits[symbol].window
        error, u = (result.value - dut.values[symbol]) / window, (result.uncertainty or 0.0) / window
        if result.verdict == Verdict.PASS and abs(error) > max(ACCURACY, u):
            offend(WRONG, symbol, own(symbol) > SCATTERING)
        if outside[symbol] <= REACH and seen[symbol] == dut.values[symbol]:
            tally.errors.append((error, u))
    if good and attempt.verdict != Verdict.PASS and not tally.offences:
        tally.offences.append(Offence(FALSE_FAIL, lot, position, f"the device ended in {attempt.verdict}"))

    if not bad and position > LEARNING and (lot.trait, lot.station, lot.method) == ("none", "sim", "fast"):
        target = time_target(part, dut)
        tally.times.append(attempt.seconds / target)
        if attempt.seconds > target:
            tally.offences.append(Offence(SLOW, lot, position, f"{attempt.seconds:.2f} s for {target:.2f} s"))
    return tally


def _on_sites(lot: Lot, station: Station) -> Tally:
    """As a real lot, so that every site has its share and they learn from each other."""
    tally, duts = Tally(), {dut.serial: dut for dut in devices(lot)}
    lot_plan = make_plan(load_part(lot.part), station, "campaign", method=lot.method)
    connections = Connections(lot_plan.station, lot_plan.part, seed=lot.seed, duts=list(duts.values()))

    def hear(event):
        if isinstance(event, DeviceDone):
            tally.add(judge(lot, lot_plan.part, duts[event.attempt.serial], event.attempt))

    with TemporaryDirectory() as folder, Store(Path(folder, "campaign.db"), create=True) as store:
        try:
            with open_lot(lot_plan, connections, store, listener=hear) as opened:
                opened.test_each(duts)
        except Exception as error:  # one crash must not cost a long campaign its other counts
            tally.offences.append(Offence(ERROR, lot, tally.good + tally.bad + 1, f"raised {error!r}"))
    sim = connections.sim
    tally.offences += [Offence(DAMAGE, lot, 0, text) for text in (*sim.damage, *sim.errors)]
    return tally


def run(lot: Lot) -> Tally:
    """The whole lot on one rig, which may learn from it."""
    tally, settings = Tally(), SETTINGS.get(lot.trait, {})
    if (station := load_station(lot.station)).sites:
        return _on_sites(lot, station.in_simulation(**settings))
    with open_rig(
        lot.part, station=lot.station, method=lot.method, seed=lot.seed, simulation=settings
    ) as rig:
        for dut in devices(lot):
            try:
                attempt, _ = rig.run(rig.plan, dut)
            except Exception as error:  # one crash must not cost a long campaign its other counts
                tally.offences.append(Offence(ERROR, lot, int(dut.serial), f"raised {error!r}"))
            else:
                tally.add(judge(lot, rig.part, dut, attempt))
            try:
                rig.check()
            except AssertionError as error:  # damage, or a command that an instrument refused
                tally.offences.append(Offence(DAMAGE, lot, int(dut.serial), str(error)))
    return tally
