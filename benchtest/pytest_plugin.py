"""The `sim_bench` fixture. pytest loads this in every project, so it imports nothing more until used."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from benchtest.testing import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("benchtest_root", "where limits/, stations/ and procedures/ are, from rootdir", default=".")


@pytest.fixture
def sim_bench(pytestconfig: pytest.Config) -> Iterator[Callable[..., Rig]]:
    """Opens a simulated bench for a part: `sim_bench("CM1003-S01AA").test(VOC="4.46 V")`.

    It takes grade, station, method, seed, temperature, guard_band and simulation.
    Damage or an instrument error fails the test.
    """
    from benchtest.testing import open_rig

    root = pytestconfig.rootpath / pytestconfig.getini("benchtest_root")
    if not root.is_dir():
        raise pytest.UsageError(
            f"benchtest_root: {root} is not a folder. Correct it in {pytestconfig.inipath}."
        )
    with ExitStack() as benches:

        def open_one(part: str, **options: Any) -> Rig:
            return benches.enter_context(open_rig(part, **{"root": root, **options}))

        yield open_one
