"""The checks that need no device."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

from benchtest.bench.bench import Bench
from benchtest.bench.calibration import calibration_dates
from benchtest.bench.correction import LEAKAGE_VOLTS, MOST_LEAKAGE, correct
from benchtest.bench.leads import astray
from benchtest.bench.site import SUPPLY_PAIR
from benchtest.bench.source import CELL_VOLTS
from benchtest.bench.wiring import BUS, HAND, HANDLER, PERSON
from benchtest.commission.clamps import check_clamps
from benchtest.commission.finding import (
    CALIBRATION,
    INSTRUMENTS,
    LEAKAGE,
    PATHS,
    Finding,
    Status,
    flagged,
    ok_if,
)
from benchtest.commission.paths.grid import Grid, grid_of
from benchtest.commission.paths.proof import check_paths, look_gently
from benchtest.errors import LinkError, OverrangeError, StationError
from benchtest.instruments.protocols import Job
from benchtest.instruments.scpi import ScpiDriver
from benchtest.run.feeding import SiteFeeder
from benchtest.units import format_quantity

GENTLE_AMPS = 1e-4


def check_bench(bench: Bench, *, quick: bool = False) -> list[Finding]:
    """Check an open bench whose socket should be empty, and leave it off. StationError if it fails to answer.

    The quick form makes fewer trials, and leaves the correction to the lot.
    """
    try:
        bench.off()
        findings = list(_instruments(bench))
        if _loaded(bench):
            return [*findings, Finding(PATHS, "socket", Status.FLAGGED, "holds a device. Take it out")]
        if not (grid := grid_of(bench)):  # the correction proves the leads, and that the socket is empty
            if not quick:
                findings += [*_correction(bench), *_leads(bench), *_trigger_line(bench)]
                findings += () if flagged(findings, PATHS, LEAKAGE) else check_clamps(bench)
            return findings
        if why := _occupied(grid):
            return [*findings, Finding(PATHS, "socket", Status.FLAGGED, why), *look_gently(grid)]
        paths = check_paths(grid, quick=quick)
        findings += [Finding(PATHS, "socket", Status.OK, "empty"), *paths, *_trigger_line(bench)]
        if not flagged(paths):
            findings += check_clamps(bench)
            findings += () if quick else _correction(bench)
        return findings
    finally:
        bench.off()


def _loaded(bench: Bench) -> bool:
    mover = bench.handler or bench.person
    if bench.station.sites and isinstance(mover, SiteFeeder):
        return bool(mover.occupied_sites([bench.station.site]))
    return bool(mover and mover.occupied())


def _instruments(bench: Bench) -> Iterator[Finding]:
    for name in bench.station.instruments:  # opening the bench has refused any other model or language
        driver = bench.instrument(name)
        language = "SCPI" if isinstance(driver, ScpiDriver) else getattr(driver, "language", "")
        text = f"{bench.identities[name]}{language and f'; speaks {language}'}"
        yield Finding(INSTRUMENTS, name, Status.OK, text)
        for subject, found in getattr(driver, "found", {}).items():
            yield Finding(INSTRUMENTS, f"{name}: {subject}", Status.OK, found)
    for name in bench.station.instruments:
        if name not in (HANDLER, PERSON):  # it measures nothing
            dates = calibration_dates(bench, name)
            due = f"{'OVERDUE since' if dates.overdue else 'due'} {dates.due}, by {dates.source}"
            text = due if dates.due else "due date unknown: give calibration_due in the station file"
            status = ok_if(not dates.overdue) if dates.due else Status.UNKNOWN
            yield Finding(CALIBRATION, name, status, f"done {dates.done}; {text}" if dates.done else text)


def _leads(bench: Bench) -> Iterator[Finding]:
    """Call it after the correction, which has shown the socket to be empty or has been flagged."""
    for name, source in reversed(bench.channels.items()):
        for pair, way in source.reach.items():
            subject = f"{name} on {pair}, by {way}"
            if way == HAND and bench.can_probe(SUPPLY_PAIR, pair):
                yield Finding(PATHS, subject, Status.OK, "it is looked for after each move")
                continue
            if way == HAND or pair in bench.wiring.power or not bench.can_probe(pair):
                yield Finding(
                    PATHS, subject, Status.UNKNOWN, "no probe proves it. A wrong lead can harm a device"
                )
                continue
            why = astray(bench, source, pair)
            yield Finding(PATHS, subject, ok_if(not why), why or "its probe sees it")
    bench.off()


def _occupied(grid: Grid) -> str:
    """Why the socket may not be empty, or "". It powers the supply pin alone, as any device can bear."""
    bench, pin = grid.bench, grid.bench.wiring.pins[0]
    if (column := grid.columns.get(f"{pin}-VSS")) is None:
        return f"the board has no column {pin}-VSS to show that it is empty"
    # The meter's first reading raises its input from 10 Mohm, which a stuck crosspoint would put on a pin.
    bench.close([bench.wiring.meter[BUS]])
    with suppress(OverrangeError):
        bench.meter.volts(10.0, nplc=1)
    for source in list(grid.sources.values())[-2:]:  # by two rows, in case one is stuck open
        source.driver.configure("V", CELL_VOLTS, GENTLE_AMPS)
        bench.close([source.reach[f"{pin}-VSS"]])
        source.driver.on()
        source.driver.set(LEAKAGE_VOLTS)
        bench.wait(0.05)
        try:
            amps = source.driver.read("A", 1e-6, 1, clamped_ok=True).value
        except OverrangeError:
            amps = source.driver.read("A", GENTLE_AMPS, 1, clamped_ok=True).value
        source.driver.set(0.0)
        bench.off()
        if abs(amps) > MOST_LEAKAGE:
            return (
                f"pin {pin} draws {format_quantity(amps, 'A', 2)} at {LEAKAGE_VOLTS:g} V, by slot "
                f"{grid.slot} row {grid.rows[source.name]} column {column}. "
                "Take the device out, if there is one"
            )
    return ""


def _trigger_line(bench: Bench) -> Iterator[Finding]:
    one_each = {source.smu.name: source for source in bench.channels.values()}
    job = Job(count=1, interval=1e-3, measure="V", span=1.0, nplc=0.01)
    for leader, follower in permutations(one_each.values(), 2):
        if not bench.site.timed(leader.id, follower.id):
            continue
        for source, lead in ((follower, False), (leader, True)):
            source.driver.configure("V", 1.0, GENTLE_AMPS)
            source.driver.on()
            bench.wait(0.02)
            early = lead and len(follower.timer.samples(follower.channel).values) > 0
            source.timer.start({source.channel: job}, lead=lead)
        leader.timer.finish(timeout=2.0)
        bench.wait(0.05)
        followed = len(follower.timer.samples(follower.channel).values) > 0
        bench.off()
        text = "it starts with no pulse" if early else "passes the pulse" if followed else "no pulse arrives"
        ends = (f"{each.smu.name} line {each.timer.trigger_line}" for each in (leader, follower))
        subject = f"trigger line ({' to '.join(ends)})"
        yield Finding(PATHS, subject, ok_if(followed and not early), text)


def _correction(bench: Bench) -> list[Finding]:
    """The very correction that a lot begins with."""
    try:
        corrections = correct(bench)
    except LinkError:
        raise
    except StationError as error:
        return [Finding(LEAKAGE, "correction", Status.FLAGGED, str(error))]
    ranges = sum(each.quantity == "gain" for each in corrections)
    most = format_quantity(MOST_LEAKAGE, "A")
    meter = "the meter" if bench.wiring.meter else "the SMUs' own voltmeters"
    return [
        Finding(LEAKAGE, "sources", Status.OK, f"{ranges} voltage ranges agree with {meter}"),
        *(
            Finding(
                LEAKAGE,
                each.subject,
                Status.OK,
                f"{format_quantity(each.value, 'A', 2)}, {most} allowed"
                + " beyond the probe's" * ("probe" in each.subject),
            )
            for each in corrections
            if each.quantity == "leakage"
        ),
    ]
