"""benchtest init"""

from pathlib import Path
from typing import Annotated

import typer

from benchtest import BUNDLED
from benchtest.errors import InputError

STARTER = Path(__file__).parents[1] / "starter"
STATION_HEAD = (
    "# Your bench. Replace each <...> with the instrument's address.\n"
    "# For other instruments, or a bench with no matrix, `benchtest station new` writes this file anew."
)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")] = Path(),
) -> None:
    """Start a folder for your own limits, station and tests.

    No file is overwritten.
    """
    files = {
        path.relative_to(STARTER).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(STARTER.rglob("*.*"))
        if path.suffix in (".ini", ".md", ".py", ".toml")
    }
    template = (BUNDLED / "stations" / "keithley-template.toml").read_text(encoding="utf-8")
    files["stations/default.toml"] = STATION_HEAD + template[template.index("\n\n") :]
    try:
        if settings := _pytest_settings(folder):  # which a pytest.ini would put out of force
            del files["pytest.ini"]
            typer.echo(f"kept     {settings}")
        for name, text in sorted(files.items()):
            typer.echo(f"{'created' if _create(folder / name, text) else 'kept':8} {folder / name}")
    except OSError as error:
        raise InputError(
            f"Could not write {error.filename or folder}: {error.strerror}. "
            "Name a folder that is writable, with no file in the way."
        ) from error
    typer.echo(f"Next: run `python -m pytest` in {folder.resolve()} (`pip install pytest` if you lack it).")
    typer.echo("Then `benchtest station new` there asks for your instruments, and writes your station file.")


def _pytest_settings(folder: Path) -> Path | None:
    for name in ("pytest.toml", ".pytest.toml", ".pytest.ini", "pyproject.toml", "tox.ini", "setup.cfg"):
        if (path := folder / name).is_file():
            sections = (b"[pytest]", b"[tool.pytest", b"[tool:pytest]")
            if "pytest" in name or any(section in path.read_bytes() for section in sections):
                return path
    return None


def _create(path: Path, text: str) -> bool:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("x", encoding="utf-8")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(text)
    except OSError:
        path.unlink()  # or the next init would keep half a file
        raise
    return True
