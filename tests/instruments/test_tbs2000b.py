"""The Tektronix scope: its twin with the manual's own spellings, then what only its driver does."""

from pathlib import Path

import numpy as np
import pytest
from scope_bench import FALL, KEYSIGHT, LOGIC, RISE, TEKTRONIX, Probes, ScopeBench

from benchtest.errors import StationError
from benchtest.instruments.protocols import Edge, Trace
from benchtest.testing import open_rig


class Panel(Probes):
    def __init__(self):
        super().__init__(model=TEKTRONIX)

    def ask(self, *messages):
        return [self.twin.handle(message) for message in messages][-1].decode().removesuffix("\n")


def test_replies_carry_a_header_until_it_is_turned_off():
    panel = Panel()
    assert panel.ask("CH1:SCALE?") == ":CH1:SCALE 1.0000E+00"
    assert panel.ask("HEADer OFF", "*RST", "CH1:SCAle?") == "1.0000E+00"


def test_events_can_be_read_only_after_the_status_register():
    panel = Panel()
    assert panel.ask("HEADer OFF;*CLS", "SYSTem:ERRor?") == ""
    assert panel.ask("ALLEv?").startswith("1,")
    assert panel.ask("*ESR?") == "32"
    assert panel.ask("ALLEv?").startswith('113,"Undefined header')
    assert panel.ask("*ESR?;:ALLEv?").startswith("0;0,")


def test_a_number_out_of_range_is_forced_with_no_error():
    assert Panel().ask("HEADer OFF;*CLS", "CH1:SCAle 1;OFFSet 30;OFFSet?;*ESR?") == "8.0000E+00;0"


def test_a_curve_is_signed_bytes_up_to_data_stop():
    panel = Panel()
    panel.ask("HEADer OFF;:HORizontal:RECOrdlength 20000;SCAle 1E-3;:TRIGger:A:MODe NORMal;LEVel:CH1 -1")
    panel.ask("TRIGger:A:EDGE:SLOpe FALL;:ACQuire:STOPAfter SEQuence;STATE RUN")
    panel.drive(1, 2.0)
    assert [panel.ask("TRIGger:STATE?") for _ in range(7)][::3] == ["SAVE", "ARMED", "READY"]
    panel.drive(1, -2.0)
    assert panel.ask("ACQuire:STATE?;NUMACq?;:WFMOutpre:XINcr?;YMUlt?") == "0;1;7.5000E-07;4.0000E-02"
    data = panel.twin.handle("DATa:STARt 15001;STOP 30000;:CURVe?")
    assert data[:6] == b"#45000"
    assert np.frombuffer(data[6:-1], np.int8).mean() == pytest.approx(-50, abs=5)


@pytest.mark.parametrize(("setting", "value"), [("record_divisions", 16), ("start_resets_count", False)])
def test_the_driver_works_either_way_where_the_manual_is_open(setting, value):
    bench = ScopeBench(model=TEKTRONIX)
    setattr(bench.twin, setting, value)
    for width in (1e-3, 0.5e-3):
        bench.scope.arm([LOGIC], RISE, 1e-4, 1.3e-3, 0.76e-6)
        bench.scope.ready()
        assert not bench.scope.captured()
        bench.pulse(1, 5.0, width)
        assert bench.scope.captured(0.1)
        assert bench.scope.crossing(FALL).value == pytest.approx(width, abs=0.76e-6)


def test_an_offset_that_the_scope_does_not_take_is_an_error():
    with pytest.raises(StationError, match=r"cannot show.*around 200 V"):
        ScopeBench(model=TEKTRONIX).scope.arm([Trace(1, 290, 300)], Edge(1, 295, True), 0, 1e-3, 1e-5)


def test_a_record_cut_short_at_the_panel_is_not_complete():
    bench = ScopeBench(model=TEKTRONIX)
    bench.scope.arm([LOGIC], RISE, 0.0, 1.0, 1e-3)
    bench.scope.ready()
    bench.drive(1, 5.0)
    assert not bench.scope.captured(0.1)
    bench.twin.handle("ACQuire:STATE STOP")
    with pytest.raises(StationError, match="stopped without a trigger"):
        bench.scope.captured()


@pytest.mark.parametrize("method", ["fast", "ramp"])
@pytest.mark.slow
def test_a_device_is_measured_rightly_with_this_scope(tmp_path, method):
    text = (Path(__file__).parents[2] / "stations" / "sim.toml").read_text(encoding="utf-8")
    assert KEYSIGHT in text
    station = tmp_path / "tektronix.toml"
    station.write_text(text.replace(KEYSIGHT, TEKTRONIX), encoding="utf-8")
    with open_rig("CM1003-S01AA", station=station, method=method, root=tmp_path) as rig:
        device = rig.test()
        assert device.verdict == "PASS"
        for symbol, result in device.results.items():
            window = rig.part.limits[symbol].window
            assert result.value == pytest.approx(device.true[symbol], abs=0.05 * window), symbol
        assert rig.test(TOC=1.02 * rig.part.limits["TOC"].max, only="TOC").failed == ["TOC"]
