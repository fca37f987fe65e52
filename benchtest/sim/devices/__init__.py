"""Simulated devices: the state machines of the datasheets' functional descriptions. One file a kind."""

from benchtest.kinds import by_kind
from benchtest.parts.model import Part
from benchtest.sim.devices.device import Device


def model(part: Part) -> type[Device]:
    device: type[Device] = by_kind(__name__, "model", "simulated device", part.kind)(part)
    return device
