"""How often each relay has closed, kept in a file across runs. See docs/reference/station-check.md."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from benchtest.errors import StoreError

# Closures without load, by the first word of a relay's name. They are usual figures, and not confirmed.
LIVES = {"matrix": 1e8, "board": 5e7, "power": 1e7, "output": 1e7}
SAVE_SECONDS = 60.0
LOCK_SECONDS = 2.0


def covers(group: str, relay: str) -> bool:
    """Whether a name, or its first words, means this relay. A board takes in its power relays."""
    names = [relay, relay.replace("power", "board", 1)] if "." in group else [relay]
    return any(f"{name}.".startswith(f"{group}.") for name in names)


def life_of(relay: str, given: Mapping[str, float]) -> float:
    """The most specific figure."""
    lives = {**LIVES, **given}
    return lives[max((group for group in lives if f"{relay}.".startswith(f"{group}.")), key=len)]


class Wear:
    """For a relay of the matrix, which counts for itself, the file has its count when it was replaced."""

    def __init__(self, path: Path | None) -> None:
        """Without a file, the counts are those of this run."""
        self.path = path
        self.unsaved: Counter[str] = Counter()
        self._saved_at = 0.0

    def counts(self) -> Counter[str]:
        """Raises StoreError unless the file can be read and written."""
        with self.editing() as counts:
            return counts

    def save(self, now: float | None = None) -> None:
        """Given the time, only if it is due. A failure stops no lot: the station check tells of it."""
        if self.unsaved and (now is None or now - self._saved_at >= SAVE_SECONDS):
            self._saved_at = now or 0.0
            with suppress(StoreError):
                self.counts()

    @contextmanager
    def editing(self) -> Iterator[Counter[str]]:
        """The file is replaced whole and under a lock, so neither a crash nor another run can spoil it."""
        if not (path := self.path):
            yield self.unsaved
            return
        try:
            with FileLock(f"{path}.lock", timeout=LOCK_SECONDS, mode=0o666):
                counts = _read(path) + self.unsaved
                yield counts
                draft = Path(f"{path}.tmp")
                with draft.open("w", encoding="utf-8") as file:
                    json.dump(+counts, file, indent=1, sort_keys=True)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(path)
                self.unsaved.clear()
        except OSError as error:
            raise StoreError(
                f"The relays' counts cannot be kept in {path}: {error.strerror or error}. "
                "Make its folder writable, or name another file as relay_counts in the station file."
            ) from error


def _read(path: Path) -> Counter[str]:
    try:
        counts = json.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        return Counter()
    except (ValueError, RecursionError):
        counts = None
    if isinstance(counts, dict) and all(
        type(count) is int and 0 <= count < 2**63 and name.partition(".")[0] in LIVES
        for name, count in counts.items()
    ):
        return Counter(counts)
    raise StoreError(f"{path} does not hold relays' counts. Restore it, or delete it to count from 0.")
