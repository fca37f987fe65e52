"""A station check's findings as tables, and its verdict as the last line."""

import sys
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from rich.console import Console
from rich.table import Table
from rich.text import Text

from benchtest.bench.station import Station
from benchtest.commission import Finding, Status
from benchtest.errors import StationError, Stopped, StoreError
from benchtest.run.events import Event, Notice

STYLES = {Status.OK: "green", Status.FLAGGED: "bold red", Status.WARNING: "yellow", Status.UNKNOWN: "yellow"}


def show_notice(event: Event) -> None:
    if isinstance(event, Notice):
        print(event.text, file=sys.stderr)


def show_check(station: Station, findings: Iterable[Finding]) -> int:
    """Returns the exit status."""
    console = Console(width=None if sys.stdout.isatty() else 160)
    name = f"{station.name}{' (SIMULATED)' if station.simulated else ''}"
    print(f"Checking station {name}, with its socket empty...", file=sys.stderr)
    seen: list[Finding] = []
    try:
        for finding in findings:
            seen.append(finding)
    except (StationError, StoreError) as error:
        status, verdict = 3, f"STATION FAILED: {name}: the check could not finish."
        print(f"Error: {error}", file=sys.stderr)
    except (Stopped, KeyboardInterrupt):
        status, verdict = 130, f"STOPPED: {name}: the check did not finish."
    else:
        counts = Counter(finding.status for finding in seen)
        status = int(counts[Status.FLAGGED] > 0)
        shown = (each for each in Status if counts[each] or each != Status.WARNING)
        tally = ", ".join(f"{counts[each]} {each.lower()}" for each in shown)
        verdict = f"STATION {'FLAGGED' if status else 'GOOD'}: {name}: {tally}."
    for section, group in groupby(seen, lambda finding: finding.section):
        console.print(Text(section, "bold"))
        table = Table(box=None, show_header=False)
        table.add_column(min_width=7)
        table.add_column(max_width=console.width // 3, overflow="fold")
        table.add_column(overflow="fold")
        for finding in group:
            table.add_row(
                Text(finding.status, STYLES[finding.status]), Text(finding.subject), Text(finding.text)
            )
        for line in console.render_lines(table, pad=False):
            text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
            text.rstrip()
            console.print(text)
        console.print()
    console.print(Text(verdict, "bold reverse red" if status else "bold reverse green"), soft_wrap=True)
    return status
