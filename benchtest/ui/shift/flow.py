"""An operator's shift: who, which part and lot, then sittings at the bench until the lot is closed."""

import re
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from benchtest.bench.connections import Connections, models
from benchtest.bench.station import load_station
from benchtest.errors import (
    BenchtestError,
    InputError,
    LidError,
    LinkError,
    StationError,
    Stopped,
    StoreError,
)
from benchtest.files import read_text, suggest
from benchtest.measure.tester import METHODS
from benchtest.parts import load_part, user_folders
from benchtest.records import Verdict
from benchtest.reports import safe_name, write_report
from benchtest.run.interrupted import interrupted
from benchtest.run.lot import open_store
from benchtest.run.names import read_serials, scanned
from benchtest.run.plan import Plan, going_on, make_plan
from benchtest.store import Store
from benchtest.store.queries import LotEntry, Selection, list_lots, lot_names
from benchtest.ui.shift.closing import Closing, named
from benchtest.ui.shift.desk import CLOSE, LOT, NO, QUIT, SPELLINGS, YES, Desk, Quit
from benchtest.ui.shift.new_lot import check_settings, confirmed, described
from benchtest.ui.shift.settings import Settings
from benchtest.ui.shift.sites import SitesSitting
from benchtest.ui.shift.sitting import INTERRUPTED, LEAVING, CheckFailed, Sitting
from benchtest.ui.shift.state import UNCHECKED, Phrase
from benchtest.ui.shift.view import Stage, View

__all__ = ["Settings", "Shift"]

STOPPED, BROKEN = 130, 3  # exit statuses
REMEDIES: dict[type[Exception], str] = {  # the first that fits
    CheckFailed: "The station failed its check. Empty the socket and try again, or call the engineer.",
    LidError: "The lid is open. Close it and try again. If it is closed, call the engineer.",
    LinkError: "An instrument does not answer. Check its power and its cable, then try again.",
    StationError: "The station has a fault. Check the socket board and try again, or call the engineer.",
    StoreError: "The results cannot be saved. Have the disk checked for space, then try again.",
    InputError: "The station is not set up for this lot. Call the engineer.",
    Exception: "The program has a fault. Call the engineer.",
}


class Shift:
    """Meets `Flow`. Building it raises InputError for settings that no operator could mend."""

    def __init__(self, settings: Settings, *, piped: bool = False) -> None:
        self._settings, self._db = settings, Path(settings.db)
        self._desk = Desk(settings.language, piped=piped)
        station = load_station(settings.station)
        self._station = station = station.with_sites(settings.sites) if settings.sites else station
        self._method = station.chosen_method(settings.method)
        self._folders = user_folders(Path(settings.limits) if settings.limits else None)
        self._serials = read_serials(Path(settings.serials)) if settings.serials else []
        # The store has no "closed": a lot may always be taken up again. This only says which to offer.
        self._marker = self._db.parent / f"{self._db.name}.{safe_name(station.name.upper())}.open"
        self._check_settings()
        self._desk.show(station=station.name, socket=UNCHECKED)
        with suppress(OSError):  # without it, the last shift left the bench safe
            if not self._marker.exists():
                self._desk.show(socket="")
        self._thread = threading.Thread(target=self._run, name="shift")
        self._hazard = ""
        self._lost: list[str] = []  # the serials that the last sitting left without a result
        self.status = 0  # as that of `benchtest run`, once it has ended

    def _check_settings(self) -> None:
        models(self._station)
        if (method := str(self._method)).lower() not in METHODS:  # there may be no part to plan for yet
            raise InputError(f"--method {method}: there is no such method. {suggest(method, METHODS)}")
        pattern, place = self._station.serial_pattern, f"{self._station.path}: serial_pattern"
        for command in SPELLINGS:
            if re.fullmatch(pattern, command) or re.fullmatch(pattern, command.lower()):
                raise InputError(f"{place} allows {command}, which is a command. Let no serial begin with /.")
        for serial in self._serials:
            if not re.fullmatch(pattern, serial):
                raise InputError(f"{self._settings.serials}: {serial!r} does not fit {place}. Correct one.")
        check_settings(self._settings)
        if self._settings.part:
            self._connect(self._plan(self._settings.part, "unnamed"))

    @property
    def view(self) -> View:
        return self._desk.view

    def enter(self, text: str, turn: int | None = None) -> None:
        bare = scanned(text).removeprefix(self._station.serial_prefix)  # a command's barcode has it too
        self._desk.enter(bare if bare.upper() in SPELLINGS else text, turn)

    def stop(self) -> None:
        self._desk.stop()

    def quit(self) -> None:
        self._desk.quit()

    def set_language(self, language: str) -> None:
        self._desk.set_language(language)

    def start(self) -> None:
        """Starting it again does nothing."""
        if self._thread.ident is None:
            self._thread.start()
            if scanner := self._settings.scanner:
                threading.Thread(target=self._scan, args=(scanner,), name="scanner", daemon=True).start()

    def join(self, timeout: float | None = None) -> None:
        if self._thread.ident is not None:
            self._thread.join(timeout)

    def _scan(self, scanner: Callable[[], str | None]) -> None:
        """It is read all the time, so that no scan made during a test waits in its buffer."""
        try:
            while self._thread.is_alive() and (text := scanner()) is not None:
                if scanned(text):
                    self.enter(text)
        except Exception as error:
            trouble = ("The scanner has failed. Use the keyboard, and call the engineer.",)
            self._desk.show(trouble=trouble, detail=repr(error))

    def _run(self) -> None:
        desk = self._desk
        try:
            desk.show(operator=desk.ask_name("Enter or scan your name or number."))
            chosen = self._offer_open_lot()
            while True:
                self._run_lot(*(chosen or self._ask_lot()))
                chosen = None
        except Quit:
            pass
        except Exception as error:
            self._show_error(error)
        finally:
            prompt = "Ended. Start the station again to go on with the lot." if desk.state.plan else "Ended."
            desk.show(stage=Stage.ENDED, prompt=(prompt,), choices={}, attempt=None, done=(), serial="")

    def _show_error(self, error: Exception) -> None:
        self.status = 2 if isinstance(error, InputError) else BROKEN
        remedy = next(text for kind, text in REMEDIES.items() if isinstance(error, kind))
        detail = str(error)
        if not isinstance(error, BenchtestError):
            where = traceback.extract_tb(error.__traceback__)[-1]
            detail = f"{error!r} at {where.filename}, line {where.lineno}"
        self._desk.show(trouble=(remedy,), detail=detail)

    # Which lot

    def _plan(self, part: str, lot: str) -> Plan:
        settings = self._settings
        return make_plan(
            load_part(part, settings.grade, self._folders),
            self._station,
            lot,
            method=self._method,
            temperature=settings.temperature,
            guard_band=settings.guard_band,
        )

    def _connect(self, plan: Plan) -> Connections:
        seed, duts = self._settings.seed, Path(self._settings.duts) if self._settings.duts else None
        return Connections(plan.station, plan.part, seed=seed, duts=duts, temperature=plan.temperature)

    def _checked(self, part: str, lot: str, refusal: Phrase) -> tuple[Plan, Connections] | None:
        self._desk.show(prompt=("Wait...",), detail="")
        try:
            plan = self._plan(part, lot or "unnamed")
            if lot and self._db.exists():
                # A store that is at fault says so when the lot begins, where it can be tried again.
                with suppress(StoreError), Store(self._db) as store:
                    store.check(plan.lot)
                    plan = going_on(plan, store)
            return plan, self._connect(plan)
        except InputError as error:
            self._desk.show(refusal=refusal, detail=str(error))
            return None

    def _lot_checked(self, part: str, lot: str) -> tuple[Plan, Connections] | None:
        refusal = "Lot {} cannot go on with this part and these limits. Check both, or call the engineer."
        if chosen := self._checked(part, lot, (refusal, lot)):
            begun = False
            with suppress(BenchtestError), Store(self._db) as store:
                begun = bool(store.progress(lot))
            return described(self._desk, chosen[0], self._settings, begun=begun), chosen[1]
        return None

    def _open_lot(self) -> LotEntry | None:
        with suppress(BenchtestError):
            if name := read_text(self._marker).strip():
                with Store(self._db) as store:
                    return next(iter(list_lots(store, Selection(name, part=self._settings.part))), None)
        return None

    def _offer_open_lot(self) -> tuple[Plan, Connections] | None:
        if lot := self._open_lot():
            with suppress(BenchtestError), Store(self._db) as store:
                if lost := interrupted(store, self._station, lot.name):
                    self._desk.show(news=(INTERRUPTED, named(lost)))
            prompt = ("Lot {} of {} is open, with {} tested. Go on?", lot.name, lot.part, lot.counts.total())
            if self._desk.choose(prompt, {YES: ("Go on",), NO: ("Another lot",)}, stoppable=False) == YES:
                return self._lot_checked(lot.part, lot.name)
        return None

    def _ask_lot(self) -> tuple[Plan, Connections]:
        desk, refusal = (
            self._desk,
            "This station cannot test {}. Check the part's name, or call the engineer.",
        )
        while True:
            part = self._settings.part or desk.ask_name("Enter or scan the part.")
            if not self._settings.part and not self._checked(part, "", (refusal, part)):
                continue
            name, stored = desk.ask_name("Enter or scan the lot."), self._stored_lots()
            name = desk.meant(name, stored, LOT, stoppable=False)
            if (chosen := self._lot_checked(part, name)) and (name in stored or confirmed(desk, chosen[0])):
                return chosen

    def _stored_lots(self) -> list[str]:
        with suppress(BenchtestError), Store(self._db) as store:
            return lot_names(store, Selection())
        return []

    # The lot

    def _run_lot(self, plan: Plan, connections: Connections) -> None:
        desk, failed = self._desk, self.status == 1
        desk.show(plan=plan, counts={}, recent=())
        while not ((self._sit(plan, connections) or self._gives_up()) and self._may_close(plan)):
            pass
        while (all_good := self._close(plan)) is None:
            desk.choose(("Try again?",), {YES: ("Try again",), QUIT: LEAVING[QUIT]}, stoppable=False)
        self.status = BROKEN if self._hazard else int(failed or not all_good)

    def _gives_up(self) -> bool:
        return (
            self._desk.choose(("Go on with the lot?",), {YES: ("Go on",), **LEAVING}, stoppable=False)
            == CLOSE
        )

    def _may_close(self, plan: Plan) -> bool:
        """Show how the lot stands, and ask if it is not complete."""
        desk = self._desk
        desk.show(prompt=("Wait...",), attempt=None, done=(), serial="")
        try:
            with Store(self._db) as store:
                closing = Closing.read(store, plan, self._lost, [] if plan.sampling else self._serials)
        except BenchtestError:  # closing says so, if it lasts
            return True
        desk.show(closing=closing)
        prompt: Phrase = ("Not every device has a result. Close the lot all the same?",)
        if short := closing.summary.devices < (plan.to_test or 0):
            words = "Only {} of {} are tested. Close the lot all the same?"
            prompt = (words, closing.summary.devices, plan.to_test)
        if desk.piped or not (short or closing.missing):
            return True
        return desk.choose(prompt, {YES: LEAVING[CLOSE], NO: ("Go on testing",)}, stoppable=False) == YES

    def _sit(self, plan: Plan, connections: Connections) -> bool:
        """Whether it ended by the lot's being closed, and well."""
        desk, closed = self._desk, False
        desk.stopping, self.status = desk.quitting, STOPPED
        desk.show(trouble=(), detail="", attempt=None, done=(), serial="", closing=None)
        plan = replace(plan, operator=desk.state.operator)
        kind = SitesSitting if plan.station.sites else Sitting
        sitting = kind(desk, plan, connections, self._settings, self._serials)
        try:
            with open_store(plan, connections, self._db) as store:
                with suppress(OSError):
                    self._marker.write_text(plan.lot.name, encoding="utf-8")
                sitting.run(store)
            closed = True
        except Stopped:
            desk.show(trouble=() if desk.quitting else ("Stopped.",))
        except Exception as error:  # a station script's own handler may raise anything
            self._show_error(error)
        self._lost = lost = list(sitting.unfinished)
        if lost:
            one, many = "{} has NO RESULT: it must be tested again.", "{} have NO RESULT: test them again."
            desk.show(news=(many if lost[1:] else one, ", ".join(lost)))
        self._hazard = sitting.hazard
        if self._hazard:
            self.status = BROKEN
            trouble = "The station could not be made safe. Keep clear of the socket, and call the engineer."
            desk.show(trouble=(trouble,), detail=f"{self._hazard} {desk.state.detail}".strip(), attempt=None)
        return closed and not (self._hazard or lost)

    def _close(self, plan: Plan) -> bool | None:
        """Whether no device ended in FAIL or ERROR. None if the workbook could not be written."""
        desk, name = self._desk, plan.lot.name
        desk.show(prompt=("Writing the workbook...",), attempt=None, done=(), serial="")
        news: Phrase = ("Lot {} is closed.", name)
        verdicts: set[str] = set()
        try:
            with Store(self._db, create=True) as store:
                if progress := store.progress(name):
                    verdicts = {verdict for _, verdict in progress.values()}
                    path = self._db.with_name(f"{safe_name(name)}.xlsx")
                    path = write_report(store.read(name), path, desk.say.code)
                    news = ("Lot {} is closed. Workbook: {}", name, path)
        except BenchtestError as error:
            self.status = BROKEN
            trouble = "The workbook cannot be written, but the results are kept. Have the disk checked."
            desk.show(trouble=(trouble,), detail=str(error))
            return None
        with suppress(OSError):
            if self._hazard:  # it names no lot, but the next start still warns of the socket
                self._marker.write_bytes(b"")
            else:
                self._marker.unlink()
        desk.show(plan=None, counts={}, news=news)
        if not self._hazard:
            desk.show(trouble=(), detail="")
        return not verdicts & {Verdict.FAIL, Verdict.ERROR}
