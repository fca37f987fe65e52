"""The file beside a database that names the attempts which one station has begun in a lot.

Each line names them all, and the last whole line counts. So a power cut in a write loses no earlier name.
A fault of this file stops neither a test nor a report.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def begun_path(db: Path | str, station: str, lot: str) -> Path:
    whose = hashlib.sha256(json.dumps([station.upper(), lot]).encode()).hexdigest()
    return Path(f"{db}.{whose[:12]}.testing")


def read_begun(path: Path) -> dict[str, int]:
    """Each serial's attempt."""
    with suppress(OSError):
        for line in reversed(path.read_bytes().splitlines()):
            with suppress(ValueError, TypeError):
                return {str(serial): int(number) for serial, number in dict(json.loads(line)).items()}
    return {}


def write_begun(path: Path, attempts: Mapping[str, int]) -> None:
    """On the disk when this returns."""
    with suppress(OSError), path.open("ab", buffering=0) as file:
        file.write(f"\n{json.dumps(attempts)}\n".encode())  # the last write may have been cut short
        os.fsync(file.fileno())
