"""The in-process VISA library must be as awkward as a raw socket."""

import gc
import weakref

import pytest
import pyvisa

from benchtest.errors import LinkError
from benchtest.instruments.link import Link
from benchtest.sim.visa import SimVisaLibrary

ADDRESS = "TCPIP0::smu1::5025::SOCKET"


class Echo:
    """A twin that answers each query with its own text, and a world that only keeps time."""

    def __init__(self):
        self.heard, self.now = [], 0.0

    def handle(self, message):
        self.heard.append(message)
        return message.replace("|", "\n").encode() + b"\n" if message.endswith("?") else b""

    def advance(self, seconds):
        self.now += seconds


def bench():
    echo = Echo()
    return echo, SimVisaLibrary({ADDRESS: echo}, echo)


def test_lines_are_split_on_line_feeds_not_on_writes():
    echo, library = bench()
    link = Link("smu1", ADDRESS, library)
    link.connection.write_raw(b"one?\r\ntw")
    assert echo.heard == ["one?"]
    link.connection.write_raw(b"o?\n")
    assert [link.read(), link.read()] == ["one?", "two?"]


def test_a_line_feed_in_data_ends_a_read_but_not_a_counted_read():
    link = Link("smu1", ADDRESS, bench()[1])
    link.write("ab|cd|ef?")
    assert link.read() == "ab"
    assert link.read_bytes(4) == b"cd\ne"
    assert link.read() == "f?"


def test_a_read_with_nothing_pending_costs_the_timeout():
    echo, library = bench()
    link = Link("smu1", ADDRESS, library)
    link.write("silent")
    with pytest.raises(LinkError, match=r"silent.*VI_ERROR_TMO"):
        link.read()
    assert echo.now == 3.0


def test_without_a_read_terminator_every_read_times_out():
    resource = pyvisa.ResourceManager(bench()[1]).open_resource(ADDRESS, write_termination="\n")
    with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
        resource.query("hello?")


def test_one_connection_at_a_time_and_only_to_known_addresses():
    library = bench()[1]
    first = Link("smu1", ADDRESS, library)
    first.write("unread?")
    with pytest.raises(LinkError, match="BUSY"):
        Link("smu1", ADDRESS, library)
    with pytest.raises(LinkError, match="NFOUND"):
        Link("smu2", "TCPIP0::smu2::5025::SOCKET", library)
    first.close()
    second = Link("smu1", "TCPIP::smu1::5025::SOCKET", library)
    second.write("fresh?")
    assert second.read() == "fresh?"


def test_benches_are_independent_and_are_freed():
    (one, first), (other, second) = bench(), bench()
    links = [Link("smu1", ADDRESS, first), Link("smu1", ADDRESS, second)]
    links[0].write("hello")
    assert (one.heard, other.heard) == (["hello"], [])
    freed = weakref.ref(one)
    del one, first, links
    gc.collect()
    assert freed() is None
