"""Keithley 2400 and 2450 SourceMeters, in SCPI. The host paces every step on them."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.calibration import Calibration, listed_date
from benchtest.instruments.keithley.series2400_channel import Series2400Channel, range_tables
from benchtest.instruments.protocols import Quantity, Range
from benchtest.instruments.scpi import ScpiDriver

COMPLIANCE_BITS = 1 << 3 | 1 << 16  # real and range, in the 2400's status word
CHOOSE_SCPI = "On a 2450, press MENU, choose Settings, set Command Set to SCPI, and restart it."


class _Channel2400(Series2400Channel):
    source_ranges, measure_ranges = range_tables(
        {
            "V": (
                (0.2, 0.02, 600e-6, 0.012, 300e-6, 200e-6),
                (2, 0.02, 600e-6, 0.012, 300e-6, 200e-6),
                (20, 0.02, 2.4e-3, 0.015, 1.5e-3, 200e-6),
                (200, 0.02, 24e-3, 0.015, 10e-3, 1e-3),
            ),
            "A": (
                (1e-6, 0.035, 600e-12, 0.029, 300e-12, 3e-3),
                (1e-5, 0.033, 2e-9, 0.027, 700e-12, 2e-3),
                (1e-4, 0.031, 20e-9, 0.025, 6e-9, 1e-3),
                (1e-3, 0.034, 200e-9, 0.027, 60e-9, 1e-3),
                (1e-2, 0.045, 2e-6, 0.035, 600e-9, 1e-3),
                (0.1, 0.066, 20e-6, 0.055, 6e-6, 1e-3),
                (1, 0.27, 900e-6, 0.22, 570e-6, 2e-3),
            ),
        }
    )
    limit_header = {"V": ":SENS:CURR:PROT", "A": ":SENS:VOLT:PROT"}  # noqa: RUF012
    high_impedance = (":OUTP:SMOD HIMP",)
    autozero_once = ":SYST:AZER ONCE"
    reading_queries = {"V": (":READ?",), "A": (":READ?",)}  # noqa: RUF012

    def _parse(self, quantity: Quantity, replies: Sequence[str]) -> tuple[str, bool]:
        if len(fields := replies[0].split(",")) != 3 or not 0 <= self.parent.number(fields[2]) < 2**24:
            raise LinkError(f"{self._label}: expected volts, amps and status but got {replies[0][:120]!r}.")
        return fields[quantity == "A"], bool(int(float(fields[2])) & COMPLIANCE_BITS)

    def _visit(self, used: Range, limit: float, home: Range) -> tuple[list[str], list[str]]:
        return (
            [f":SENS:CURR:RANG {used.full_scale:g}", f":SOUR:DEL {used.settling:g}"],
            [f":SENS:CURR:RANG {home.full_scale:g}", ":SOUR:DEL 0"],
        )


class _Channel2450(Series2400Channel):
    # The 10 nA and 100 nA ranges are left out: they need the rear triaxial terminals.
    source_ranges, measure_ranges = range_tables(
        {
            "V": (
                (0.2, 0.015, 200e-6, 0.012, 200e-6, 200e-6),
                (2, 0.02, 300e-6, 0.012, 300e-6, 200e-6),
                (20, 0.015, 2.4e-3, 0.015, 1e-3, 200e-6),
                (200, 0.015, 24e-3, 0.015, 10e-3, 1e-3),
            ),
            "A": (
                (1e-6, 0.025, 400e-12, 0.025, 300e-12, 3e-3),
                (1e-5, 0.025, 1.5e-9, 0.025, 700e-12, 2e-3),
                (1e-4, 0.02, 15e-9, 0.02, 6e-9, 1e-3),
                (1e-3, 0.02, 150e-9, 0.02, 60e-9, 1e-3),
                (1e-2, 0.02, 1.5e-6, 0.02, 600e-9, 1e-3),
                (0.1, 0.025, 15e-6, 0.025, 6e-6, 1e-3),
                (1, 0.067, 900e-6, 0.03, 500e-6, 2e-3),
            ),
        }
    )
    limit_header = {"V": ":SOUR:VOLT:ILIM", "A": ":SOUR:CURR:VLIM"}  # noqa: RUF012
    high_impedance = (":OUTP:VOLT:SMOD HIMP", ":OUTP:CURR:SMOD HIMP")
    autozero_once = ":SENS:AZER:ONCE"
    reading_queries = {  # noqa: RUF012
        "V": (":READ?", ":SOUR:VOLT:ILIM:TRIP?"),
        "A": (":READ?", ":SOUR:CURR:VLIM:TRIP?"),
    }

    def _parse(self, quantity: Quantity, replies: Sequence[str]) -> tuple[str, bool]:
        return replies[0], self.parent.number(replies[1]) != 0

    def _visit(self, used: Range, limit: float, home: Range) -> tuple[list[str], list[str]]:
        # Its source delay follows only a change of level, so the host waits for the range.
        self.parent.send(*self._limit_commands("V", limit, used))
        self.parent.clock.sleep(used.settling)
        return [], self._limit_commands("V", limit, home)


class _Series2400(ScpiDriver):
    channels: tuple[str, ...] = ("a",)
    forces: tuple[Quantity, ...] = ("V", "A")
    _channel: ClassVar[type[Series2400Channel]]
    _defaults: ClassVar[Sequence[str]]  # messages short enough for the 2400's input buffer

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        self.sources: Mapping[str, Series2400Channel] = {"a": self._channel(self)}
        self._in_step, self._marks = True, 0

    def ask(self, command: str, query_delay: float | None = None) -> str:
        """After a call that was cut short, marks its message, and passes over replies without that mark."""
        marks = 0
        if not self._in_step:
            marks = self._marks = self._marks % 5 + 1
        self._in_step = False
        self.write(":SOUR:FUNC?;" * marks + command)
        fields = self.read().split(";")
        while marks and sum(field in ("VOLT", "CURR", "MEM") for field in fields) != marks:
            fields = self.read().split(";")
        self._in_step = True
        return ";".join(fields[marks:])

    def initialise(self) -> str:
        self.forget()
        self.sources["a"].start_afresh()
        identity = self.identify()
        self.write(":ABOR")  # alone, since a 2400 that is sweeping takes little else
        self.write("*CLS")
        self.sources["a"].off()
        # *RST is avoided: its off state holds the pins at 0 V, and it selects the front terminals.
        for message in self._defaults:
            self.send(*message.split(";"))
        return identity


class Keithley2400(_Series2400):
    model = "Keithley 2400"
    identity_pattern = r"^KEITHLEY INSTRUMENTS[^,]*,\s*MODEL 2400\s*,"
    _channel = _Channel2400
    _defaults = (
        ":SOUR:CLE:AUTO OFF;:TRAC:FEED:CONT NEV;:FORM:DATA ASC;:FORM:ELEM VOLT,CURR,STAT;:SYST:RSEN OFF",
        ":ARM:COUN 1;:ARM:SOUR IMM;:TRIG:COUN 1;:TRIG:SOUR IMM;:TRIG:DEL 0;:SOUR:DEL 0;:SYST:AZER OFF",
        ':SENS:RES:MODE MAN;:SENS:FUNC:CONC OFF;:SENS:FUNC "CURR";:SENS:AVER OFF;:SOUR:VOLT:PROT 210',
        ":SOUR:VOLT:MODE FIX;:SOUR:CURR:MODE FIX;:SOUR:VOLT 0;:SOUR:CURR 0",
    )

    def calibration(self) -> Calibration:
        dates = self.attempt(
            ":CAL:PROT:DATE?", ":CAL:PROT:NDUE?"
        )  # it may refuse while calibration is locked
        return Calibration(*map(listed_date, dates)) if dates else Calibration(None, None)


class Keithley2450(_Series2400):
    model = "Keithley 2450"
    identity_pattern = r"^KEITHLEY INSTRUMENTS[^,]*,\s*MODEL 2450\s*,"
    _channel = _Channel2450
    _defaults = (
        ':FORM:DATA ASC;:FORM:ASC:PREC 0;:SENS:FUNC "CURR";:SENS:COUN 1;:SOUR:VOLT:PROT NONE',
        *(
            f":SOUR:{word} 0;:SOUR:{word}:READ:BACK OFF;:SOUR:{word}:DEL 0;:SOUR:{word}:HIGH:CAP OFF;"
            f":SENS:{word}:RSEN OFF;:SENS:{word}:AZER OFF;:SENS:{word}:AVER OFF;:SENS:{word}:REL:STAT OFF;"
            f":SENS:{word}:UNIT {unit};:CALC:{word}:MATH:STAT OFF"
            for word, unit in (("VOLT", "VOLT"), ("CURR", "AMP"))
        ),
    )

    def identify(self) -> str:
        try:
            identity = super().identify()
        except LinkError:
            raise
        except StationError as error:  # one that emulates a 2400 may call itself so
            raise StationError(f"{error} {CHOOSE_SCPI}" if "MODEL 2400" in str(error) else error) from None
        if (language := self.ask("*LANG?").strip()) != "SCPI":
            raise StationError(f"{self.name}: its command set is {language[:40]!r}. {CHOOSE_SCPI}")
        return identity
