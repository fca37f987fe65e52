"""All that a user's procedure file or pymeasure script needs to import. The manual lists each name."""

from pathlib import Path

from pymeasure.experiment import Procedure

from benchtest.measure.measurement import DeviceFault, Measurement
from benchtest.procedures.high_side.states import HighSide
from benchtest.procedures.integrated_fet.states import IntegratedFet
from benchtest.procedures.low_side.states import LowSide

__all__ = ["DeviceFault", "HighSide", "IntegratedFet", "LowSide", "Measurement", "procedure_for"]


def procedure_for(part: str, symbol: str, *, limits: str | Path = "") -> type[Procedure]:
    """The pymeasure Procedure for one test, which opens its own bench. `limits` is as in `run --limits`."""
    from benchtest.workbench import procedure  # it runs procedures, and so stands above them

    return procedure.procedure_for(part, symbol, str(limits))
