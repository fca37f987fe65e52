"""Simulated devices: the state machines of the datasheets' functional descriptions."""

from collections.abc import Mapping

from benchtest.errors import InputError
from benchtest.parts.model import Part
from benchtest.sim.devices.device import Device
from benchtest.sim.devices.low_side import LowSide

MODELS: Mapping[str, type[Device]] = {"low_side": LowSide}


def model(part: Part) -> type[Device]:
    if part.kind not in MODELS:
        raise InputError(
            f"{part.name} is of the kind '{part.kind}', which the simulated bench has no device for. "
            f"It has: {', '.join(MODELS)}."
        )
    return MODELS[part.kind]
