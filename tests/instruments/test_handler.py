"""The handler's driver against the replies that docs/reference/instruments.md defines."""

import pytest
from pymeasure.test import expected_protocol

from benchtest.clock import WallClock
from benchtest.errors import LinkError, StationError
from benchtest.instruments import protocols
from benchtest.instruments.handler import Handler


def exchanging(*pairs):
    return expected_protocol(Handler, pairs, name="handler", clock=WallClock())


def test_a_device_goes_through():
    identity = "Acme,benchtest handler,17,2.0"
    with exchanging(
        ("*IDN?", identity),
        ("OCCUPIED?", "0"),
        ("LOAD %E6%89%B9%207%3BA", "OK\r"),
        ("OCCUPIED?", "1"),
        ("BIN 12", "OK"),
    ) as handler:
        assert isinstance(handler, protocols.Handler)
        assert handler.initialise() == identity
        assert not handler.occupied()
        handler.load("批 7;A")
        assert handler.occupied()
        handler.unload(12)


def test_a_serial_cannot_become_a_command():
    with exchanging(("LOAD a%0ABIN%201%2F%22%2541", "OK")) as handler:
        handler.load('a\nBIN 1/"%41')


def test_another_instrument_is_refused():
    with (
        exchanging(("*IDN?", "KEITHLEY INSTRUMENTS,MODEL DAQ6510,04591126,1.7.12b")) as handler,
        pytest.raises(StationError, match="expected a benchtest handler"),
    ):
        handler.initialise()


@pytest.mark.parametrize(
    ("reply", "error", "complaint"),
    [
        ("ERROR jammed", StationError, "handler refused 'BIN 1': jammed"),
        ("1", LinkError, "no answer to 'BIN 1'"),
    ],
)
def test_anything_but_ok_is_an_error(reply, error, complaint):
    with exchanging(("BIN 1", reply)) as handler, pytest.raises(error, match=complaint):
        handler.unload(1)
