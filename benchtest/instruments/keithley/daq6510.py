"""Keithley DAQ6510 with 7709 matrix cards, in its TSP command set."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import product
from typing import Any

from pymeasure.adapters import Adapter

from benchtest.clock import Clock
from benchtest.errors import LinkError, StationError
from benchtest.instruments.calibration import Calibration, printed_date
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Range, Reading

SLOTS, ROWS, COLUMNS = (1, 2), range(1, 7), range(1, 9)
CARD_CHANNELS = 50
BACKPLANE = 150  # joins row 1 of slot 1 to the meter's input

# DC volts for one year, within 5 degC of calibration, with autozero on and 1 NPLC or more.
RANGES = (
    Range(0.1, 30e-6, 3.5e-6),
    Range(1.0, 30e-6, 6e-6),
    Range(10.0, 25e-6, 50e-6),
    Range(100.0, 40e-6, 600e-6),
)
FEWEST_NPLC, MOST_NPLC = 1.0, 12.0

_QUIET = "localnode.prompts=localnode.DISABLE localnode.showevents=0 eventlog.clear()"
_CLOSED = re.compile(r"nil|\[1\]=\d{3}(, *\[\d+\]=\d{3})*")
_STATES = re.compile(r"nil|\[1\]=(0|channel\.\w+)(, *\[\d+\]=(0|channel\.\w+))*")
_UNASKED = re.compile(r"TSP[>?]|-?\d+, [^\t]*")  # a prompt, or an event that showevents sends
MOST_UNASKED = 1100  # lines: a full event log, and prompts
# Assigning a function may open channels, even if it is the one in use.
_DC_VOLTS = "if dmm.measure.func~=dmm.FUNC_DC_VOLTAGE then dmm.measure.func=dmm.FUNC_DC_VOLTAGE end"


class DAQ6510(Driver):
    model = "Keithley DAQ6510"
    identity_pattern = r"^KEITHLEY INSTRUMENTS.*,\s*MODEL DAQ6510,"
    language = "TSP"
    meter_row: tuple[int, int] | None = 1, 1
    slots, rows, columns = SLOTS, ROWS[2:], COLUMNS  # rows 1 and 2 belong to the meter

    def __init__(self, adapter: Adapter, name: str, clock: Clock) -> None:
        super().__init__(adapter, name, clock)
        # What the last reply proved. None, and nothing, after any failure.
        self._closed: frozenset[int] | None = None
        self._settings: dict[str, str] = {}
        self._lists_all = False  # whether getclose() is known to do for the far longer getstate()

    def initialise(self) -> str:
        identity = self._attend()
        self._lists_all = False
        (card,), _ = self._run(
            f'{_QUIET} reset() channel.open("allslots") {_DC_VOLTS}', "slot[1].idn", expect=frozenset()
        )
        if card.startswith("7709"):  # check_cards tells of any other
            self._probe_getclose()
        return identity

    def _probe_getclose(self) -> None:
        """The manual promises only measurement channels. With the rest open, this one joins nothing."""
        close = f'channel.multiple.close("{BACKPLANE}") waitcomplete()'
        (listed,), _ = self._run(close, "channel.getclose()", expect=frozenset({BACKPLANE}))
        self._lists_all = listed == f"[1]={BACKPLANE}"
        self._run(f'channel.multiple.open("{BACKPLANE}") waitcomplete()', expect=frozenset())
        self.found["channel.getclose()"] = (
            "lists backplane channels"
            if self._lists_all
            else "leaves out backplane channels, so channel.getstate() is used"
        )

    def read(self, **kwargs: Any) -> str:
        for _ in range(MOST_UNASKED):
            reply: str = self.adapter.read(**kwargs)
            if not _UNASKED.fullmatch(reply.strip()):
                return reply
            self.found["prompts or events"] = "were left on, and have been turned off"
        raise LinkError(f"{self.name}: it sends only prompts and events. Switch it off and on.")

    def _attend(self) -> str:
        """Check model and language."""
        self._closed, self._settings = None, {}
        identity = self.identify()
        language = self.ask("*LANG?").strip()
        if language != self.language:
            raise StationError(
                f"{self.name}: expected the TSP command set but found {language[:40]!r}. "
                "Choose TSP under MENU > System > Settings > Command Set, and let it restart."
            )
        return identity

    def closed(self) -> frozenset[tuple[int, int, int]]:
        self._attend()
        closed, every = self._run(_QUIET)[1], product(SLOTS, ROWS, COLUMNS)
        return frozenset(point for point in every if self._channel(*point) in closed)

    def closures(self) -> Mapping[tuple[int, ...], int]:
        """The manual has them as text with commas, and its example as a table. Asking also saves them."""
        self._attend()
        self._run(_QUIET)
        counts: dict[tuple[int, ...], int] = {}
        for slot in (slot for slot, card in self.cards().items() if "7709" in card):
            (reply,), _ = self._run("", f'channel.getcount("slot{slot}")')
            numbers = [int(self.number(each.rpartition("=")[2])) for each in reply.split(",")]
            relays = [*product([slot], ROWS, COLUMNS), (slot, 49), (slot, 50)]  # the last two, backplane
            if len(numbers) not in (CARD_CHANNELS - 2, CARD_CHANNELS):
                return {}
            counts.update(zip(relays, numbers, strict=False))
        return counts

    def calibration(self) -> Calibration:
        """It keeps the date of its last verification, but no due date."""
        (text,), _ = self._run("", "cal and cal.verify and cal.verify.date")
        return Calibration(printed_date(text), None)

    def cards(self) -> Mapping[int, str]:
        replies, _ = self._run("", *(f"slot[{slot}].idn" for slot in SLOTS))
        models = (reply.split(",")[0].strip() for reply in replies)
        return {
            slot: model
            for slot, model in zip(SLOTS, models, strict=True)
            if model != "nil" and not model.lower().startswith("empty")
        }

    def check_cards(self, slots: Collection[int]) -> None:
        cards = self.cards()
        for slot in sorted(slots):
            if "7709" not in (card := cards.get(slot, "no card")):
                raise StationError(f"{self.name}: slot {slot} holds {card}. Fit a 7709 there.")

    def route(self, crosspoints: Collection[tuple[int, int, int]]) -> None:
        wanted = frozenset({BACKPLANE, *(self._channel(*crosspoint) for crosspoint in crosspoints)})
        closed = self._run("")[1] if self._closed is None else self._closed
        moves = [
            f'channel.multiple.{verb}("{_listed(channels)}") waitcomplete()'
            for verb, channels in (("open", closed - wanted), ("close", wanted - closed))
            if channels
        ]
        if moves:
            self._run(" ".join(moves), expect=wanted)

    def volts(self, span: float, nplc: float) -> Reading:
        fixed = next((fixed for fixed in RANGES if abs(span) <= fixed.full_scale), None)
        if fixed is None:
            raise StationError(f"{self.name}: no range in use here reads {span:g} V.")
        settings = {
            "inputimpedance": "dmm.IMPEDANCE_AUTO",
            "autozero.enable": "dmm.ON",
            "range": f"{fixed.full_scale:g}",
            "nplc": f"{min(max(nplc, FEWEST_NPLC), MOST_NPLC):g}",
        }
        changes = [f"dmm.measure.{key}={to}" for key, to in settings.items() if self._settings.get(key) != to]
        if not self._settings:
            changes.insert(0, _DC_VOLTS)
        (reading, rear), closed = self._run(
            " ".join(changes), "dmm.measure.read()", "dmm.terminals==dmm.TERMINALS_REAR", expect=self._closed
        )
        self._settings = settings
        if rear != "true":
            raise StationError(
                f"{self.name}: the meter is on its front terminals. Set the TERMINALS switch to REAR."
            )
        if BACKPLANE not in closed or closed.isdisjoint(self._channel(1, 1, column) for column in COLUMNS):
            raise StationError(f"{self.name}: the meter was read with nothing routed to row 1 of slot 1.")
        value = self.measured(reading)
        return Reading(value, fixed.tolerance(value))

    def _channel(self, slot: int, row: int, column: int) -> int:
        if slot not in SLOTS or row not in ROWS or column not in COLUMNS:
            raise StationError(
                f"{self.name}: there is no slot {slot}, row {row}, column {column}. "
                "It has 2 slots, and a 7709 has 6 rows and 8 columns. Check the station file."
            )
        return 100 * slot + 8 * (row - 1) + column

    def _run(
        self, commands: str, *values: str, expect: frozenset[int] | None = None
    ) -> tuple[list[str], frozenset[int]]:
        """One message: the commands, then the values, the error count and the closed channels."""
        settings = self._settings
        self._closed, self._settings = None, {}
        query, form = ("channel.getclose()", _CLOSED) if self._lists_all else ("channel.getstate()", _STATES)
        printed = ",".join([*values, "eventlog.getcount(eventlog.SEV_ERROR)", query])
        message = f"{commands} print({printed})".lstrip()
        reply = self.ask(message).strip()
        fields = reply.split("\t")
        if len(fields) != len(values) + 2 or not form.fullmatch(fields[-1]):
            raise LinkError(f"{self.name}: {reply[:120]!r} is no answer to {message!r}.")
        if self.number(fields[-2]):
            event = self.ask("print(eventlog.next(eventlog.SEV_ERROR)) eventlog.clear()").split("\t")
            raise StationError(f"{self.name}: error {', '.join(event[:2])}, after {message!r}.")
        closed = _from_list(fields[-1]) if self._lists_all else _from_states(fields[-1])
        if expect is not None and closed != expect:
            raise StationError(
                f"{self.name}: the closed channels are {_listed(closed)} but should be {_listed(expect)}, "
                f"after {message!r}. Check the cards, and that nobody else is using it."
            )
        self._closed, self._settings = closed, settings
        return fields[:-2], closed


@lru_cache(maxsize=256)
def _from_list(reply: str) -> frozenset[int]:
    return frozenset(map(int, re.findall(r"=(\d+)", reply)))


def _from_states(reply: str) -> frozenset[int]:
    """The states come in the order of the channels, from slot 1 on."""
    places = (divmod(int(n) - 1, CARD_CHANNELS) for n in re.findall(r"\[(\d+)\]=channel\.IND_CLOSED", reply))
    return frozenset(100 * (slot + 1) + n + 1 for slot, n in places)


def _listed(channels: Collection[int]) -> str:
    return ",".join(map(str, sorted(channels))) or "none"
