"""A Temptronic ATS ThermoStream, controlled by the thermocouple at the socket."""

from typing import Any

from pymeasure.adapters import Adapter
from pymeasure.instruments.temptronic.temptronic_base import ATSBase, TemperatureStatusCode

from benchtest.clock import Clock
from benchtest.errors import StationError
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import TOUCHABLE

WINDOW, SOAK = 0.5, 30  # at temperature means within this many degC for this many seconds
AIR_LEAD = 30  # degC by which the air may be ahead of the device
ROOM = 25.0
PARK_SECONDS, HEAD_SECONDS = 300.0, 10.0
INVALID = 400.0  # a higher reading stands for none
SENSORS = ("none", "type T thermocouple", "type K thermocouple", "type 3", "type 4")  # by DSNS?
HOT, AMBIENT, COLD = range(3)  # the operator screen's setpoints


class TemptronicATS(Driver):
    model = "Temptronic ATS"
    identity_pattern = r"temptronic|intest|thermostream"

    # pymeasure's commands, but not its methods: those sleep on the wall clock and ignore a missed deadline.
    remote_mode = ATSBase.remote_mode
    dut_mode = ATSBase.dut_mode
    air_lead = ATSBase.temperature_limit_air_dut
    setpoint_number = ATSBase.set_point_number
    setpoint = ATSBase.temperature_setpoint
    window = ATSBase.temperature_setpoint_window
    soak_time = ATSBase.temperature_soak_time
    compressor = ATSBase.compressor_enable
    flow = ATSBase.enable_air_flow
    head = ATSBase.head
    dut_temperature = ATSBase.dut_temperature
    condition = ATSBase.temperature_condition_status_code
    error_code = ATSBase.error_code

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self._started: float | None = None  # towards the present setpoint
        self._parked = True

    def wait_for(self, query_delay: float | None = None) -> None:
        self.clock.sleep(0.05)

    def values(self, command: str, **_: Any) -> list[float]:
        return [self.measured(self.ask(command))]

    def initialise(self) -> str:
        identity = self.identify()
        self.remote_mode = True
        self.write("CLER")
        self.lift()
        if self._has_sensor() and not TOUCHABLE[0] <= self.temperature() <= TOUCHABLE[1]:
            self._parked = False
        self.park()
        return identity

    def go_to(self, celsius: float) -> None:
        if not self._has_sensor():
            raise StationError(
                f"{self.name}: no DUT sensor is selected. "
                "Fit a thermocouple at the socket, and choose its type on the ATS."
            )
        self._parked, self._started = False, None
        self._set("dut_mode", "ON")
        self._set("air_lead", AIR_LEAD)
        self._set("setpoint_number", COLD if celsius <= 20 else AMBIENT if celsius < 30 else HOT)
        self._set("window", WINDOW)
        self._set("soak_time", SOAK)
        self._set("setpoint", round(celsius, 1))
        self.compressor = True
        self._move_head("down")
        self.flow = True
        self._check()
        self._started = self.clock.now()

    def soaked(self) -> bool:
        self._check()
        # The flag may still stand from the last setpoint or device.
        if self._started is None or self.clock.now() - self._started < SOAK:
            return False
        return TemperatureStatusCode.AT_TEMPERATURE in self.condition

    def temperature(self) -> float:
        celsius: float = self.dut_temperature
        if celsius > INVALID:
            raise StationError(f"{self.name}: the DUT sensor gives no valid reading. Check the thermocouple.")
        return celsius

    def lift(self) -> None:
        self._started = None
        self.flow = False
        self._move_head("up")

    def park(self) -> None:
        if self._parked:
            return
        try:
            self.go_to(ROOM)
            deadline = self.clock.now() + PARK_SECONDS
            while abs((celsius := self.temperature()) - ROOM) > WINDOW:
                self._check()
                if self.clock.now() > deadline:
                    raise StationError(
                        f"{self.name}: the socket is still at {celsius:g} degC after {PARK_SECONDS:g} s. "
                        "Check the air supply."
                    )
                self.clock.sleep(1.0)
        finally:
            self.flow = False
        self.lift()
        self._parked = True

    def _has_sensor(self) -> bool:
        """Any type will do. pymeasure's `dut_type` knows only the thermocouples."""
        (kind,) = self.values("DSNS?")
        if kind not in range(len(SENSORS)):
            raise StationError(
                f"{self.name}: DUT sensor type {kind:g} is unknown. Choose another on the ATS."
            )
        self.found["DUT sensor"] = SENSORS[int(kind)]
        return kind != 0

    def _get(self, setting: str) -> Any:
        try:
            return getattr(self, setting)
        except KeyError as error:  # a reply that pymeasure has no name for
            raise StationError(f"{self.name}: {setting} has an unknown value ({error}).") from None

    def _set(self, setting: str, value: object) -> None:
        """Read back, since pymeasure clips a value to its range and the ATS ignores one beyond its limits."""
        setattr(self, setting, value)
        if (found := self._get(setting)) != value:
            raise StationError(
                f"{self.name}: {setting} is {found} after it was set to {value}. "
                "Check that the ATS shows its operator screen, and its air temperature limits."
            )

    def _move_head(self, position: str) -> None:
        self.head = position
        deadline = self.clock.now() + HEAD_SECONDS
        while self._get("head") != position:
            if self.clock.now() > deadline:
                raise StationError(f"{self.name}: the head did not go {position}. Check its lock and air.")
            self.clock.sleep(0.2)

    def _check(self) -> None:
        if code := self.error_code:
            raise StationError(f"{self.name} reported error {int(code)} ({code.name or 'see its screen'}).")
