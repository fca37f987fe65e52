from pymeasure.instruments.keithley import Keithley2400

from benchtest.instruments.api import Range, SimpleSmu


class My2400(SimpleSmu):
    model = "My 2400"
    identity_pattern = r"^KEITHLEY.*MODEL 2400,"
    simulated_as = "Keithley 2400"
    wraps = Keithley2400
    # The maker's one-year accuracy at 1 PLC: full scale, share of the value, offset.
    source_volts = (Range(2, 2e-4, 600e-6, resolution=50e-6), Range(20, 2e-4, 2.4e-3, resolution=500e-6))
    measure_volts = (Range(2, 1.2e-4, 300e-6), Range(20, 1.5e-4, 1.5e-3))
    measure_amps = (
        Range(1e-6, 2.9e-4, 300e-12),
        Range(10e-6, 2.7e-4, 700e-12),
        Range(100e-6, 2.5e-4, 6e-9),
        Range(1e-3, 2.7e-4, 60e-9),
        Range(10e-3, 3.5e-4, 600e-9),
        Range(100e-3, 5.5e-4, 6e-6),
    )

    def prepare(self):
        self.smu.reset()  # a voltage source that reads at 1 PLC
        self.smu.output_off_state = "disconnected"

    def use_range(self, volts):
        self.smu.source_voltage_range = volts

    def set(self, volts):
        self.smu.source_voltage = volts

    def limit(self, amps):
        self.smu.current_range_auto_enabled = True
        self.smu.compliance_current = amps
        self.smu.current_range = self.amps = amps

    def read(self):
        self.smu.current_range_auto_enabled = self.wants_amps
        reading = self.smu.measure_all()
        self.smu.current_range = self.amps  # left on a lower range, a 2400 clamps at that range's top
        return reading["voltage"], reading["current"]

    def on(self):
        self.smu.enable_source()
        self.clock.sleep(0.02)  # for the output relay

    def off(self):
        self.smu.disable_source()

    def is_on(self):
        return self.smu.source_enabled
