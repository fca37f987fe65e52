"""Adds limit files to a user's folder: all or none, only if they load, and with no file lost."""

import hashlib
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.files import read_text, read_toml, validate
from benchtest.parts.catalogue import Catalogue, limit_files, name_key
from benchtest.parts.schema import PartFile
from benchtest.text import WINDOWS_DEVICES, only_printable

_RESERVED = re.compile(f"{WINDOWS_DEVICES}|FAMILY", re.IGNORECASE)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def part_file(path: Path) -> PartFile | None:
    return None if path.name.lower() == "family.toml" else validate(PartFile, read_toml(path), path)


@contextmanager
def scratch(texts: Mapping[Path, str], root: Path) -> Iterator[Path]:
    """A temporary folder that stands in for `root`, also in error messages."""
    with TemporaryDirectory() as folder:
        for path, text in texts.items():
            copy = Path(folder, path.relative_to(root))
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(text, encoding="utf-8")
        try:
            yield Path(folder)
        except InputError as error:
            real = str(root / "_")[:-1]
            raise InputError(str(error).replace(str(Path(folder, "_"))[:-1], real)) from None


class LimitFolder:
    def __init__(self, into: Path, others: Sequence[Path]) -> None:
        if into.resolve().is_relative_to((BUNDLED / "limits").resolve()):
            raise InputError(f"--into {into}: holds the bundled limits. Name a folder of your own.")
        try:
            if into.exists() and not into.is_dir():
                raise InputError(f"--into {into}: not a folder. Name a folder, or one to be made.")
        except OSError as error:
            raise InputError(f"--into {into}: {error.strerror}. Name another folder.") from None
        # A subfolder of ./limits is read together with the rest of it.
        self.root = next((o for o in others if into.resolve().is_relative_to(o.resolve())), into)
        self.into = self.root / into.resolve().relative_to(self.root.resolve())
        self.others = [other for other in others if other != self.root]
        files = list(limit_files(self.root)) if self.root.is_dir() else []
        self._old = {path: read_text(path) for path in files}
        parts = {path: part_file(path) for path in files}
        self._defined = {name_key(p.part): path for path, p in parts.items() if p and not p.only_adds}
        self._new: dict[Path, str] = {}
        self.paths: dict[str, Path] = {}  # by part

    def catalogue(self) -> Catalogue:
        """The parts as they are now. A file that only adds may be waiting for its part."""
        kept = {p: t for p, t in self._old.items() if p in self._defined.values() or not part_file(p)}
        with scratch(kept, self.root) as folder:
            return Catalogue([folder, *self.others])

    def plan(self, name: str, body: str, origin: str, *, replace: bool) -> None:
        path = self._defined.get(name_key(name))
        if path is None:
            path = self._free_path(name)
        elif not path.is_relative_to(self.into):
            raise InputError(
                f"{name} is already defined in {path}. Import into that folder, or move the file."
            )
        else:
            first, _, rest = self._old[path].partition("\n")
            if rest == body:
                self.paths[name] = path
                return
            if not replace and not first.endswith(f"(checksum {_checksum(rest)})"):
                raise InputError(
                    f"{path} already defines {name}, and was written or edited by hand. Import into another "
                    "folder, or add --replace, which keeps a copy. Nothing was written."
                )
        origin = only_printable(origin)
        self.paths[name] = path
        self._new[path] = f"# Imported from {origin} (checksum {_checksum(body)})\n{body}"

    def _free_path(self, name: str) -> Path:
        stem = re.sub(r"[^\w-]+", "_", name)[:50]
        if stem != name or _RESERVED.fullmatch(stem):
            stem += f"+{_checksum(name)}"
        taken = {path.name.casefold() for path in (*self._new, *self.into.glob("*"))}  # as Windows sees them
        names = (f"{stem}{f'+{n}' if n > 1 else ''}.toml" for n in count(1))
        return self.into / next(name for name in names if name.casefold() not in taken)

    def try_out(self) -> Catalogue:
        with scratch(self._old | self._new, self.root) as folder:
            return Catalogue([folder, *self.others])

    def write(self) -> list[str]:
        """Returns a line for each part."""
        done = {}
        try:
            self.into.mkdir(parents=True, exist_ok=True)
            with ExitStack() as drafts, ExitStack() as undo:
                ready = {path: path.with_name(f".{uuid4().hex}.tmp") for path in self._new}
                for path, draft in ready.items():
                    drafts.callback(draft.unlink, missing_ok=True)
                    draft.write_text(self._new[path], encoding="utf-8")
                for path, draft in ready.items():
                    done[path] = f"wrote {path}"
                    if path in self._old:
                        copies = (path.with_name(f"{path.name}.{n}.bak") for n in count(1))
                        copy = next(copy for copy in copies if not copy.exists())
                        shutil.copy2(path, copy)
                        undo.callback(copy.replace, path)
                        done[path] += f"; the earlier file is kept as {copy.name}"
                    else:
                        path.touch(exist_ok=False)  # another import may have taken the name
                        undo.callback(path.unlink)
                    draft.replace(path)
                undo.pop_all()
        except OSError as error:
            raise InputError(
                f"Could not write to {self.into}: {error.strerror}. Give --into a folder that is writable "
                "and has room. Nothing was written."
            ) from None
        return [f"{name}: {done.get(path, f'{path} is up to date')}" for name, path in self.paths.items()]
