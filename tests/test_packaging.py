"""The tests run from the checkout, where a folder that the wheel leaves out would go unnoticed."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_package_is_in_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = [
        each.parent for top in ("benchtest", "procedures") for each in (ROOT / top).rglob("__init__.py")
    ]
    names = {".".join(folder.relative_to(ROOT).parts).removeprefix("benchtest.") for folder in folders}
    assert names - {name.removeprefix("benchtest.") for name in settings["packages"]} == set()
