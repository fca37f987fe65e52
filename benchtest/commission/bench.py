"""The checks that need no device."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

from benchtest.bench.bench import METER_ROW, SOURCE_SLOT, Bench
from benchtest.bench.calibration import calibration_dates
from benchtest.bench.correction import LEAKAGE_VOLTS, MOST_LEAKAGE, correct
from benchtest.bench.source import CELL_VOLTS
from benchtest.commission.finding import LEAKAGE, PATHS, Finding, Status, ok_if
from benchtest.commission.paths import check_paths, look_gently
from benchtest.errors import LinkError, OverrangeError, StationError
from benchtest.instruments.protocols import Job
from benchtest.instruments.scpi import ScpiDriver
from benchtest.units import format_quantity

GENTLE_AMPS = 1e-4


def check_bench(bench: Bench, *, quick: bool = False) -> list[Finding]:
    """Check an open bench whose socket should be empty, and leave it off. StationError if it fails to answer.

    The quick form makes fewer trials, and leaves the correction to the lot.
    """
    try:
        bench.off()
        findings = list(_instruments(bench))
        if bench.handler and bench.handler.occupied():
            return [*findings, Finding(PATHS, "socket", Status.FLAGGED, "holds a device. Take it out")]
        if why := _occupied(bench):
            return [*findings, Finding(PATHS, "socket", Status.FLAGGED, why), *look_gently(bench)]
        paths = check_paths(bench, quick=quick)
        findings += [Finding(PATHS, "socket", Status.OK, "empty"), *paths, *_trigger_line(bench)]
        if not quick and all(finding.status != Status.FLAGGED for finding in paths):
            findings += _correction(bench)
        return findings
    finally:
        bench.off()


def _instruments(bench: Bench) -> Iterator[Finding]:
    for name in bench.station.instruments:  # opening the bench has refused any other model or language
        driver = bench.instrument(name)
        language = "SCPI" if isinstance(driver, ScpiDriver) else getattr(driver, "language", "")
        text = f"{bench.identities[name]}{language and f'; speaks {language}'}"
        yield Finding("Instruments", name, Status.OK, text)
    for name in bench.station.instruments:
        if name != "handler":  # it measures nothing
            dates = calibration_dates(bench, name)
            due = f"{'OVERDUE since' if dates.overdue else 'due'} {dates.due}, by {dates.source}"
            text = due if dates.due else "due date unknown: give calibration_due in the station file"
            status = ok_if(not dates.overdue) if dates.due else Status.UNKNOWN
            yield Finding("Calibration", name, status, f"done {dates.done}; {text}" if dates.done else text)


def _occupied(bench: Bench) -> str:
    """Why the socket may not be empty, or "". It powers the supply pin alone, as any device can bear."""
    pin = bench.board.pins[0]
    if (column := bench.board.columns.get(f"{pin}-VSS")) is None:
        return f"the board has no column {pin}-VSS to show that it is empty"
    # The meter's first reading raises its input from 10 Mohm, which a stuck crosspoint would put on a pin.
    bench.matrix.route({(SOURCE_SLOT, METER_ROW, bench.fixture.correction_column)})
    with suppress(OverrangeError):
        bench.matrix.volts(10.0, nplc=1)
    for source in list(bench.sources.values())[-2:]:  # by two rows, in case one is stuck open
        source.driver.configure("V", CELL_VOLTS, GENTLE_AMPS)
        bench.matrix.route({(SOURCE_SLOT, source.row, column)})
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
                f"pin {pin} draws {format_quantity(amps, 'A', 2)} at {LEAKAGE_VOLTS:g} V, by slot 1 row "
                f"{source.row} column {column}. Take the device out, if there is one"
            )
    return ""


def _trigger_line(bench: Bench) -> Iterator[Finding]:
    one_each = {source.smu.name: source for source in bench.sources.values()}
    job = Job(count=1, interval=1e-3, measure="V", span=1.0, nplc=0.01)
    for leader, follower in permutations(one_each.values(), 2):
        for source, lead in ((follower, False), (leader, True)):
            source.driver.configure("V", 1.0, GENTLE_AMPS)
            source.driver.on()
            bench.wait(0.02)
            early = lead and len(follower.smu.samples(follower.channel).values) > 0
            source.smu.start({source.channel: job}, lead=lead)
        leader.smu.finish(timeout=2.0)
        bench.wait(0.05)
        followed = len(follower.smu.samples(follower.channel).values) > 0
        bench.off()
        text = "it starts with no pulse" if early else "passes the pulse" if followed else "no pulse arrives"
        subject = f"trigger line ({leader.smu.name} line 1 to {follower.smu.name} line 1)"
        yield Finding(PATHS, subject, ok_if(followed and not early), text)


def _correction(bench: Bench) -> list[Finding]:
    """The very correction that a lot begins with."""
    section = LEAKAGE
    try:
        corrections = correct(bench)
    except LinkError:
        raise
    except StationError as error:
        return [Finding(section, "correction", Status.FLAGGED, str(error))]
    ranges = sum(each.quantity == "gain" for each in corrections)
    most = format_quantity(MOST_LEAKAGE, "A")
    return [
        Finding(section, "sources", Status.OK, f"{ranges} voltage ranges agree with the meter"),
        *(
            Finding(
                section, each.subject, Status.OK, f"{format_quantity(each.value, 'A', 2)}, {most} allowed"
            )
            for each in corrections
            if each.quantity == "leakage"
        ),
    ]
