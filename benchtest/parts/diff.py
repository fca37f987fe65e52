"""What differs between two versions of limits, and whether it is tighter or looser."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from benchtest import BUNDLED
from benchtest.errors import InputError
from benchtest.files import read_text
from benchtest.parts import user_folders
from benchtest.parts.catalogue import Catalogue, limit_files
from benchtest.parts.checks import spell
from benchtest.parts.limit_folder import part_file, scratch
from benchtest.parts.model import YIELD, Limit, Part, guard_band_of
from benchtest.units import format_quantity

Grades = Mapping[str, Part]


def direction(side: str, old: float | None, new: float | None) -> str:
    """How a "min" or a "max" moved. None is no limit."""
    if old == new:
        return "same"
    if old is None or new is None:
        return "tighter" if old is None else "looser"
    return "tighter" if (new > old) == (side == "min") else "looser"


def _load(folders: Sequence[Path], name: str | None, more: Sequence[str] = ()) -> dict[str, Grades]:
    catalogue, version = Catalogue(folders), dict[str, Grades]()
    for one in [name] if name else [*catalogue.names(), *more]:
        grades = {grade: catalogue.load(one, grade) for grade in catalogue.grades(one)}
        version[next(iter(grades.values())).name.casefold()] = grades
    return version


def _version(text: str, option: Path | None) -> tuple[dict[str, Grades], bool]:
    """The parts in force under a folder, file or name, and whether it names just one."""
    path, beneath = Path(text), user_folders(option)[:1] if option else []
    if text and path.is_dir():
        files = list(limit_files(path))
        if not files:
            raise InputError(f"{path}: holds no limit file (*.toml). Check the folder's name.")
        examples = [part.part for part in map(part_file, files) if part and part.example]
        if path.resolve() == (BUNDLED / "limits").resolve():
            examples = []
        return _load([path, *beneath], None, examples), False
    if path.is_file() or path.suffix.lower() == ".toml":
        if path.suffix.lower() in (".csv", ".xlsx"):
            raise InputError(f"{path}: not a limit file. Import it into a new folder, and compare that.")
        part = part_file(path)
        name = path.name if path.suffix.lower() == ".toml" else f"{path.name}.toml"  # such as a .bak
        with scratch({path.with_name(name.lstrip(".")): read_text(path)}, path.parent) as folder:
            return _load([folder, *beneath], part.part if part else None), part is not None
    try:
        return _load(user_folders(option), text or " "), True
    except InputError as error:
        raise InputError(f"{text}: no such folder or file, and it loads as no part. {error}") from None


def compare(first: str, second: str | None, option: Path | None = None) -> list[str]:
    """A line for each difference. Without `second`, `first` is the new version of the bundled limits."""
    new, one_new = _version(first if second is None else second, option)
    old, one_old = (_load([], None), False) if second is None else _version(first, option)
    if one_old and one_new:
        return list(_part_changes(*old.values(), *new.values()))
    lines: list[str] = []
    for key in old if one_old else new if one_new else sorted({*old, *new}):
        if key in old and key in new:
            lines += _part_changes(old[key], new[key])
        else:
            grades = old.get(key) or new[key]
            name = next(iter(grades.values())).name
            lines.append(f"{name}: part {'removed' if key in old else 'added'}")
            lines += [
                f"{name} {grade} {symbol}: {'removed' if key in old else 'added'}, {_row(limit)}"
                for grade, part in grades.items()
                for symbol, limit in part.limits.items()
            ]
            lines += [f"{name} {line}" for line in _waiver_changes({}, new.get(key, {}))]
    return lines


def _shown(value: float | None, unit: str) -> str:
    return "none" if value is None else format_quantity(value, unit, 15)


def _row(limit: Limit) -> str:
    cells = {side: getattr(limit, side) for side in ("min", "typ", "max", "test_min", "test_max")}
    return ", ".join(
        f"{side} {_shown(value, limit.unit)}" for side, value in cells.items() if value is not None
    )


def _part_changes(old: Grades, new: Grades) -> Iterator[str]:
    before, after = next(iter(old.values())), next(iter(new.values()))
    name = after.name if before.name == after.name else f"{before.name} -> {after.name}"
    was, now = _settings(before), _settings(after)
    for key in was | now:
        if was.get(key) != now.get(key):
            yield f"{name} {key}: {was.get(key, 'none')} -> {now.get(key, 'none')}"
    bands = [guard_band_of(part.limits.values()) for part in (before, after)]
    if bands[0] != bands[1]:
        yield f"{name} guard band: {bands[0]:g} -> {bands[1]:g} ({direction('min', *bands)})"
    for key in {**before.release, **after.release}:
        shares = before.release.get(key), after.release.get(key)
        side, what = ("min", "yield") if key == YIELD else ("max", f"share of bin {key}")
        if shares[0] != shares[1]:
            change = " -> ".join("none" if share is None else f"{share * 100:.10g} %" for share in shares)
            yield f"{name} release, {side} {what}: {change} ({direction(side, *shares)})"
    yield from (f"{name} {line}" for line in _waiver_changes(old, new))
    for grade in {**old, **new}:
        if grade in old and grade in new:
            yield from (f"{name} {grade} {line}" for line in _limit_changes(old[grade], new[grade]))
        else:
            tests = len((old.get(grade) or new[grade]).limits)
            yield f"{name} {grade}: grade {'removed' if grade in old else 'added'}, with {tests} tests"


def _waiver_changes(old: Grades, new: Grades) -> Iterator[str]:
    was, now = ({s: f'"{why}"' for p in one.values() for s, why in p.waivers.items()} for one in (old, new))
    for symbol in was | now:
        if was.get(symbol) != now.get(symbol):
            effect = " (looser)" if symbol not in was else " (tighter)" if symbol not in now else ""
            yield f"waiver of {symbol}: {was.get(symbol, 'none')} -> {now.get(symbol, 'none')}{effect}"


def _settings(part: Part) -> dict[str, str]:
    settings = {"family": part.family, "kind": part.kind}
    settings |= {f"option {key}": spell(choice) for key, choice in part.options.items()}
    settings |= {f"condition {key}": f"{value:.15g}" for key, value in part.conditions.items()}
    settings |= {f"bin {key}": str(entry.number) for key, entry in part.bins.items()}
    if part.operating:
        settings["operating temperature"] = "{:g} to {:g} degC".format(*part.operating)
    for rating in part.ratings:
        for side, bound in (("min", rating.low), ("max", rating.high)):
            settings[f"rating {rating.pin} {side}"] = f"{bound.pin} {bound.offset + 0:+.15g} V"
    return settings


def _limit_changes(old: Part, new: Part) -> Iterator[str]:
    for symbol, limit in {**old.limits, **new.limits}.items():
        if symbol not in old.limits or symbol not in new.limits:
            change, effect = ("removed", "looser") if symbol in old.limits else ("added", "tighter")
            yield f"{symbol}: {change}, {_row(limit)} ({effect if limit.judged else 'no verdict'})"
            continue
        before = old.limits[symbol]
        for column in ("min", "typ", "max", "test_min", "test_max"):
            was, now = getattr(before, column), getattr(limit, column)
            if was != now:
                side = column.removeprefix("test_")
                # Without a test limit, the datasheet's decides.
                edges = [getattr(row, side) if v is None else v for row, v in ((before, was), (limit, now))]
                effect = "" if column == "typ" else f" ({direction(side, *edges)})"
                yield f"{symbol} {column}: {_shown(was, before.unit)} -> {_shown(now, limit.unit)}{effect}"
        if before.bin.number != limit.bin.number:
            yield f"{symbol} bin: {before.bin.number} -> {limit.bin.number}"
