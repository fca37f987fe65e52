"""Finds the limit files in the user's folders and the bundled one, and the parts in them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.files import nearest, read_toml, suggest, validate
from benchtest.parts.build import build
from benchtest.parts.checks import DEFAULT_GRADE, Place, check_family, check_part
from benchtest.parts.declared import extended
from benchtest.parts.model import Part
from benchtest.parts.resolver import Resolver
from benchtest.parts.schema import FamilyFile, PartFile
from benchtest.parts.sources import FamilySource, PartSource
from benchtest.parts.waivers import check_waivers
from benchtest.units import plain


def name_key(name: str) -> str:
    """The same for every spelling of a name."""
    return plain(name).casefold()


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot be read as a folder of limit files ({error.strerror}).")


def limit_files(folder: Path) -> Iterator[Path]:
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        visited.add(Path(parent).resolve())
        folders[:] = sorted(f for f in folders if f[0] != "." and Path(parent, f).resolve() not in visited)
        for name in sorted(names):
            if name.startswith((".", "~$")):  # editors' and file managers' own files
                continue
            if name.lower().endswith(".toml.txt"):  # as Notepad saves it
                raise InputError(f"{Path(parent, name)}: would not be read. Rename it to end in .toml.")
            if name.lower().endswith(".toml"):
                yield Path(parent, name)


def _needed(paths: list[Path], wanted: str) -> list[Path]:
    """Of the bundled files, the one that is named after the part and its family's, or else all."""
    for own in paths:
        if name_key(own.stem) == name_key(wanted) != "family":
            return [own, *(path for path in paths if path.stem == "family" and path.parent in own.parents)]
    return paths


class Catalogue:
    """Every part that `folders` and the bundled files hold. An earlier folder overrides a later one.

    Any broken file is an error: there is no telling which part it was meant to override.
    Without `folders`, it may hold only the part that is `wanted`.
    """

    def __init__(self, folders: Sequence[Path] = (), wanted: str = "") -> None:
        self._families: dict[str, FamilySource] = {}
        self._parts: dict[str, list[PartSource]] = {}  # the one in force, then those that it overrides
        self._additions: dict[str, list[PartSource]] = {}  # files that only add to a part
        bundled = (BUNDLED / "limits").resolve()
        seen: set[Path] = set()
        for folder in (*folders, bundled):
            found = {path.resolve(): path for path in limit_files(folder)}
            paths = [path for resolved, path in found.items() if resolved not in seen]
            seen.update(found)
            self._add(paths if folders else _needed(paths, wanted), bundled=Path(folder).resolve() == bundled)
        for sources in self._parts.values():
            self._check(sources[0])
        for sources in self._additions.values():
            for source in sources:
                self._check(source)
        used = {name_key(source.file.family) for sources in self._parts.values() for source in sources}
        for key, family in self._families.items():
            if key not in used:
                hint = nearest(
                    key, (self._families[other].file.family for other in used if other in self._families)
                )
                raise (family.place / "family").error(
                    f"no part is of the family {family.file.family!r}. {hint or 'Add a part file for it.'}"
                )

    def _add(self, paths: Sequence[Path], *, bundled: bool) -> None:
        defined: dict[tuple[str, str], Path] = {}
        for path in paths:
            data, place = read_toml(path), Place(path)
            if path.name.lower() == "family.toml":
                family = validate(FamilyFile, data, path)
                check_family(family, place)
                self._families.setdefault(name_key(family.family), FamilySource(family, place, bundled))
                what, name = "family", family.family
            else:
                part = validate(PartFile, data, path)
                what, name = "part", part.part
                sources = self._additions if part.only_adds else self._parts
                sources.setdefault(name_key(name), []).append(PartSource(part, place, bundled))
                if part.only_adds:
                    continue
            if (other := defined.setdefault((what, name_key(name)), path)) != path:
                raise (place / what).error(f"{name} is also defined in {other}. Remove or rename one.")

    def _check(self, source: PartSource) -> None:
        if source.bundled and all(family.bundled for family in self._families.values()):
            return  # the test suite has checked these
        named = self._parts.get(name_key(source.place.path.stem))
        if named and name_key(named[0].file.part) != name_key(source.file.part):
            raise (source.place / "part").error(
                f"is {source.file.part}, but the file is named after {named[0].file.part}. Rename one."
            )
        if name_key(source.file.part) not in self._parts:
            raise (source.place / "part").error(self._unknown(source.file.part))
        part = self._find(source.file.part)
        for grade in source.file.test_limits:
            (source.place / "test_limits").expect(grade, self._grades(part), "grade")
        tests = {symbol for grade in self._grades(part) for symbol in self._build(part, grade).limits}
        check_waivers(source.file.waivers, sorted(tests), part.file.part, source.place / "waivers")

    def _lineage(self, source: PartSource) -> tuple[FamilySource, list[PartSource]]:
        """A part's family, and the parts that it is like, ending with itself."""
        chain = [source]
        while True:
            file, place = chain[0].file, chain[0].place
            if bool(file.family) == bool(file.like):
                raise (place / "family").error('give either family = "..." or like = "...", and not both.')
            if file.family:
                break
            if name_key(file.like) not in self._parts:
                raise (place / "like").error(self._unknown(file.like))
            # A part may be like the one that it overrides.
            others = [other for other in self._parts[name_key(file.like)] if other not in chain]
            if not others:
                raise (place / "like").error(f"{file.like} leads back to this file. Name another part.")
            chain.insert(0, others[0])
        if name_key(file.family) not in self._families:
            hint = suggest(file.family, (family.file.family for family in self._families.values()))
            raise (place / "family").error(f"unknown family {file.family!r}. {hint}")
        family = self._families[name_key(file.family)]
        for link in chain:
            family = replace(family, file=extended(family.file, link.file, link.place))
            check_part(link.file, family.file, link.place)
        return family, chain

    def _unknown(self, name: str) -> str:
        begun = [part for part in self.names() if name_key(part).startswith(name_key(name))]
        if len(begun) > 1:  # the shortest is the nearest, but no likelier than the others
            return f"unknown part {name!r}. Give its whole name. benchtest limits show lists them."
        return f"unknown part {name!r}. {nearest(name, self.names()) or 'benchtest limits show lists them.'}"

    def _find(self, name: str) -> PartSource:
        if name_key(name) not in self._parts:
            raise InputError("U" + self._unknown(name)[1:])
        return self._parts[name_key(name)][0]

    def _grades(self, source: PartSource) -> list[str]:
        family, _ = self._lineage(source)
        return list(source.file.limits if source.file.like else family.file.grades)

    def _build(self, source: PartSource, grade: str) -> Part:
        additions = self._additions.get(name_key(source.file.part), ())
        return build(Resolver(*self._lineage(source), grade), additions)

    def names(self) -> list[str]:
        """The real parts. An example part loads by name, but is not listed."""
        return sorted(found[0].file.part for found in self._parts.values() if not found[0].file.example)

    def family(self, name: str) -> FamilyFile:
        """With the tests that the part may add. Those have no limits of the family's."""
        return self._lineage(self._find(name))[0].file

    def grades(self, name: str) -> list[str]:
        return self._grades(self._find(name))

    def has_grade(self, name: str, grade: str) -> bool:
        return name_key(grade) in map(name_key, self.grades(name))

    def load(self, name: str, grade: str = DEFAULT_GRADE) -> Part:
        source = self._find(name)
        grades = {name_key(known): known for known in self._grades(source)}
        if name_key(grade) not in grades:
            raise InputError(
                f"{source.file.part} has no grade {grade!r}. It has: {', '.join(grades.values())}."
            )
        return self._build(source, grades[name_key(grade)])
