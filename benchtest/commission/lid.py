"""Proves the lid's switch. One that is bridged or stuck reads closed for ever, and no lot can tell."""

from benchtest.bench.bench import Bench
from benchtest.bench.lid import CLOSE, OPEN
from benchtest.commission.finding import LID, Finding, Status, ok_if


def check_lid(bench: Bench) -> Finding:
    station = bench.station
    subject = f"switch on {station.lid_line}"
    to_open, to_close = (move.at(station.site) if station.sites else move for move in (OPEN, CLOSE))
    if not (bench.hands or bench.person):
        return Finding(LID, subject, Status.UNKNOWN, "nobody is there to open the lid")
    bench.ask([to_open], "")
    opens = not bench.lid.is_closed()
    bench.ask([to_close], "")
    closes = bench.lid.is_closed()
    if not closes:
        text = "it reads open with the lid closed. Check the switch, its wire and the digital ground"
    elif not opens:
        text = "it reads closed with the lid open. It is bridged or stuck: mend it before any lot"
    else:
        text = "it follows the lid"
    return Finding(LID, subject, ok_if(opens and closes), text)
