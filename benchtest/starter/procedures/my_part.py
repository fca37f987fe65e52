"""A class named after a symbol replaces the bundled procedure for it."""

from benchtest.procedures.api import LowSide, Measurement


class IOPE(LowSide):
    """The current into VDD in the normal state, as the mean of four readings."""

    @classmethod
    def suits(cls, part):
        return part.name == "MY-PART"  # other parts keep the bundled procedure

    def execute(self):
        self.v1.set(self.conditions["iope_supply"])
        readings = [self.current(self.v1) for _ in range(4)]
        mean = sum(reading.value for reading in readings) / len(readings)
        # The meter's own error does not average out, so the uncertainty stays that of one reading.
        self.record(Measurement(mean, readings[0].sigma), "Mean of four readings.")
