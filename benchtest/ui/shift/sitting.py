"""The time for which the bench is open: the station's check, then one device after another."""

import itertools
import re
import time
from collections.abc import Iterator, Sequence

from benchtest.bench.bench import Bench
from benchtest.bench.connections import Connections
from benchtest.bench.interlock import pins_of
from benchtest.bench.site import OFF, ON, Move
from benchtest.bench.wiring import CHAMBER
from benchtest.commission import Status, check_bench
from benchtest.errors import InputError, StationError
from benchtest.instruments.protocols import TOUCHABLE
from benchtest.records import Attempt, Verdict
from benchtest.run import events
from benchtest.run.interrupted import interrupted
from benchtest.run.lot import Hazard, open_lot
from benchtest.run.names import MOST_DEVICES, checked_name
from benchtest.run.plan import Plan
from benchtest.store import Store
from benchtest.ui.shift.closing import named
from benchtest.ui.shift.desk import ALL, CLOSE, DEVICE, GARBLED, NEXT, NO, OPERATOR, QUIT, YES, Desk
from benchtest.ui.shift.settings import Settings
from benchtest.ui.shift.state import ASIDE, BUSY, BY_HAND, BY_HANDLER, DANGER, HOT, SAFE, Phrase
from benchtest.ui.shift.tally import Tally
from benchtest.ui.shift.view import Stage

SETTLE = 0.3  # seconds in which a scanner's second Enter may still come
LONGEST_PAUSE = 0.3  # seconds for which one simulated test is held back
DAMAGED = "{} may be damaged. Do not ship it or retest it. Set it aside for the engineer."
INTERRUPTED = "The test of {} was interrupted, so it has NO RESULT. Test it again."
LID_OPEN = "The lid is open. Close it to go on."
LEAVING: dict[str, Phrase] = {CLOSE: ("Close the lot",), QUIT: ("Leave",)}


class CheckFailed(StationError):
    """The station's check of itself flagged something."""


class Sitting:
    """It is also the lot's feeder, where the operator moves the devices."""

    def __init__(
        self, desk: Desk, plan: Plan, connections: Connections, settings: Settings, only: Sequence[str]
    ) -> None:
        """Given `only`, no other serial is taken."""
        self._desk, self._plan, self._connections, self._settings = desk, plan, connections, settings
        self._only, self._listed = set(only), only or connections.listed_serials
        self._by_hand = settings.handler is None and not plan.station.has_handler
        self._alarms: list[events.Alarm] = []
        self._numbering = True  # whether a bare Enter takes the next number
        self._running_list = self._empty = False
        self._inserted = ""  # the serial that the operator last put in
        self._lead = 0.0  # of the bench's clock over the wall's, at the last test
        self.hazard = ""  # why the socket may be unsafe, now that the bench is closed
        self.unfinished: dict[str, None] = {}  # in order, the serials of devices that have no stored result

    def run(self, store: Store) -> None:
        """Returns when the operator closes the lot. The bench is closed on every way out."""
        desk, opened = self._desk, False
        self._work("Checking the station...")
        try:
            with open_lot(
                self._plan,
                self._connections,
                store,
                feeder=self if self._by_hand else None,
                handler=self._settings.handler,
                hands=self._move,
                listener=self._hear,
                should_stop=lambda: desk.stopping,
            ) as self._lot:
                opened = True
                try:
                    self._tally = Tally(
                        store.read(self._plan.lot.name), side_by_side=not self._lot.bench.takes_turns
                    )
                    self._show_counts()
                    self._numbering = set(self._lot.progress) <= {
                        *self._listed,
                        *(f"{n + 1:04d}" for n in range(len(self._lot.progress))),
                    }
                    if lost := interrupted(store, self._plan.station, self._plan.lot.name):
                        desk.show(trouble=(INTERRUPTED, named(lost)))
                    self._check()
                    self._test_all()
                finally:
                    attempt = desk.state.attempt
                    if not attempt or attempt.verdict == Verdict.PASS:
                        self._clear()
                    self._work("Making the station safe...")
        finally:
            if self.hazard or opened:
                desk.show(socket=DANGER if self.hazard else SAFE)

    def _work(self, what: str) -> None:
        self._desk.show(stage=Stage.WORKING, prompt=(what,), socket=BUSY, site=0)

    def _clear(self, serial: str = "") -> None:
        self._desk.show(serial=serial, done=(), attempt=None)

    def _idle(self) -> None:
        if unsafe := self._lot.bench.unsafe:
            raise StationError(unsafe)
        self._desk.show(socket=self._at_rest())

    def _at_rest(self) -> str:
        celsius = self._plan.temperature if CHAMBER in self._plan.station.instruments else None
        # For a hand the socket is brought back to room temperature, but not for a handler.
        touchable = self._by_hand or celsius is None or TOUCHABLE[0] <= celsius <= TOUCHABLE[1]
        return SAFE if touchable else HOT

    def _check(self) -> None:
        if self._by_hand:
            self._empty = not self.occupied()
        self._check_bench(self._lot.bench)
        self._lot.keep_corrected()
        self._empty = False  # from now on the operator may put one in at any time

    def _check_bench(self, bench: Bench) -> None:
        bench.await_lid()
        if flagged := [each for each in check_bench(bench, quick=True) if each.status == Status.FLAGGED]:
            raise CheckFailed("; ".join(f"{each.subject}: {each.text}" for each in flagged))

    def _test_all(self) -> None:
        while (serial := self._next_serial()) is not None:
            self._test(serial)

    def _next_serial(self) -> str | None:
        """None closes the lot."""
        desk = self._desk
        while True:
            self._idle()
            if self._alarms and self._ask_alarm(self._alarms.pop()) == CLOSE:
                return None
            following = next(self._coming(), None)
            if self._running_list and following:
                return following
            self._running_list = False
            answer = desk.ask(*self._question(following))
            desk.show(trouble=(), detail="")
            if answer == CLOSE:
                return None
            if answer == OPERATOR:
                self._change_operator()
            elif following and (answer in (NEXT, ALL) or (not answer and self._numbering)):
                self._running_list, self._numbering = answer == ALL, True
                return following
            elif answer and (serial := self._accepted(answer)):
                return serial

    def _change_operator(self) -> None:
        self._clear()
        operator = self._desk.ask_name("Enter or scan the new operator.", stoppable=True)
        self._desk.show(prompt=("Wait...",))
        self._lot.hand_over(operator)
        self._desk.show(operator=operator)
        self._work("Checking the station...")
        self._lot.keep_corrected()  # now, and not once the next device is in the hand

    def _accepted(self, scan: str) -> str | None:
        self._numbering = False  # where serials are scanned, a stray Enter must not make one up
        serial = self._without_prefix(scan)
        if serial != self._desk.state.serial:  # another device is in the hand, even if it is refused
            self._clear()
        if not (refusal := self._refusal(serial)):
            serial = self._desk.meant(serial, {**self.unfinished, **self._lot.progress}, DEVICE)
            refusal = self._refusal(serial)
        if refusal:
            self._desk.show(refusal=refusal)
        elif serial in self._lot.progress:
            return serial if self._ask_retest(serial) else None
        elif self._places() > 0 or not self._plan.sampling:  # a device too many must not go out untested
            return serial
        else:
            self._desk.show(refusal=("{} is not tested: the lot needs only {}.", serial, self._plan.to_test))
        return None

    def _without_prefix(self, text: str) -> str:
        """A typed serial has none, and may begin with the same letters."""
        station = self._plan.station
        bare = text.removeprefix(station.serial_prefix)
        return bare if re.fullmatch(station.serial_pattern, bare) else text

    def _question(self, following: str | None) -> tuple[Phrase, dict[str, Phrase]]:
        prompt: Phrase = ("Scan the next serial.",)
        choices: dict[str, Phrase] = {}
        if following:
            choices[NEXT] = ("Take {}", following)
            if self._numbering:
                prompt = ("Scan the next serial, or press Enter for {}.", following)
            if following in self._listed and not self._by_hand:
                choices[ALL] = ("Run the list",)
        elif self._places() <= 0:
            prompt = ("No more devices are needed. Close the lot, or scan one to retest.",)
        elif self._only:
            prompt = ("Every listed device is tested. Close the lot, or scan one to retest.",)
        return prompt, {**choices, OPERATOR: ("Change operator",), **LEAVING}

    def _coming(self) -> Iterator[str]:
        """They end where the list is used up, or the station's pattern allows no plain number."""
        numbers = (f"{n:04d}" for n in itertools.count(1))
        # In this order, as a site's thread enters a serial in `progress` before it leaves `unfinished`.
        due = (s for s in self._listed or numbers if s not in self.unfinished and s not in self._lot.progress)
        taken = itertools.takewhile(lambda serial: not self._refusal(serial), due)
        return itertools.islice(taken, max(self._places(), 0))

    def _places(self) -> int:
        """How many more devices the sample, or the lot's quantity, takes."""
        return (self._plan.to_test or MOST_DEVICES) - len({*self.unfinished, *self._lot.progress})

    def _refusal(self, serial: str) -> Phrase:
        station, lot = self._plan.station, self._lot
        try:
            checked_name(serial, "")
        except InputError:
            return (GARBLED,)
        if not re.fullmatch(station.serial_pattern, serial):
            return ("{} is not a serial of this station. Set the keyboard to English and scan again.", serial)
        if self._only and serial not in self._only:
            return ("{} is not on this lot's list. Set the device aside.", serial)
        if serial in lot.condemned:
            return (DAMAGED, serial)
        if serial in lot.progress and lot.progress[serial][0] > station.most_retests:
            return ("{} may not be tested again. Its last result stands.", serial)
        return ()

    def _ask_retest(self, serial: str) -> bool:
        attempts, verdict = self._lot.progress[serial]
        result = {Verdict.PASS: "passed", Verdict.FAIL: "failed"}.get(verdict, "has no full result")
        prompt = f"{{}} was already tested, and {result}. Test it again (retest {{}} of {{}})?"
        choices: dict[str, Phrase] = {YES: ("Retest",), NO: ("Keep the result",)}
        return self._desk.choose((prompt, serial, attempts, self._plan.station.most_retests), choices) == YES

    def _ask_alarm(self, alarm: events.Alarm) -> str:
        text = "ALARM: {} devices in a row failed {}. Check the socket, the board and the part's marking."
        trouble: Phrase = (text, len(alarm.serials), alarm.symbol)
        if isinstance(alarm, events.SiteAlarm):
            text = "ALARM: {} of {} failed in socket {}, far more than in the others. Call the engineer."
            trouble = (text, len(alarm.serials), alarm.tested, alarm.site)
        elif alarm.site:
            text = "ALARM: {} devices in a row failed {} in socket {}. Check it and the part's marking."
            trouble = (text, len(alarm.serials), alarm.symbol, alarm.site)
        self._desk.show(trouble=trouble, detail=alarm.text)
        answer = self._desk.choose(("Go on with the lot?",), {YES: ("Go on",), **LEAVING})
        self._desk.show(trouble=(), detail="")
        return answer

    def _test(self, serial: str) -> None:
        self._clear(serial)
        self._desk.show(trouble=(), detail="")
        self._work("Wait...")
        attempt, bench = self._lot.test(serial), self._lot.bench
        if trouble := self._trouble_of(attempt, bench):
            self._desk.show(trouble=trouble)
        if not trouble or (bench.lid.opened and serial not in self._lot.condemned):
            self._desk.show(detail="")  # of a fault that the station got over

    def _trouble_of(self, attempt: Attempt, bench: Bench) -> Phrase:
        if attempt.serial in self._lot.condemned:
            text = DAMAGED
        elif attempt.verdict != Verdict.ERROR:
            return ()
        elif bench.lid.opened:
            text = "The lid was opened during the test of {}. Close the lid, and test it again."
        else:
            text = "The station could not measure {}. Test it again. If this repeats, call the engineer."
        return text, attempt.serial

    def _hear(self, event: events.Event) -> None:
        desk = self._desk
        match event:
            case events.DeviceStarted(serial):
                self.unfinished[serial], self._lead = None, self._clock_lead()
                desk.show(stage=Stage.TESTING, prompt=("Testing {}...", serial), socket=BUSY)
            case events.TestDone():
                self._keep_pace()
                desk.show(done=self._with(desk.state.done, event))
            case events.DeviceDone(attempt):
                self._count(attempt)
                desk.show(
                    stage=Stage.WORKING,
                    prompt=("Wait...",),
                    done=self._with_errors(desk.state.done, attempt),
                    attempt=None if self._lot.bench.unsafe else attempt,  # or it would say to pick it up
                    where=self._where(attempt.serial),
                )
            case Hazard(text):
                self.hazard = f"{self.hazard.replace(text, '')} {text}".strip()
            case events.LidWait(is_open=is_open):
                desk.show(trouble=(LID_OPEN,) if is_open else ())
            case events.Notice(text):
                desk.show(detail=text)
            case events.Alarm():
                self._alarms.append(event)

    @staticmethod
    def _with(done: Sequence[events.TestDone], new: events.TestDone) -> tuple[events.TestDone, ...]:
        """A later test may withdraw a value."""
        return *(each for each in done if each.result.symbol != new.result.symbol), new

    @staticmethod
    def _with_errors(done: Sequence[events.TestDone], attempt: Attempt) -> tuple[events.TestDone, ...]:
        heard = {each.result.symbol for each in done}
        unheard = [r for r in attempt.results if r.verdict == Verdict.ERROR and r.symbol not in heard]
        return *done, *map(events.TestDone, unheard)

    def _count(self, attempt: Attempt) -> None:
        self.unfinished.pop(attempt.serial, None)
        self._tally.add(attempt.started, attempt.seconds, attempt.site)
        self._tally.recent.append((attempt.serial, attempt.verdict, attempt.bin.number))
        self._show_counts()

    def _show_counts(self) -> None:
        progress, recent = self._lot.progress, tuple(reversed(self._tally.recent))
        target = self._plan.to_test or (len({*self._listed, *progress}) if self._listed else None)
        self._desk.show(counts=self._tally.counts(progress), target=target, recent=recent)

    def _where(self, serial: str) -> str:
        if not self._by_hand:
            return BY_HANDLER
        return ASIDE if serial in self._lot.condemned else BY_HAND

    def _clock_lead(self) -> float:
        return self._connections.clock.now() - time.perf_counter()

    def _keep_pace(self) -> None:
        """Wait for the wall clock to catch up with the bench's. A real bench is never ahead."""
        ahead = self._clock_lead() - self._lead
        if ahead > 0.001 and not (self._settings.fast_forward or self._desk.stopping):
            time.sleep(min(ahead, LONGEST_PAUSE))
        self._lead = self._clock_lead()

    # The operator as the feeder

    def _confirm(self, prompt: Phrase) -> None:
        time.sleep(SETTLE)
        self._idle()
        while self._desk.ask(prompt, {YES: ("Done",)}) not in ("", YES):
            self._desk.show(refusal=("Press Enter or scan /YES when it is done.",))

    def _move(self, moves: Sequence[Move], why: str) -> None:
        """One lead at a time, as the screen has room for one instruction."""
        desk = self._desk
        stage, prompt = desk.state.stage, desk.state.prompt
        if why:
            desk.show(trouble=("A lead is not in its place. Check each one again.",), detail=why)
        for what, to in moves:
            if to == ON:
                self._confirm(("Join {} and {} with the jumper, then press Enter.", *pins_of(what)))
            elif to == OFF:
                self._confirm(("Take the jumper off {} and {}, then press Enter.", *pins_of(what)))
            else:
                self._confirm(("Put the HI lead of {} on {}, then press Enter.", what, pins_of(to)[0]))
        desk.show(stage=stage, prompt=prompt, socket=BUSY, trouble=(), detail="")

    @staticmethod
    def _swap(inside: str, serial: str) -> Phrase:
        if inside in ("", serial):
            return "Insert {}, close the socket, then press Enter.", serial
        # Left in, it would be tested under the new serial.
        return "Take {} out. Insert {}, close the socket, then press Enter.", inside, serial

    def load(self, serial: str) -> None:
        self._confirm(self._swap(self._inserted, serial))
        self._inserted = serial
        self._work("Wait...")

    def unload(self, bin_number: int) -> None:
        """The verdict names the bin, and stays up."""

    def occupied(self) -> bool:
        if not self._empty:
            self._confirm(("Empty the socket, then press Enter.",))
            self._work("Checking the station...")
        self._inserted = ""
        return False
