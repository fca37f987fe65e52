"""All that a user's procedure file needs to import. docs/python-api.md lists what each name offers."""

from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.procedures.high_side.states import HighSide
from benchtest.procedures.integrated_fet.states import IntegratedFet
from benchtest.procedures.low_side.states import LowSide

__all__ = ["DeviceFault", "HighSide", "IntegratedFet", "LowSide", "Measurement"]
