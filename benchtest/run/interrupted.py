"""Which devices are under test, in a file beside the database, so that a kill does not hide them."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress

from benchtest.bench.station import Station
from benchtest.records import INTERRUPTED
from benchtest.store import Store
from benchtest.store.begun import begun_path, read_begun, write_begun
from benchtest.store.queries import holds

Progress = Mapping[str, tuple[int, str]]  # each serial's last stored attempt


class Begun:
    """The attempts that one station has begun in a lot."""

    def __init__(self, store: Store, station: Station, lot: str) -> None:
        self._path = begun_path(store.path, station.name, lot)
        begun = read_begun(self._path)
        self._attempts = begun if begun and holds(store, lot) else {}  # or the file has outlived its database

    def notes(self, progress: Progress) -> dict[str, str]:
        """For the next run, so that a backup and the plant know of them too."""
        lost = [serial for serial in self._attempts if serial not in progress]
        return {INTERRUPTED: json.dumps(lost, ensure_ascii=False)} if lost else {}

    def without_result(self, progress: Progress) -> list[str]:
        return [serial for serial, number in self._attempts.items() if number > _last(serial, progress)]

    def add(self, serials: Iterable[str], progress: Progress) -> None:
        """Whatever has been stored meanwhile is dropped."""
        attempts = {serial: self._attempts[serial] for serial in self.without_result(progress)}
        attempts |= {serial: _last(serial, progress) + 1 for serial in serials}
        if attempts and attempts != self._attempts:
            write_begun(self._path, attempts)
        self._attempts = attempts

    def tidy(self, progress: Progress) -> None:
        """The file goes if all that it names have been stored."""
        if not self.without_result(progress):
            with suppress(OSError):
                self._path.unlink()


def _last(serial: str, progress: Progress) -> int:
    return progress[serial][0] if serial in progress else 0


def interrupted(store: Store, station: Station, lot: str) -> list[str]:
    """The serials whose last test on this station began and was never stored."""
    return Begun(store, station, lot).without_result(store.progress(lot))
