"""One run at a time on an instrument. The operating system holds each lock, so it ends with its process."""

import getpass
import hashlib
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pyvisa import rname

from benchtest.errors import StationError

# The ways into a LAN instrument itself. Any other port or name is one of several behind a gateway.
_OWN_DOORS = {"inst0", "hislip0", "hislip0,4880", "23", "5024", "5025", "5555"}


def lock_folder() -> Path:
    """The same for every user, which the temporary folder is not."""
    shared = os.environ.get("PUBLIC", r"C:\Users\Public") if sys.platform == "win32" else "/tmp"
    return Path(shared) / "benchtest-locks"


def instrument_key(address: str) -> str:
    """The same text for every spelling of an instrument's address."""
    spelt = address.strip().upper()
    try:
        match parsed := rname.parse_resource_name(spelt):
            case rname.TCPIPSocket():
                return _lan_key(parsed.host_address, str(int(parsed.port)))
            case rname.TCPIPInstr():
                return _lan_key(parsed.host_address, parsed.lan_device_name.lower())
            case rname.USBInstr() | rname.USBRaw():
                maker, model = int(parsed.manufacturer_id, 0), int(parsed.model_code, 0)
                return f"USB {maker} {model} {parsed.serial_number}"
            case rname.GPIBInstr():
                return f"GPIB {int(parsed.board)} {int(parsed.primary_address)}"
        return str(parsed)
    except ValueError:  # an alias, or no address at all
        return spelt


def _lan_key(host: str, door: str) -> str:
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return f"LAN {host}" if door in _OWN_DOORS else f"LAN {host} {door}"


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""


@contextmanager
def locked(key: str, instrument: str, station: Path) -> Iterator[None]:
    """Hold the instrument with this key, or raise StationError saying who does."""
    path = lock_folder() / f"{hashlib.sha256(key.encode('utf-8', 'replace')).hexdigest()[:32]}.lock"
    note = path.with_suffix(".txt")  # apart, since Windows lets nobody read a locked file
    lock = FileLock(path, timeout=0, mode=0o666, thread_local=False)
    try:
        with suppress(FileExistsError):
            path.parent.mkdir()
            path.parent.chmod(0o777)  # not sticky, or Linux would keep one user from another's files
        lock.acquire()
    except Timeout:
        raise StationError(
            f"{instrument} is in use by {_holder(note)}. Let that run end, or stop it. Nothing was sent."
        ) from None
    except OSError as error:
        raise StationError(
            f"Cannot lock {instrument}: {error.strerror} ({path}). "
            "Make that folder writable for every user, on a disk that is not full."
        ) from error
    try:
        with suppress(OSError):  # the lock holds without its note
            note.unlink(missing_ok=True)
            with note.open("x", encoding="utf-8", errors="replace") as file:
                file.write(
                    f"process {os.getpid()} of user {login_name() or 'unknown'} "
                    f"(station {station.absolute()}, since {datetime.now():%Y-%m-%d %H:%M:%S})"
                )
            note.chmod(0o644)
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def _holder(note: Path) -> str:
    with suppress(OSError):
        if (text := note.read_text(encoding="utf-8", errors="replace")[:500]) and text.isprintable():
            return text
    return "another run"
