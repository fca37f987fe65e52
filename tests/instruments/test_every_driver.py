"""What every instrument needs besides its driver."""

import re
from pathlib import Path

import pytest
from pymeasure.adapters import ProtocolAdapter

from benchtest.bench.drivers import bundled_drivers
from benchtest.clock import WallClock
from benchtest.instruments.protocols import Chamber, Handler, Matrix, Meter, Scope, Smu
from benchtest.kinds import by_model

PAGE = Path(__file__).parents[2] / "docs/reference/instruments.md"
TWINS = by_model("benchtest.sim.twins")
PROTOCOLS = {
    "smu1": Smu,
    "smu2": Smu,
    "scope": Scope,
    "matrix": Matrix,
    "meter": Meter,
    "handler": Handler,
    "person": Handler,
    "temperature": Chamber,
}


def test_drivers_and_twins_come_in_pairs():
    assert bundled_drivers().keys() == TWINS.keys()


@pytest.mark.parametrize("model", bundled_drivers())
def test_a_driver_meets_the_protocol_of_each_place_where_its_twin_may_stand(model):
    driver = bundled_drivers()[model](ProtocolAdapter(), "instrument", WallClock())
    assert TWINS[model].places
    for place in TWINS[model].places:
        assert isinstance(driver, PROTOCOLS[place])


@pytest.mark.parametrize("model", bundled_drivers())
def test_a_driver_is_named_in_the_manual_or_in_the_notes_that_it_links_to(model):
    manual = PAGE.read_text(encoding="utf-8")
    links = re.findall(r"^\| \[.+?\]\((.+?)\)", manual, re.MULTILINE)
    pages = [manual, *((PAGE.parent / link).read_text(encoding="utf-8") for link in links)]
    number = re.search(r"\d{4,}|\w+$", re.sub(r"^\S+ \D*(?=\d)", "", model))[0]  # pages group letters
    assert any(number in page for page in pages)
