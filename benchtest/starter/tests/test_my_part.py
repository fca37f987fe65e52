"""Each test gives a simulated device its true values, and checks what the station makes of it."""

import pytest


def test_a_typical_device_passes_on_our_station(sim_bench):
    device = sim_bench("MY-PART", station="default").test()  # simulated: no address is opened
    assert device.verdict == "PASS"


@pytest.mark.parametrize(("voc", "failed"), [("4.32 V", []), ("4.345 V", ["VOC"]), ("4.24 V", ["VOC"])])
def test_voc_is_held_to_our_test_limits(sim_bench, voc, failed):
    assert sim_bench("MY-PART").test(VOC=voc).failed == failed


def test_our_procedure_measures_the_supply_current(sim_bench):
    result = sim_bench("MY-PART").test(IOPE="4 uA", only="IOPE")["IOPE"]
    assert result.value == pytest.approx(4e-6, abs=0.3e-6)
    assert result.note == "Mean of four readings."


def test_an_open_pin_goes_to_the_contact_bin(sim_bench):
    device = sim_bench("MY-PART").test(fault="open_vm")
    assert (device.verdict, device.bin.number) == ("FAIL", 2)
