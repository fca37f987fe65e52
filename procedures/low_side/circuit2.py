"""Test circuit 2: overdischarge, overcurrent and 0 V charging voltages."""

from benchtest.measure.measurement import DeviceFault
from benchtest.parts.model import Part
from benchtest.procedures.low_side.states import LowSide

WATCHES_DO = ("probe on DO-VSS",)  # the scope's trigger catches a brief event
TELLS_SHORT = "probes on VM-VSS and DO-VSS or timer on sense and DO-VSS"  # from an overcurrent trip
LIFTED = 0.3  # volts


class VOD(LowSide):
    """2. Lower V1 slowly until DO goes low."""

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.do.turns_off, "TOD", step_to=self.overdischarge_level))


class VODR(LowSide):
    """2. Then set V2 = 0.01 V, and raise V1 slowly until DO goes high."""

    def startup(self) -> None:
        self.overdischarge()
        self.v2.set(self.nudge)

    def execute(self) -> None:
        self.record(self.raise_until(self.v1, self.do.turns_on))


class VEC(LowSide):
    """3. Raise V2 until DO goes low after TEC. A part that releases at VRIOV does not stay tripped."""

    @classmethod
    def needs_for(cls, part: Part) -> tuple[str, ...]:
        brief = WATCHES_DO if part.has("VRIOV") else ()
        return *cls.needs, *brief, TELLS_SHORT

    def execute(self) -> None:
        brief, level = self.part.has("VRIOV"), self.overcurrent_level
        self.record(self.raise_until(self.v2, self.do.turns_off, "TEC", brief=brief, step_to=level))


class VDIOV(LowSide):
    """3.1. Then set V2 = V1, and lower it slowly until DO goes high."""

    def startup(self) -> None:
        self.overcurrent()

    def execute(self) -> None:
        self.record(self.lower_until(self.v2, self.do.turns_on, end=0.0))


class VRIOV(VDIOV):
    """3.2. The same, but VM is still far above VSHORT at the release, so DO is high only for TSHORT."""

    needs = WATCHES_DO

    def execute(self) -> None:
        self.record(self.lower_until(self.v2, self.do.turns_on, brief=True, shows=self.lasts("TSHORT")))


class VSHORT(LowSide):
    """4. Raise V2 until DO goes low after TSHORT: in pulses, too short for the overcurrent detector."""

    needs = (*WATCHES_DO, TELLS_SHORT)

    def execute(self) -> None:
        self.record(self.raise_until(self.v2, self.do.turns_off, "TSHORT", pulsed=True, brief=True))


class VCHA(LowSide):
    """5. Lower V2 until CO goes low after TCHA."""

    def execute(self) -> None:
        self.record(
            self.lower_until(self.v2, self.co.turns_off, "TCHA", step_to=self.charge_overcurrent_level)
        )


class V0CH(LowSide):
    """19. From V1 = V2 = 0 V, lower V2 slowly until CO is at VDD. The value is that of -V2."""

    def startup(self) -> None:
        # An undriven CO would read as high with VDD at VSS. So it has a load to VM, or VDD is lifted.
        loaded = self.bench.site.meets("relay CO load")
        if loaded or self.v1.setting is None or self.v1.level != LIFTED:
            self.plain_circuit()
        self.v1.set(0.0 if loaded else LIFTED)
        self.v2.set(self.v1.level)
        self.bench.switch(*["CO load"] * loaded)

    def execute(self) -> None:
        lift = self.v1.level
        found = self.lower_until(self.v2, self.co_at(0.9).turns_on, sign=-1, offset=lift)
        self.record(found, f"From VDD = {lift:g} V, as CO has no load. {found.note}".strip() if lift else "")


class V0IN(LowSide):
    """20. From V1 = 1.9 V and V2 = -1.0 V, lower V1 slowly until CO is at VM."""

    def startup(self) -> None:
        self.overdischarge()  # in the normal state, V2 would trip charge overcurrent
        self.v1.set(self.past("V0IN", self.conditions["v0in_supply"], above=True))
        self.v2.set(self.conditions["v0in_charger"])
        if not self.waits_for(self.co.turns_on):
            raise DeviceFault(f"Above {self.v1.level:.3f} V: CO low before the search.")

    def execute(self) -> None:
        self.record(self.lower_until(self.v1, self.co_at(0.1).turns_off, end=0.0))
