"""What every instrument needs besides its driver."""

import re
from pathlib import Path

import pytest
from pymeasure.adapters import ProtocolAdapter

from benchtest.bench.drivers import DRIVERS
from benchtest.clock import WallClock
from benchtest.instruments.protocols import Chamber, Handler, Matrix, Scope, Smu
from benchtest.kinds import by_model

DOCS = Path(__file__).parents[2] / "docs" / "instruments"
TWINS = by_model("benchtest.sim.twins")
PROTOCOLS = {
    "smu1": Smu,
    "smu2": Smu,
    "scope": Scope,
    "matrix": Matrix,
    "handler": Handler,
    "temperature": Chamber,
}


def test_drivers_and_twins_come_in_pairs():
    assert DRIVERS.keys() == TWINS.keys()


@pytest.mark.parametrize("model", DRIVERS)
def test_a_driver_meets_the_protocol_of_each_place_where_its_twin_may_stand(model):
    driver = DRIVERS[model](ProtocolAdapter(), "instrument", WallClock())
    assert TWINS[model].places
    for place in TWINS[model].places:
        assert isinstance(driver, PROTOCOLS[place])


@pytest.mark.parametrize("model", DRIVERS)
def test_a_driver_has_a_page_in_the_table(model):
    page = re.search(rf"\[{re.escape(model)}\]\((.+?)\)", (DOCS / "README.md").read_text(encoding="utf-8"))
    assert page and (DOCS / page[1]).is_file()
